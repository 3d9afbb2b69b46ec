use super::estimator::{Estimator, Request, Sums};
use super::problem::{Coordinates, length, scaled};
use super::*;
use crate::family::ld::LinearDispersion;
use crate::family::ld::analyze::{Accuracy, Differences, UnionBound};
use crate::family::ld::code::Dispersion;
use crate::family::ld::frames::Chain;
use crate::family::ld::tests::{built_in, scenario};
use crate::family::testing::Subject;
use crate::family::testing::{assert_resumable, start_search};
use crate::math::assert_close;
use crate::math::random::stream;
use crate::math::simd::Level;
use crate::math::vector::{add_scaled, dot};

const SIZE: Size = Size { symbols: 2, slots: 2, tx: 3 };

/// A random code, and a way to move it.
struct Probe {
    scenario: Scenario,
    coordinates: Coordinates,
    theta: Vec<f64>,
}

impl Probe {
    fn new(pairs: &str, size: Size) -> Self {
        let scenario = scenario(pairs, size);
        let coordinates = Coordinates::new(&scenario);
        let theta = coordinates.of(&coordinates.random(&mut stream(&[1])));
        Self { scenario, coordinates, theta }
    }

    fn code(&self) -> Dispersion {
        self.coordinates.code(&self.theta)
    }

    fn sample(
        &self,
        level: Level,
        code: &Dispersion,
        estimator: Estimator,
        rate: ErrorRate,
        frames: u64,
    ) -> Sums {
        let snr = if self.scenario.source.levels() == 2 { 6.0 } else { 14.0 };
        let chain = &Chain::new(&self.scenario, code, snr, &[1.0, 0.5], 1 << 30);
        Sums::sample(
            level,
            Request { chain, estimator, rate, frames, with_gradient: true },
            &mut stream(&[2]),
        )
    }

    fn gradient(&self, sums: Sums) -> Vec<f64> {
        let by_code = Dispersion { size: self.scenario.size, matrices: sums.gradient };
        scaled(&self.coordinates.gradient(&self.theta, &by_code), 1.0 / sums.frames as f64)
    }

    /// The central difference of a function along a direction.
    fn slope(&self, direction: &[f64], step: f64, function: impl Fn(&Dispersion) -> f64) -> f64 {
        let at = |step: f64| {
            let mut theta = self.theta.clone();
            add_scaled(&mut theta, step / length(direction), direction);
            function(&self.coordinates.code(&theta))
        };
        (at(step) - at(-step)) / (2.0 * step)
    }
}

#[test]
fn every_point_of_the_sphere_has_power_one() {
    for pairs in ["", "modulation=bpsk p0=0.999", "modulation=qpsk-natural p0=0.9", "modulation=64qam p0=0.2"]
    {
        let probe = Probe::new(pairs, SIZE);
        assert_close(probe.code().power(probe.scenario.source), 1.0, 1e-10);
    }
}

#[test]
fn the_gradient_of_the_bound_matches_finite_differences() {
    let cases = [
        ("", Size { symbols: 4, slots: 3, tx: 3 }),
        ("modulation=16qam tx_corr=0.5+0.5j rx_corr=0.6j rx=3", SIZE),
        ("modulation=qpsk-natural p0=0.9 detector=map", Size { symbols: 4, slots: 3, tx: 2 }),
    ];
    for (pairs, size) in cases {
        let probe = Probe::new(pairs, size);
        let direction = probe.coordinates.of(&probe.coordinates.random(&mut stream(&[3])));
        for rate in [ErrorRate::Fer, ErrorRate::Ber] {
            let differences = Differences::new(&probe.scenario, rate);
            let mut bound = UnionBound::new(&probe.scenario, differences, 10.0, Accuracy::EXACT);
            let expected = probe.slope(&direction, 1e-4, |code| bound.value(code));
            for level in Level::available() {
                bound.level = level;
                let gradient =
                    probe.coordinates.gradient(&probe.theta, &bound.value_and_gradient(&probe.code()).1);
                assert_close(dot(&gradient, &direction), expected, 1e-5);
            }
        }
    }
}

#[test]
fn smooth_gradients_match_finite_differences_on_the_same_frames() {
    let cases = [
        ("", Estimator::Posterior),
        ("detector=map modulation=qpsk-natural p0=0.8 tx_corr=0.6j", Estimator::Posterior),
        ("detector=map modulation=16qam p0=0.7", Estimator::Posterior),
        ("detector=zf", Estimator::Sinr),
        ("detector=mmse modulation=16qam rx=1", Estimator::Sinr),
        ("detector=zf-sic modulation=16qam", Estimator::Sinr),
        ("detector=mmse-sic", Estimator::Sinr),
    ];
    for (pairs, estimator) in cases {
        let probe = Probe::new(pairs, SIZE);
        for (level, rate) in
            Level::available().into_iter().flat_map(|l| [(l, ErrorRate::Fer), (l, ErrorRate::Ber)])
        {
            let gradient = probe.gradient(probe.sample(level, &probe.code(), estimator, rate, 4000));
            let slope =
                probe.slope(&gradient, 3e-3, |code| probe.sample(level, code, estimator, rate, 4000).mean());
            // The edge of the list and changes of order are small steps, which a gradient cannot see.
            assert_close(length(&gradient), slope, 0.03);
        }
    }
}

#[test]
fn exact_scores_match_finite_differences_of_counted_errors() {
    for pairs in
        ["", "detector=map p0=0.8", "detector=zf", "detector=mmse modulation=16qam", "detector=zf-sic"]
    {
        let probe = Probe::new(pairs, SIZE);
        let score = Estimator::Score(ScoreKind::Exact);
        let sample = |code: &Dispersion, estimator, frames| {
            probe.sample(Level::current(), code, estimator, ErrorRate::Fer, frames)
        };
        let steepest = if probe.scenario.rule.searches() { Estimator::Posterior } else { Estimator::Sinr };
        let direction = probe.gradient(sample(&probe.code(), steepest, 10_000));
        let got =
            dot(&probe.gradient(sample(&probe.code(), score, 400_000)), &direction) / length(&direction);
        let counted = |code: &Dispersion| sample(code, Estimator::Score(ScoreKind::Approx), 400_000).mean();
        assert_close(got, probe.slope(&direction, 0.1, counted), 0.1);
    }
}

#[test]
fn smooth_error_rates_equal_counted_ones_where_they_are_exact() {
    let cases = [
        ("", Estimator::Posterior),
        ("detector=map modulation=qpsk-natural p0=0.2", Estimator::Posterior),
        ("detector=zf-sic modulation=16qam", Estimator::Sinr),
    ];
    for (pairs, estimator) in cases {
        let probe = Probe::new(pairs, SIZE);
        let mean = |estimator| {
            probe.sample(Level::current(), &probe.code(), estimator, ErrorRate::Fer, 300_000).mean()
        };
        assert_close(mean(estimator), mean(Estimator::Score(ScoreKind::Approx)), 0.03);
    }
}

fn start(pairs: &str) -> Result<Box<dyn Search>> {
    Ok(start_search(&LinearDispersion, pairs, None)?.0)
}

#[test]
fn checkpoints_and_threads_change_no_code() {
    for method in ["", "fading=nakagami", "detector=mmse-sic", "method=score detector=zf", "method=relax"] {
        assert_resumable(
            &LinearDispersion,
            &format!("{method} symbols=2 snr=8 restarts=2 iterations=6 batch=700"),
        );
    }
}

fn found(pairs: &str) -> Subject {
    Subject::search(&LinearDispersion, pairs, None).unwrap()
}

fn fer(subject: &Subject, snr: f64) -> f64 {
    subject.simulate("errors=10000", snr).unwrap().fer()
}

#[test]
fn the_default_search_beats_the_algebraic_codes() {
    assert!(fer(&found("tx=3 rx=1 snr=15"), 15.0) <= 0.0055);
    assert!(
        fer(&found("tx_corr=0.7+0.7j rx_corr=0.7+0.7j snr=24 restarts=2 iterations=300"), 24.0) <= 0.0068
    );
    assert!(fer(&found("tx=4 rx=1 snr=14 detector=zf-sic restarts=4"), 14.0) <= 0.012);
}

#[test]
fn searches_for_a_biased_source_beat_the_published_code() {
    let bound = |method| {
        let code = found(&format!("modulation=qpsk-natural p0=0.9 detector=map snr=10 {method}"));
        code.analyze("", 10.0).unwrap().get("union_bound").unwrap()
    };
    assert!(bound("") <= 0.0041);
    assert!(bound("method=relax") <= 0.0062);
}

#[test]
fn the_score_search_beats_dast() {
    assert!(fer(&found("tx=3 rx=1 snr=15 method=score"), 15.0) <= 0.0075);
}

#[test]
fn no_iterations_store_the_start_at_power_one() {
    let golden = built_in("golden");
    for method in ["default", "score", "relax"] {
        let pairs = format!("method={method} iterations=0");
        let kept = Subject::search(&LinearDispersion, &pairs, Some(&golden.code)).unwrap();
        assert_close(kept.analyze("", 10.0).unwrap().get("min_det").unwrap(), 0.8, 1e-9);
        let random = found(&format!("{pairs} symbols=3 p0=0.7"));
        assert_close(random.analyze("", 10.0).unwrap().get("power").unwrap(), 1.0, 1e-9);
    }
}

#[test]
fn searches_that_cannot_run_name_the_key() {
    let refusals = [
        ("method=relax objective=ber", "objective"),
        ("method=relax fading=nakagami", "fading"),
        ("method=relax detector=mmse", "detector"),
        ("method=relax tx=4", "max_diffs"),
        ("detector=zf rx=1 symbols=4", "detector"),
    ];
    for (pairs, key) in refusals {
        assert!(start(pairs).err().unwrap().to_string().starts_with(key), "{pairs}");
    }
    let wrong_size = Subject::search(&LinearDispersion, "tx=3", Some(&built_in("golden").code));
    assert!(wrong_size.err().unwrap().to_string().starts_with("tx: `3`"));
}

#[test]
fn searches_at_the_limits_end_with_a_code_of_power_one() {
    for method in
        ["", "objective=ber p0=0.999", "method=score step=1e9 detector=mmse", "detector=zf", "method=relax"]
    {
        for corner in ["tx=1 rx=1 modulation=bpsk snr=-50", "tx=8 rx=8 slots=1 symbols=1 snr=100"] {
            let code = found(&format!("{method} {corner} restarts=1 iterations=3 batch=1"));
            assert_close(code.analyze("", 0.0).unwrap().get("power").unwrap(), 1.0, 1e-9);
        }
    }
}
