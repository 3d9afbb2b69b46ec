//! The choice of instruction set at run time, and elementary functions on vectors.

use crate::error::{Result, input};
use fearless_simd::{f32x16, i32x16, prelude::*, u32x16};
use std::f32::consts::{LN_2, LOG2_E};
use std::sync::LazyLock;

/// The environment variable that forces a lower level.
const LEVEL_VARIABLE: &str = "CHANLAB_SIMD";

/// Lanes in the fixed-width vectors `f32x16` and `u32x16`, which are the same at every level.
pub const LANES: usize = 16;

#[cfg(target_arch = "x86_64")]
type Baseline = fearless_simd::Sse2;
#[cfg(not(target_arch = "x86_64"))]
type Baseline = fearless_simd::Fallback;

/// An instruction set that this processor has. Kernels are compiled once for each.
#[derive(Clone, Copy, Debug)]
pub enum Level {
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
    /// What every processor of the architecture has.
    Plain(Baseline),
}

impl Level {
    /// Every level of this processor, fastest first.
    pub fn available() -> Vec<Self> {
        let _detected = fearless_simd::Level::new();
        let levels = [
            #[cfg(target_arch = "x86_64")]
            _detected.as_avx512().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            _detected.as_avx2().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            _detected.as_sse2().map(Self::Plain),
            #[cfg(target_arch = "aarch64")]
            _detected.as_neon().map(Self::Neon),
            #[cfg(not(target_arch = "x86_64"))]
            Some(Self::Plain(Baseline::new())),
        ];
        levels.into_iter().flatten().collect()
    }

    /// The level that the environment asks for, else the fastest.
    pub fn requested() -> Result<Self> {
        let levels = Self::available();
        let name = std::env::var(LEVEL_VARIABLE).unwrap_or_default();
        let found = levels.iter().find(|level| name.is_empty() || level.name().eq_ignore_ascii_case(&name));
        found.copied().ok_or_else(|| {
            let names: Vec<_> = levels.iter().map(|level| level.name()).collect();
            input!("{LEVEL_VARIABLE} is `{name}`, but this processor has {}", names.join(", "))
        })
    }

    /// The level that kernels run at. Opening a lab has refused a wrong request before this is asked.
    pub fn current() -> Self {
        static CURRENT: LazyLock<Level> =
            LazyLock::new(|| Level::requested().unwrap_or_else(|_| Level::available()[0]));
        *CURRENT
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
            Self::Plain(_) => "plain",
        }
    }
}

/// `dispatch!(level, simd => kernel(simd, ..))` calls a `#[simd]` kernel at a [`Level`].
macro_rules! dispatch {
    ($level:expr, $simd:ident => $call:expr) => {
        match $level {
            #[cfg(target_arch = "x86_64")]
            $crate::math::simd::Level::Avx512($simd) => $call,
            #[cfg(target_arch = "x86_64")]
            $crate::math::simd::Level::Avx2($simd) => $call,
            #[cfg(target_arch = "aarch64")]
            $crate::math::simd::Level::Neon($simd) => $call,
            $crate::math::simd::Level::Plain($simd) => $call,
        }
    };
}
pub(crate) use dispatch;

/// A polynomial, highest coefficient first.
#[inline(always)]
fn horner<S: Simd, const N: usize>(x: f32x16<S>, coefficients: [f32; N]) -> f32x16<S> {
    let mut sum = f32x16::splat(x.simd, coefficients[0]);
    for coefficient in &coefficients[1..] {
        sum = sum.mul_add(x, *coefficient);
    }
    sum
}

/// The natural logarithm of positive normal numbers, to 3e-7 relative.
#[inline(always)]
pub fn ln<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    // x = m 2^e with m in [sqrt 1/2, sqrt 2), and ln m = 2 atanh((m - 1) / (m + 1)).
    let bits: i32x16<S> = x.bitcast();
    let exponent = (bits - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let mantissa: f32x16<S> = (bits - (exponent << 23)).bitcast();
    let z = (mantissa - 1.0) / (mantissa + 1.0);
    let series = horner(z * z, [2.0 / 7.0, 2.0 / 5.0, 2.0 / 3.0, 2.0]);
    exponent.to_float::<f32x16<S>>().mul_add(LN_2, z * series)
}

/// The exponential, to 3e-7 (1 + |x|) relative. Arguments are clamped to -87..87.
#[inline(always)]
pub fn exp<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    // Adding 1.5 * 2^23 rounds to an integer and leaves it in the low bits.
    const ROUND: f32 = 12_582_912.0;
    let x = x.max(-87.0).min(87.0);
    let shifted = x.mul_add(LOG2_E, ROUND);
    let rest = (shifted - ROUND).mul_add(-LN_2, x);
    let series = horner(rest, [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0]);
    (series.bitcast::<u32x16<S>>() + (shifted.bitcast::<u32x16<S>>() << 23)).bitcast()
}

/// The cosine and sine of the angle `phase` * 2 pi / 2^32, to 3e-7.
#[inline(always)]
pub fn cos_sin<S: Simd>(phase: u32x16<S>) -> (f32x16<S>, f32x16<S>) {
    // Fold onto -pi/2..pi/2, where half a turn changes both signs.
    let folded: f32x16<S> = (phase << 1).bitcast::<i32x16<S>>().to_float();
    let x = folded * (std::f32::consts::PI / 4_294_967_296.0);
    let sign = (phase + (1 << 30)) & (1 << 31);
    let square = x * x;
    let cos = horner(square, [2.315_4e-5, -1.385_370_4e-3, 4.166_358_3e-2, -0.499_999_05, 0.999_999_94]);
    let sin = x * horner(square, [2.590_488_5e-6, -1.980_089_8e-4, 8.332_9e-3, -0.166_666_48, 1.0]);
    ((cos.bitcast::<u32x16<S>>() ^ sign).bitcast(), (sin.bitcast::<u32x16<S>>() ^ sign).bitcast())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::assert_close;

    #[test]
    fn vector_functions_match_the_standard_library_at_every_level() {
        for level in Level::available() {
            for step in 0..4000u32 {
                let x = (step as f32 - 2000.5) / 25.0;
                let got = dispatch!(level, simd => exp(f32x16::splat(simd, x))[0]);
                assert_close(got.into(), f64::from(x).exp(), 3e-7 * (1.0 + f64::from(x.abs())));

                let positive = (x / 4.0).exp();
                let got = dispatch!(level, simd => ln(f32x16::splat(simd, positive))[0]);
                assert_close(got.into(), f64::from(positive).ln(), 3e-7);

                let phase = step.wrapping_mul(0x9e37_79b9);
                let (cos, sin) = dispatch!(level, simd => {
                    let (cos, sin) = cos_sin(u32x16::splat(simd, phase));
                    (f64::from(cos[0]), f64::from(sin[0]))
                });
                let angle = f64::from(phase) * std::f64::consts::TAU / 2f64.powi(32);
                assert!((cos - angle.cos()).abs().max((sin - angle.sin()).abs()) < 3e-7, "at {angle}");
            }
        }
    }
}
