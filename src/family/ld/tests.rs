use super::analyze::{Accuracy, Differences, Geometry, UnionBound};
use super::code::{Dispersion, Size};
use super::source::ErrorRate;
use super::*;
use crate::engine::tally::Tally;
use crate::family::testing::Subject;
use crate::math::quadform::{Form, Rule, Term};
use crate::math::random::stream;
use crate::math::simd::Level;
use crate::math::{Complex, assert_close, from_db};
use nalgebra::DMatrix;
use rand::RngExt;
use serde_json::json;
use std::f64::consts::PI;

pub fn built_in(name: &str) -> Subject {
    Subject::built_in(&LinearDispersion, name)
}

pub fn scenario(pairs: &str, size: Size) -> Scenario {
    Scenario::read(&INFO.schema(Scope::Scenario).resolve(&Params::from_pairs(pairs)).unwrap(), size).unwrap()
}

fn random_code(size: Size, seed: u64) -> Code {
    let mut rng = stream(&[seed]);
    let mut entry = |_| Complex::new(rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0));
    let mut matrices = || (0..size.symbols * size.entries()).map(&mut entry).collect();
    Code { size, a: matrices(), b: matrices() }
}

fn figure(subject: &Subject, pairs: &str, snr: f64, metric: &str) -> f64 {
    subject.analyze(pairs, snr).unwrap().get(metric).unwrap()
}

#[test]
fn built_in_codes_have_their_known_determinants_and_diversity() {
    let known = [
        ("alamouti", 4.0, 4.0),
        ("vblast", 0.0, 2.0),
        ("hassibi-hochwald", 0.0, 2.0),
        ("golden", 0.8, 4.0),
        ("dast-3", 4.408, 3.0),
        ("dast-4", 16.0, 4.0),
        ("tast-2x2", 0.2679, 4.0),
        ("tast-3x2", 0.1032, 6.0),
        ("ldc4", 4.334e-4, 4.0),
        ("ldc-bpsk", 0.1022, 4.0),
    ];
    for (name, min_det, diversity) in known {
        let metrics = built_in(name).analyze("", 10.0).unwrap();
        assert_close(metrics.get("min_det").unwrap(), min_det, 5e-4);
        assert_close(metrics.get("power").unwrap(), 1.0, 1e-7);
        assert_eq!(metrics.get("diversity"), Some(diversity), "{name}");
    }
}

#[test]
fn the_largest_built_in_code_is_threaded() {
    let code = Code::read(&built_in("tast-4x2").code).unwrap();
    assert_eq!(code.a, code.b);
    for (index, entry) in code.a.iter().enumerate() {
        let (thread, k, slot, antenna) = (index / 64, index / 16 % 4, index / 4 % 4, index % 4);
        let angle = PI / 16.0 * thread as f64 + PI / 8.0 * ((4 * slot + 1) * k) as f64;
        let modulus = if antenna == (slot + thread) % 4 { 0.5f64.sqrt() } else { 0.0 };
        assert!((entry - Complex::from_polar(modulus, angle)).norm() < 1e-14);
    }
}

#[test]
fn bounds_match_independently_computed_values() {
    let cases = [
        ("alamouti", "rx=1 modulation=16qam", 18.0, 0.203609949),
        ("golden", "rx=4", 50.0, 1.61242749e-32),
        ("hassibi-hochwald", "rx=3 modulation=bpsk", 12.0, 0.000179948616),
        ("ldc4", "", 10.0, 0.00898469202),
        ("ldc-bpsk", "", 13.0, 0.00152061085),
        ("tast-2x2", "fading=rician rician_k=2 tx_corr=0.5+0.6j rx_corr=0.3-0.4j", 16.0, 0.0145227372),
        ("tast-3x2", "modulation=bpsk tx_corr=0.5j", 9.0, 0.0202363363),
    ];
    for (name, pairs, snr, expected) in cases {
        assert_close(figure(&built_in(name), pairs, snr, "union_bound"), expected, 1e-6);
    }
}

#[test]
fn colliding_codewords_have_no_diversity() {
    let code = json!({"a": [[[1, 0], [0, 1]], [[1, 0], [0, 1]]], "b": [[[1, 0], [0, -1]], [[0, 1], [1, 0]]]});
    let metrics = Subject::new(&LinearDispersion, &code).unwrap().analyze("p0=0.7", 10.0).unwrap();
    assert_eq!((metrics.get("diversity"), metrics.get("min_det")), (Some(0.0), Some(0.0)));
    assert_close(metrics.get("power").unwrap(), 1.08, 1e-12);
    assert_close(metrics.get("union_bound").unwrap(), 0.217186748, 1e-6);
}

/// Every frame's probability, bits and matrix X.
fn codebook(scenario: &Scenario, code: &Dispersion) -> Vec<(f64, usize, DMatrix<Complex>)> {
    let (source, size) = (scenario.source, scenario.size);
    let mut matrices = code.iter().map(|matrix| DMatrix::from_row_slice(size.slots, size.tx, matrix));
    let mut frames = vec![(1.0, 0, DMatrix::zeros(size.slots, size.tx))];
    for _ in 0..size.symbols {
        let own: Vec<_> = matrices.by_ref().take(source.axes_per_symbol()).collect();
        let mut longer = Vec::new();
        for ((probability, bits, x), symbol) in
            frames.iter().flat_map(|f| source.symbols().into_iter().map(move |s| (f, s)))
        {
            let value =
                |level: &usize| ((source.levels() - 1) as f64 - 2.0 * *level as f64) * source.half_spacing();
            let x = own.iter().zip(&symbol.levels).fold(x.clone(), |x, (c, level)| x + c.scale(value(level)));
            longer.push((
                probability * symbol.probability,
                (bits << source.bits_per_symbol()) | symbol.label,
                x,
            ));
        }
        frames = longer;
    }
    frames
}

/// The union bound pair by pair, with each error probability as the tail of a quadratic form in H and W.
fn plain_bound(scenario: &Scenario, code: &Dispersion, snr: f64, rate: ErrorRate) -> f64 {
    let (k, channel) = (scenario.rician_k().unwrap(), &scenario.channel);
    let frames = codebook(scenario, code);
    let pairs = frames.iter().flat_map(|a| frames.iter().map(move |b| (a, b))).filter(|(a, b)| a.1 != b.1);
    let weighted = pairs.map(|((p, bits, x), (q, other_bits, other))| {
        let d = (x - other).scale((scenario.gain(snr) / (k + 1.0)).sqrt());
        let eigen = (&d * &channel.tx.root * &channel.tx.root * d.adjoint()).symmetric_eigen();
        let direct = DMatrix::from_element(d.ncols(), scenario.rx(), Complex::from(k.sqrt()));
        let means = eigen.eigenvectors.adjoint() * &d * direct * &channel.rx.eigenvectors;
        let mut offset = if scenario.uses_prior() { (q / p).ln() } else { 0.0 };
        let mut terms = Vec::new();
        for (i, mu) in eigen.eigenvalues.iter().enumerate() {
            for (nu, mean) in channel.rx.eigenvalues.iter().zip(&means.row(i)) {
                // The entry m + s h of DH adds -|m + s h|^2 - 2 Re(conj(m + s h) w), a form in (h, w).
                let s = (mu * nu).max(0.0).sqrt();
                let form = nalgebra::Matrix2::new(-s * s, -s, -s, 0.0).symmetric_eigen();
                let linear = form.eigenvectors.tr_mul(&nalgebra::Vector2::new(s, 1.0));
                offset -= mean.norm_sqr();
                let term = |j: usize| Term {
                    eigenvalue: form.eigenvalues[j],
                    linear: mean.norm_sqr() * linear[j].powi(2),
                };
                terms.extend([term(0), term(1)]);
            }
        }
        let share = f64::from((bits ^ other_bits).count_ones()) / scenario.bits() as f64;
        p * Form { offset, terms: &terms }.tail(Rule::EXACT)
            * if rate == ErrorRate::Ber { share } else { 1.0 }
    });
    weighted.sum()
}

#[test]
fn the_bound_equals_a_sum_over_pairs_at_every_level() {
    let size = |symbols, slots, tx| Size { symbols, slots, tx };
    let cases = [
        ("p0=0.3 tx_corr=0.3+0.8j", size(2, 2, 3), 12.0),
        ("modulation=16qam p0=0.8 detector=map rx=3 rx_corr=0.9j", size(1, 3, 2), 14.0),
        (
            "modulation=qpsk-natural p0=0.05 detector=map fading=rician rician_k=5 rx_corr=0.5",
            size(2, 3, 3),
            8.0,
        ),
        ("modulation=bpsk p0=0.6 detector=map rx=1", size(6, 1, 1), 20.0),
        ("modulation=bpsk rx=8 fading=rician rician_k=100 tx_corr=-0.5", size(2, 8, 8), 3.0),
        ("modulation=bpsk rx=8 p0=0.999 detector=map fading=rician rician_k=30", size(2, 2, 4), 12.0),
        ("rx=8", size(1, 8, 8), 25.0),
    ];
    for (pairs, size, snr) in cases {
        let scenario = scenario(pairs, size);
        let (code, _) = random_code(size, 1).normalized(scenario.source).unwrap();
        for rate in [ErrorRate::Fer, ErrorRate::Ber] {
            let expected = plain_bound(&scenario, &code, snr, rate);
            let differences = || Differences::new(&scenario, rate);
            assert_close(UnionBound::exact(&scenario, differences(), snr, &code).0, expected, 1e-6);
            let mut bound =
                UnionBound::new(&scenario, differences(), snr, Accuracy::EXACT.sharpened_to(700.0));
            for level in Level::available() {
                bound.level = level;
                assert_close(bound.value(&code), expected, 1e-6);
            }
        }
    }
}

#[test]
fn ranks_and_determinants_equal_those_of_every_pair() {
    for (slots, tx) in [(1, 1), (2, 3), (3, 2), (4, 4)] {
        let size = Size { symbols: 2, slots, tx };
        let scenario = scenario("", size);
        let (code, _) = random_code(size, 2).normalized(scenario.source).unwrap();
        let frames = codebook(&scenario, &code);
        let pairs = frames.iter().enumerate().flat_map(|(i, a)| frames[..i].iter().map(move |b| &a.2 - &b.2));
        let least = pairs.map(|d| (d.adjoint() * d).determinant().re).fold(f64::MAX, f64::min);
        for level in Level::available() {
            let differences = Differences::new(&scenario, ErrorRate::Fer);
            let geometry = Geometry::of(level, &differences, &code);
            assert_eq!(geometry.rank(), slots.min(tx));
            assert_close(geometry.min_det(tx), if slots < tx { 0.0 } else { least }, 1e-9);
        }
    }
}

#[test]
fn analysis_says_what_it_cannot_give() {
    let beyond = built_in("tast-4x2").analyze("", 10.0).unwrap();
    assert_eq!((beyond.get("min_det"), beyond.get("union_bound")), (None, None));
    assert!(beyond.get("power").is_some() && beyond.notes()[0].contains("max_diffs"));
    let nakagami = built_in("golden").analyze("fading=nakagami", 10.0).unwrap();
    assert!(nakagami.get("union_bound").is_none() && nakagami.get("min_det").is_some());
    assert!(built_in("golden").analyze("detector=zf", 10.0).unwrap().notes()[0].contains("does not bound"));
}

/// The bit error rate of BPSK over equal Rayleigh branches with maximal-ratio combining.
fn diversity_ber(branches: i32, snr_per_branch: f64) -> f64 {
    let mu = (snr_per_branch / (1.0 + snr_per_branch)).sqrt();
    let choose = |k: i32| (1..=k).map(|i| f64::from(branches - 1 + i) / f64::from(i)).product::<f64>();
    (0.5 - 0.5 * mu).powi(branches) * (0..branches).map(|k| choose(k) * (0.5 + 0.5 * mu).powi(k)).sum::<f64>()
}

/// Asserts agreement within four joint standard errors.
#[track_caller]
fn assert_agrees(got: f64, [low, high]: [f64; 2], expected: f64, error: f64) {
    assert!(
        (got - expected).abs() <= 4.0 * error.hypot((high - low) / 3.92),
        "got {got:e}, expected {expected:e}"
    );
}

#[test]
fn alamouti_meets_its_closed_form_at_every_level() {
    let scenario = scenario("", Size { symbols: 2, slots: 2, tx: 2 });
    let (code, _) = Code::read(&built_in("alamouti").code).unwrap().normalized(scenario.source).unwrap();
    for level in Level::available() {
        let mut tally = Tally::default();
        let chain = simulate::link(&scenario, &code, 5.0, false).unwrap();
        chain.simulator_at(level).run(&mut stream(&[1]), 200_003, &mut tally);
        assert_agrees(tally.ber(), tally.ber_interval(), diversity_ber(4, from_db(5.0) / 4.0), 0.0);
    }
}

#[test]
fn importance_sampling_meets_alamoutis_closed_form_at_1e_8() {
    let tally = built_in("alamouti").simulate("importance errors=1000", 24.0).unwrap();
    let expected = diversity_ber(4, from_db(24.0) / 4.0);
    assert!(expected < 1e-8 && tally.ber_interval()[1] < 1.3 * expected);
    assert_agrees(tally.ber(), tally.ber_interval(), expected, 0.0);
}

#[test]
fn importance_intervals_cover_alamoutis_closed_form() {
    let exact = diversity_ber(4, from_db(16.0) / 4.0);
    let covers = |seed: &u64| {
        let [low, high] =
            built_in("alamouti").simulate(&format!("importance seed={seed}"), 16.0).unwrap().ber_interval();
        (low..=high).contains(&exact)
    };
    let covered = (0..300).filter(covers).count();
    assert!(covered >= 276, "{covered} of 300");
}

#[test]
fn importance_sampling_agrees_with_plain_sampling() {
    for pairs in ["", "fading=rician tx_corr=0.5 detector=mmse-sic"] {
        let run = |how| built_in("golden").simulate(&format!("{pairs} {how}"), 15.0).unwrap();
        let (plain, weighted) = (run("errors=3000"), run("errors=3000 importance"));
        let [low, high] = plain.fer_interval();
        assert_agrees(weighted.fer(), weighted.fer_interval(), plain.fer(), (high - low) / 3.92);
    }
}

#[test]
fn zero_forcing_keeps_its_closed_form_at_45_db() {
    let tally = built_in("vblast").simulate("detector=zf errors=500", 45.0).unwrap();
    assert_agrees(tally.ber(), tally.ber_interval(), diversity_ber(1, from_db(45.0) / 4.0), 0.0);
}

#[test]
fn simulations_match_independently_sampled_rates() {
    let rician = "rx=3 modulation=64qam detector=zf fading=rician rician_k=3";
    let nakagami = "modulation=16qam detector=mmse fading=nakagami nakagami_m=0.6";
    let cases = [
        ("vblast", "rx=1", 20.0, (0.1091, 0.000839), (0.027056, 0.000236)),
        ("ldc4", "", 5.0, (0.067487, 0.00053), (0.014505, 0.00013)),
        ("vblast", rician, 27.0, (0.12002, 0.000916), (0.00896, 8.43e-5)),
        ("dast-3", nakagami, 17.0, (0.43211, 0.00261), (0.077451, 0.000605)),
        ("dast-4", "detector=zf-sic", 11.0, (0.13153, 0.000992), (0.035346, 0.000311)),
        ("tast-4x2", "detector=mmse-sic", 8.0, (0.37548, 0.00242), (0.064122, 0.000535)),
    ];
    for (name, pairs, snr, fer, ber) in cases {
        let tally = built_in(name).simulate(&format!("{pairs} errors=20000"), snr).unwrap();
        assert_agrees(tally.fer(), tally.fer_interval(), fer.0, fer.1);
        assert_agrees(tally.ber(), tally.ber_interval(), ber.0, ber.1);
    }
}

#[test]
fn map_with_no_signal_guesses_the_likeliest_bits() {
    for modulation in ["bpsk", "qpsk", "qpsk-natural", "16qam", "64qam"] {
        for p0 in [0.2, 0.8] {
            let pairs = format!("modulation={modulation} p0={p0} detector=map errors=5000");
            let tally = built_in("alamouti").simulate(&pairs, -50.0).unwrap();
            assert_agrees(tally.ber(), tally.ber_interval(), 0.2, 0.0);
        }
    }
}

#[test]
fn bad_codes_are_refused_with_their_cause() {
    let refusals = [
        (json!({"a": [[[1, 0]]], "b": [[[1]]]}), "code.a has shape"),
        (json!({"a": [[[1, 0], [1]]], "b": 1}), "ragged"),
        (json!({"a": [[[0, 0]]], "b": [[[0, 0]]]}), "power 0"),
        (json!({"a": [[1, 0], [0, 1]], "b": [[1, 0], [0, 1]]}), "\"shape\""),
        (json!({"a": [1, 0], "b": [1, 0], "shape": [1, 1, 3]}), "code.shape"),
        (json!({"a": [[vec![1; 9]]], "b": [[vec![1; 9]]]}), "9 antennas"),
        (json!({"a": 1}), "lacks `b`"),
        (json!({"a": 1, "b": 1, "c": 1}), "unknown key"),
    ];
    for (code, cause) in refusals {
        let message = Code::read(&code).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn dropped_dimensions_are_restored_from_a_stated_shape() {
    let squeezed = json!({"A": {"re": [[1, 0], [0, 1]]}, "B": [[1, 0], [0, 1]], "shape": [2, 1, 2]});
    assert_eq!(Code::read(&squeezed), Ok(Code::vblast(1, 2)));
    assert_eq!(Code::read(&json!({"a": 1, "b": 1})), Ok(Code::vblast(1, 1)));
}

#[test]
fn bad_scenarios_name_the_key() {
    let refusals = [
        ("tx_corr=1", "tx_corr"),
        ("rx_corr=0.8+0.8j", "rx_corr"),
        ("tx_corr=[[1,0.5],[0.4,1]]", "tx_corr"),
        ("tx_corr=[[2,0],[0,2]]", "tx_corr"),
        ("tx_corr=[1,0.5]", "tx_corr"),
        ("rx=3 rx_corr=[[1,0.9,-0.9],[0.9,1,0.9],[-0.9,0.9,1]]", "rx_corr"),
        ("rx=1 detector=zf-sic", "detector"),
        ("importance fading=nakagami", "importance"),
    ];
    for (pairs, key) in refusals {
        assert!(built_in("golden").simulate(pairs, 0.0).unwrap_err().to_string().starts_with(key), "{pairs}");
    }
}

#[test]
fn a_whole_matrix_equals_the_correlation_that_it_spells_out() {
    let bound = |pairs| figure(&built_in("dast-3"), pairs, 12.0, "union_bound");
    let matrix =
        r#"tx_corr={"re":[[1,0,-0.25],[0,1,0],[-0.25,0,1]],"im":[[0,0.5,0],[-0.5,0,0.5],[0,-0.5,0]]}"#;
    assert_close(bound(matrix), bound("tx_corr=0.5j"), 1e-10);
    // Two antennas that see the same channel are one antenna at twice the SNR.
    let doubled = figure(&built_in("dast-3"), "", 12.0 + crate::math::to_db(2.0), "union_bound");
    assert_close(bound("rx=2 rx_corr=[[1,1],[1,1]]"), doubled, 1e-8);
}

#[test]
fn experiments_and_presets_use_known_keys_and_codes() {
    let resolves = |scope, pairs: &str| INFO.schema(scope).resolve(&Params::from_pairs(pairs)).is_ok();
    for experiment in experiments::all() {
        for design in &experiment.designs {
            assert!(resolves(Scope::Search, &format!("{} {}", design.params, design.quick)), "{design:?}");
        }
        for series in &experiment.series {
            assert!(resolves(series.scope, &format!("{} {}", series.params, series.quick)), "{series:?}");
            let is_designed = experiment.designs.iter().any(|design| design.name == series.codes[0]);
            assert!(
                is_designed || INFO.reference.contains(&format!("\"{}\"", series.codes[0])),
                "{series:?}"
            );
        }
    }
    for (title, spec) in INFO.presets {
        assert!(spec.starts_with(&format!("# {title}\n")));
        INFO.schema(Scope::Search).resolve(&toml::from_str(spec).unwrap()).unwrap();
    }
}

proptest::proptest! {
    #![proptest_config(proptest::test_runner::Config::with_cases(40))]

    #[test]
    fn any_scale_gives_the_same_finite_figures(
        (symbols, slots, tx) in (1..3usize, 1..=8usize, 1..=8usize),
        scale in proptest::sample::select(vec![1e-300, 3.0, 1e308]),
        snr in proptest::sample::select(vec![-50.0, 10.0, 100.0]),
        pairs in proptest::sample::select(vec![
            "rx=8 detector=map p0=0.001 fading=rician rician_k=100",
            "rx=1 modulation=bpsk tx_corr=0.9999999",
            "rx=3 detector=zf rx_corr=1e-300 modulation=qpsk-natural",
        ]),
    ) {
        let mut code = random_code(Size { symbols, slots, tx }, 3);
        let bound = |code: &Code| figure(&Subject::new(&LinearDispersion, &code.to_json()).unwrap(), pairs, snr, "union_bound");
        let expected = bound(&code);
        code.a.iter_mut().chain(&mut code.b).for_each(|entry| *entry *= scale);
        proptest::prop_assert_eq!(&Code::read(&code.to_json()).unwrap(), &code);
        proptest::prop_assert!(expected >= 0.0 && (bound(&code) - expected).abs() <= 1e-6 * expected + 1e-300);
        let subject = Subject::new(&LinearDispersion, &code.to_json()).unwrap();
        let tally = subject.simulate(&format!("{pairs} importance max_frames=50"), snr).unwrap();
        proptest::prop_assert!(tally.fer().is_finite());
        let (code, params) = subject.resolve(Scope::Analyze, pairs, snr).unwrap();
        let lines = LinearDispersion.portrait(&code, &params, snr).unwrap().lines;
        proptest::prop_assert!(lines.iter().all(|line| line.len() <= 60));
    }
}
