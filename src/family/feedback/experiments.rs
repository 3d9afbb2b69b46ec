//! The experiments of Chance and Love (2011). Every point is redesigned, as on their curves.
//!
//! Their text leaves out most values of N and s; those here are our choice.

use crate::family::experiment::{Experiment, Figure, Series, about_db};
use crate::math::{from_db, to_db};
use std::ops::RangeInclusive;

pub fn all() -> Vec<Experiment> {
    vec![gamma(), binary(), sk_fixed(), sk_auto(), noise(), exponents(), turbo(), ldpc()]
}

/// The name of a design that only stands for its length.
fn code(uses: usize) -> String {
    format!("fb-uses-{uses}")
}

fn with_lengths(experiment: Experiment, lengths: &[usize]) -> Experiment {
    lengths
        .iter()
        .fold(experiment, |experiment, uses| experiment.design(&code(*uses), &format!("n={uses}"), ""))
}

/// An analysis whose x is N.
fn over_lengths(label: &str, lengths: &[usize], params: &str) -> Series {
    Series { codes: lengths.iter().copied().map(code).collect(), ..Series::analyze(label, "", params) }
}

fn gamma() -> Experiment {
    const LENGTHS: &[usize] = &[2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100, 200];
    let title = "The share of power that cancels noise";
    let mut experiment = with_lengths(
        Experiment::new("feedback-gamma", title, "Chance 2011, Figs. 4 and 5", ("n", "gamma")),
        LENGTHS,
    );
    for s in [0.01, 0.1, 1.0] {
        let params = format!("snr=0 redesign=closed-form feedback_var={s}");
        experiment = experiment.series(over_lengths(&format!("s = {s}"), LENGTHS, &params));
    }
    let peak = |series: &str| Figure::Extreme { series: series.into(), metric: "gamma", greatest: true };
    let best_length = Figure::Peak { series: "s = 0.01".into(), metric: "gamma", greatest: true };
    let at = |uses| Figure::at("s = 0.01", "gamma", uses);
    experiment
        .claim("N at which gamma peaks, s = 0.01", "rises, then falls", best_length, 3.0..=100.0)
        .claim("gamma at N = 10, s = 0.01", "above 0", at(10.0), f64::MIN_POSITIVE..)
        .claim(
            "gamma at N = 200 over its peak, s = 0.01",
            "decays to zero",
            at(200.0) / peak("s = 0.01"),
            ..=0.5,
        )
        .claim("peak at s = 1 over that at s = 0.01", "not as high", peak("s = 1") / peak("s = 0.01"), ..1.0)
}

fn binary() -> Experiment {
    const LENGTHS: &[usize] = &[2, 5, 10, 20, 50, 100, 200];
    let title = "The error exponent of one bit";
    let experiment =
        with_lengths(Experiment::new("feedback-binary", title, "Chance 2011, Fig. 6", ("n", "ber")), LENGTHS)
            .series(over_lengths("closed-form", LENGTHS, "snr=0 redesign=closed-form feedback_var=1"));
    [10.0, 50.0, 200.0].into_iter().fold(experiment, |experiment, uses| {
        let exponent = Figure::at("closed-form", "ber", uses).map(|ber| -ber.ln()) / Figure::Number(uses);
        experiment.claim(&format!("-ln(ber)/N at N = {uses}, s = 1"), "tends to 1", exponent, 0.9..=1.1)
    })
}

/// `closed-form` against `sk` at one N and s, over ρ from 1 to 10.
#[derive(Clone, Copy)]
struct Duel {
    uses: usize,
    s: f64,
}

impl Duel {
    fn label(self, method: &str) -> String {
        format!("{method}, N = {}, s = {}", self.uses, self.s)
    }

    fn add_to(self, experiment: Experiment, gamma: &str) -> Experiment {
        ["closed-form", "sk"].into_iter().fold(experiment, |experiment, method| {
            let params =
                format!("snr=0,3.01,4.77,6.99,10 redesign={method} gamma={gamma} feedback_var={}", self.s);
            experiment.series(Series::analyze(&self.label(method), &code(self.uses), &params))
        })
    }

    fn gain(self, snr: f64) -> Figure {
        let received = |method| Figure::at(&self.label(method), "received_snr", snr);
        (received("closed-form") / received("sk")).map(to_db)
    }

    fn what(self, snr: f64) -> String {
        format!("gain over S-K at N = {}, s = {}, snr {snr}, dB", self.uses, self.s)
    }
}

fn sk_fixed() -> Experiment {
    const LENGTHS: &[usize] = &[2, 3, 5, 10];
    let title = "Against Schalkwijk-Kailath at the same power split";
    let experiment =
        Experiment::new("feedback-sk-fixed", title, "Chance 2011, Figs. 7 and 8", ("snr", "received_snr"));
    LENGTHS.iter().fold(with_lengths(experiment, LENGTHS), |experiment, &uses| {
        let (quiet, noisy) = (Duel { uses, s: 0.01 }, Duel { uses, s: 3.0 });
        let gamma = (1.0 - 1.0 / uses as f64).to_string();
        noisy
            .add_to(quiet.add_to(experiment, &gamma), &gamma)
            .claim(&quiet.what(0.0), "about 2", quiet.gain(0.0), about_db(2.0))
            .claim(&noisy.what(0.0), "more than 2", noisy.gain(0.0), 2.0..)
    })
}

fn sk_auto() -> Experiment {
    let title = "Against Schalkwijk-Kailath with the power split optimised";
    let experiment =
        Experiment::new("feedback-sk-auto", title, "Chance 2011, Fig. 9", ("snr", "received_snr"));
    let mut experiment = with_lengths(experiment, &[3, 10]);
    for s in [0.1, 0.01] {
        for (uses, paper, holds) in [(3, "2 to 4", 2.0..=4.0), (10, "about 10", about_db(10.0))] {
            let duel = Duel { uses, s };
            experiment = duel.add_to(experiment, "auto");
            for snr in [0.0, 10.0] {
                experiment = experiment.claim(&duel.what(snr), paper, duel.gain(snr), holds.clone());
            }
        }
    }
    experiment
}

fn noise() -> Experiment {
    let title = "Resilience to feedback noise";
    let experiment =
        Experiment::new("feedback-noise", title, "Chance 2011, Fig. 10", ("feedback_var", "received_snr"));
    let series = |method: &str| {
        Series::analyze(method, &code(5), &format!("snr=0 redesign={method}"))
            .sweep("feedback_var=0.001,0.003,0.01,0.03,0.1,0.3,1,3,10")
    };
    let fall = |method, s| {
        (Figure::at(method, "received_snr", 0.001) / Figure::at(method, "received_snr", s)).map(to_db)
    };
    let experiment = with_lengths(experiment, &[5]).series(series("closed-form")).series(series("sk"));
    [0.1, 10.0].into_iter().fold(experiment, |experiment, s| {
        let what = format!("how much further S-K falls from s = 0.001 to {s}, N = 5, dB");
        experiment.claim(&what, "S-K falls faster", fall("sk", s) - fall("closed-form", s), 0.0..)
    })
}

fn exponents() -> Experiment {
    let series = |label, metric| {
        Series::analyze(label, "fb-open", "snr=0 feedback_var=0.1")
            .sweep("rate=0.01,0.02,0.05,0.1,0.15,0.2,0.25,0.3,0.35,0.4,0.45")
            .y(metric)
    };
    let at = |metric, rate| Figure::at("feedback, lower bound", metric, rate);
    let gain = |rate| at("exponent_lower", rate) / at("open_exponent_lower", rate);
    let title = "Error exponents with and without feedback";
    Experiment::new("feedback-exponents", title, "Chance 2011, Figs. 11 and 12", ("rate", "exponent_lower"))
        .series(series("feedback, lower bound", "exponent_lower"))
        .series(series("feedback, upper bound", "exponent_upper"))
        .series(series("open loop, lower bound", "open_exponent_lower"))
        .series(series("open loop, upper bound", "open_exponent_upper"))
        .claim("lower bound over the open loop's at 0.01 bit", "dramatically larger", gain(0.01), 2.0..)
        .claim("lower bound over the open loop's at 0.1 bit", "larger", gain(0.1), 1.0..)
        .claim("best N at 0.01 bit", "about 9, by (61)", at("best_n", 0.01), 7.0..=11.0)
        .claim(
            "best N at 0.3 bit, above half of capacity",
            "1: feedback is of no use",
            at("best_n", 0.3),
            ..=1.0,
        )
}

/// The modulations and lengths that are set against open-loop BPSK: the paper's two, then the two of equal rate.
const CONTENDERS: [(&str, usize); 4] = [("qpsk", 2), ("8psk", 3), ("4pam", 2), ("8pam", 3)];

/// One outer code under every contender.
struct Concatenation {
    outer: &'static str,
    /// Roughly the S in dB at which each contender's curve falls. It only places the points.
    waterfalls: [f64; 4],
    /// The distance between points, in dB of S.
    spacing: f64,
    budget: &'static str,
    quick: &'static str,
    paper: &'static str,
    holds: RangeInclusive<f64>,
}

impl Concatenation {
    fn series(&self, label: &str, (modulation, uses): (&str, usize), waterfall: f64, s: f64) -> Series {
        let snr = |step: i32| {
            let (received, n) = (from_db(waterfall + f64::from(step) * self.spacing), uses as f64);
            format!("{:.3}", to_db((s * received / n + (1.0 + received).powf(1.0 / n) - 1.0) / (1.0 + s)))
        };
        let snrs = |steps: RangeInclusive<i32>| steps.map(snr).collect::<Vec<_>>().join(",");
        let code = if uses == 1 { "fb-open".into() } else { format!("fb-opt-{uses}") };
        let scenario = format!("outer={} modulation={modulation} feedback_var={s}", self.outer);
        Series::simulate(
            label,
            &code,
            &format!("{scenario} redesign=optimal snr={} {}", snrs(-3..=1), self.budget),
        )
        .quick(&format!("snr={} {}", snrs(-1..=1), self.quick))
    }

    fn add_to(&self, experiment: Experiment) -> Experiment {
        let gain = |label: &str| Figure::gain(label, "open loop", "fer", 0.01);
        let label = |(modulation, uses): (&str, usize), s: f64| format!("{modulation}, N = {uses}, s = {s}");
        let mut experiment =
            experiment.series(self.series("open loop", ("bpsk", 1), self.waterfalls[0], 0.01));
        for (contender, waterfall) in CONTENDERS.into_iter().zip(self.waterfalls) {
            for s in [0.001, 0.1, 1.0] {
                let label = label(contender, s);
                let is_fair = contender.0.ends_with("pam");
                let fair = if is_fair { " (equal rate)" } else { "" };
                let (paper, holds) = match (contender == CONTENDERS[0] && s == 0.001, is_fair) {
                    (true, _) => (self.paper, self.holds.clone()),
                    (_, false) => ("a gain, shrinking with s", 0.0..=f64::INFINITY),
                    (_, true) => ("a gain; not tested there", 0.0..=f64::INFINITY),
                };
                experiment = experiment.series(self.series(&label, contender, waterfall, s)).claim(
                    &format!("Eb/N0 saved at FER 1e-2 by {label}{fair}, dB"),
                    paper,
                    gain(&label),
                    holds,
                );
            }
        }
        let loss = Figure::gain(&label(CONTENDERS[0], 0.001), &label(CONTENDERS[0], 1.0), "fer", 0.01);
        experiment.claim("gain that qpsk loses from s = 0.001 to 1, dB", "gains diminish", loss, 0.0..)
    }
}

fn turbo() -> Experiment {
    let title = "A feedback inner code under the UMTS turbo code";
    Concatenation {
        outer: "turbo",
        waterfalls: [-1.0, 1.7, 3.8, 7.55],
        spacing: 0.1,
        budget: "errors=300 max_frames=30000",
        quick: "errors=40 max_frames=3200",
        paper: "up to 0.4-0.5",
        holds: 0.4..=0.5,
    }
    .add_to(Experiment::new("feedback-turbo", title, "Chance 2011, Figs. 13 and 14", ("ebn0", "fer")))
}

fn ldpc() -> Experiment {
    let title = "A feedback inner code under the WiMAX LDPC code";
    Concatenation {
        outer: "ldpc",
        waterfalls: [5.6, 10.0, 11.9, 17.5],
        spacing: 0.15,
        budget: "errors=400 max_frames=150000",
        quick: "errors=50 max_frames=15000",
        paper: "up to about 2",
        holds: about_db(2.0),
    }
    .add_to(Experiment::new("feedback-ldpc", title, "Chance 2011, Figs. 15 and 16", ("ebn0", "fer")))
}
