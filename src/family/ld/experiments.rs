//! The published experiments.

use crate::family::experiment::{Experiment, Figure, Series, about_db};
use crate::math::to_db;

const CORRELATED: &str = "tx_corr=0.7+0.7j rx_corr=0.7+0.7j";
const BIASED: &str = "p0=0.9 detector=map";
const QUICK_SEARCH: &str = "restarts=3 iterations=700";

pub fn all() -> Vec<Experiment> {
    vec![
        three_by_one(),
        three_by_two(),
        three_by_two_16qam(),
        four_by_one(),
        four_by_one_16qam(),
        four_by_two(),
        four_by_one_cancelling(),
        three_by_two_cancelling(),
        correlated(),
        biased_source(),
        biased_source_search(),
        bpsk(),
        bpsk_search(),
    ]
}

fn curve(label: &str, code: &str, params: &str) -> Series {
    Series::simulate(label, code, &format!("errors=10000 max_frames=3e7 {params}"))
        .quick("errors=1000 max_frames=3e6")
}

/// The paper says only that the new code is better; this tests that at its design point.
fn claim_fewer_errors(experiment: Experiment, paper: &str, baseline: &str, snr: f64) -> Experiment {
    let ratio = Figure::at("new", "fer", snr) / Figure::at(baseline, "fer", snr);
    experiment.claim(&format!("FER of the new code over that of {baseline} at {snr} dB"), paper, ratio, ..1.0)
}

fn gain_over(baseline: &str, metric: &'static str, target: f64) -> (String, Figure) {
    let what = format!("gain over {baseline} at {} {target:e}, dB", metric.to_uppercase());
    (what, Figure::gain("new", baseline, metric, target))
}

fn claim_gain(experiment: Experiment, (what, gain): (String, Figure), paper: &str, least: f64) -> Experiment {
    experiment.claim(&what, paper, gain, least..)
}

fn three_by_one() -> Experiment {
    let (what, gain) = gain_over("DAST", "ber", 1e-2);
    let experiment = Experiment::new("ld-3x1", "3x1 QPSK against DAST", "Wang 2006, Fig. 1", ("snr", "ber"))
        .design("new-3x1", "tx=3 rx=1 snr=15", QUICK_SEARCH)
        .design("new-3x1-ber", "tx=3 rx=1 snr=12 objective=ber", QUICK_SEARCH)
        .series(curve("DAST", "dast-3", "snr=6:1.5:18"))
        .series(curve("new", "new-3x1", "snr=6:1.5:18"))
        .series(curve("new, for BER", "new-3x1-ber", "snr=6:1.5:18"))
        .claim(&what, "about 1", gain, about_db(1.0))
        .claim(
            "the same when designed for BER",
            "about 1",
            Figure::gain("new, for BER", "DAST", "ber", 1e-2),
            about_db(1.0),
        );
    claim_gain(experiment, gain_over("DAST", "fer", 1e-2), "better", 0.0)
}

fn three_by_two() -> Experiment {
    let experiment = Experiment::new("ld-3x2", "3x2 QPSK against TAST", "Wang 2006, Fig. 2", ("snr", "ber"))
        .design("new-3x2", "tx=3 snr=13 restarts=4 iterations=5000", QUICK_SEARCH)
        .design("random-3x2", "tx=3 snr=13 iterations=0", "")
        .series(curve("TAST", "tast-3x2", "snr=7:2:15"))
        .series(curve("new", "new-3x2", "snr=7:2:15"))
        .series(curve("random", "random-3x2", "snr=7:2:15"));
    claim_gain(
        claim_fewer_errors(experiment, "better", "TAST", 13.0),
        gain_over("TAST", "ber", 1e-2),
        "better",
        0.0,
    )
}

fn three_by_two_16qam() -> Experiment {
    let experiment =
        Experiment::new("ld-3x2-16qam", "3x2 16-QAM against TAST", "Wang 2006, Fig. 3", ("snr", "ber"))
            .design(
                "new-3x2-16qam",
                "tx=3 modulation=16qam snr=21 restarts=1 iterations=20000",
                "iterations=1500",
            )
            .series(curve("TAST", "tast-3x2", "modulation=16qam snr=15:2:23"))
            .series(curve("new", "new-3x2-16qam", "snr=15:2:23"));
    claim_gain(
        claim_fewer_errors(experiment, "better", "TAST", 21.0),
        gain_over("TAST", "ber", 1e-2),
        "better",
        0.0,
    )
}

fn four_by_one() -> Experiment {
    let experiment = Experiment::new("ld-4x1", "4x1 QPSK against DAST", "Wang 2006, Fig. 4", ("snr", "ber"))
        .design("new-4x1", "tx=4 rx=1 snr=14", QUICK_SEARCH)
        .series(curve("DAST", "dast-4", "snr=6:2:18"))
        .series(curve("new", "new-4x1", "snr=6:2:18"));
    let experiment = claim_fewer_errors(experiment, "better", "DAST", 14.0);
    [1e-2, 1e-3]
        .into_iter()
        .fold(experiment, |all, ber| claim_gain(all, gain_over("DAST", "ber", ber), "better", 0.0))
}

fn four_by_one_16qam() -> Experiment {
    let experiment =
        Experiment::new("ld-4x1-16qam", "4x1 16-QAM against DAST", "Wang 2006, Fig. 5", ("snr", "ber"))
            .design(
                "new-4x1-16qam",
                "tx=4 rx=1 modulation=16qam snr=22 restarts=4 iterations=3000",
                QUICK_SEARCH,
            )
            .series(curve("DAST", "dast-4", "modulation=16qam snr=14:2:24"))
            .series(curve("new", "new-4x1-16qam", "snr=14:2:24"));
    claim_gain(
        claim_fewer_errors(experiment, "better", "DAST", 22.0),
        gain_over("DAST", "ber", 1e-3),
        "over 1",
        1.0,
    )
}

fn four_by_two() -> Experiment {
    let loss = Figure::gain("new", "new, 2 slots", "fer", 1e-2);
    let experiment = Experiment::new("ld-4x2", "4x2 QPSK against TAST", "Wang 2006, Fig. 6", ("snr", "ber"))
        .design("new-4x2", "tx=4 snr=12 restarts=1 iterations=20000", "iterations=1500")
        .design("new-4x2-short", "tx=4 slots=2 snr=13", QUICK_SEARCH)
        .series(curve("TAST", "tast-4x2", "snr=8:1:14"))
        .series(curve("new", "new-4x2", "snr=8:1:14"))
        .series(curve("new, 2 slots", "new-4x2-short", "snr=8:1:15"))
        .claim("loss of 2 slots against 4 at FER 1e-2, dB", "under 1", loss, ..1.0);
    claim_fewer_errors(experiment, "slightly better", "TAST", 12.0)
}

fn four_by_one_cancelling() -> Experiment {
    let title = "4x1 QPSK with nulling and cancelling";
    let experiment = Experiment::new("ld-4x1-sic", title, "Wang 2006, Fig. 7", ("snr", "ber"))
        .design("new-4x1-sic", "tx=4 rx=1 snr=14 detector=zf-sic", "")
        .design("random-4x1", "tx=4 rx=1 snr=14 detector=zf-sic iterations=0", "")
        .series(curve("DAST", "dast-4", "detector=zf-sic snr=6:2:28"))
        .series(curve("new", "new-4x1-sic", "snr=6:2:18"))
        .series(curve("random", "random-4x1", "snr=6:2:28"));
    let experiment = claim_fewer_errors(experiment, "a clear gain", "DAST", 14.0);
    [1e-2, 1e-3]
        .into_iter()
        .fold(experiment, |all, ber| claim_gain(all, gain_over("DAST", "ber", ber), "a clear gain", 1.0))
}

fn three_by_two_cancelling() -> Experiment {
    let title = "3x2 with nulling and cancelling, QPSK or 16-QAM at one rate";
    let larger = Figure::gain("new, 16-QAM", "new", "ber", 1e-3);
    let experiment = Experiment::new("ld-3x2-sic", title, "Wang 2006, Fig. 8", ("snr", "ber"))
        .design("new-3x2-sic", "tx=3 snr=18 detector=zf-sic", "")
        .design("new-3x2-sic-16qam", "tx=3 symbols=3 modulation=16qam snr=16 detector=zf-sic", "")
        .series(curve("TAST", "tast-3x2", "detector=zf-sic snr=10:2:30"))
        .series(curve("new", "new-3x2-sic", "snr=10:2:24"))
        .series(curve("new, 16-QAM", "new-3x2-sic-16qam", "snr=10:2:20"))
        .claim("gain of 16-QAM over QPSK at BER 1e-3, dB", "16-QAM is best", larger, 0.0..);
    claim_gain(experiment, gain_over("TAST", "ber", 1e-3), "better", 0.0)
}

fn correlated() -> Experiment {
    let params = format!("{CORRELATED} snr=16:2:30");
    let experiment = Experiment::new(
        "ld-correlated",
        "2x2 QPSK with correlation at both ends",
        "Wang 2006, Fig. 9",
        ("snr", "ber"),
    )
    .design("new-correlated", &format!("{CORRELATED} snr=24"), QUICK_SEARCH)
    .series(curve("TAST", "tast-2x2", &params))
    .series(curve("Golden", "golden", &params))
    .series(curve("new", "new-correlated", &params));
    let experiment = claim_fewer_errors(experiment, "a large gain", "TAST", 24.0);
    [1e-2, 1e-3]
        .into_iter()
        .fold(experiment, |all, ber| claim_gain(all, gain_over("TAST", "ber", ber), "a large gain", 1.0))
}

/// Claims that a series gains so many dB over each of some others.
fn claim_gains(
    experiment: Experiment,
    series: &str,
    metric: &'static str,
    target: f64,
    gains: [(&str, f64); 3],
) -> Experiment {
    gains.into_iter().fold(experiment, |experiment, (baseline, db)| {
        let what = format!("gain over {baseline} at {} {target:e}, dB", metric.to_uppercase());
        experiment.claim(&what, &db.to_string(), Figure::gain(series, baseline, metric, target), about_db(db))
    })
}

fn biased_source() -> Experiment {
    let natural = format!("{BIASED} modulation=qpsk-natural snr=6:2:20");
    let experiment = Experiment::new(
        "ld-map",
        "LDC4 with a biased source",
        "Behnamfar 2008, Figs. 8 and 9",
        ("snr", "fer"),
    )
    .series(curve("LDC4", "ldc4", "snr=4:2:14"))
    .series(curve("Hassibi-Hochwald", "hassibi-hochwald", &natural))
    .series(curve("V-BLAST", "vblast", &natural))
    .series(curve("Alamouti", "alamouti", &format!("{BIASED} modulation=16qam snr=6:2:20")));
    let experiment = claim_gains(
        experiment,
        "LDC4",
        "fer",
        1e-2,
        [("Hassibi-Hochwald", 1.1), ("V-BLAST", 3.5), ("Alamouti", 12.3)],
    );
    claim_gains(
        experiment,
        "LDC4",
        "ber",
        1e-3,
        [("Hassibi-Hochwald", 2.4), ("V-BLAST", 4.3), ("Alamouti", 13.0)],
    )
}

/// The paper's search gave its printed code, so a search should do about as well or better.
fn claim_bounds(experiment: Experiment, printed: &str, searches: &[&str]) -> Experiment {
    searches.iter().fold(experiment, |experiment, search| {
        let ratio = Figure::at(search, "union_bound", 10.0) / Figure::at(printed, "union_bound", 10.0);
        let what = format!("bound of {search} over that of {printed} at 10 dB, in dB");
        experiment.claim(&what, "the search gave that code", ratio.map(to_db), ..=*about_db(0.0).end())
    })
}

fn bound(label: &str, code: &str, params: &str) -> Series {
    Series::analyze(label, code, &format!("snr=4:2:16 {params}"))
}

fn biased_source_search() -> Experiment {
    let design = format!("{BIASED} modulation=qpsk-natural snr=10");
    let title = "Searching for a biased source";
    let experiment =
        Experiment::new("ld-map-search", title, "Behnamfar 2008, section VI-D", ("snr", "union_bound"))
            .design("relaxed-map", &format!("{design} method=relax"), "")
            .design("new-map", &design, QUICK_SEARCH)
            .series(bound("LDC4", "ldc4", ""))
            .series(bound("relax", "relaxed-map", ""))
            .series(bound("default", "new-map", ""))
            .series(curve("default, simulated", "new-map", "snr=4:2:12").y("fer"));
    claim_bounds(experiment, "LDC4", &["relax", "default"])
}

fn bpsk() -> Experiment {
    let experiment = Experiment::new(
        "ld-bpsk",
        "The BPSK code with a uniform source",
        "Behnamfar 2008, section VI-D",
        ("snr", "fer"),
    )
    .series(curve("the printed code", "ldc-bpsk", "snr=5:2:15"))
    .series(curve("V-BLAST", "vblast", "modulation=bpsk snr=5:2:19"))
    .series(curve("Hassibi-Hochwald", "hassibi-hochwald", "modulation=bpsk snr=5:2:17"))
    .series(curve("Alamouti", "alamouti", "snr=5:2:13"));
    claim_gains(
        experiment,
        "the printed code",
        "fer",
        1e-3,
        [("V-BLAST", 4.2), ("Hassibi-Hochwald", 1.2), ("Alamouti", -1.4)],
    )
}

fn bpsk_search() -> Experiment {
    let experiment = Experiment::new(
        "ld-bpsk-search",
        "Searching with BPSK",
        "Behnamfar 2008, section VI-D",
        ("snr", "union_bound"),
    )
    .design("relaxed-bpsk-real", "modulation=bpsk snr=10 method=relax real", "")
    .design("relaxed-bpsk", "modulation=bpsk snr=10 method=relax", "")
    .design("new-bpsk", "modulation=bpsk snr=10 restarts=24", "")
    .series(bound("the printed code", "ldc-bpsk", ""))
    .series(bound("real relax", "relaxed-bpsk-real", ""))
    .series(bound("relax", "relaxed-bpsk", ""))
    .series(bound("default", "new-bpsk", ""))
    .series(bound("Alamouti", "alamouti", ""));
    claim_bounds(experiment, "the printed code", &["real relax", "relax", "default"])
}
