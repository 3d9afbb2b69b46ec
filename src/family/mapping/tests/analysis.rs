//! Bounds and exact rates against closed forms and independent integration.

use super::*;
use crate::family::mapping::analyze::pairwise::error_probability;
use crate::family::mapping::code::at_unit_energy;
use crate::family::{self, Effort};
use crate::math::{assert_close, from_db, q_function};
use crate::phy::constellation::Constellation;
use proptest::prelude::*;

#[test]
fn bounds_meet_independently_computed_values() {
    for (name, pairs, snr, ser, ber) in [
        ("bpsk", "", 10.0, 2.7065329263e-3, 2.7065329263e-3),
        ("antipodal-0.9", "stbc=g3 detector=ml", 8.0, 7.8938306067e-5, 7.8938306067e-5),
        ("16qam-gray", "rx=2 p0=0.5", 18.0, 1.6615160369e-3, 4.4892381774e-4),
        ("64qam-m1", "stbc=g4 rx=2 p0=0.99", 12.0, 2.8852839097e-7, 6.4599679862e-8),
        ("star8-gray", "stbc=none rx=3 p0=0.8", 45.0, 3.8804198506e-13, 1.6219350369e-13),
    ] {
        let metrics = built_in(name).analyze(pairs, snr).unwrap();
        assert_close(metrics.get("ser_bound").unwrap(), ser, 1e-9);
        assert_close(metrics.get("ber_bound").unwrap(), ber, 1e-9);
    }
}

#[test]
fn the_pairwise_error_probability_is_that_of_ld_on_alamoutis_code() {
    let alamouti = Subject::built_in(family::by_name("ld").unwrap(), "alamouti");
    for (pairs, snr) in [
        ("rx=1 p0=0.9 detector=map", 10.0),
        ("rx=3 p0=0.3 detector=map", 4.0),
        ("rx=2 p0=0.8 detector=ml", 20.0),
    ] {
        // A matrix carries two QPSK symbols, and each bit in which two matrices differ adds 2 to the squared distance.
        let (scenario, mut bound) = (scenario(pairs), 0.0);
        let channel = scenario.channel(snr);
        for (sent, rival) in (0..16u32).flat_map(|a| (0..16u32).filter(move |b| *b != a).map(move |b| (a, b)))
        {
            let [ones, rival_ones] = [sent, rival].map(|bits| f64::from(bits.count_ones()));
            let prior = scenario.p0.powf(4.0 - ones) * (1.0 - scenario.p0).powf(ones);
            let separation = 2.0 * channel.rho * f64::from((sent ^ rival).count_ones());
            bound += prior
                * error_probability(channel.order, separation, scenario.cost_of_one() * (rival_ones - ones));
        }
        assert_close(metric(&alamouti, &format!("modulation=qpsk {pairs}"), snr, "union_bound"), bound, 1e-7);
    }
}

/// The mean of `rate(rho Y)` for Y ~ Gamma(2, 1), by the trapezoid rule in ln Y.
fn mean_over_fading(rho: f64, rate: impl Fn(f64) -> f64) -> f64 {
    let fades = (-40_000..8000).map(|step| (5e-4 * f64::from(step)).exp());
    fades.map(|fade| 5e-4 * fade * fade * (-fade).exp() * rate(rho * fade)).sum()
}

/// The symbol and bit error rates of real levels, whose cells are intervals, under noise of variance 1 / 2 `gain`.
fn rates_on_a_line(levels: &[f64], cost_of_one: f64, priors: &[f64], gain: f64) -> [f64; 2] {
    let cost = |label: usize| gain * levels[label].powi(2) + cost_of_one * f64::from(label.count_ones());
    let mut rates = [0.0; 2];
    for (decided, level) in levels.iter().enumerate() {
        let border = |rival: usize| (cost(rival) - cost(decided)) / (2.0 * gain * (levels[rival] - level));
        let low = (0..levels.len()).filter(|rival| levels[*rival] < *level).map(border).fold(-1e99, f64::max);
        let high = (0..levels.len()).filter(|rival| levels[*rival] > *level).map(border).fold(1e99, f64::min);
        for sent in (0..levels.len()).filter(|sent| *sent != decided && low < high) {
            let beyond = |limit: f64| q_function((limit - levels[sent]) * (2.0 * gain).sqrt());
            let chance = priors[sent] * (beyond(low) - beyond(high));
            rates[0] += chance;
            rates[1] += chance * f64::from((sent ^ decided).count_ones()) / f64::from(levels.len().ilog2());
        }
    }
    rates
}

#[test]
fn exact_rates_of_a_turned_square_are_those_of_its_two_axes() {
    let axis = Constellation { points: [1.0, 3.0, -1.0, -3.0].map(Complex::from).to_vec() };
    let turned: Vec<_> = Constellation::square(&axis).points.iter().map(|p| p * Complex::cis(0.3)).collect();
    for (pairs, snr) in [("p0=0.9", 3.0), ("p0=0.2", 15.0), ("p0=0.7 detector=ml", -5.0), ("p0=0.99", 30.0)] {
        let (scenario, metrics) = (scenario(pairs), subject(&turned).analyze(pairs, snr).unwrap());
        let priors = axis.priors(scenario.p0);
        let levels: Vec<_> =
            at_unit_energy(&axis, &priors).points.iter().map(|p| p.re / 2f64.sqrt()).collect();
        let on_axis = |gain| rates_on_a_line(&levels, scenario.cost_of_one(), &priors, gain);
        let rho = from_db(snr) / 2.0;
        let ser = mean_over_fading(rho, |gain| 1.0 - (1.0 - on_axis(gain)[0]).powi(2));
        assert_close(metrics.get("ser").unwrap(), ser, 1e-6);
        assert_close(metrics.get("ber").unwrap(), mean_over_fading(rho, |gain| on_axis(gain)[1]), 1e-6);
    }
}

#[test]
fn the_exact_ser_of_psk_is_craigs_integral() {
    let separation = from_db(12.0) * (std::f64::consts::PI / 8.0).sin().powi(2);
    let width = 7.0 / 8.0 * std::f64::consts::PI / 20_000.0;
    let term = |step| (1.0 + separation / (width * (f64::from(step) + 0.5)).sin().powi(2)).powi(-3);
    let craig = (0..20_000).map(term).sum::<f64>() * width / std::f64::consts::PI;
    assert_close(metric(&built_in("8psk-gray"), "stbc=none rx=3 detector=ml", 12.0, "ser"), craig, 1e-7);
}

#[test]
fn of_coincident_points_the_likeliest_or_the_lowest_label_is_chosen() {
    let same = subject(&[Complex::ONE; 4]);
    assert_close(metric(&same, "p0=0.3", 10.0, "ser"), 1.0 - 0.49, 1e-14);
    assert_close(metric(&same, "p0=0.3 detector=ml", 10.0, "ber"), 0.7, 1e-14);
}

#[test]
fn awkward_codes_have_finite_rates_at_every_corner() {
    for code in awkward_codes() {
        for (pairs, snr) in CORNERS {
            let metrics = code.analyze(pairs, snr).unwrap();
            let [ser, ber] = ["ser", "ber"].map(|key| metrics.get(key).unwrap());
            assert!(metrics.iter().all(|(_, value)| value.is_number()), "{metrics:?}");
            assert!(
                ber <= ser * (1.0 + 1e-6) && ser <= ber * 4.0 * (1.0 + 1e-6),
                "{} {metrics:?}",
                code.code
            );
        }
    }
}

#[test]
fn a_quick_analysis_leaves_out_only_the_exact_rates_of_large_codes() {
    for (name, has_exact) in [("16qam-m1", true), ("256qam-gray", false)] {
        let (code, params) = built_in(name).resolve(Scope::Analyze, "", 20.0).unwrap();
        let metrics = Mapping.analyze(&code, &params, 20.0, Effort::Quick).unwrap();
        assert_eq!((metrics.get("ser_bound").is_some(), metrics.get("ser").is_some()), (true, has_exact));
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(100))]

    #[test]
    fn the_bound_of_two_points_is_exact(
        level in -3.0..0.99f64,
        p0 in 0.001..0.999,
        rx in 1..=8,
        stbc in "none|g2|g3|g4",
        detector in "map|ml",
        snr in -20.0..60.0,
    ) {
        let pairs = format!("p0={p0} rx={rx} stbc={stbc} detector={detector}");
        let metrics = subject(&[Complex::ONE, level.into()]).analyze(&pairs, snr).unwrap();
        assert_close(metrics.get("ser").unwrap(), metrics.get("ser_bound").unwrap(), 1e-8);
    }

    #[test]
    fn exact_rates_stay_below_their_bounds_and_ignore_scale_and_rotation(
        coordinates in prop::sample::subsequence((0..25).collect::<Vec<i32>>(), 8).prop_shuffle(),
        p0 in 0.01..0.99,
        detector in "map|ml",
        snr in -10.0..40.0,
        angle in 0.0..6.3,
    ) {
        // Points of a small grid are often in line or on one circle, and turning them leaves that to rounding.
        let grid: Vec<_> = coordinates.iter().map(|k| Complex::new((k / 5 - 2).into(), (k % 5 - 2).into())).collect();
        let turned: Vec<_> = grid.iter().map(|point| point * Complex::from_polar(1e-40, angle)).collect();
        let pairs = format!("p0={p0} detector={detector}");
        let [first, second] = [grid, turned].map(|points| subject(&points).analyze(&pairs, snr).unwrap());
        for (rate, bound) in [("ser", "ser_bound"), ("ber", "ber_bound")] {
            prop_assert!(first.get(rate) <= first.get(bound));
            assert_close(second.get(rate).unwrap(), first.get(rate).unwrap(), 1e-7);
        }
    }
}
