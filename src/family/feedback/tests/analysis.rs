//! Expected values were computed independently, with NumPy, from the formulas in `docs/feedback.md`.

use super::*;
use crate::engine::param::Scope;
use crate::family::Family;
use crate::math::to_db;

#[test]
fn any_scheme_is_analyzed_whatever_the_scales_of_q_and_g() {
    for scale in [1.0, -1e307, 1e-300] {
        let (q, g) = ([1.6, 1.0, 0.6].map(|q| q * scale), [3.0, 1.0, 0.5].map(|g| g * scale));
        let code = json!({"f": [[0, 0, 0], [-0.7, 0, 0], [-0.3, -0.6, 0]], "q": q, "g": g});
        let metrics = Subject::new(&Feedback, &code).unwrap().analyze("feedback_var=0.05", 2.0).unwrap();
        let expected = [
            ("received_snr", 10.259222781383073),
            ("gamma", 0.20758496633398357),
            ("optimal_snr", 13.508779353933445),
            ("snr_bound", 99.84827112505016),
            ("butman_bound", 159.84827112505016),
            ("ber", 0.0006800148253349941),
            ("capacity", 0.5821725562021244),
            ("info_rate", 1.0 / 3.0),
        ];
        assert_metrics(&metrics, &expected);
    }
}

#[test]
fn rates_count_real_uses() {
    let rates = [
        ("modulation=qpsk", 0.5),
        ("modulation=8psk outer=ldpc", 0.75 * 5.0 / 6.0),
        ("modulation=16qam outer=ldpc ldpc_rate=1/2", 0.5),
        ("modulation=8pam outer=turbo turbo_k=40", 1.5 * 40.0 / 132.0),
    ];
    for (pairs, rate) in rates {
        let (code, params) = built_in("fb-opt-2").resolve(Scope::Analyze, pairs, 3.0).unwrap();
        assert_metrics(&built_in("fb-opt-2").analyze(pairs, 3.0).unwrap(), &[("info_rate", rate)]);
        assert_close(Feedback.ebn0(&code, &params, 3.0).unwrap(), 3.0 - to_db(2.0 * rate), 1e-12);
    }
}

#[test]
fn exponents_have_their_values() {
    let keys = ["exponent_lower", "exponent_upper", "best_n", "open_exponent_lower", "open_exponent_upper"];
    let cases = [
        (0.05, 0.0, [2.279096811092726, 3.6171480144468604, 14.0, 0.18499620362651514, 0.21289076618870137]),
        (
            1.3,
            10.0,
            [0.18034331418848992, 0.22992684813055386, 2.0, 0.11076035305525089, 0.11076035305525089],
        ),
        (0.51, 0.0, [0.0, 0.0, 1.0, 0.0, 0.0]),
        (1e308, 40.0, [0.0, 0.0, 1.0, 0.0, 0.0]),
    ];
    for (rate, snr, values) in cases {
        let metrics = built_in("fb-open").analyze(&format!("rate={rate:e}"), snr).unwrap();
        assert_metrics(&metrics, &keys.into_iter().zip(values).collect::<Vec<_>>());
    }
    let at_zero = built_in("fb-open").analyze("rate=0 max_n=1", 0.0).unwrap();
    assert_metrics(&at_zero, &[("exponent_lower", 0.25), ("exponent_upper", 0.25)]);
}

proptest::proptest! {
    #[test]
    fn exponents_fall_with_the_rate_and_keep_their_order(db in -40.0..180.0, share in 0.0..1.0) {
        use super::super::exponents::{lower, upper};
        let snr = crate::math::from_db(db);
        let rate = share * 0.5 * snr.ln_1p();
        proptest::prop_assert!(0.0 < lower(rate, snr) && lower(rate, snr) <= upper(rate, snr) * (1.0 + 1e-9));
        proptest::prop_assert!(lower(rate * 1.01, snr) <= lower(rate, snr));
    }
}

#[test]
fn a_stored_f_that_leaves_no_power_is_refused_with_the_way_out() {
    // c‖F‖²/N = 1.01 * 4 / 2, which is 3.0535 dB.
    let greedy = Subject::new(&Feedback, &json!({"f": [[0, 0], [-2, 0]], "q": [1, 1]})).unwrap();
    for scope in [Scope::Analyze, Scope::Simulate] {
        assert_refused(greedy.resolve(scope, "", 3.053), &["lowest usable snr is 3.054 dB", "redesign"]);
        assert!(greedy.resolve(scope, "", 3.054).is_ok());
        assert!(greedy.resolve(scope, "redesign=optimal", -40.0).is_ok());
    }
    let scenario = INFO.schema(Scope::Scenario).complete(&greedy.scenario);
    assert!(Feedback.portrait(&greedy.code, &scenario, 0.0).unwrap().lines.concat().contains("3.054"));

    let huge = Subject::new(&Feedback, &json!({"f": [[0, 0], [1e308, 0]], "q": [1, 1]})).unwrap();
    assert_refused(huge.analyze("feedback_var=1", 40.0), &["6160"]);
}

#[test]
fn limits_that_tie_keys_together_are_kept() {
    let search = |pairs| Subject::search(&Feedback, pairs, None);
    assert_refused(built_in("fb-open").analyze("feedback_var=1e-13", 0.0), &["feedback_var", "1e-12"]);
    assert_refused(built_in("fb-open").analyze("feedback_var=0 rate=0.1", 0.0), &["rate", "feedback_var"]);
    assert_refused(built_in("fb-opt-10").analyze("feedback_var=0 redesign=sk", 20.0), &["1e20", "19.95"]);
    assert_refused(search("feedback_var=0 n=67"), &["1e20"]);
    assert!(search("feedback_var=0 n=66").is_ok());
    assert_refused(search("method=alternating n=33"), &["n: `33`", "1 to 32"]);
    assert_refused(search("gamma=0.9999999999999999"), &["gamma"]);
}

#[test]
fn the_portrait_shows_the_split_and_the_distance_to_the_bounds() {
    let scenario = INFO.schema(Scope::Scenario).complete(&crate::Params::new());
    let lines = Feedback.portrait(&built_in("fb-sk-10").code, &scenario, 0.0).unwrap().lines;
    // S = 59.334, against S* = 263.32 and a bound of 1010.
    for expected in
        ["59.334", "6.47 dB below the best", "12.31 dB below snr_bound", "90.0% cancels", "6 of 10"]
    {
        assert!(lines.iter().any(|line| line.contains(expected)), "{expected} in {lines:#?}");
    }
    assert!(lines.iter().all(|line| line.is_ascii() && line.len() <= 62));
}
