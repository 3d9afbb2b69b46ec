use super::*;
use crate::math::random::{Rng, stream};
use crate::math::simd::{LANES, Level, dispatch};
use crate::phy::trellis::Trellis;
use fearless_simd::{f32x16, prelude::*};
use rand::RngExt;
use rand_distr::StandardNormal;

/// Every constraint length and number of generators, and generators that miss the newest or the oldest input.
const CODES: [&[usize]; 10] = [
    &[0o3, 0o1],
    &[0o7, 0o5],
    &[0o6, 0o4],
    &[0o13, 0o15, 0o15, 0o17],
    &[0o23, 0o35],
    &[0o53, 0o16, 0o7],
    &[0o133, 0o171],
    &[0o247, 0o371],
    &[0o557, 0o663, 0o711],
    &[0o463, 0o534, 0o133, 0o745],
];

fn codes() -> impl Iterator<Item = ConvolutionalCode> {
    CODES.iter().map(|generators| ConvolutionalCode::new(generators).unwrap())
}

fn codeword(code: &ConvolutionalCode, info: &[bool]) -> Vec<bool> {
    let mut coded = Vec::new();
    code.encode(info, &mut coded);
    coded
}

/// A random frame and its soft values, a tenth of which are right and `boost` times as large as the rest.
fn frame(
    code: &ConvolutionalCode,
    bits: usize,
    sigma: f32,
    boost: f32,
    rng: &mut Rng,
) -> (Vec<bool>, Vec<f32>) {
    let info: Vec<bool> = (0..bits).map(|_| rng.random()).collect();
    let soft = codeword(code, &info).into_iter().map(|bit| {
        let size =
            if rng.random_bool(0.1) { boost } else { 1.0 + sigma * rng.sample::<f32, _>(StandardNormal) };
        if bit { -size } else { size }
    });
    (info, soft.collect())
}

/// The total size of the soft values that a word contradicts.
fn cost(code: &ConvolutionalCode, info: &[bool], soft: &[f32]) -> f64 {
    let contradicted =
        codeword(code, info).into_iter().zip(soft).filter(|(bit, value)| *bit != (**value < 0.0));
    contradicted.map(|(_, value)| f64::from(value.abs())).sum()
}

fn plain_decode(code: &ConvolutionalCode, soft: &[f32]) -> Vec<bool> {
    let generators: Vec<_> =
        code.to_octal().iter().map(|word| u32::from_str_radix(word, 8).unwrap()).collect();
    let steps: Vec<_> = soft.chunks(code.outputs()).collect();
    let path =
        Trellis::feedforward(code.memory as u32, &generators).cheapest_path(steps.len(), |step, output| {
            let values = steps[step].iter().rev().enumerate();
            let contradicted = values.filter(|(place, value)| (output >> place & 1 == 1) != (**value < 0.0));
            contradicted.map(|(_, value)| f64::from(value.abs())).sum()
        });
    path[..steps.len() - code.memory].iter().map(|branch| branch.input == 1).collect()
}

fn decode_batch<S: Simd>(
    simd: S,
    code: &ConvolutionalCode,
    frames: &[(Vec<bool>, Vec<f32>)],
) -> Vec<Vec<bool>> {
    let (bits, coded_bits) = (frames[0].0.len(), frames[0].1.len());
    let sliced = |bit| {
        frames.iter().rev().fold(0, |word, (info, _): &(Vec<bool>, _)| word << 1 | u32::from(info[bit]))
    };
    let mut sent = Vec::new();
    code.encode(&(0..bits).map(sliced).collect::<Vec<u32>>(), &mut sent);
    let soft: Vec<_> = (0..coded_bits)
        .map(|bit| [0, LANES].map(|first| f32x16::from_fn(simd, |lane| frames[first + lane].1[bit])))
        .collect();
    let mut decoded = vec![0; bits];
    BatchDecoder::new(simd, code).decode(simd, &soft, &sent, &mut decoded);
    (0..BATCH).map(|frame| decoded.iter().map(|word| word >> frame & 1 == 1).collect()).collect()
}

#[test]
fn the_top_bit_of_a_generator_taps_the_newest_input() {
    let mut coded = Vec::new();
    ConvolutionalCode::new(&[0o15, 0o3]).unwrap().encode(&[1u8], &mut coded);
    assert_eq!(coded, [1, 0, 1, 0, 0, 1, 1, 1]);
}

#[test]
fn unusable_generators_are_refused_with_the_cause() {
    let refusals: [(&[&str], &str); 6] = [
        (&["7"], "2 to 4 generators"),
        (&["7", "8"], "`8` is not an octal"),
        (&["1", "1"], "constraint length is 1"),
        (&["1001", "7"], "constraint length is 10"),
        (&["6", "5"], "catastrophic"),
        (&["2", "0"], "sends nothing"),
    ];
    for (words, cause) in refusals {
        assert!(ConvolutionalCode::from_octal(words).unwrap_err().to_string().contains(cause), "{words:?}");
    }
    assert_eq!(ConvolutionalCode::from_octal(&["053", "16"]).unwrap().to_octal(), ["53", "16"]);
}

#[test]
fn spectra_match_the_known_ones() {
    let spectrum = |generators: &[usize], terms| -> Vec<_> {
        let lines = ConvolutionalCode::new(generators).unwrap().spectrum(terms);
        lines.iter().map(|line| (line.weight, line.paths, line.info_ones)).collect()
    };
    let umts = [(18, 5, 11), (20, 7, 32), (22, 36, 195), (24, 85, 564), (26, 204, 1473)];
    assert_eq!(spectrum(&[0o557, 0o663, 0o711], 5), umts);
    // The transfer function of 7, 5 is D^5 N / (1 - 2 D N).
    let series: Vec<_> = (0..8).map(|k| (5 + k as usize, 1 << k, (k + 1) << k)).collect();
    assert_eq!(spectrum(&[0o7, 0o5], 8), series);
}

#[test]
fn the_decoder_agrees_with_its_plain_twin_at_every_level() {
    let mut rng = stream(&[1]);
    for code in codes() {
        let mut decoders: Vec<_> =
            Level::available().into_iter().map(|level| Decoder::new(&code, level)).collect();
        for (bits, boost) in [(200, 1.0), (0, 1.0), (1, 1.0), (77, 1e20), (7, 1.0)] {
            let (_, soft) = frame(&code, bits, 1.5, boost, &mut rng);
            let expected = plain_decode(&code, &soft);
            for decoder in &mut decoders {
                let mut decoded: Vec<bool> = Vec::new();
                decoder.decode(&soft, &mut decoded);
                assert_eq!(decoded, expected, "{code:?}");
            }
        }
    }
}

#[test]
fn a_million_bits_decode_as_well_at_their_end_as_at_their_start() {
    let code = ConvolutionalCode::new(&[0o23, 0o35]).unwrap();
    let (info, mut soft) = frame(&code, 1_000_000, 0.3, 1.0, &mut stream(&[2]));
    // Unless the metrics are renormalised, the cost of these contradictions swamps all that follows.
    soft[..40].fill(-1e12);
    let mut decoded: Vec<bool> = Vec::new();
    Decoder::new(&code, Level::current()).decode(&soft, &mut decoded);
    assert!(decoded[100..] == info[100..]);
}

#[test]
fn the_batch_decoder_agrees_with_its_plain_twin_at_every_level() {
    let mut rng = stream(&[3]);
    for code in codes() {
        let settings = [(1.5, 1.0), (1.5, 1e9), (0.8, 1e4), (0.01, 1.0)].into_iter().cycle().take(BATCH);
        let frames: Vec<_> =
            settings.map(|(sigma, boost)| frame(&code, 61, sigma, boost, &mut rng)).collect();
        let expected: Vec<_> = frames.iter().map(|(_, soft)| plain_decode(&code, soft)).collect();
        assert!(frames.iter().zip(&expected).any(|((info, _), best)| info != best));
        for level in Level::available() {
            let decoded = dispatch!(level, simd => decode_batch(simd, &code, &frames));
            for (((_, soft), decoded), best) in frames.iter().zip(decoded).zip(&expected) {
                // Rounding may settle a near tie the other way.
                assert!(cost(&code, &decoded, soft) <= cost(&code, best, soft) * 1.0002, "{code:?}");
            }
        }
    }
}

#[test]
fn fixed_point_loses_next_to_nothing_on_the_longest_noisy_frames() {
    let (code, mut rng) = (ConvolutionalCode::new(&[0o25, 0o27, 0o33, 0o37]).unwrap(), stream(&[4]));
    let frames: Vec<_> = (0..BATCH).map(|_| frame(&code, 1000, 1.6, 1.0, &mut rng)).collect();
    let decoded = dispatch!(Level::current(), simd => decode_batch(simd, &code, &frames));
    let (mut errors, mut disagreements) = (0, 0);
    for ((info, soft), decoded) in frames.iter().zip(decoded) {
        let best = plain_decode(&code, soft);
        errors += best.iter().zip(info).filter(|(a, b)| a != b).count();
        disagreements += best.iter().zip(&decoded).filter(|(a, b)| a != b).count();
    }
    assert!(20 * disagreements < errors, "{disagreements} bits differ, of {errors} in error");
}
