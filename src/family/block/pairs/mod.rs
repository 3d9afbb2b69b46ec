//! Pairwise error probabilities, eight pairs at a time across SIMD lanes.
//!
//! The difference of two metrics is a quadratic form in the whitened frame (`forms`). Reflections make it
//! tridiagonal (`tridiagonal`), which is enough to integrate its transform (`contour`). No eigenvalue is needed,
//! so no step branches on the data. A pair's result does not depend on the pairs beside it.

mod contour;
mod filter;
mod forms;
mod lanes;
#[cfg(test)]
pub mod plain;
mod tridiagonal;

use super::channel::Channel;
use super::code::Word;
use super::params::Decoder;
use crate::math::quadform::Rule;
use crate::math::simd::{Level, dispatch};
use contour::Event;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
pub use lanes::WIDTH;
use lanes::{Cartesian, Field, Real, exp, ln, words_of};

/// The word sent, and the word that it may be taken for.
pub type Pair = [Word; 2];

/// Good to about 1e-3, which is enough to rank codes.
pub const COARSE: Rule = Rule { step: 0.2, tolerance: 1e-5 };

/// The pairwise errors on one channel. Probabilities are natural logarithms, which do not underflow.
pub struct Pairwise {
    channel: Channel,
    is_real: bool,
    level: Level,
}

impl Pairwise {
    pub fn new(channel: Channel, level: Level) -> Self {
        Self { is_real: channel.is_real(), channel, level }
    }

    pub fn channel(&self) -> &Channel {
        &self.channel
    }

    /// ln p(j|i) for each pair \[i, j\].
    pub fn one_way(&self, pairs: &[Pair], rule: Rule) -> Vec<f64> {
        self.integrate(pairs, Event::OneWay, rule)
    }

    /// ln p(j|i), and ln p(i|j).
    pub fn each_way(&self, pairs: &[Pair], rule: Rule) -> [Vec<f64>; 2] {
        let forward = self.one_way(pairs, rule);
        if self.channel.taps == 1 {
            return [forward.clone(), forward];
        }
        let reversed: Vec<_> = pairs.iter().map(|[sent, other]| [*other, *sent]).collect();
        [forward, self.one_way(&reversed, rule)]
    }

    /// ln(p(j|i) + p(i|j)).
    pub fn both_ways(&self, pairs: &[Pair], rule: Rule) -> Vec<f64> {
        if self.channel.decoder == Decoder::Ml {
            return self.integrate(pairs, Event::BothWays, rule);
        }
        let [forward, backward] = self.each_way(pairs, rule);
        let add = |(a, b): (f64, f64)| a.max(b) + (-(a - b).abs()).exp().ln_1p();
        forward.into_iter().zip(backward).map(add).collect()
    }

    fn integrate(&self, pairs: &[Pair], event: Event, rule: Rule) -> Vec<f64> {
        let mut results = vec![0.0; pairs.len()];
        dispatch!(self.level, simd => if self.is_real {
            integrate::<_, Real<_>>(simd, &self.channel, pairs, event, rule, &mut results)
        } else {
            integrate::<_, Cartesian<_>>(simd, &self.channel, pairs, event, rule, &mut results)
        });
        results
    }

    /// The Bhattacharyya distance B. Under `ml`, p(j|i) + p(i|j) is at most exp(-B).
    pub fn bhattacharyya(&self, pairs: &[Pair]) -> Vec<f64> {
        let mut distances = vec![0.0; pairs.len()];
        self.write_bhattacharyya(pairs, &mut distances);
        distances
    }

    fn write_bhattacharyya(&self, pairs: &[Pair], distances: &mut [f64]) {
        dispatch!(self.level, simd => if self.is_real {
            filter::bhattacharyya::<_, Real<_>>(simd, &self.channel, pairs, distances)
        } else {
            filter::bhattacharyya::<_, Cartesian<_>>(simd, &self.channel, pairs, distances)
        });
    }

    /// About erfc(sqrt(B)), which is near p(j|i) + p(i|j) under `ml`. It is [`lifted`], and not a logarithm.
    pub fn write_estimates(&self, pairs: &[Pair], estimates: &mut [f64]) {
        self.write_bhattacharyya(pairs, estimates);
        dispatch!(self.level, simd => distances_to_estimates(simd, estimates));
    }

    /// Roughly the nanoseconds that [`Self::both_ways`] takes a pair. Budgets count these, and never read a clock.
    pub fn exact_work(&self) -> u64 {
        let (samples, taps) = (self.channel.samples() as u64, self.channel.taps as u64);
        let algebra = match self.channel.decoder {
            Decoder::Ml => samples.pow(3) / 10,
            Decoder::Glrt => samples * taps * taps * 3,
        };
        1000 + algebra * self.arithmetic_work()
    }

    /// The same for [`Self::write_estimates`].
    pub fn estimate_work(&self) -> u64 {
        10 + (self.channel.samples() * self.channel.taps.pow(2)) as u64 * self.arithmetic_work()
    }

    fn arithmetic_work(&self) -> u64 {
        if self.is_real { 1 } else { 3 }
    }
}

/// Below exp(-`KNEE`), a [`lifted`] probability falls as a power of its logarithm.
const KNEE: f64 = 300.0;
const POWER: f64 = 30.0;

/// The probability with this logarithm, lifted where it is below 1e-130 so that it never underflows.
/// The order is kept, so a search still tells codes apart at any SNR.
pub fn lifted(log_probability: f64) -> f64 {
    log_probability.max(-KNEE).exp() * (-log_probability / KNEE).max(1.0).powf(-POWER)
}

#[simd]
fn distances_to_estimates<S: Simd>(simd: S, values: &mut [f64]) {
    for chunk in values.chunks_mut(WIDTH) {
        let distance = lanes::load(simd, chunk).max(0.0);
        let mut exponent = distance.min(KNEE);
        if distance.simd_gt(KNEE).any_true() {
            exponent += ln((distance / KNEE).max(1.0)) * POWER;
        }
        // Abramowitz and Stegun 7.1.13: exact at 0 and at infinity, and within 6% between.
        let spread = distance * std::f64::consts::PI;
        lanes::store(exp(-exponent) * 2.0 / (spread.sqrt() + (spread + 4.0).sqrt()), chunk);
    }
}

#[simd]
fn integrate<S: Simd, T: Field<S>>(
    simd: S,
    channel: &Channel,
    pairs: &[Pair],
    event: Event,
    rule: Rule,
    results: &mut [f64],
) {
    let mut builder = forms::Builder::<S, T>::new(simd, channel);
    let mut form = tridiagonal::Tridiagonal::new(simd, builder.dimension());
    let mut integrator = contour::Integrator::new(simd, builder.dimension(), event, rule);
    for (pairs, results) in pairs.chunks(WIDTH).zip(results.chunks_mut(WIDTH)) {
        let tie_variance = builder.tie_variance();
        form.reduce(simd, builder.build(simd, words_of(simd, pairs)));
        lanes::store(integrator.log_probability(simd, &mut form, tie_variance), results);
    }
}
