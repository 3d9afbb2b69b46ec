//! Kalman filters on the taps, one a lane, and the Bhattacharyya distance that they give in O(n).

use super::Pair;
use super::lanes::{self, Field, Real, WIDTH, Words, ln, real, symbol, words_of};
use crate::family::block::channel::{Channel, Covariance};
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

/// The covariance of the error in predicting `STATES` taps: one or two independent sets of `TAPS`.
/// Only its lower triangle is kept.
pub struct Riccati<T, const TAPS: usize, const STATES: usize>([[T; STATES]; STATES]);

impl<T, const TAPS: usize, const STATES: usize> Riccati<T, TAPS, STATES> {
    #[inline(always)]
    pub fn new<S: Simd>(simd: S, channel: &Channel) -> Self
    where
        T: Field<S>,
    {
        let mut riccati = Self([[T::zero(simd); STATES]; STATES]);
        riccati.add(simd, &channel.initial);
        riccati
    }

    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, covariance: &Covariance)
    where
        T: Field<S>,
    {
        for row in 0..STATES {
            for column in 0..STATES {
                if column <= row && column / TAPS == row / TAPS {
                    let entry = T::constant(simd, covariance[(row % TAPS, column % TAPS)]);
                    self.0[row][column] = self.0[row][column] + entry;
                }
            }
        }
    }

    /// Moves past a sample a^T h + w. Returns P a, the variance V of the innovation, and 1 / V.
    #[inline(always)]
    pub fn observe<S: Simd>(
        &mut self,
        simd: S,
        channel: &Channel,
        symbols: &[Real<S>; STATES],
    ) -> ([T; STATES], Real<S>, Real<S>)
    where
        T: Field<S>,
    {
        let mut cross = [T::zero(simd); STATES];
        let mut variance = real(simd, 1.0);
        for row in 0..STATES {
            cross[row] = self.0[row][0].scale(symbols[0]);
            for (column, symbol) in symbols.iter().enumerate().skip(1) {
                let entry = if column <= row { self.0[row][column] } else { self.0[column][row].conj() };
                cross[row] = cross[row].plus_scaled(entry, *symbol);
            }
            variance = cross[row].re().mul_add(symbols[row], variance);
        }
        let precision = variance.recip();
        let decay = real(simd, channel.alpha.norm_sqr());
        for row in 0..STATES {
            let gain = cross[row].scale(-precision);
            for (column, cross) in cross.iter().enumerate() {
                if column <= row {
                    self.0[row][column] = self.0[row][column].plus_product(gain, cross.conj()).scale(decay);
                }
            }
        }
        self.add(simd, &channel.drive);
        (cross, variance, precision)
    }
}

/// Moves the symbols along the taps, and takes in the one at position `t`.
#[inline(always)]
pub fn shift_in<S: Simd, const TAPS: usize>(
    symbols: &mut [Real<S>; TAPS],
    words: Words<S>,
    length: usize,
    t: usize,
) {
    for tap in (1..TAPS).rev() {
        symbols[tap] = symbols[tap - 1];
    }
    symbols[0] = symbol(words, length, t);
}

pub fn bhattacharyya<S: Simd, T: Field<S>>(
    simd: S,
    channel: &Channel,
    pairs: &[Pair],
    distances: &mut [f64],
) {
    match channel.taps {
        1 => bhattacharyya_of_one_tap(simd, channel, pairs, distances),
        2 => bhattacharyya_with::<S, T, 2, 4>(simd, channel, pairs, distances),
        3 => bhattacharyya_with::<S, T, 3, 6>(simd, channel, pairs, distances),
        _ => bhattacharyya_with::<S, T, 4, 8>(simd, channel, pairs, distances),
    }
}

/// With one tap, S falls apart into the positions where the words agree and those where they differ, and the phase
/// of alpha does not matter. Each part has a scalar filter. Its error variance is kept as a fraction, whose
/// denominator is the determinant so far, so that no step waits for a division.
#[simd]
fn bhattacharyya_of_one_tap<S: Simd>(simd: S, channel: &Channel, pairs: &[Pair], distances: &mut [f64]) {
    let (initial, drive, decay) = (channel.initial[0].re, channel.drive[0].re, channel.alpha.norm_sqr());
    let (alpha, first_mean) = (decay.sqrt(), channel.means[0][0].norm());
    let (_, own_determinant) = (0..channel.length)
        .fold((initial, 1.0), |(above, below), _| (decay * above + drive * (below + above), below + above));
    let zero = real(simd, 0.0);
    for (pairs, distances) in pairs.chunks(WIDTH).zip(distances.chunks_mut(WIDTH)) {
        let [first, second] = words_of(simd, pairs);
        let (mut agree, mut differ) = ([real(simd, initial), zero + 1.0], [real(simd, initial), zero + 1.0]);
        // The mean, less what the filter on the differing positions has learned of it.
        let (mut innovation, mut quadratic) = (real(simd, first_mean), zero);
        for t in 0..channel.length {
            let differs = symbol(first ^ second, channel.length, t).mul_add(-0.5, 0.5);
            let before = differ[1];
            for ([above, below], observed) in [(&mut agree, -differs + 1.0), (&mut differ, differs)] {
                *below = above.mul_add(observed, *below);
                *above = below.mul_add(drive, *above * decay);
            }
            let precision = before / differ[1];
            quadratic = (innovation * differs).mul_add(innovation * precision, quadratic);
            innovation *= precision * alpha;
        }
        lanes::store(quadratic + ln(agree[1] * differ[1] / own_determinant), distances);
    }
}

/// B = d^H S^-1 d / 4 + ln det S - (ln det Sigma_i + ln det Sigma_j) / 2, for the difference d of the means and
/// the average S of the covariances. S belongs to a frame that sends (a_i + a_j) / 2 over one set of taps and
/// (a_i - a_j) / 2 over another.
#[simd]
fn bhattacharyya_with<S: Simd, T: Field<S>, const TAPS: usize, const STATES: usize>(
    simd: S,
    channel: &Channel,
    pairs: &[Pair],
    distances: &mut [f64],
) {
    let (zero, alpha) = (real(simd, 0.0), T::constant(simd, channel.alpha));
    for (pairs, distances) in pairs.chunks(WIDTH).zip(distances.chunks_mut(WIDTH)) {
        let words = words_of(simd, pairs);
        let mut joint = Riccati::<T, TAPS, STATES>::new(simd, channel);
        let mut first = Riccati::<T, TAPS, TAPS>::new(simd, channel);
        let mut second = Riccati::<T, TAPS, TAPS>::new(simd, channel);
        let (mut symbols, mut estimate) = ([[zero; TAPS]; 2], [T::zero(simd); STATES]);
        let (mut quadratic, mut determinants) = (zero, [real(simd, 1.0); 3]);
        for (t, means) in channel.means.iter().enumerate() {
            shift_in(&mut symbols[0], words[0], channel.length, t);
            shift_in(&mut symbols[1], words[1], channel.length, t);
            let (mut halves, mut innovation) = ([zero; STATES], T::zero(simd));
            for tap in 0..TAPS {
                halves[tap] = (symbols[0][tap] + symbols[1][tap]) * 0.5;
                halves[TAPS + tap] = symbols[0][tap] - halves[tap];
                innovation = innovation.plus_scaled(T::constant(simd, means[tap]), halves[TAPS + tap]);
            }
            for state in 0..STATES {
                innovation = innovation.plus_scaled(estimate[state], -halves[state]);
            }
            let (cross, variance, precision) = joint.observe(simd, channel, &halves);
            let weighted = innovation.scale(precision);
            quadratic += (innovation * weighted.conj()).re();
            for state in 0..STATES {
                estimate[state] = alpha * estimate[state].plus_product(cross[state], weighted);
            }
            determinants[0] *= variance;
            determinants[1] *= first.observe(simd, channel, &symbols[0]).1;
            determinants[2] *= second.observe(simd, channel, &symbols[1]).1;
        }
        let ratio = determinants[0] / (determinants[1].sqrt() * determinants[2].sqrt());
        lanes::store(quadratic + ln(ratio), distances);
    }
}
