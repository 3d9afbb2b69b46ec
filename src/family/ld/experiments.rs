//! The published experiments. The series labelled `new` is the code that a search finds.

use crate::family::experiment::{Experiment, Figure, Series, about_db, stated_db};
use crate::math::to_db;

const BEHNAMFAR_DESIGNS: &str = "Behnamfar 2008, section VI-D";
const CORRELATED: &str = "tx_corr=0.7+0.7j rx_corr=0.7+0.7j";
const BIASED: &str = "p0=0.9 detector=map";
const QUICK_SEARCH: &str = "restarts=3 iterations=700";
/// Large codes gain more from steps than from starts.
const LONG_SEARCH: &str = "restarts=1 iterations=20000";
const QUICK_LONG_SEARCH: &str = "iterations=1500";
/// What a "clear" or "large" gain is taken to be at least, in dB.
const CLEAR_GAIN: f64 = 1.0;

type Target = (&'static str, f64);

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

fn bound(label: &str, code: &str) -> Series {
    Series::analyze(label, code, "snr=4:2:16")
}

fn gain_over(baseline: &str, (metric, rate): Target) -> String {
    format!("gain over {baseline} at {} {rate:e}, dB", metric.to_uppercase())
}

/// The kinds of claim that the two papers make.
trait Claims {
    /// The new code loses fewer frames than the baseline at its design point.
    fn fewer_errors(self, baseline: &str, snr: f64, paper: &str) -> Self;
    fn gains_at_least(self, baseline: &str, target: Target, paper: &str, db: f64) -> Self;
    fn gains_about(self, series: &str, target: Target, baselines: &[(&str, f64)]) -> Self;
    /// The paper's search gave its printed code, so these should do about as well or better.
    fn match_the_bound(self, printed: &str, searches: &[&str]) -> Self;
}

impl Claims for Experiment {
    fn fewer_errors(self, baseline: &str, snr: f64, paper: &str) -> Self {
        let ratio = Figure::at("new", "fer", snr) / Figure::at(baseline, "fer", snr);
        self.claim(&format!("FER of the new code over that of {baseline} at {snr} dB"), paper, ratio, ..1.0)
    }

    fn gains_at_least(self, baseline: &str, target: Target, paper: &str, db: f64) -> Self {
        self.claim(
            &gain_over(baseline, target),
            paper,
            Figure::gain("new", baseline, target.0, target.1),
            db..,
        )
    }

    fn gains_about(self, series: &str, target: Target, baselines: &[(&str, f64)]) -> Self {
        baselines.iter().fold(self, |experiment, &(baseline, db)| {
            let gain = Figure::gain(series, baseline, target.0, target.1);
            experiment.claim(&gain_over(baseline, target), &db.to_string(), gain, stated_db(db))
        })
    }

    fn match_the_bound(self, printed: &str, searches: &[&str]) -> Self {
        searches.iter().fold(self, |experiment, search| {
            let ratio = Figure::at(search, "union_bound", 10.0) / Figure::at(printed, "union_bound", 10.0);
            let what = format!("bound of {search} over that of {printed} at 10 dB, in dB");
            experiment.claim(&what, "as good", ratio.map(to_db), ..=*about_db(0.0).end())
        })
    }
}

fn wang(id: &'static str, title: &'static str, source: &'static str) -> Experiment {
    Experiment::new(id, title, source, ("snr", "ber"))
}

fn three_by_one() -> Experiment {
    let gain = |series| Figure::gain(series, "DAST", "ber", 1e-2);
    wang("ld-3x1", "3x1 QPSK against DAST", "Wang 2006, Fig. 1")
        .design("new", "tx=3 rx=1 snr=15", QUICK_SEARCH)
        .design("for-ber", "tx=3 rx=1 snr=12 objective=ber", QUICK_SEARCH)
        .series(curve("DAST", "dast-3", "snr=6:1.5:18"))
        .series(curve("new", "new", "snr=6:1.5:18"))
        .series(curve("new, for BER", "for-ber", "snr=6:1.5:18"))
        .claim(&gain_over("DAST", ("ber", 1e-2)), "about 1", gain("new"), about_db(1.0))
        .claim("the same when designed for BER", "about 1", gain("new, for BER"), about_db(1.0))
        .gains_at_least("DAST", ("fer", 1e-2), "better", 0.0)
}

fn three_by_two() -> Experiment {
    wang("ld-3x2", "3x2 QPSK against TAST", "Wang 2006, Fig. 2")
        .design("new", "tx=3 snr=13 restarts=4 iterations=5000", QUICK_SEARCH)
        .design("random", "tx=3 snr=13 iterations=0", "")
        .series(curve("TAST", "tast-3x2", "snr=7:2:15"))
        .series(curve("new", "new", "snr=7:2:15"))
        .series(curve("random", "random", "snr=7:2:15"))
        .fewer_errors("TAST", 13.0, "better")
        .gains_at_least("TAST", ("ber", 1e-2), "better", 0.0)
}

fn three_by_two_16qam() -> Experiment {
    wang("ld-3x2-16qam", "3x2 16-QAM against TAST", "Wang 2006, Fig. 3")
        .design("new", &format!("tx=3 modulation=16qam snr=21 {LONG_SEARCH}"), QUICK_LONG_SEARCH)
        .series(curve("TAST", "tast-3x2", "modulation=16qam snr=15:2:23"))
        .series(curve("new", "new", "snr=15:2:23"))
        .fewer_errors("TAST", 21.0, "better")
        .gains_at_least("TAST", ("ber", 1e-2), "better", 0.0)
}

fn four_by_one() -> Experiment {
    wang("ld-4x1", "4x1 QPSK against DAST", "Wang 2006, Fig. 4")
        .design("new", "tx=4 rx=1 snr=14", QUICK_SEARCH)
        .series(curve("DAST", "dast-4", "snr=6:2:18"))
        .series(curve("new", "new", "snr=6:2:18"))
        .fewer_errors("DAST", 14.0, "better")
        .gains_at_least("DAST", ("ber", 1e-2), "better", 0.0)
        .gains_at_least("DAST", ("ber", 1e-3), "better", 0.0)
}

fn four_by_one_16qam() -> Experiment {
    wang("ld-4x1-16qam", "4x1 16-QAM against DAST", "Wang 2006, Fig. 5")
        .design("new", "tx=4 rx=1 modulation=16qam snr=22 restarts=4 iterations=3000", "")
        .series(curve("DAST", "dast-4", "modulation=16qam snr=14:2:24"))
        .series(curve("new", "new", "snr=14:2:24"))
        .fewer_errors("DAST", 22.0, "better")
        .gains_at_least("DAST", ("ber", 1e-3), "over 1", 1.0)
}

fn four_by_two() -> Experiment {
    let loss = Figure::gain("new", "new, 2 slots", "fer", 1e-2);
    wang("ld-4x2", "4x2 QPSK against TAST", "Wang 2006, Fig. 6")
        .design("new", &format!("tx=4 snr=12 {LONG_SEARCH}"), QUICK_LONG_SEARCH)
        .design("short", "tx=4 slots=2 snr=13", QUICK_SEARCH)
        .series(curve("TAST", "tast-4x2", "snr=8:1:14"))
        .series(curve("new", "new", "snr=8:1:14"))
        .series(curve("new, 2 slots", "short", "snr=8:1:15"))
        .fewer_errors("TAST", 12.0, "slightly better")
        .claim("loss of 2 slots against 4 at FER 1e-2, dB", "under 1", loss, ..1.0)
}

fn four_by_one_cancelling() -> Experiment {
    wang("ld-4x1-sic", "4x1 QPSK with nulling and cancelling", "Wang 2006, Fig. 7")
        .design("new", "tx=4 rx=1 snr=14 detector=zf-sic", "")
        .design("random", "tx=4 rx=1 snr=14 detector=zf-sic iterations=0", "")
        .series(curve("DAST", "dast-4", "detector=zf-sic snr=6:2:28"))
        .series(curve("new", "new", "snr=6:2:18"))
        .series(curve("random", "random", "snr=6:2:28"))
        .fewer_errors("DAST", 14.0, "a clear gain")
        .gains_at_least("DAST", ("ber", 1e-2), "a clear gain", CLEAR_GAIN)
        .gains_at_least("DAST", ("ber", 1e-3), "a clear gain", CLEAR_GAIN)
}

fn three_by_two_cancelling() -> Experiment {
    let larger = Figure::gain("new, 16-QAM", "new", "ber", 1e-3);
    wang("ld-3x2-sic", "3x2 with nulling and cancelling, QPSK or 16-QAM", "Wang 2006, Fig. 8")
        .design("qpsk", "tx=3 snr=18 detector=zf-sic", "")
        .design("16qam", "tx=3 symbols=3 modulation=16qam snr=16 detector=zf-sic", "")
        .series(curve("TAST", "tast-3x2", "detector=zf-sic snr=10:2:30"))
        .series(curve("new", "qpsk", "snr=10:2:24"))
        .series(curve("new, 16-QAM", "16qam", "snr=10:2:20"))
        .gains_at_least("TAST", ("ber", 1e-3), "better", 0.0)
        .claim("gain of 16-QAM over QPSK at BER 1e-3, dB", "16-QAM is best", larger, 0.0..)
}

fn correlated() -> Experiment {
    let params = format!("{CORRELATED} snr=16:2:30");
    wang("ld-correlated", "2x2 QPSK with correlation at both ends", "Wang 2006, Fig. 9")
        .design("new", &format!("{CORRELATED} snr=24"), QUICK_SEARCH)
        .series(curve("TAST", "tast-2x2", &params))
        .series(curve("Golden", "golden", &params))
        .series(curve("new", "new", &params))
        .fewer_errors("TAST", 24.0, "a large gain")
        .gains_at_least("TAST", ("ber", 1e-2), "a large gain", CLEAR_GAIN)
        .gains_at_least("TAST", ("ber", 1e-3), "a large gain", CLEAR_GAIN)
}

fn biased_source() -> Experiment {
    let natural = format!("{BIASED} modulation=qpsk-natural snr=6:2:20");
    Experiment::new("ld-map", "LDC4 with a biased source", "Behnamfar 2008, Figs. 8 and 9", ("snr", "fer"))
        .series(curve("LDC4", "ldc4", "snr=4:2:14"))
        .series(curve("Hassibi-Hochwald", "hassibi-hochwald", &natural))
        .series(curve("V-BLAST", "vblast", &natural))
        .series(curve("Alamouti", "alamouti", &format!("{BIASED} modulation=16qam snr=6:2:20")))
        .gains_about(
            "LDC4",
            ("fer", 1e-2),
            &[("Hassibi-Hochwald", 1.1), ("V-BLAST", 3.5), ("Alamouti", 12.3)],
        )
        .gains_about(
            "LDC4",
            ("ber", 1e-3),
            &[("Hassibi-Hochwald", 2.4), ("V-BLAST", 4.3), ("Alamouti", 13.0)],
        )
}

fn biased_source_search() -> Experiment {
    let design = format!("{BIASED} modulation=qpsk-natural snr=10");
    Experiment::new(
        "ld-map-search",
        "Searching for a biased source",
        BEHNAMFAR_DESIGNS,
        ("snr", "union_bound"),
    )
    .design("relaxed", &format!("{design} method=relax"), "")
    .design("new", &design, "")
    .series(bound("LDC4", "ldc4"))
    .series(bound("relax", "relaxed"))
    .series(bound("default", "new"))
    .series(curve("default, simulated", "new", "snr=4:2:12").y("fer"))
    .match_the_bound("LDC4", &["relax", "default"])
}

fn bpsk() -> Experiment {
    Experiment::new("ld-bpsk", "The BPSK code with a uniform source", BEHNAMFAR_DESIGNS, ("snr", "fer"))
        .series(curve("printed", "ldc-bpsk", "snr=5:2:15"))
        .series(curve("V-BLAST", "vblast", "modulation=bpsk snr=5:2:19"))
        .series(curve("Hassibi-Hochwald", "hassibi-hochwald", "modulation=bpsk snr=5:2:17"))
        .series(curve("Alamouti", "alamouti", "snr=5:2:13"))
        .gains_about(
            "printed",
            ("fer", 1e-3),
            &[("V-BLAST", 4.2), ("Hassibi-Hochwald", 1.2), ("Alamouti", -1.4)],
        )
}

fn bpsk_search() -> Experiment {
    Experiment::new("ld-bpsk-search", "Searching with BPSK", BEHNAMFAR_DESIGNS, ("snr", "union_bound"))
        .design("real", "modulation=bpsk snr=10 method=relax real", "")
        .design("relaxed", "modulation=bpsk snr=10 method=relax", "")
        .design("new", "modulation=bpsk snr=10 restarts=24", "")
        .series(bound("the printed code", "ldc-bpsk"))
        .series(bound("real relax", "real"))
        .series(bound("relax", "relaxed"))
        .series(bound("default", "new"))
        .series(bound("Alamouti", "alamouti"))
        .match_the_bound("the printed code", &["real relax", "relax", "default"])
}
