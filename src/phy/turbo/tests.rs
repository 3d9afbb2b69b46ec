use super::decoder::SETTLED;
use super::interleaver::interleaver;
use super::*;
use crate::math::random::{Rng, stream};
use crate::math::{from_db, simd::Level};
use crate::phy::llr::fixed::Factor;
use crate::phy::llr::{Row, WIDTH};
use rand::RngExt;
use rand_distr::StandardNormal;

/// One step of a constituent encoder whose state is its last three feedback values, the newest lowest.
fn shift(state: usize, input: usize) -> (usize, usize) {
    let [a1, a2, a3] = [0, 1, 2].map(|age| state >> age & 1);
    let a0 = input ^ a2 ^ a3;
    ((state << 1 | a0) & 7, a0 ^ a1 ^ a3)
}

/// The textbook max-log-MAP posteriors of the inputs, from each step's (input, parity) LLRs.
fn posteriors(llrs: &[(f64, f64)]) -> Vec<f64> {
    let mut ends = [f64::NEG_INFINITY; 8];
    ends[0] = 0.0;
    let branches = |k: usize| {
        (0..16).map(move |index| {
            let (from, input) = (index / 2, index % 2);
            let (to, parity) = shift(from, input);
            (from, to, input, -llrs[k].0 * input as f64 - llrs[k].1 * parity as f64)
        })
    };
    let mut alpha = vec![[f64::NEG_INFINITY; 8]; llrs.len() + 1];
    let mut beta = alpha.clone();
    (alpha[0], beta[llrs.len()]) = (ends, ends);
    for (k, back) in (0..llrs.len()).zip((0..llrs.len()).rev()) {
        for (from, to, _, gamma) in branches(k) {
            alpha[k + 1][to] = alpha[k + 1][to].max(alpha[k][from] + gamma);
        }
        for (from, to, _, gamma) in branches(back) {
            beta[back][from] = beta[back][from].max(beta[back + 1][to] + gamma);
        }
    }
    let posterior = |k| {
        let mut best = [f64::NEG_INFINITY; 2];
        for (from, to, input, gamma) in branches(k) {
            best[input] = best[input].max(alpha[k][from] + gamma + beta[k + 1][to]);
        }
        best[0] - best[1]
    };
    (0..llrs.len()).map(posterior).collect()
}

/// The plain twin of the decoder, for one frame.
fn decode_plainly(llrs: &[f64], iterations: u32, factor: Factor) -> Vec<bool> {
    let size = (llrs.len() - 12) / 3;
    let orders = [(0..size).collect(), interleaver(size)];
    let (mut extrinsic, mut decided) = (vec![0.0; size], [vec![false; size], vec![false; size]]);
    for _ in 0..iterations {
        let mut confidence = f64::MAX;
        for (encoder, order) in orders.iter().enumerate() {
            let body =
                (0..size).map(|k| (llrs[3 * order[k]] + extrinsic[order[k]], llrs[3 * k + 1 + encoder]));
            let tail = llrs[3 * size + 6 * encoder..][..6].chunks(2).map(|pair| (pair[0], pair[1]));
            let steps: Vec<_> = body.chain(tail).collect();
            confidence = f64::MAX;
            for ((bit, posterior), (input, _)) in order.iter().zip(posteriors(&steps)).zip(steps) {
                extrinsic[*bit] = factor.scale_plainly(posterior - input);
                decided[encoder][*bit] = posterior < 0.0;
                confidence = confidence.min(posterior.abs());
            }
        }
        if decided[0] == decided[1] && confidence >= SETTLED.into() {
            break;
        }
    }
    decided[1].clone()
}

/// The data of 32 frames, and LLRs that `llr` makes from each lane's ±1.
fn frames(code: &Code, rng: &mut Rng, llr: fn(&mut Rng, usize, f64) -> f64) -> (Vec<u32>, Vec<Row>) {
    let data: Vec<u32> = (0..code.data_bits).map(|_| rng.random()).collect();
    let mut codeword = vec![0; length(code.data_bits)];
    code.encode(&data, &mut codeword);
    let row = |plane: u32| {
        std::array::from_fn(|lane| llr(rng, lane, 1.0 - f64::from(2 * (plane >> lane & 1))) as f32)
    };
    let llrs = codeword.into_iter().map(row).collect();
    (data, llrs)
}

fn assert_matches_twin(
    size: usize,
    count: usize,
    iterations: u32,
    factor: f64,
    llr: fn(&mut Rng, usize, f64) -> f64,
) {
    let (code, mut rng) = (Code::new(size), stream(&[size as u64]));
    let factor = Factor::new(factor);
    let groups: Vec<_> = (0..count.div_ceil(WIDTH)).map(|_| frames(&code, &mut rng, llr)).collect();
    let wrong_bits = |frame: usize| {
        let ((data, llrs), lane) = (&groups[frame / WIDTH], frame % WIDTH);
        let round = |row: &Row| (row[lane] * 8.0).round_ties_even().clamp(-127.0, 127.0).into();
        let decided = decode_plainly(&llrs.iter().map(round).collect::<Vec<_>>(), iterations, factor);
        decided.into_iter().zip(data).filter(|(bit, plane)| *bit != (*plane >> lane & 1 == 1)).count() as u64
    };
    let mut expected: Vec<_> = (0..count).map(wrong_bits).collect();
    expected.sort_unstable();
    assert!(expected[count - 1] > 0, "the frames are too easy to tell decoders apart");
    for level in Level::available() {
        let mut decoder = Decoder::new(&code, 1.0, factor, level);
        // The second batch must find nothing left of the first.
        for _ in 0..2 {
            let (mut groups, mut found) = (groups.iter(), Vec::new());
            let receive = |received: &mut Received| {
                let (data, llrs) = groups.next().unwrap();
                received.data.clone_from(data);
                received.store(0, llrs);
            };
            decoder.decode(count as u64, iterations, receive, |wrong| found.push(wrong));
            found.sort_unstable();
            assert_eq!(found, expected, "K = {size} at {}", level.name());
        }
    }
}

#[test]
fn interleavers_have_their_checksums() {
    assert_eq!(interleaver(40)[..8], [39, 25, 17, 9, 1, 35, 27, 21]);
    assert_eq!(interleaver(5114)[..8], [4864, 2304, 3584, 1024, 0, 512, 1280, 1792]);
    for (size, sum) in [(40, 14_665), (500, 30_652_287), (2300, 3_042_356_763), (5114, 33_423_175_069)] {
        assert_eq!(interleaver(size).into_iter().enumerate().map(|(k, to)| k * to).sum::<usize>(), sum);
    }
}

#[test]
fn every_interleaver_is_a_permutation() {
    for size in 40..=5114 {
        let mut reads = vec![0; size];
        interleaver(size).into_iter().for_each(|bit| reads[bit] += 1);
        assert!(reads.iter().all(|count| *count == 1), "K = {size}");
    }
}

#[test]
fn codewords_have_their_published_weights() {
    for (size, weight) in [(40usize, 64), (5114, 6917)] {
        let data: Vec<_> = (0..size).map(|k| k.is_multiple_of(3).into()).collect();
        let mut codeword = vec![0; length(size)];
        Code::new(size).encode(&data, &mut codeword);
        assert_eq!(codeword.iter().sum::<u32>(), weight);
    }
}

#[test]
fn every_lane_is_a_path_from_state_zero_to_state_zero_in_both_trellises() {
    for size in [40, 159, 500, 2300] {
        let (data, signs) = frames(&Code::new(size), &mut stream(&[1]), |_, _, sign| sign);
        for (encoder, order) in [(0..size).collect(), interleaver(size)].iter().enumerate() {
            for lane in 0..WIDTH {
                let bits: Vec<_> = signs.iter().map(|row| usize::from(row[lane] < 0.0)).collect();
                assert!((0..size).all(|k| bits[3 * k] == (data[k] >> lane & 1) as usize));
                let body = (0..size).map(|k| (3 * order[k], 3 * k + 1 + encoder));
                let tail = (0..3).map(|t| 3 * size + 6 * encoder + 2 * t).map(|at| (at, at + 1));
                let end = body.chain(tail).fold(0, |state, (input, parity)| {
                    assert_eq!(shift(state, bits[input]).1, bits[parity]);
                    shift(state, bits[input]).0
                });
                assert_eq!(end, 0);
            }
        }
    }
}

#[test]
fn the_decoder_matches_its_plain_twin_at_every_level() {
    let waterfall = |rng: &mut Rng, lane: usize, sign: f64| {
        let snr = from_db(-3.0 + 0.15 * lane as f64);
        2.0 * (snr * sign + snr.sqrt() * rng.sample::<f64, _>(StandardNormal))
    };
    for (size, count, iterations, factor) in
        [(40, 300, 10, 1.0), (65, 70, 1, 1.0), (512, 75, 6, 0.7), (5114, 3, 2, 1.0)]
    {
        assert_matches_twin(size, count, iterations, factor, waterfall);
    }
}

#[test]
fn saturated_llrs_do_not_overflow() {
    // Long runs of certain ones earn the most that a path can; a few certain errors keep the frame from ending.
    assert_matches_twin(
        200,
        32,
        12,
        1.0,
        |rng, lane, _| if rng.random_bool(lane as f64 / 200.0) { 80.0 } else { -80.0 },
    );
    assert_matches_twin(200, 32, 12, 1.0, |rng, lane, sign| {
        80.0 * if rng.random_bool(lane as f64 / 100.0) { -sign } else { sign }
    });
}
