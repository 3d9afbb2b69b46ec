use super::*;
use crate::math::random::{Rng, stream};
use crate::math::{from_db, simd::Level};
use crate::phy::llr::fixed::Factor;
use rand::RngExt;
use rand_distr::StandardNormal;

fn every_code() -> impl Iterator<Item = Code> {
    (576..=2304)
        .step_by(96)
        .flat_map(|length| [Rate::Half, Rate::FiveSixths].map(|rate| Code::new(length, rate)))
}

/// The columns of the ones in each row of H.
fn checks(code: &Code) -> Vec<Vec<usize>> {
    let z = code.block;
    let rows = code.layers.iter().flat_map(|layer| (0..z).map(move |row| (layer, row)));
    rows.map(|(layer, row)| layer.iter().map(|entry| entry.column * z + (row + entry.shift) % z).collect())
        .collect()
}

fn satisfies(checks: &[Vec<usize>], bits: &[bool]) -> bool {
    checks.iter().all(|check| check.iter().filter(|column| bits[**column]).count() % 2 == 0)
}

fn bits_of(code: &Code, word: &Word) -> Vec<bool> {
    let mut packed = vec![0; code.length() / 32];
    code.serialise(word, &mut packed);
    (0..code.length()).map(|index| packed[index / 32] >> (index % 32) & 1 == 1).collect()
}

/// The plain twin: one check at a time, with `reply` given the other edges.
fn decode_plainly(
    code: &Code,
    mut posteriors: Vec<f64>,
    iterations: u32,
    reply: impl Fn(&[f64]) -> f64,
) -> Vec<bool> {
    let checks = checks(code);
    let mut messages: Vec<_> = checks.iter().map(|check| vec![0.0; check.len()]).collect();
    let mut bits = Vec::new();
    for _ in 0..iterations {
        for (check, messages) in checks.iter().zip(&mut messages) {
            let incoming: Vec<_> =
                check.iter().zip(&*messages).map(|(at, old)| posteriors[*at] - old).collect();
            for (edge, column) in check.iter().enumerate() {
                messages[edge] = reply(&[&incoming[..edge], &incoming[edge + 1..]].concat());
                posteriors[*column] = incoming[edge] + messages[edge];
            }
        }
        bits = posteriors.iter().map(|llr| *llr < 0.0).collect();
        if satisfies(&checks, &bits) {
            break;
        }
    }
    bits.truncate(code.information_columns * code.block);
    bits
}

/// The LLRs of a random codeword, somewhere on the waterfall.
fn noisy_frame(code: &Code, rng: &mut Rng) -> Vec<f32> {
    let threshold = if code.layers.len() == 4 { 5.0 } else { 1.2 };
    let snr = from_db(threshold + rng.random_range(-1.0..1.5));
    let bits = bits_of(code, &code.encode(|| rng.random()));
    let llr = |bit| 2.0 * (if bit { -snr } else { snr } + snr.sqrt() * rng.sample::<f64, _>(StandardNormal));
    bits.into_iter().map(llr).map(|llr| llr as f32).collect()
}

#[track_caller]
fn assert_decodes<R: Rule>(
    code: &Code,
    rule: impl Fn() -> R,
    llrs: &[f32],
    iterations: u32,
    expected: &[bool],
) {
    let padded = [llrs, &[-3.0; PADDING]].concat();
    for level in Level::available() {
        let mut decoder = Decoder::new(code, rule(), level);
        // The second frame must find nothing left of the first.
        for _ in 0..2 {
            let decided = bits_of(code, &decoder.decode(&padded, iterations));
            assert!(decided[..expected.len()] == *expected, "n = {} at {}", code.length(), level.name());
        }
    }
}

#[test]
fn the_longest_matrices_have_their_checksums() {
    for (rate, ones, sum) in [(Rate::FiveSixths, 7680, 1_685_320_544), (Rate::Half, 7296, 4_266_665_920)] {
        let checks = checks(&Code::new(2304, rate));
        assert_eq!(checks.iter().map(Vec::len).sum::<usize>(), ones);
        let products = checks.iter().enumerate().map(|(row, check)| row * check.iter().sum::<usize>());
        assert_eq!(products.sum::<usize>(), sum);
    }
}

#[test]
fn every_code_encodes_its_data_into_a_word_that_satisfies_its_checks() {
    let mut rng = stream(&[1]);
    for code in every_code() {
        let checks = checks(&code);
        for _ in 0..10 {
            let data: Word = std::array::from_fn(|_| rng.random::<u128>() >> (128 - code.block));
            let mut source = data.into_iter();
            let word = code.encode(|| source.next().unwrap());
            assert_eq!(word[..code.information_columns], data[..code.information_columns]);
            assert!(satisfies(&checks, &bits_of(&code, &word)));
        }
    }
}

#[test]
fn min_sum_matches_its_plain_twin_at_every_length_and_level() {
    let mut rng = stream(&[2]);
    for code in every_code() {
        for (iterations, factor) in [(1, 1.0), (3, 0.7), (15, 0.8125)] {
            let factor = Factor::new(factor);
            let llrs = noisy_frame(&code, &mut rng);
            let rounded =
                llrs.iter().map(|llr| (llr * 16.0).round_ties_even().clamp(-511.0, 511.0).into()).collect();
            let expected = decode_plainly(&code, rounded, iterations, |others| {
                let least = others.iter().fold(f64::MAX, |least, llr| least.min(llr.abs()));
                others.iter().map(|llr| llr.signum()).product::<f64>() * factor.scale_plainly(least)
            });
            assert_decodes(&code, || MinSum::new(1.0, factor), &llrs, iterations, &expected);
        }
    }
}

#[test]
fn sum_product_matches_the_tanh_rule_at_every_length_and_level() {
    let mut rng = stream(&[3]);
    for code in every_code() {
        for iterations in [1, 5] {
            let llrs = noisy_frame(&code, &mut rng);
            let expected =
                decode_plainly(&code, llrs.iter().map(|llr| (*llr).into()).collect(), iterations, |others| {
                    2.0 * others
                        .iter()
                        .map(|llr| (0.5 * llr.clamp(-30.0, 30.0)).tanh())
                        .product::<f64>()
                        .atanh()
                });
            assert_decodes(&code, SumProduct::default, &llrs, iterations, &expected);
        }
    }
}
