//! The source, the channel and the detector's costs, for sixteen symbols at once in single precision.

use crate::family::mapping::params::{Channel, Scenario};
use crate::math::noise::Noise;
use crate::math::simd::{LANES, ln};
use crate::phy::constellation::Constellation;
use fearless_simd::{f32x16, prelude::*, u32x16};

/// A product of this many uniforms underflows with a probability below 1e-27.
const UNIFORMS_PER_PRODUCT: usize = 8;

/// What every link shares.
pub struct Air {
    pub points: Vec<[f32; 2]>,
    channel: Channel,
    /// A source bit is 1 when 32 random bits fall below this.
    one_below: u32,
}

/// Symbols as received. Costs are worked out from the offset of each point from the one sent, so that neither a
/// strong signal nor strong noise drowns the other in rounding.
pub struct Reception<S: Simd> {
    sent: [f32x16<S>; 2],
    amplitude: f32x16<S>,
    twice_noise: [f32x16<S>; 2],
}

impl Air {
    pub fn new(code: &Constellation, scenario: &Scenario, snr: f64) -> Self {
        Self {
            points: code.points.iter().map(|point| [point.re as f32, point.im as f32]).collect(),
            channel: scenario.channel(snr),
            one_below: ((1.0 - scenario.p0) * 2f64.powi(32)).round() as u32,
        }
    }

    /// `count` source bits a lane, the first most significant.
    #[inline(always)]
    pub fn source_bits<S: Simd>(&self, simd: S, noise: &mut Noise<S>, count: u32) -> u32x16<S> {
        let mut word = u32x16::splat(simd, 0);
        for _ in 0..count {
            word <<= 1;
            word = noise.bits().simd_lt(self.one_below).select(word | 1, word);
        }
        word
    }

    /// The gain rho Y, which is never 0.
    #[inline(always)]
    pub fn gain<S: Simd>(&self, simd: S, noise: &mut Noise<S>) -> f32x16<S> {
        let mut fade = f32x16::splat(simd, 1e-20);
        if self.channel.order == 1 {
            fade += deep_exponential(noise.uniform());
        } else {
            let mut left = self.channel.order;
            while left > 0 {
                let mut product = noise.uniform();
                for _ in 1..left.min(UNIFORMS_PER_PRODUCT) {
                    product *= noise.uniform();
                }
                fade -= ln(product);
                left = left.saturating_sub(UNIFORMS_PER_PRODUCT);
            }
        }
        fade * self.channel.rho as f32
    }

    /// Sends labels at a gain, through CN(0, 1) noise given as its real and imaginary parts.
    #[inline(always)]
    pub fn send<S: Simd>(
        &self,
        labels: u32x16<S>,
        gain: f32x16<S>,
        noise: (f32x16<S>, f32x16<S>),
    ) -> Reception<S> {
        let (mut re, mut im) = ([0.0; LANES], [0.0; LANES]);
        for (lane, label) in labels.to_array().into_iter().enumerate() {
            [re[lane], im[lane]] = self.points[label as usize];
        }
        Reception {
            sent: [re.simd_into(gain.simd), im.simd_into(gain.simd)],
            amplitude: gain.sqrt(),
            twice_noise: [noise.0 * 2.0, noise.1 * 2.0],
        }
    }
}

/// -ln(1 - u), precise however small. On a single path, fades of 1e-8 cause the errors at the highest SNRs, and
/// the logarithm of a float near 1 cannot resolve them.
#[inline(always)]
fn deep_exponential<S: Simd>(u: f32x16<S>) -> f32x16<S> {
    let series = u * u.mul_add(u.mul_add(1.0 / 3.0, 0.5), 1.0);
    u.simd_lt(0.01).select(series, -ln((-u + 1.0).max(0.25 * f32::EPSILON)))
}

impl<S: Simd> Reception<S> {
    /// gain |z - `point`|^2 + `prior_cost`, less the first of those terms for the point sent.
    #[inline(always)]
    pub fn cost(&self, point: [f32; 2], prior_cost: f32) -> f32x16<S> {
        let re = (self.sent[0] - point[0]) * self.amplitude;
        let im = (self.sent[1] - point[1]) * self.amplitude;
        re.mul_add(re + self.twice_noise[0], im.mul_add(im + self.twice_noise[1], prior_cost))
    }
}

/// What each label's prior adds to its cost, where `counted` masks the label's source bits.
pub fn prior_costs(labels: usize, counted: usize, scenario: &Scenario) -> Vec<f32> {
    (0..labels)
        .map(|label| (scenario.cost_of_one() * f64::from((label & counted).count_ones())) as f32)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::assert_close;
    use crate::math::simd::{Level, dispatch};

    #[test]
    fn the_deepest_fades_keep_their_precision() {
        for level in Level::available() {
            for u in [1e-18, 3e-9, 1e-4, 0.0099, 0.0101, 0.5, 0.999] {
                let fade = dispatch!(level, simd => deep_exponential(f32x16::splat(simd, u))[0]);
                assert_close(fade.into(), -(-f64::from(u)).ln_1p(), 1e-5);
            }
        }
    }
}
