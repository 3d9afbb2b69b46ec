//! The vector kernels against plain ones in double precision.

use super::*;
use crate::math::noise::Noise;
use crate::math::random::{Rng, stream};
use crate::math::simd::{LANES, Level, dispatch};
use crate::math::{Complex, assert_close};
use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_distr::StandardNormal;

/// G, with y as its last column.
type System = DMatrix<f64>;

fn receiver(rule: Rule, size: usize, rows: usize, levels: usize) -> Receiver {
    Receiver { rule, size, rows, levels, prior: Prior::default(), most_nodes: 1 << 30 }
}

fn level(receiver: &Receiver, index: usize) -> f64 {
    (receiver.levels - 1) as f64 - 2.0 * index as f64
}

/// With `spread` near 0 the columns are nearly equal.
fn random_system(receiver: &Receiver, gain: f64, spread: f64, rng: &mut Rng) -> System {
    let Receiver { size, rows, levels, .. } = *receiver;
    let sent = DVector::from_fn(size, |_, _| level(receiver, rng.random_range(0..levels)));
    let mut normal = || rng.sample::<f64, _>(StandardNormal);
    let common = DVector::from_fn(rows, |_, _| normal());
    let g = DMatrix::from_fn(rows, size, |row, _| gain * ((1.0 - spread) * common[row] + spread * normal()));
    let y = &g * sent + DVector::from_fn(rows, |_, _| normal() * 0.5f64.sqrt());
    DMatrix::from_fn(rows, size + 1, |row, k| f64::from(if k < size { g[(row, k)] } else { y[row] } as f32))
}

fn packed<S: Simd>(simd: S, systems: &[System]) -> Vec<Lanes<S>> {
    (0..systems[0].len()).map(|entry| Lanes::from_fn(simd, |lane| systems[lane][entry] as f32)).collect()
}

fn unpacked<S: Simd>(point: &[Lanes<S>], lane: usize) -> Vec<f64> {
    point.iter().map(|entry| entry[lane].into()).collect()
}

/// Every point with its metric, the best first.
fn brute_force(receiver: &Receiver, system: &System) -> Vec<(f64, Vec<f64>)> {
    let Receiver { size, levels, prior, .. } = receiver;
    let scored = (0..levels.pow(*size as u32)).map(|number| {
        let indices = (0..*size as u32).map(|k| number / levels.pow(k) % levels);
        let point: Vec<_> = indices.clone().map(|index| level(receiver, index)).collect();
        let miss =
            |row: &dyn Fn(usize) -> f64| row(*size) - (0..*size).map(|k| row(k) * point[k]).sum::<f64>();
        let distance: f64 = (0..system.nrows()).map(|row| miss(&|k| system[(row, k)]).powi(2)).sum();
        let ties: f64 = prior.rows.iter().map(|row| miss(&|k| row[k].into()).powi(2)).sum();
        let costs: f32 = indices.filter_map(|index| prior.level_costs.get(index)).sum();
        (distance + ties + f64::from(costs), point)
    });
    let mut scored: Vec<_> = scored.collect();
    scored.sort_by(|a, b| a.0.total_cmp(&b.0));
    scored
}

fn plain_decision(receiver: &Receiver, system: &System) -> Vec<f64> {
    let Receiver { rule, size, levels, .. } = *receiver;
    if rule.searches() {
        return brute_force(receiver, system).swap_remove(0).1;
    }
    let ridge = if rule.forces_zeros() { 0.0 } else { 1.5 / (levels * levels - 1) as f64 };
    let (mut y, mut open, mut decided) =
        (system.column(size).into_owned(), Vec::from_iter(0..size), vec![0.0; size]);
    while !open.is_empty() {
        let g = system.select_columns(&open);
        let p = (g.transpose() * &g + DMatrix::identity(open.len(), open.len()) * ridge)
            .cholesky()
            .unwrap()
            .inverse();
        let estimates = &p * (g.transpose() * &y);
        for (place, k) in open.iter().enumerate() {
            let estimate = estimates[place] / (1.0 - ridge * p[(place, place)]);
            let nearest = ((level(receiver, 0) - estimate) / 2.0).round() as usize;
            decided[*k] = level(receiver, nearest.min(levels - 1));
        }
        let k = match rule {
            Rule::ZfSic => open.remove(open.len() - 1),
            Rule::MmseSic => open.remove(p.diagonal().imin()),
            _ => break,
        };
        y -= system.column(k) * decided[k];
    }
    decided
}

/// How many of some frames are decided unlike the plain twin, at the worst SIMD level.
fn disagreements(receiver: &Receiver, gain: f64, spread: f64, vectors: usize) -> usize {
    let mut rng = stream(&[receiver.size as u64, receiver.rows as u64]);
    let systems: Vec<_> =
        (0..vectors * LANES).map(|_| random_system(receiver, gain, spread, &mut rng)).collect();
    let expected: Vec<_> = systems.iter().map(|system| plain_decision(receiver, system)).collect();
    let at_level = |level| {
        let mut decided = Vec::new();
        dispatch!(level, simd => {
            let mut detector = Detector::new(simd, receiver);
            for systems in systems.chunks(LANES) {
                assert_eq!(detector.decide(simd, &packed(simd, systems)), 0);
                decided.extend((0..LANES).map(|lane| unpacked(&detector.decided, lane)));
            }
        });
        decided.iter().zip(&expected).filter(|(got, expected)| got != expected).count()
    };
    Level::available().into_iter().map(at_level).max().unwrap()
}

#[test]
fn the_sphere_decoder_equals_brute_force() {
    for (size, rows, levels) in [(1, 2, 4), (8, 8, 2), (8, 4, 2), (4, 4, 4), (5, 2, 4), (3, 6, 8), (3, 2, 8)]
    {
        for gain in [0.1, 0.6, 3.0] {
            let mut receiver = receiver(Rule::Ml, size, rows, levels);
            assert_eq!(disagreements(&receiver, gain, 1.0, 6), 0, "{receiver:?}");

            let mut rng = stream(&[1]);
            receiver.rule = Rule::Map;
            receiver.prior.level_costs = (0..levels).map(|_| rng.random_range(0.0..4.0)).collect();
            receiver.prior.rows = vec![(0..=size).map(|_| rng.random_range(-0.5..0.5)).collect()];
            assert_eq!(disagreements(&receiver, gain, 1.0, 6), 0, "{receiver:?}");
        }
    }
}

#[test]
fn linear_and_cancelling_detectors_equal_their_definitions() {
    for rule in [Rule::Zf, Rule::Mmse, Rule::ZfSic, Rule::MmseSic] {
        for (size, rows, levels) in [(1, 2, 8), (8, 8, 2), (6, 8, 4), (5, 6, 8), (6, 4, 4)] {
            if size <= rows || !rule.forces_zeros() {
                let receiver = receiver(rule, size, rows, levels);
                assert_eq!(disagreements(&receiver, 0.5, 1.0, 10), 0, "{receiver:?}");
            }
        }
    }
}

#[test]
fn single_precision_decides_ill_conditioned_channels_at_70_db() {
    for rule in [Rule::Ml, Rule::Zf, Rule::Mmse, Rule::ZfSic, Rule::MmseSic] {
        // Rounding is a thousandth of the noise here, so about that share of close calls may go the other way.
        let differing = disagreements(&receiver(rule, 4, 4, 2), 3000.0, 3e-4, 40);
        assert!(differing <= 6, "{rule:?}: {differing} of 640");
    }
}

#[test]
fn a_singular_matrix_still_gives_levels() {
    for rule in [Rule::Ml, Rule::Zf, Rule::Mmse, Rule::ZfSic, Rule::MmseSic] {
        let receiver = receiver(rule, 6, 6, 4);
        for (level, gain) in Level::available().into_iter().flat_map(|level| [(level, 0.0), (level, 1e6)]) {
            let systems = vec![random_system(&receiver, gain, 0.0, &mut stream(&[2])); LANES];
            dispatch!(level, simd => {
                let mut detector = Detector::new(simd, &receiver);
                detector.decide(simd, &packed(simd, &systems));
                assert!(unpacked(&detector.decided, 0).iter().all(|x| [1.0, 3.0].contains(&x.abs())));
            });
        }
    }
}

#[test]
fn a_search_out_of_nodes_names_every_lane_that_may_be_wrong() {
    let receiver = Receiver { most_nodes: 14, ..receiver(Rule::Ml, 8, 8, 2) };
    let mut rng = stream(&[3]);
    let systems: Vec<_> =
        (0..LANES).map(|lane| random_system(&receiver, [0.3, 30.0][lane % 2], 1.0, &mut rng)).collect();
    dispatch!(Level::current(), simd => {
        let mut detector = Detector::new(simd, &receiver);
        let unfinished = detector.decide(simd, &packed(simd, &systems));
        assert!((1..=8).contains(&unfinished.count_ones()));
        for lane in lanes_of(!unfinished & 0xffff) {
            assert_eq!(unpacked(&detector.decided, lane), plain_decision(&receiver, &systems[lane]));
        }
    });
}

#[test]
fn the_shortlist_holds_the_likeliest_points_with_their_odds() {
    let receiver = receiver(Rule::Ml, 4, 4, 4);
    let mut rng = stream(&[4]);
    let systems: Vec<_> =
        (1..=LANES).map(|lane| random_system(&receiver, 0.1 * lane as f64, 1.0, &mut rng)).collect();
    fn check<S: Simd>(simd: S, receiver: &Receiver, systems: &[System]) {
        let mut list = Shortlist::new(simd, receiver.size);
        Detector::new(simd, receiver).list(simd, &packed(simd, systems), &mut list);
        for (lane, system) in systems.iter().enumerate() {
            let all = brute_force(receiver, system);
            let expected: Vec<_> = all
                .iter()
                .take(Shortlist::<S>::CAPACITY)
                .filter(|(metric, _)| metric - all[0].0 < 8.0)
                .collect();
            let listed: Vec<_> =
                (0..list.slots()).filter(|slot| list.odds(simd, *slot)[lane] > 0.0).collect();
            assert_eq!(listed.len(), expected.len());
            for (metric, point) in expected {
                let slot = listed.iter().find(|slot| unpacked(list.point(**slot), lane) == *point).unwrap();
                assert_close(list.odds(simd, *slot)[lane].into(), (all[0].0 - metric).exp(), 1e-3);
            }
        }
    }
    for level in Level::available() {
        dispatch!(level, simd => check(simd, &receiver, &systems));
    }
}

/// The weighted mean of a function of H, which is given row by row.
fn channel_mean(
    level: Level,
    channel: &Channel,
    scales: &[f32],
    of: impl Fn(&[Complex]) -> Complex,
) -> Complex {
    const VECTORS: usize = 10_000;
    let mut sum = Complex::ZERO;
    dispatch!(level, simd => {
        let (mut draws, mut noise) = (ChannelDraws::new(simd, channel, scales), Noise::new(simd, &mut stream(&[5])));
        for _ in 0..VECTORS {
            draws.draw(simd, &mut noise);
            for lane in 0..LANES {
                let gains: Vec<_> =
                    draws.gains.iter().map(|h| Complex::new(h.re[lane].into(), h.im[lane].into())).collect();
                sum += of(&gains) * f64::from(draws.log_weight[lane]).exp();
            }
        }
    });
    sum / (VECTORS * LANES) as f64
}

#[test]
fn channels_have_the_kronecker_covariance_with_or_without_scaling() {
    let (s, r) = (Complex::new(0.5, 0.6), Complex::new(0.3, -0.7));
    let channel = Channel {
        fading: Fading::Rician { k: 0.5 },
        tx: Correlation::exponential(3, s),
        rx: Correlation::exponential(2, r),
    };
    // E H[0][0] conj(H[2][1]) = (K + S[0][2] R[1][0]) / (K + 1).
    let expected = (0.5 + s * s * r.conj()) / 1.5;
    for level in Level::available() {
        for scales in [&[][..], &[1.0, 0.25, 0.05]] {
            let got = channel_mean(level, &channel, scales, |h| h[0] * h[5].conj());
            assert!((got - expected).norm() < 0.012, "{got} against {expected}");
        }
    }
}

#[test]
fn nakagami_power_has_the_gamma_transform() {
    for (level, m) in
        Level::available().into_iter().flat_map(|level| [0.5, 1.0, 2.5, 100.0].map(|m| (level, m)))
    {
        let alone = Correlation::exponential(1, Complex::ZERO);
        let channel = Channel { fading: Fading::Nakagami { m }, tx: alone.clone(), rx: alone };
        let got = channel_mean(level, &channel, &[], |h| (-3.0 * h[0].norm_sqr()).exp().into());
        assert_close(got.re, (1.0 + 3.0 / m).powf(-m), 0.012);
    }
}
