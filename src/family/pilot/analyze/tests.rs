use crate::engine::metrics::Label;
use crate::engine::param::Scope;
use crate::family::pilot::Pilot;
use crate::family::pilot::tests::{built_in, corners, metric};
use crate::family::{Effort, Family};
use crate::math::{assert_close, from_db};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::{FRAC_PI_2, TAU};

fn jakes(doppler: f64, lag: f64) -> f64 {
    libm::j0(TAU * doppler * lag)
}

/// w_e^T (D + v I)^-1 w_0 of the paper, for 11 taps.
fn explained(doppler: f64, pilot_noise: f64, shift: f64) -> f64 {
    let window = |shift: f64| DVector::from_fn(11, |i, _| jakes(doppler, i as f64 - 5.0 + shift));
    let d = DMatrix::from_fn(11, 11, |i, j| jakes(doppler, i as f64 - j as f64));
    window(shift).dot(&(d + DMatrix::identity(11, 11) * pilot_noise).lu().solve(&window(0.0)).unwrap())
}

/// Equation (18), of 1 / upsilon.
fn two_branch_ber(mu: f64) -> f64 {
    (2.0 + mu) * (1.0 - mu).powi(2) / 4.0
}

#[test]
fn wiener_estimates_meet_equations_18_and_32() {
    for (snr, pilot_snr) in [(-10.0, 0.0), (0.0, -10.0), (10.0, 10.0), (30.0, 20.0), (30.0, 40.0)] {
        for doppler in [0.0, 0.0005, 0.03, 0.2] {
            let (gs, gp, pairs) =
                (from_db(snr), from_db(pilot_snr), format!("doppler={doppler} pilot_snr={pilot_snr}"));
            let [e0, e1] = [0.0, 1.0].map(|shift| 2.0 * explained(doppler, 2.0 / gp, shift));
            let upsilon = (4.0 * (1.0 + 1.0 / gs) / e0 - (e1 / e0).powi(2)).sqrt();
            assert_close(metric("pilot-alamouti", &pairs, snr, "ber"), two_branch_ber(1.0 / upsilon), 1e-9);

            let siso = (1.0 - (explained(doppler, 1.0 / gp, 0.0) / (1.0 + 1.0 / gs)).sqrt()) / 2.0;
            assert_close(metric("pilot-siso", &pairs, snr, "ber"), siso, 1e-9);
        }
    }
}

#[test]
fn perfect_estimates_meet_equations_19_and_20() {
    let uncorrelated = format!("doppler={}", 2.404_825_557_695_773 / TAU);
    for snr in [-20.0, 0.0, 10.0, 25.0, 40.0] {
        let (gs, ber) = (from_db(snr), |pairs| metric("pilot-alamouti-perfect", pairs, snr, "ber"));
        assert_close(ber(&uncorrelated), two_branch_ber((gs / (2.0 * gs + 2.0)).sqrt()), 1e-9);
        assert_close(ber("doppler=0"), two_branch_ber((gs / (gs + 2.0)).sqrt()), 1e-9);
    }
}

#[test]
fn rician_paths_meet_craigs_integral() {
    for (k, paths, snr) in
        [(0.5, 1, 10.0), (3.0, 2, 8.0), (100.0, 8, 15.0), (10.0, 1, 60.0), (1e-9, 3, -20.0)]
    {
        // Known static gains make Alamouti a maximal-ratio combiner of 2 `paths` branches.
        let energy = from_db(snr) / f64::from(2 * paths);
        let integrand = |step: u32| {
            let s = energy / (FRAC_PI_2 * (f64::from(step) + 0.5) / 2000.0).sin().powi(2);
            ((1.0 + k) / (1.0 + k + s) * (-k * s / (1.0 + k + s)).exp()).powi(2 * paths)
        };
        let pairs = format!("doppler=0 rician_k={k} paths={paths}");
        assert_close(
            metric("pilot-alamouti-perfect", &pairs, snr, "ber"),
            (0..2000).map(integrand).sum::<f64>() / 4000.0,
            1e-7,
        );
    }
}

#[test]
fn coded_figures_are_estimates_and_uncoded_ones_are_bounds_or_exact() {
    let coded = built_in("pilot-umts-alamouti").analyze("", 2.0).unwrap();
    assert_eq!(["pep", "fer_bound", "ber_bound"].map(|key| coded.label(key)), [Some(Label::Estimate); 3]);
    let uncoded = built_in("pilot-alamouti").analyze("", 2.0).unwrap();
    assert_eq!(["ber", "block_bound"].map(|key| uncoded.label(key)), [None, Some(Label::Bound)]);
    assert_eq!(built_in("pilot-alamouti").analyze("receiver=ml", 2.0).unwrap().get("ber"), None);
}

#[test]
fn a_quick_analysis_always_has_the_ranking_metric() {
    let quick = |pairs| {
        let (code, params) = built_in("pilot-umts-alamouti").resolve(Scope::Analyze, pairs, 5.0).unwrap();
        let metrics = Pilot.analyze(&code, &params, 5.0, Effort::Quick).unwrap();
        ["pep", "fer_bound"].map(|key| metrics.get(key).is_some())
    };
    assert_eq!(quick("terms=8"), [true, true]);
    assert_eq!(quick("terms=8 generators=561,561,753,753"), [true, false]);
}

#[test]
fn every_corner_gives_a_probability() {
    for (pairs, snr) in corners(150) {
        let pep = metric("pilot-alamouti", &pairs, snr, "pep");
        assert!((0.0..=1.0).contains(&pep), "{pairs} at {snr} dB: {pep}");
    }
}
