//! A cheap lower bound on every word's `ml` metric, which clears most words where the known mean carries the signal.
//!
//! By Gershgorin's theorem one diagonal matrix 1 / w is at least every word's covariance. So a word's metric is at
//! least the sum of w_t |r_t - mu_t|^2, plus ln det Sigma. That is a constant of the word plus a sum over its set
//! bits, which small tables give a group of bits at a time.

use super::kernel::Sample;
use super::tree::{Coefficient, Filters, coefficient};
use crate::family::block::channel::{Channel, MOST_TAPS};
use crate::family::block::code::{MOST_LENGTH, Word};
use fearless_simd::{f32x16, prelude::*};

const MOST_GROUP_BITS: usize = 6;
const MOST_GROUPS: usize = MOST_LENGTH.div_ceil(MOST_GROUP_BITS);
/// The share of the bound's terms that is given up, so that rounding cannot lift it above the metric.
const MARGIN: f64 = 2e-5;

/// The words whose bounds are summed side by side.
pub const BUNDLE: usize = 4;
const PATTERNS: usize = 1 << MOST_GROUP_BITS;

/// For each group of bits and each of its patterns, the part of the bound that the pattern adds.
pub type Tables<S> = [[f32x16<S>; PATTERNS]; MOST_GROUPS];

pub struct Screen {
    weights: Vec<f32>,
    /// For each bit of a word, from the lowest: its sample, and its matched filter over the samples from there on.
    matched: Vec<(usize, [Coefficient; MOST_TAPS])>,
    group_bits: usize,
    pub groups: usize,
    pub bundles: Vec<Bundle>,
}

pub struct Bundle {
    constants: [f32; BUNDLE],
    patterns: [[u8; BUNDLE]; MOST_GROUPS],
}

impl Screen {
    pub fn new(channel: &Channel, words: &[Word], filters: &Filters) -> Self {
        let (length, samples) = (channel.length, channel.samples());
        let mut spreads = Vec::new();
        let mut covariance = channel.initial;
        for _ in 0..samples {
            spreads.push(covariance.iter().map(|entry| entry.norm()).sum::<f64>());
            covariance = covariance.scale(channel.alpha.norm_sqr()) + channel.drive;
        }
        let entry = |t: usize, u: usize| channel.alpha.norm().powi(t.abs_diff(u) as i32) * spreads[t.min(u)];
        let weights: Vec<_> =
            (0..samples).map(|t| 1.0 / (1.0 + (0..samples).map(|u| entry(t, u)).sum::<f64>())).collect();

        let matched = (0..length).rev().map(|first| {
            let tap = |tap: usize| match channel.means.get(first + tap) {
                Some(means) => coefficient(means[tap] * 4.0 * weights[first + tap]),
                None => [0.0; 2],
            };
            (first, std::array::from_fn(tap))
        });
        // Tables as large as the code balance the work of filling them against that of reading them.
        let group_bits = (words.len().ilog2() as usize).clamp(length.div_ceil(MOST_GROUPS), MOST_GROUP_BITS);
        let energy: f64 = channel.means.iter().zip(&weights).map(|(means, w)| w * means.norm_squared()).sum();
        let constant = |index: usize| {
            let terms = filters.of(index).iter().zip(&weights).map(|(step, weight)| {
                weight * step.mean.iter().map(|part| f64::from(*part).powi(2)).sum::<f64>()
                    + f64::from(step.offset)
            });
            (terms.sum::<f64>() * (1.0 - MARGIN) - MARGIN * energy * channel.taps as f64) as f32
        };
        let bundle = |(number, words): (usize, &[Word])| {
            let mut bundle = Bundle { constants: [f32::INFINITY; BUNDLE], patterns: Default::default() };
            for (place, word) in words.iter().enumerate() {
                bundle.constants[place] = constant(number * BUNDLE + place);
                for (group, patterns) in bundle.patterns.iter_mut().enumerate() {
                    patterns[place] = ((word >> (group * group_bits)) % (1 << group_bits)) as u8;
                }
            }
            bundle
        };
        Self {
            matched: matched.collect(),
            group_bits,
            groups: length.div_ceil(group_bits),
            bundles: words.chunks(BUNDLE).enumerate().map(bundle).collect(),
            weights: weights.iter().map(|weight| (weight * (1.0 - MARGIN)) as f32).collect(),
        }
    }

    /// Fills the tables for these frames. Returns the part of the bound that all words share.
    #[inline(always)]
    pub fn fill<S: Simd, const TAPS: usize, const COMPLEX: bool>(
        &self,
        simd: S,
        frames: &[Sample<S>],
        tables: &mut Tables<S>,
    ) -> f32x16<S> {
        let zero = f32x16::splat(simd, 0.0);
        let (mut energy, mut all_bits) = (zero, zero);
        for ([re, im], weight) in frames.iter().zip(&self.weights) {
            energy = re.mul_add(*re, *im * *im).mul_add(*weight, energy);
        }
        for (table, bits) in tables.iter_mut().zip(self.matched.chunks(self.group_bits)) {
            table[0] = zero;
            for (bit, (first, filter)) in bits.iter().enumerate() {
                let mut output = zero;
                for (tap, factor) in filter[..TAPS].iter().enumerate() {
                    let [re, im] = frames[(first + tap).min(frames.len() - 1)];
                    output = re.mul_add(factor[0], output);
                    if COMPLEX {
                        output = im.mul_add(factor[1], output);
                    }
                }
                all_bits += output;
                let (without, with) = table.split_at_mut(1 << bit);
                for (with, without) in with.iter_mut().zip(without) {
                    *with = *without + output;
                }
            }
        }
        all_bits.mul_add(-0.5, energy)
    }

    /// The rest of the bound of each word of a bundle.
    #[inline(always)]
    pub fn own_parts<S: Simd>(&self, simd: S, bundle: &Bundle, tables: &Tables<S>) -> [f32x16<S>; BUNDLE] {
        let mut sums = [f32x16::splat(simd, 0.0); BUNDLE];
        for (sum, constant) in sums.iter_mut().zip(&bundle.constants) {
            *sum = f32x16::splat(simd, *constant);
        }
        for (table, patterns) in tables[..self.groups].iter().zip(&bundle.patterns) {
            for (sum, pattern) in sums.iter_mut().zip(patterns) {
                *sum += table[usize::from(*pattern) % PATTERNS];
            }
        }
        sums
    }
}
