//! The experiments of Jootar, Zeidler and Proakis (2006). The paper's sweeps are not stated, so these are ours.

use crate::family::experiment::{Experiment, Figure, Series};
use crate::math::from_db;

const PILOT_SNRS: &str = "pilot_snr=0:2:50";
const DOPPLERS: &str = "doppler=0.0001,0.0002,0.0005,0.001:0.001:0.06,0.062:0.002:0.2";
const RECEIVERS: [&str; 2] = ["lc", "ml"];

/// What the paper's words are taken to mean, as ratios of two error rates.
const TIGHT: f64 = 1.5;
const ALIKE: std::ops::RangeInclusive<f64> = 0.5..=2.0;

pub fn all() -> Vec<Experiment> {
    vec![
        lc_bound(),
        ml_bound(),
        versus_siso(),
        filters(),
        strong_pilot(),
        weak_pilot(),
        energy_split(),
        umts(),
    ]
}

/// One series over another, at the same x.
fn ratio(series: &str, other: &str, metric: &'static str, x: f64) -> Figure {
    Figure::at(series, metric, x) / Figure::at(other, metric, x)
}

fn least(series: &str) -> Figure {
    Figure::Extreme { series: series.into(), metric: "pep", greatest: false }
}

fn best_x(series: &str) -> Figure {
    Figure::Peak { series: series.into(), metric: "pep", greatest: false }
}

fn crossing(series: &str, other: &str, metric: &'static str) -> Figure {
    Figure::Crossing { series: [series.into(), other.into()], metric }
}

/// Figs 3 and 4: the block bound of a receiver beside its simulation.
fn bound_and_simulation(mut experiment: Experiment, receiver: &str) -> Experiment {
    let settings = [10, 30].into_iter().flat_map(|snr| [0.0005, 0.03, 0.05].map(|doppler| (snr, doppler)));
    for (snr, doppler) in settings {
        let params = format!("receiver={receiver} snr={snr} doppler={doppler}");
        let (bound, simulated) =
            (format!("{snr} dB, fd {doppler}, bound"), format!("{snr} dB, fd {doppler}"));
        experiment = experiment
            .series(Series::analyze(&bound, "pilot-alamouti", &params).sweep(PILOT_SNRS).y("block_bound"))
            .series(
                Series::simulate(
                    &simulated,
                    "pilot-alamouti",
                    &format!("{params} errors=10000 max_frames=3e7"),
                )
                .sweep("pilot_snr=0:10:50")
                .quick("errors=2000 max_frames=3e6"),
            );
    }
    for (setting, pilot_snr) in [
        ("10 dB, fd 0.0005", 10.0),
        ("10 dB, fd 0.05", 30.0),
        ("30 dB, fd 0.03", 10.0),
        ("30 dB, fd 0.05", 10.0),
    ] {
        let figure = Figure::at(&format!("{setting}, bound"), "block_bound", pilot_snr)
            / Figure::at(setting, "fer", pilot_snr);
        let what = format!("bound over simulation at {setting}, pilots at {pilot_snr} dB");
        experiment = experiment.claim(&what, "reasonably tight", figure, 1.0 / TIGHT..=TIGHT);
    }
    experiment
}

fn lc_bound() -> Experiment {
    let title = "Linear combining: bound and simulation";
    bound_and_simulation(
        Experiment::new("pilot-lc-bound", title, "Jootar 2006, Fig. 3", ("pilot_snr", "fer")),
        "lc",
    )
}

fn ml_bound() -> Experiment {
    let title = "Maximum likelihood: bound and simulation";
    let lc = "30 dB, fd 0.05, bound of lc";
    bound_and_simulation(
        Experiment::new("pilot-ml-bound", title, "Jootar 2006, Fig. 4", ("pilot_snr", "fer")),
        "ml",
    )
    .series(Series::analyze(lc, "pilot-alamouti", "snr=30 doppler=0.05").sweep(PILOT_SNRS).y("block_bound"))
    .claim(
        "bound of ml over that of lc at 30 dB, fd 0.05, pilots at 30 dB",
        "better",
        ratio("30 dB, fd 0.05, bound", lc, "block_bound", 30.0),
        ..1.0,
    )
}

fn versus_siso() -> Experiment {
    let title = "Two antennas against one, uncoded";
    let mut experiment =
        Experiment::new("pilot-versus-siso", title, "Jootar 2006, Fig. 5", ("doppler", "ber"));
    let label = |scheme: &str, pilot_snr: u32| format!("{scheme}, pilots {pilot_snr} dB");
    for pilot_snr in [0, 10, 30, 50] {
        for scheme in ["alamouti", "siso"] {
            let params = format!("snr=30 pilot_snr={pilot_snr}");
            let series = Series::analyze(&label(scheme, pilot_snr), &format!("pilot-{scheme}"), &params);
            experiment = experiment.series(series.sweep("doppler=0.0005,0.001:0.001:0.2"));
        }
    }
    for pilot_snr in [0, 10, 30] {
        let what = format!("fd above which one antenna wins, pilots at {pilot_snr} dB");
        let figure = crossing(&label("alamouti", pilot_snr), &label("siso", pilot_snr), "ber");
        experiment = experiment.claim(&what, "it wins at large fd", figure, ..=0.2);
    }
    let figure = ratio(&label("siso", 0), &label("alamouti", 0), "ber", 0.0005);
    experiment.claim(
        "BER of one antenna over two at fd 0.0005, pilots at 0 dB",
        "it wins at small pilot SNR",
        figure,
        ..1.0,
    )
}

fn filters() -> Experiment {
    let title = "Wiener filter against moving average";
    let mut experiment =
        Experiment::new("pilot-filters", title, "Jootar 2006, Fig. 6", ("pilot_snr", "block_bound"));
    let label =
        |estimator: &str, receiver: &str, doppler: f64| format!("{estimator}, {receiver}, fd {doppler}");
    for doppler in [0.0005, 0.05] {
        for receiver in RECEIVERS {
            for (estimator, code) in [("wiener", "pilot-alamouti"), ("average", "pilot-alamouti-average")] {
                let params = format!("snr=30 receiver={receiver} doppler={doppler}");
                let series = Series::analyze(&label(estimator, receiver, doppler), code, &params);
                experiment = experiment.series(series.sweep(PILOT_SNRS));
            }
        }
    }
    let loss = |receiver, doppler| {
        ratio(&label("average", receiver, doppler), &label("wiener", receiver, doppler), "block_bound", 30.0)
    };
    for receiver in RECEIVERS {
        let what = |doppler| format!("average over Wiener for {receiver} at fd {doppler}, pilots at 30 dB");
        experiment = experiment.claim(&what(0.0005), "similar", loss(receiver, 0.0005), ALIKE).claim(
            &what(0.05),
            "a bigger loss",
            loss(receiver, 0.05),
            *ALIKE.end()..,
        );
    }
    let figure = loss("ml", 0.05) / loss("lc", 0.05);
    experiment.claim(
        "that loss for ml over that for lc, at fd 0.05",
        "significantly larger",
        figure,
        *ALIKE.end()..,
    )
}

/// Figs 7 and 8: `pep` of the UMTS code against Doppler.
fn coded_pep(experiment: Experiment, pilot_snr: f64) -> Experiment {
    let common = format!("snr=2.22 pilot_snr={pilot_snr} terms=1");
    let mut experiment =
        experiment.series(Series::analyze("siso", "pilot-umts-siso", &common).sweep(DOPPLERS));
    for receiver in RECEIVERS {
        for correlation in [0.0, 0.25, 0.5, 0.75, 1.0] {
            let params = format!("{common} receiver={receiver} correlation={correlation}");
            let series =
                Series::analyze(&format!("{receiver}, rho {correlation}"), "pilot-umts-alamouti", &params);
            experiment = experiment.series(series.sweep(DOPPLERS));
        }
    }
    experiment
}

fn strong_pilot() -> Experiment {
    let title = "The UMTS code with strong pilots";
    let mut experiment = coded_pep(
        Experiment::new("pilot-strong-pilot", title, "Jootar 2006, Fig. 7", ("doppler", "pep")),
        71.0,
    );
    for doppler in [0.02, 0.05, 0.1] {
        let figure = ratio("lc, rho 0", "ml, rho 0", "pep", doppler);
        experiment = experiment.claim(
            &format!("pep of lc over ml at fd {doppler}"),
            "a very small loss",
            figure,
            ALIKE,
        );
    }
    let over_siso = |series| ratio(series, "siso", "pep", 0.02);
    experiment
        .claim(
            "pep of lc over one antenna at fd 0.02, correlation 0",
            "much better",
            over_siso("lc, rho 0"),
            ..*ALIKE.start(),
        )
        .claim("the same at correlation 0.75", "better", over_siso("lc, rho 0.75"), ..1.0)
        .claim("the same at correlation 1", "worse", over_siso("lc, rho 1"), 1.0..)
}

fn weak_pilot() -> Experiment {
    let title = "The UMTS code with weak pilots";
    coded_pep(Experiment::new("pilot-weak-pilot", title, "Jootar 2006, Fig. 8", ("doppler", "pep")), 0.97)
        .claim(
            "the best fd for lc",
            "diversity trades against estimation",
            best_x("lc, rho 0"),
            0.0002..=0.198,
        )
        .claim(
            "pep of lc over one antenna, each at its best fd",
            "better",
            least("lc, rho 0") / least("siso"),
            ..1.0,
        )
        .claim(
            "fd above which one antenna wins at correlation 0",
            "it wins at large fd",
            crossing("lc, rho 0", "siso", "pep"),
            ..=0.2,
        )
}

fn energy_split() -> Experiment {
    let title = "Splitting energy between data and pilots";
    let mut experiment =
        Experiment::new("pilot-energy-split", title, "Jootar 2006, Fig. 9", ("pilot_ratio_db", "pep"));
    for doppler in [0.001, 0.015, 0.02, 0.1] {
        for scheme in ["alamouti", "siso"] {
            // The total energy is 5.05 times the noise.
            let params = format!("snr=7.0329 snr_of=total spectrum=gaussian terms=1 doppler={doppler}");
            let series =
                Series::analyze(&format!("{scheme}, fd {doppler}"), &format!("pilot-umts-{scheme}"), &params);
            experiment = experiment.series(series.sweep("pilot_ratio_db=-10:0.1:10"));
        }
    }
    let best_split =
        |doppler: f64| best_x(&format!("alamouti, fd {doppler}")).map(|ratio_db| from_db(-ratio_db));
    let best = least("alamouti, fd 0.02");
    experiment
        .claim("least pep of two antennas at fd 0.02", "below 1e-12", best.clone(), ..1e-12)
        .claim("that over the least of one antenna", "better", best / least("siso, fd 0.02"), ..1.0)
        .claim("best data over pilot energy at fd 0.02", "about 2", best_split(0.02), 1.7..=2.3)
        .claim(
            "best split at fd 0.015 over that at 0.001",
            "falls as fd grows",
            best_split(0.015) / best_split(0.001),
            ..1.0,
        )
        .claim(
            "best split at fd 0.1 over that at 0.015",
            "falls as fd grows",
            best_split(0.1) / best_split(0.015),
            ..1.0,
        )
}

fn umts() -> Experiment {
    const CODE: &str = "pilot-umts-alamouti";
    let title = "The UMTS link: estimates and simulation";
    let simulation = |label, generator: &str| {
        Series::simulate(
            label,
            CODE,
            &format!("snr=2.22 fading_generator={generator} errors=1000 max_frames=4e6"),
        )
        .sweep("doppler=0.001,0.002,0.005,0.01,0.02,0.05,0.1")
        .quick("errors=200 max_frames=3e5")
    };
    let estimate =
        Series::analyze("estimate", CODE, "snr=2.22").sweep("doppler=0.001:0.001:0.1").y("fer_bound");
    let mut experiment = Experiment::new("pilot-umts", title, "Jootar 2006, Fig. 10", ("doppler", "fer"))
        .series(estimate)
        .series(simulation("exact fading", "exact"))
        .series(simulation("meds, 16 sinusoids", "meds"));
    for (name, estimated, simulated) in [("FER", "fer_bound", "fer"), ("BER", "ber_bound", "ber")] {
        for doppler in [0.001, 0.005, 0.01, 0.02, 0.1] {
            let figure =
                Figure::at("estimate", estimated, doppler) / Figure::at("exact fading", simulated, doppler);
            let what = format!("estimated over simulated {name} at fd {doppler}");
            experiment = experiment.claim(&what, "they match well", figure, ALIKE);
        }
    }
    experiment
}
