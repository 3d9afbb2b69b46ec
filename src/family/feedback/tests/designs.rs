use super::super::code::Scheme;
use super::super::design::{Design, Recipe, Setting};
use super::*;
use crate::family::testing::assert_resumable;
use crate::math::{from_db, random::stream};
use proptest::prelude::*;
use rand::RngExt;

#[test]
fn built_in_codes_are_their_designs_and_have_their_snr() {
    let codes = [
        ("fb-open", "n=1", 1.0),
        ("fb-opt-2", "n=2", 2.9804),
        ("fb-opt-3", "n=3", 6.8471),
        ("fb-opt-10", "n=10", 263.32),
        ("fb-cl-3", "n=3 method=closed-form", 6.7473),
        ("fb-cl-10", "n=10 method=closed-form", 250.58),
        ("fb-sk-2", "n=2 method=sk", 1.9803),
        ("fb-sk-3", "n=3 method=sk", 3.8655),
        ("fb-sk-10", "n=10 method=sk", 59.334),
    ];
    let entries = |subject: Subject| {
        let Scheme { f, q, g } = Scheme::from_canonical(&subject.code).unwrap();
        [f.concat(), q, g].concat()
    };
    for (name, pairs, snr) in codes {
        assert_close(received_snr(&built_in(name), "", 0.0), snr, 3e-5);
        for (stored, found) in entries(built_in(name)).into_iter().zip(entries(designed(pairs))) {
            assert_close(found, stored, 1e-13);
        }
    }
}

#[test]
fn designs_have_independently_computed_values() {
    let cases = [
        ("n=6 feedback_var=0", 5.0, 5198.7957940957185, 0.7806708941079883),
        ("n=200 feedback_var=0.1", -3.0, 1031.991556390598, 0.054667718970659626),
        ("n=10 feedback_var=1e5", 0.0, 10.000072901754246, 1.5543696682045434e-6),
        ("n=10 method=closed-form", 0.0, 250.5805186500022, 0.6484313186298974),
        ("n=2 method=closed-form feedback_var=1", -1.0, 1.5886564694485632, 0.0),
        ("n=5 method=alternating gamma=0.5", 0.0, 27.010490851073122, 0.5),
        ("n=5 method=sk feedback_var=3", 0.0, 0.6128652676995494, 0.8),
        ("n=10 method=sk feedback_var=0", 0.0, 512.0, 0.9),
    ];
    for (pairs, snr, received, gamma) in cases {
        let metrics = designed(&format!("{pairs} snr={snr}")).analyze("", snr).unwrap();
        assert_metrics(&metrics, &[("received_snr", received), ("gamma", gamma)]);
    }
}

#[test]
fn alternating_reaches_the_geometric_scheme() {
    for pairs in
        ["n=2 gamma=0.2", "n=3", "n=7 feedback_var=0", "n=8 feedback_var=1 gamma=0.1", "n=12 gamma=0"]
    {
        let by = |method| received_snr(&designed(&format!("{pairs} method={method}")), "", 0.0);
        assert_close(by("alternating"), by("closed-form"), 1e-9);
    }
}

#[test]
fn every_corner_gives_a_usable_code_or_a_refusal() {
    let methods = [("optimal", 512), ("closed-form", 64), ("sk", 64), ("alternating", 3)];
    for (method, n) in
        methods.into_iter().flat_map(|(method, most)| [(method, 1), (method, 2), (method, most)])
    {
        let noises = ["0", "1e-12", "1e9"].into_iter().flat_map(|s| [(s, -40.0), (s, 40.0)]);
        for (s, snr) in noises {
            for gamma in ["auto", "0", "1e-320", "0.999999999"].into_iter().take(if n > 64 { 1 } else { 4 }) {
                let pairs = format!("method={method} n={n} feedback_var={s} snr={snr} gamma={gamma}");
                let found = Subject::search(&Feedback, &pairs, None);
                if s == "0" && snr > 0.0 && n > 4 {
                    assert_refused(found, &["1e20"]);
                    continue;
                }
                let metrics = found.unwrap().analyze("", snr).unwrap();
                let share = metrics.get("received_snr").unwrap() / metrics.get("optimal_snr").unwrap();
                assert!(0.0 < share && share < 1.0 + 1e-6, "{pairs}: {share}");
                assert!(method != "optimal" || gamma != "auto" || share > 1.0 - 1e-6, "{pairs}: {share}");
            }
        }
    }
}

#[test]
fn checkpoints_and_threads_change_no_design() {
    for pairs in ["n=5 method=alternating gamma=0.5", "n=5 method=sk"] {
        assert_resumable(&Feedback, pairs);
    }
}

fn settings(most_uses: usize) -> impl Strategy<Value = Setting> {
    (1..=most_uses, -15.0..15.0, -40.0..30.0).prop_map(|(uses, snr, noise)| Setting {
        uses,
        power: from_db(snr),
        feedback_var: from_db(noise),
    })
}

proptest! {
    #[test]
    fn formulas_agree_with_their_matrices(setting in settings(40), gamma in proptest::option::of(0.0..0.99)) {
        for recipe in [Recipe::Optimal, Recipe::ClosedForm, Recipe::Sk] {
            let design = Design::new(setting, recipe, gamma);
            let (formula, matrix) = (design.quality(), design.scheme().quality(setting).unwrap());
            assert_close(formula.received_snr, matrix.received_snr, 1e-10);
            assert_close(formula.gamma, matrix.gamma, 1e-10);
        }
    }

    /// Climbs from a random scheme by random changes of every size, so that the candidates come close to S*.
    #[test]
    fn no_feasible_scheme_beats_the_optimal_one(setting in settings(6), seed: u64) {
        let (mut rng, n) = (stream(&[seed]), setting.uses);
        let snr_of = |entries: &[f64]| {
            let (q, g) = (entries[..n].to_vec(), entries[n..2 * n].to_vec());
            let scale = (setting.power / (setting.c() * n as f64)).sqrt();
            let scheme = Scheme::new(q, g, |i, j| scale * entries[(2 + i) * n + j]);
            scheme.quality(setting).map_or(0.0, |quality| quality.received_snr)
        };
        let mut entries: Vec<f64> = (0..(2 + n) * n).map(|_| rng.random_range(-1.0..1.0)).collect();
        let mut best = snr_of(&entries);
        prop_assert!(best > 0.0);
        for _ in 0..2000 {
            let mut changed = entries.clone();
            changed[rng.random_range(0..entries.len())] += rng.random_range(-1f64..1.0).powi(5);
            if snr_of(&changed) > best {
                (best, entries) = (snr_of(&changed), changed);
            }
        }
        let optimal = Design::new(setting, Recipe::Optimal, None).scheme().quality(setting).unwrap();
        prop_assert!(best <= optimal.received_snr * (1.0 + 1e-12));
        assert_close(optimal.received_snr, setting.optimal_snr(), 1e-11);
    }
}
