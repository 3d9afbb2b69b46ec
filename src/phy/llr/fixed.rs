//! LLRs as small integers, for the decoders that only add and compare.

use crate::math::simd::LANES;
use fearless_simd::{f32x16, i16x32, i32x16, prelude::*};

/// The largest message between the parts of a decoder, in steps of the [`Grid`].
pub const MOST_MESSAGE: i16 = 511;

/// The spacing of fixed-point LLRs.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    steps_per_nat: f32,
}

impl Grid {
    /// This many steps to a nat, and more on a channel below 0 dB, whose LLRs shrink.
    pub fn new(steps_per_nat: f64, snr: f64) -> Self {
        Self { steps_per_nat: (steps_per_nat / snr.min(1.0).sqrt()) as f32 }
    }

    /// The first 32 LLRs, rounded to the grid and clipped at `most` steps.
    #[inline(always)]
    pub fn round<S: Simd>(self, simd: S, llrs: &[f32], most: i16) -> i16x32<S> {
        let low = self.round_half(f32x16::from_slice(simd, &llrs[..LANES]), most.into());
        let high = self.round_half(f32x16::from_slice(simd, &llrs[LANES..2 * LANES]), most.into());
        low.relaxed_narrow(high)
    }

    #[inline(always)]
    fn round_half<S: Simd>(self, llrs: f32x16<S>, most: f32) -> i32x16<S> {
        (llrs * self.steps_per_nat).max(-most).min(most).round_ties_even().to_int()
    }
}

/// A factor from 0 to 1, in 4096ths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Factor(i16);

impl Factor {
    pub const ONE: Self = Self(4096);

    pub fn new(factor: f64) -> Self {
        Self((factor * f64::from(Self::ONE.0)).round() as i16)
    }

    /// Clips messages at [`MOST_MESSAGE`], scales them and rounds.
    #[inline(always)]
    pub fn scale<S: Simd, V: SimdInt<S, Element = i16>>(self, messages: V) -> V {
        let clipped = messages.max(-MOST_MESSAGE).min(MOST_MESSAGE);
        if self == Self::ONE {
            return clipped;
        }
        // Six bits of the factor at a time, so that no product leaves 16 bits.
        (clipped * (self.0 >> 6) + ((clipped * (self.0 & 63)) >> 6) + 32) >> 6
    }

    /// The plain twin of [`Factor::scale`].
    #[cfg(test)]
    pub fn scale_plainly(self, message: f64) -> f64 {
        let most = f64::from(MOST_MESSAGE);
        (message.clamp(-most, most) * f64::from(self.0) / 4096.0 + 0.5).floor()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::simd::{Level, dispatch};

    proptest::proptest! {
        #[test]
        fn scaling_rounds_the_exact_product(message in -700..700i16, factor in 0.0..=1.0) {
            let factor = Factor::new(factor);
            for level in Level::available() {
                let scaled = dispatch!(level, simd => factor.scale(i16x32::splat(simd, message))[0]);
                proptest::prop_assert_eq!(f64::from(scaled), factor.scale_plainly(message.into()));
            }
        }
    }
}
