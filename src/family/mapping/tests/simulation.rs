//! Simulation against exact rates, independent simulations and real space-time matrices.

use super::*;
use crate::engine::{monte_carlo::sample, tally::Tally};
use crate::family::mapping::{code::at_unit_energy, simulate};
use crate::math::random::{Rng, stream};
use crate::math::{from_db, simd::Level};
use crate::phy::constellation::Constellation;
use rand::RngExt;

/// A rate and its standard error.
type Estimate = (f64, f64);

fn estimates(tally: &Tally) -> [Estimate; 2] {
    [(tally.fer(), tally.fer_interval()), (tally.ber(), tally.ber_interval())]
        .map(|(rate, [low, high])| (rate, (high - low) / 3.92))
}

#[track_caller]
fn assert_agree(tally: &Tally, expected: [Estimate; 2]) {
    for (got, expected) in estimates(tally).into_iter().zip(expected) {
        assert!(got.1 < 0.05 * got.0, "{got:?} is too loose to test");
        assert!((got.0 - expected.0).abs() < 4.0 * got.1.hypot(expected.1), "{got:?} against {expected:?}");
    }
}

fn at_level(points: &[Complex], pairs: &str, snr: f64, level: Level, errors: u64) -> Tally {
    let code = Constellation { points: points.to_vec() };
    sample(&*simulate::link(&code, &scenario(pairs), snr, true, level), 1, errors, 1 << 30)
}

#[test]
fn both_uncoded_links_meet_the_exact_rates_at_every_level() {
    let mut rng = stream(&[1]);
    let mut scattered: Vec<_> = (0..32).map(|_| gaussian(&mut rng)).collect();
    scattered[7] = scattered[2];
    for (code, pairs, snr) in [
        (built_in("64qam-m1"), "", 20.0),
        (built_in("16qam-m1"), "stbc=none p0=0.3", 25.0),
        (built_in("16psk-gray"), "stbc=g3 rx=3 detector=ml", 8.0),
        (built_in("star8-gray"), "stbc=g4 p0=0.7", -10.0),
        (subject(&scattered), "p0=0.8", 12.0),
    ] {
        let metrics = code.analyze(pairs, snr).unwrap();
        let exact = ["ser", "ber"].map(|key| (metrics.get(key).unwrap(), 0.0));
        assert_agree(&code.simulate(&format!("{pairs} shortcut=false errors=5000"), snr).unwrap(), exact);
        for level in Level::available() {
            assert_agree(&at_level(&points(&code), pairs, snr, level, 40_000), exact);
        }
    }
}

#[test]
fn outer_codes_meet_independent_simulations_at_every_level() {
    for (name, pairs, fer, ber) in [
        (
            "16qam-gray",
            "outer=tcm stbc=none rx=2 fade_span=frame",
            (0.233487, 8.06e-4),
            (5.55468e-3, 2.88e-5),
        ),
        ("16qam-sp", "outer=tcm detector=ml frame_bits=60", (0.317185, 1.03e-3), (0.0337793, 1.34e-4)),
        ("16qam-gray", "outer=tandem p0=0.89 frame_bits=200", (0.266201, 9e-4), (0.0257495, 1.11e-4)),
    ] {
        for level in Level::available() {
            assert_agree(&at_level(&points(&built_in(name)), pairs, 9.0, level, 20_000), [fer, ber]);
        }
    }
}

#[test]
fn a_tandem_frame_under_one_fade_fails_far_more_often_than_under_many() {
    let fer = |span: &str| {
        let pairs = format!("outer=tandem conv_states=64 stbc=none fade_span={span} max_frames=20000");
        built_in("8psk-gray").simulate(&pairs, 16.0).unwrap().fer()
    };
    assert!(fer("frame") > 20.0 * fer("block"));
}

#[test]
fn the_longest_frames_come_through_a_clean_channel() {
    for pairs in ["outer=tcm frame_bits=1999998", "outer=tandem frame_bits=2e6"] {
        let tally = built_in("16qam-sp").simulate(&format!("{pairs} rx=4 max_frames=1"), 25.0).unwrap();
        assert!(tally.bits >= 1_999_998 && tally.bit_errors == 0, "{tally:?}");
    }
}

#[test]
fn a_point_can_end_within_a_block() {
    // Label 0 is always chosen and almost never sent.
    let code = subject(&[Complex::ONE; 16]);
    for shortcut in [true, false] {
        let pairs = format!("stbc=g4 p0=0.001 detector=ml max_frames=39 shortcut={shortcut}");
        let tally = code.simulate(&pairs, 10.0).unwrap();
        assert_eq!((tally.frames, tally.frame_errors, tally.trials), (39, 39, 10));
        assert_eq!(tally.frame_moments.squares, 9.0 * 16.0 + 9.0);
    }
}

#[test]
fn awkward_codes_can_be_simulated_at_every_corner() {
    for code in awkward_codes() {
        for (pairs, snr) in CORNERS {
            let ser = metric(&code, pairs, snr, "ser");
            let tally = code.simulate(&format!("{pairs} errors=1e9 max_frames=4000"), snr).unwrap();
            assert!((tally.fer() - ser).abs() < 0.04, "{} {pairs}: {} against {ser}", code.code, tally.fer());
            let outer = if points(&code).len() == 16 { "tcm" } else { "tandem" };
            let coded = code.simulate(&format!("{pairs} outer={outer} max_frames=20"), snr).unwrap();
            assert!(coded.frames == 20 && coded.ber() <= 1.0);
        }
    }
}

fn gaussian(rng: &mut Rng) -> Complex {
    let normal = rand_distr::StandardNormal;
    Complex::new(rng.sample(normal), rng.sample(normal)) * 0.5f64.sqrt()
}

/// The matrices of Tarokh, Jafarkhani and Calderbank (1999), a row a channel use. G3 is three columns of G4.
fn space_time_matrix(symbols: &[Complex]) -> Vec<Vec<Complex>> {
    match *symbols {
        [a, b] => vec![vec![a, b], vec![-b.conj(), a.conj()]],
        [a, b, c, d] => {
            let rows = [[a, b, c, d], [-b, a, -d, c], [-c, d, a, -b], [-d, -c, b, a]];
            rows.into_iter().chain(rows.map(|row| row.map(|x| x.conj()))).map(Vec::from).collect()
        }
        _ => unreachable!(),
    }
}

/// Sends whole matrices of four-point symbols, and searches all matrices for the most probable.
fn through_a_matrix_channel(code: &[Complex], p0: f64, (tx, rx): (usize, usize), snr: f64) -> Tally {
    let code = Constellation { points: code.to_vec() };
    let points = at_unit_energy(&code, &code.priors(p0)).scaled((from_db(snr) / tx as f64).sqrt()).points;
    let symbols = tx.next_power_of_two();
    let labels = |word: usize| (0..symbols).map(move |place| word >> (2 * place) & 3);
    let matrix = |word| space_time_matrix(&labels(word).map(|label| points[label]).collect::<Vec<_>>());
    let matrices: Vec<_> = (0..1 << (2 * symbols)).map(matrix).collect();
    let (mut rng, mut tally) = (stream(&[2]), Tally::default());
    while tally.frame_errors < 3000 {
        let sent = (0..2 * symbols).fold(0, |word, _| word << 1 | usize::from(!rng.random_bool(p0)));
        let paths: Vec<Vec<_>> = (0..rx).map(|_| (0..tx).map(|_| gaussian(&mut rng)).collect()).collect();
        let heard = |word: usize| {
            let at_antenna =
                |row: &[Complex], gains: &[Complex]| row.iter().zip(gains).map(|(x, h)| x * h).sum();
            let paths = &paths;
            matrices[word].iter().flat_map(move |row| paths.iter().map(move |gains| at_antenna(row, gains)))
        };
        let received: Vec<_> = heard(sent).map(|signal: Complex| signal + gaussian(&mut rng)).collect();
        let cost = |word: usize| {
            let misfit: f64 = heard(word).zip(&received).map(|(signal, got)| (got - signal).norm_sqr()).sum();
            (misfit + f64::from(word.count_ones()) * (p0 / (1.0 - p0)).ln(), word)
        };
        let wrong = (0..matrices.len()).map(cost).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1 ^ sent;
        tally.send_grouped(symbols as u64, 2, symbols as u64);
        let wrong_symbols = labels(wrong).filter(|label| *label != 0).count();
        tally.record_trial(wrong_symbols as u64, wrong.count_ones().into(), 1.0);
    }
    tally
}

#[test]
fn real_space_time_matrices_meet_the_scalar_channel() {
    let code = [(0.5, 0.1), (-1.0, 1.0), (0.2, -1.5), (2.0, 2.0)].map(|(re, im)| Complex::new(re, im));
    for (tx, rx, snr) in [(2, 2, 2.0), (3, 1, 2.0), (4, 1, 2.0)] {
        let scalar =
            subject(&code).simulate(&format!("stbc=g{tx} rx={rx} p0=0.7 errors=50000"), snr).unwrap();
        assert_agree(&through_a_matrix_channel(&code, 0.7, (tx, rx), snr), estimates(&scalar));
    }
}
