use super::*;
use crate::family::testing::Subject;
use crate::math::assert_close;

fn built_in(name: &str) -> Subject {
    Subject::built_in(&Block, name)
}

fn bound(subject: &Subject, pairs: &str, snr: f64) -> f64 {
    subject.analyze(pairs, snr).unwrap().get("union_bound").unwrap()
}

#[test]
fn built_in_codes_have_their_independently_computed_bounds() {
    let bounds = [
        ("hamming-7-4", 3.320139e-14),
        ("linear-10-5-4", 1.893890e-11),
        ("gm-10-5", 1.893886e-11),
        ("gm-10-5-2tap", 2.785421e-12),
        ("sgp-10-5", 0.3278913),
        ("sgp-10-5-2tap", 0.05094689),
        ("gm-16-8", 3.700738e-8),
        ("gm-24-10", 9.465965e-7),
    ];
    for (name, expected) in bounds {
        assert_close(bound(&built_in(name), "", 10.0), expected, 5e-7);
    }
}

#[test]
fn simulated_rates_match_independent_simulations() {
    for (name, snr, expected) in [("gm-10-5-2tap", 0.0, 0.042547), ("sgp-10-5-2tap", 8.0, 0.029163)] {
        assert_close(built_in(name).simulate("errors=20000", snr).unwrap().fer(), expected, 0.04);
    }
}

#[test]
fn the_default_search_nears_the_best_known_codes() {
    for (taps, at_most) in [(1, 2e-11), (2, 3.2e-12)] {
        let found = Subject::search(&Block, &format!("taps={taps} effort=0.25"), None).unwrap();
        assert!(bound(&found, "", 10.0) < at_most);
    }
}
