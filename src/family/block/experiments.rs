//! The two figures of Cheng (2005).

use crate::family::experiment::{Experiment, Figure, Series, about_db};

const TARGET: f64 = 1e-2;

const OURS: &str = "union bound, default search";
const PAPERS: &str = "union bound, paper's annealing";
const BASELINE: &str = "SGP code";
const OUR_BASELINE: &str = "SGP criterion, default search";
const BASELINE_GLRT: &str = "SGP code, glrt";

pub fn all() -> Vec<Experiment> {
    let one_tap = Experiment::new(
        "block-one-tap",
        "(10,5) codes on a Gauss-Markov channel of one tap",
        "Cheng 2005, Fig. 4.1",
        ("snr", "fer"),
    );
    let two_taps = Experiment::new(
        "block-two-taps",
        "(10,5) codes on a Gauss-Markov channel of two taps",
        "Cheng 2005, Fig. 4.2",
        ("snr", "fer"),
    );
    const ONE_TAP: &str = "one-tap code on one tap";
    vec![
        against_baseline(one_tap, 1, "sgp-10-5", 3.5),
        against_baseline(two_taps, 2, "sgp-10-5-2tap", 6.0)
            .series(curve(ONE_TAP, "gm-10-5", "taps=1", 6))
            .claim(
                "loss of two taps against one at FER 1e-2, dB",
                "worse",
                Figure::gain(ONE_TAP, OURS, "fer", TARGET),
                0.0..,
            ),
    ]
}

/// A curve on the thesis's channel, from 0 dB to `last_snr`.
fn curve(label: &str, code: &str, params: &str, last_snr: u32) -> Series {
    let params = format!("channel=gauss-markov {params} snr=0:0.5:{last_snr} errors=10000 floor=1e-4");
    Series::simulate(label, code, &params).quick("errors=1000 floor=1e-3")
}

/// Designs for the channel against designs by the criterion of Skoglund, Giese and Parkvall (SGP).
fn against_baseline(experiment: Experiment, taps: usize, baseline: &str, published_gain: f64) -> Experiment {
    let claim = |experiment: Experiment, what: &str, code, baseline| {
        let (what, gain) = (format!("{what} at FER 1e-2, dB"), Figure::gain(code, baseline, "fer", TARGET));
        experiment.claim(&what, &format!("about {published_gain}"), gain, about_db(published_gain))
    };
    let experiment = experiment
        .design("default", &format!("taps={taps}"), "effort=0.25")
        .design("paper", &format!("taps={taps} method=paper"), "")
        .design("skoglund", &format!("taps={taps} criterion=skoglund"), "effort=0.25")
        .series(curve(OURS, "default", "decoder=ml", 6))
        .series(curve(PAPERS, "paper", "decoder=ml", 8))
        .series(curve(BASELINE, baseline, "decoder=ml", 10))
        .series(curve(OUR_BASELINE, "skoglund", "decoder=ml", 10))
        .series(curve(BASELINE_GLRT, baseline, "decoder=glrt", 12));
    let experiment = claim(experiment, "gain over the SGP code", OURS, BASELINE);
    let experiment = claim(experiment, "gain of the paper's annealing over the SGP code", PAPERS, BASELINE);
    let experiment = claim(experiment, "gain over a fresh SGP design", OURS, OUR_BASELINE);
    claim(experiment, "gain over the SGP code decoded by glrt", OURS, BASELINE_GLRT)
}
