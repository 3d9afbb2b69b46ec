//! The figures of Behnamfar, Alajaji and Linder (2008) that concern constellations.

use crate::family::experiment::{Experiment, Figure, Series, about_db, stated_db};

pub fn all() -> Vec<Experiment> {
    vec![bpsk(), antipodal(), star8(), qam64(), tandem(), tcm()]
}

fn bpsk() -> Experiment {
    let experiment = Experiment::new(
        "mapping-bpsk",
        "MAP decoding of BPSK: analysis against simulation",
        "Behnamfar et al. 2008, Figs 1 and 2",
        ("snr", "ber"),
    );
    let curves = [
        ("G2, p0 0.5", "p0=0.5 snr=0:2:32"),
        ("G2, p0 0.7", "p0=0.7 snr=0:2:32"),
        ("G2, p0 0.8", "p0=0.8 snr=0:2:30"),
        ("G2, p0 0.9", "p0=0.9 snr=0:2:30"),
        ("G3, rx 1", "stbc=g3 rx=1 snr=0:1:19"),
        ("G3, rx 2", "stbc=g3 rx=2 snr=-2:1:10"),
        ("G3, rx 3", "stbc=g3 rx=3 snr=-4:1:6"),
        ("G3, rx 4", "stbc=g3 rx=4 snr=-6:1:4"),
    ];
    curves.into_iter().fold(experiment, |experiment, (label, params)| {
        let (exact, simulated) = (format!("{label}, exact"), format!("{label}, simulated"));
        experiment
            .series(Series::analyze(&exact, "bpsk", params))
            .series(
                Series::simulate(&simulated, "bpsk", &format!("{params} errors=1000 max_frames=2e9"))
                    .quick("errors=200 max_frames=3e8"),
            )
            .claim(
                &format!("{label}: simulated less exact SNR at BER 1e-6, dB"),
                "they coincide",
                Figure::gain(&exact, &simulated, "ber", 1e-6),
                about_db(0.0),
            )
    })
}

fn antipodal() -> Experiment {
    let curve =
        |label, code, detector| Series::analyze(label, code, &format!("detector={detector} snr=-5:0.5:31"));
    let gain = |series, baseline| Figure::gain(series, baseline, "ber", 1e-6);
    Experiment::new(
        "mapping-antipodal",
        "The best antipodal pair against BPSK",
        "Behnamfar et al. 2008, Fig. 3",
        ("snr", "ber"),
    )
    .series(curve("ML BPSK", "bpsk", "ml"))
    .series(curve("MAP BPSK", "bpsk", "map"))
    .series(curve("ML best pair", "antipodal-0.9", "ml"))
    .series(curve("MAP best pair", "antipodal-0.9", "map"))
    .claim("gain over MAP BPSK at BER 1e-6, dB", "4.7", gain("MAP best pair", "MAP BPSK"), stated_db(4.7))
    .claim("gain over ML BPSK at BER 1e-6, dB", "about 6", gain("MAP best pair", "ML BPSK"), about_db(6.0))
    .claim(
        "gain of the ML best pair over MAP BPSK, dB",
        "better",
        gain("ML best pair", "MAP BPSK"),
        0.0..,
    )
}

/// Gray, M1 and both searches on one point set, against the paper's gain of its M1 labelling over Gray.
fn labellings(experiment: Experiment, set: &str, design_snr: u32, snrs: &str, paper_gain: f64) -> Experiment {
    let curve = |label, code: &str| Series::analyze(label, code, &format!("snr={snrs}"));
    let design = |method| format!("constellation={set} method={method} snr={design_snr}");
    let gain = |series| Figure::gain(series, "Gray", "ser", 1e-3);
    let paper = paper_gain.to_string();
    experiment
        .design("anneal", &design("anneal"), "")
        .design("shape", &design("shape"), "")
        .series(curve("Gray", &format!("{set}-gray")))
        .series(curve("M1", &format!("{set}-m1")))
        .series(curve("annealed", "anneal"))
        .series(curve("shaped", "shape"))
        .claim("gain of M1 over Gray at SER 1e-3, dB", &paper, gain("M1"), stated_db(paper_gain))
        .claim("gain of the annealed labelling, dB", &paper, gain("annealed"), stated_db(paper_gain))
        .claim(
            "beyond the paper: gain with the points moved, dB",
            &format!("{paper} by labels alone"),
            gain("shaped"),
            paper_gain..,
        )
}

fn star8() -> Experiment {
    let title = "Labellings of star 8-QAM";
    let experiment = Experiment::new("mapping-star8", title, "Behnamfar et al. 2008, Fig. 6", ("snr", "ser"));
    labellings(experiment, "star8", 18, "0:1:24", 1.4)
}

fn qam64() -> Experiment {
    let title = "Labellings of 64-QAM";
    let experiment = Experiment::new("mapping-64qam", title, "Behnamfar et al. 2008, Fig. 7", ("snr", "ser"));
    labellings(experiment, "64qam", 23, "10:2:34", 3.7)
        .series(Series::analyze("Gray, p0 0.5", "64qam-gray", "p0=0.5 snr=10:2:34"))
        .claim(
            "gain of the annealed labelling over a uniform source, dB",
            "10.4",
            Figure::gain("annealed", "Gray, p0 0.5", "ser", 1e-3),
            stated_db(10.4),
        )
}

fn tandem() -> Experiment {
    const SOURCE: &str = "p0=0.89";
    let experiment = Experiment::new(
        "mapping-tandem",
        "MAP decoding against Huffman and convolutional coding",
        "Behnamfar et al. 2008, Fig. 4",
        ("snr", "ber"),
    )
    .series(Series::analyze("uncoded MAP", "16qam-gray", &format!("{SOURCE} snr=6:1:40")));
    let coded = |states| format!("{SOURCE} outer=tandem conv_states={states}");
    let short_frames = |experiment: Experiment, (states, least_ber): (u32, f64)| {
        let label = format!("tandem, {states} states");
        let params = format!("{} frame_bits=1000 snr=6:1:18 errors=5000 max_frames=1e6", coded(states));
        let crossing = Figure::Crossing { series: ["uncoded MAP".into(), label.clone()], metric: "ber" };
        experiment
            .series(Series::simulate(&label, "16qam-gray", &params).quick("errors=1000 max_frames=5e4"))
            .claim(
                &format!("SNR up to which MAP beats {states} states, dB"),
                "above 25",
                crossing.clone(),
                25.0..,
            )
            .claim(
                &format!("that SNR less the one for BER {least_ber:e}, dB"),
                &format!("MAP wins down to BER {least_ber:e}"),
                crossing - Figure::reach("uncoded MAP", "ber", least_ber),
                *about_db(0.0).start()..,
            )
    };
    let long = "tandem, 16 states, frames of 2e6 bits";
    let long_params = format!("{} frame_bits=2e6 snr=17,20,23,26 max_frames=200", coded(16));
    [(16, 2e-7), (64, 3e-7)]
        .into_iter()
        .fold(experiment, short_frames)
        .series(Series::simulate(long, "16qam-gray", &long_params).quick("max_frames=20"))
        .claim(
            "share of long frames spoilt at 20 dB",
            "breaks down below 25 dB",
            Figure::at(long, "fer", 20.0),
            0.5..,
        )
        .claim(
            "share of long frames spoilt at 23 dB",
            "breaks down below 25 dB",
            Figure::at(long, "fer", 23.0),
            0.5..,
        )
}

fn tcm() -> Experiment {
    let curve = |label, code, detector, last_snr| {
        let scenario = "outer=tcm stbc=none rx=2 frame_bits=120 fade_span=frame";
        Series::simulate(
            label,
            code,
            &format!("{scenario} detector={detector} snr=9:2:{last_snr} errors=8000 max_frames=2e7"),
        )
        .quick("errors=600")
    };
    let gain = |series| Figure::gain(series, "ML Gray", "fer", 1e-3);
    Experiment::new(
        "mapping-tcm",
        "MAP decoding and labelling of trellis-coded 16-QAM",
        "Behnamfar et al. 2008, Fig. 10",
        ("snr", "fer"),
    )
    .series(curve("ML Gray", "16qam-gray", "ml", 25))
    .series(curve("MAP Gray", "16qam-gray", "map", 25))
    .series(curve("ML M1", "16qam-m1", "ml", 25))
    .series(curve("MAP M1", "16qam-m1", "map", 23))
    .series(curve("ML set partitioning", "16qam-sp", "ml", 21))
    .series(curve("MAP set partitioning", "16qam-sp", "map", 19))
    .claim("gain of MAP over ML at FER 1e-3, dB", "0.8", gain("MAP Gray"), stated_db(0.8))
    .claim("gain of MAP with M1 labels, dB", "1.8", gain("MAP M1"), stated_db(1.8))
    .claim(
        "beyond the paper: gain with set partitioning, dB",
        "1.8 with its best labels",
        gain("MAP set partitioning"),
        1.8..,
    )
}
