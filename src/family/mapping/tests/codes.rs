//! Reading, describing and the built-in codes.

use super::*;
use crate::family::mapping::point_sets::PointSet;
use crate::math::{assert_close, to_db};
use crate::phy::constellation::Constellation;
use serde_json::json;

#[track_caller]
fn assert_same_points(name: &str, expected: &[Complex]) {
    let stored = points(&built_in(name));
    assert_eq!(stored.len(), expected.len());
    assert!(stored.iter().zip(expected).all(|(a, b)| (a - b).norm() < 1e-15), "{name}: {expected:?}");
}

#[test]
fn built_in_codes_match_their_constructions() {
    for (name, set) in [
        ("bpsk", PointSet::Bpsk),
        ("qpsk-gray", PointSet::Qpsk),
        ("8psk-gray", PointSet::Psk8),
        ("16psk-gray", PointSet::Psk16),
        ("star8-gray", PointSet::Star8),
        ("16qam-gray", PointSet::Qam16),
        ("64qam-gray", PointSet::Qam64),
        ("256qam-gray", PointSet::Qam256),
    ] {
        assert_same_points(name, &set.gray_labelled().points);
    }
    for set in ["8psk", "star8", "16qam", "64qam"] {
        let found = Subject::search(&Mapping, &format!("constellation={set} method=m1"), None).unwrap();
        assert_same_points(&format!("{set}-m1"), &points(&found));
    }
    assert_same_points("antipodal-0.9", &[(0.1f64 / 0.9).sqrt().into(), (-(0.9f64 / 0.1).sqrt()).into()]);
    for (name, energy) in [("16qam-m1", 3.024), ("64qam-m1", 5.693696)] {
        let code = Constellation { points: points(&built_in(name)) };
        assert_close(code.mean_energy(&code.priors(0.9)), energy, 1e-12);
    }
}

#[test]
fn set_partitioning_doubles_the_squared_distance_at_each_level() {
    let points = points(&built_in("16qam-sp"));
    for a in 0..16usize {
        for b in 0..a {
            let shared_bits = 3 - (a ^ b).ilog2();
            assert!((points[a] - points[b]).norm_sqr() >= f64::from(4 << shared_bits));
        }
    }
}

#[test]
fn points_are_read_however_a_list_was_saved() {
    let canonical = json!({"points": {"re": [1.0, -3.0], "im": [0.0, 0.0]}});
    for code in [
        canonical.clone(),
        json!({"Points": [1, -3]}),
        json!({"points": {"RE": [[1], [-3]], "im": [[0], [0]]}}),
        json!({"points": [{"re": 1, "im": 0}, "-3+0j"]}),
    ] {
        assert_eq!(Mapping.read_code(&code).unwrap(), canonical);
    }
}

#[test]
fn bad_codes_are_refused_with_their_cause() {
    for (code, cause) in [
        (json!({"points": [[1, 0], [-1, 0]]}), "code.points has shape [2, 2]"),
        (json!({"points": [1, 2, 3]}), "code.points has length 3"),
        (json!({"points": 1}), "code.points has length 1"),
        (json!({"points": vec![1; 512]}), "code.points has length 512"),
        (json!({"points": [0, 0]}), "code.points are all 0"),
        (json!({"point": [1, 2]}), "did you mean `points`"),
    ] {
        let refusal = Mapping.read_code(&code).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn keys_that_do_not_fit_together_are_refused() {
    let refusal = |name, scope, pairs| built_in(name).resolve(scope, pairs, 10.0).unwrap_err().to_string();
    assert!(refusal("bpsk", Scope::Simulate, "outer=tcm").contains("needs a code of 16 points"));
    assert!(refusal("16qam-sp", Scope::Simulate, "outer=tcm frame_bits=100").contains("multiple of 3"));
    assert!(refusal("bpsk", Scope::Simulate, "outer=tandem frame_bits=30").contains("multiple of 4"));
    assert!(refusal("bpsk", Scope::Simulate, "outer=tandem conv_states=32").starts_with("conv_states"));
    assert!(refusal("16qam-sp", Scope::Analyze, "outer=tcm").contains("can only be simulated"));
    assert!(Subject::search(&Mapping, "outer=tandem", None).is_err());
}

#[test]
fn the_rate_counts_source_bits_per_channel_use() {
    for (pairs, rate, tolerance) in [
        ("", 4.0, 1e-15),
        ("stbc=g3", 2.0, 1e-15),
        ("outer=tcm stbc=g4", 120.0 / 42.0 / 2.0, 1e-15),
        ("outer=tandem p0=0.89 frame_bits=2e6", 2.0 / 0.5184, 1e-4),
    ] {
        let (code, params) = built_in("16qam-gray").resolve(Scope::Simulate, pairs, 0.0).unwrap();
        assert_close(Mapping.ebn0(&code, &params, 0.0).unwrap(), -to_db(rate), tolerance);
    }
}

#[test]
fn a_portrait_draws_likelier_points_stronger() {
    let (code, params) = built_in("64qam-m1").resolve(Scope::Analyze, "", 0.0).unwrap();
    let portrait = Mapping.portrait(&code, &params, 20.0).unwrap();
    let dots = &portrait.dots;
    assert_eq!((dots.len(), dots[5].label.as_str(), dots[0].strength), (64, "000101", 1.0));
    assert!(dots[1].strength > dots[3].strength && dots[63].strength > 0.0);
    assert_close(dots[0].x, 5.693696f64.sqrt().recip(), 1e-12);
    assert!(portrait.lines.len() < 24 && portrait.lines.iter().all(|line| line.len() <= 60));
}
