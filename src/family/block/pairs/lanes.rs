//! Real and complex arithmetic in double precision, one pair of words a lane.

use super::Pair;
use crate::math::Complex;
use fearless_simd::{f64x8, prelude::*, u64x8};
use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, LN_2, LOG2_E, TAU};
use std::ops::{Add, Mul, Sub};

pub const WIDTH: usize = 8;

pub type Real<S> = f64x8<S>;
pub type Words<S> = u64x8<S>;

/// Adding 1.5 * 2^52 rounds to an integer and leaves it in the low bits.
const ROUND: f64 = 6_755_399_441_055_744.0;

#[inline(always)]
pub fn real<S: Simd>(simd: S, value: f64) -> Real<S> {
    Real::splat(simd, value)
}

/// Up to [`WIDTH`] values, padded with zeros.
#[inline(always)]
pub fn load<S: Simd>(simd: S, values: &[f64]) -> Real<S> {
    let padded =
        values.try_into().unwrap_or_else(|_| std::array::from_fn(|lane| *values.get(lane).unwrap_or(&0.0)));
    Real::load_array(simd, padded)
}

/// Stores as many lanes as there is room for.
#[inline(always)]
pub fn store<S: Simd>(vector: Real<S>, values: &mut [f64]) {
    match values.len() {
        WIDTH => vector.store_slice(values),
        fewer => values.copy_from_slice(&vector.as_slice()[..fewer]),
    }
}

/// The first and the second words of up to [`WIDTH`] pairs, padded with the last pair.
#[inline(always)]
pub fn words_of<S: Simd>(simd: S, pairs: &[Pair]) -> [Words<S>; 2] {
    let mut words = [[0; WIDTH]; 2];
    for lane in 0..WIDTH {
        [words[0][lane], words[1][lane]] = pairs[lane.min(pairs.len() - 1)].map(u64::from);
    }
    [Words::load_array(simd, words[0]), Words::load_array(simd, words[1])]
}

/// The symbol at a position, from 0, of words of `length` bits: +1 or -1, and 0 after the end.
#[inline(always)]
pub fn symbol<S: Simd>(words: Words<S>, length: usize, position: usize) -> Real<S> {
    if position >= length {
        return real(words.simd, 0.0);
    }
    (((words >> (length - 1 - position) as u32) << 63) | 1f64.to_bits()).bitcast()
}

/// The numbers of a channel: real where the channel allows it, which takes a quarter of the multiplications.
pub trait Field<S: Simd>: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    fn constant(simd: S, value: Complex) -> Self;
    fn from_real(value: Real<S>) -> Self;
    fn re(self) -> Real<S>;
    fn conj(self) -> Self;
    fn norm_sqr(self) -> Real<S>;
    fn scale(self, factor: Real<S>) -> Self;
    /// `self` + `a` `b`.
    fn plus_product(self, a: Self, b: Self) -> Self;
    /// `self` + `a` `factor`.
    fn plus_scaled(self, a: Self, factor: Real<S>) -> Self;

    #[inline(always)]
    fn zero(simd: S) -> Self {
        Self::constant(simd, Complex::ZERO)
    }
}

impl<S: Simd> Field<S> for Real<S> {
    #[inline(always)]
    fn constant(simd: S, value: Complex) -> Self {
        real(simd, value.re)
    }

    #[inline(always)]
    fn from_real(value: Self) -> Self {
        value
    }

    #[inline(always)]
    fn re(self) -> Self {
        self
    }

    #[inline(always)]
    fn conj(self) -> Self {
        self
    }

    #[inline(always)]
    fn norm_sqr(self) -> Self {
        self * self
    }

    #[inline(always)]
    fn scale(self, factor: Self) -> Self {
        self * factor
    }

    #[inline(always)]
    fn plus_product(self, a: Self, b: Self) -> Self {
        a.mul_add(b, self)
    }

    #[inline(always)]
    fn plus_scaled(self, a: Self, factor: Self) -> Self {
        a.mul_add(factor, self)
    }
}

#[derive(Clone, Copy)]
pub struct Cartesian<S: Simd> {
    pub re: Real<S>,
    pub im: Real<S>,
}

impl<S: Simd> Cartesian<S> {
    #[inline(always)]
    pub fn recip(self) -> Self {
        self.conj().scale(self.norm_sqr().recip())
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        const COS: [f64; 7] = taylor(0, 2, -1.0);
        const SIN: [f64; 7] = taylor(1, 2, -1.0);
        // A quarter of the angle lies within pi/4, where the series are short. Squaring twice restores it.
        let turns = self.im * (1.0 / TAU);
        let angle = (turns - ((turns + ROUND) - ROUND)) * FRAC_PI_2;
        let quarter = Self { re: polynomial(angle * angle, COS), im: angle * polynomial(angle * angle, SIN) };
        let half = quarter * quarter;
        (half * half).scale(exp(self.re))
    }
}

impl<S: Simd> Add for Cartesian<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<S: Simd> Sub for Cartesian<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<S: Simd> Mul for Cartesian<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            re: self.re.mul_sub(other.re, self.im * other.im),
            im: self.re.mul_add(other.im, self.im * other.re),
        }
    }
}

impl<S: Simd> Field<S> for Cartesian<S> {
    #[inline(always)]
    fn constant(simd: S, value: Complex) -> Self {
        Self { re: real(simd, value.re), im: real(simd, value.im) }
    }

    #[inline(always)]
    fn from_real(re: Real<S>) -> Self {
        Self { re, im: real(re.simd, 0.0) }
    }

    #[inline(always)]
    fn re(self) -> Real<S> {
        self.re
    }

    #[inline(always)]
    fn conj(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    #[inline(always)]
    fn norm_sqr(self) -> Real<S> {
        self.re.mul_add(self.re, self.im * self.im)
    }

    #[inline(always)]
    fn scale(self, factor: Real<S>) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    #[inline(always)]
    fn plus_product(self, a: Self, b: Self) -> Self {
        Self {
            re: a.re.mul_add(b.re, (-a.im).mul_add(b.im, self.re)),
            im: a.re.mul_add(b.im, a.im.mul_add(b.re, self.im)),
        }
    }

    #[inline(always)]
    fn plus_scaled(self, a: Self, factor: Real<S>) -> Self {
        Self { re: a.re.mul_add(factor, self.re), im: a.im.mul_add(factor, self.im) }
    }
}

/// `sign`^i / (`first` + i `stride`)! for each i, with `first` 0 or 1.
const fn taylor<const N: usize>(first: usize, stride: usize, sign: f64) -> [f64; N] {
    let mut coefficients = [1.0; N];
    let mut i = 1;
    while i < N {
        let order = (first + i * stride) as f64;
        coefficients[i] =
            sign * coefficients[i - 1] / if stride == 1 { order } else { order * (order - 1.0) };
        i += 1;
    }
    coefficients
}

/// A polynomial, lowest coefficient first.
#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: Real<S>, coefficients: [f64; N]) -> Real<S> {
    let mut sum = real(x.simd, coefficients[N - 1]);
    for power in (0..N - 1).rev() {
        sum = sum.mul_add(x, coefficients[power]);
    }
    sum
}

/// The exponential, to 1e-12 relative. Arguments are clamped to -700..700.
#[inline(always)]
pub fn exp<S: Simd>(x: Real<S>) -> Real<S> {
    const SERIES: [f64; 11] = taylor(0, 1, 1.0);
    let x = x.max(-700.0).min(700.0);
    let shifted = x.mul_add(LOG2_E, ROUND);
    let series = polynomial((shifted - ROUND).mul_add(-LN_2, x), SERIES);
    (series.bitcast::<u64x8<S>>() + (shifted.bitcast::<u64x8<S>>() << 52)).bitcast()
}

/// The natural logarithm of positive normal numbers, to 1e-12 relative.
#[inline(always)]
pub fn ln<S: Simd>(x: Real<S>) -> Real<S> {
    // x = m 2^e with m in [sqrt 1/2, sqrt 2), and ln m = 2 atanh((m - 1) / (m + 1)).
    const SERIES: [f64; 8] =
        [2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0, 2.0 / 9.0, 2.0 / 11.0, 2.0 / 13.0, 2.0 / 15.0];
    const ONE: u64 = 1f64.to_bits();
    let bits: u64x8<S> = x.bitcast();
    let biased = (bits + (ONE - FRAC_1_SQRT_2.to_bits())) >> 52;
    let mantissa: Real<S> = (bits + ONE - (biased << 52)).bitcast();
    let exponent = (biased + ROUND.to_bits()).bitcast::<Real<S>>() - (ROUND + 1023.0);
    let z = (mantissa - 1.0) / (mantissa + 1.0);
    exponent.mul_add(LN_2, z * polynomial(z * z, SERIES))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::assert_close;
    use crate::math::simd::{Level, dispatch};

    #[test]
    fn vector_functions_match_the_standard_library_at_every_level() {
        for level in Level::available() {
            for x in (-2000..2000).map(|step| (f64::from(step) + 0.5) / 3.0) {
                assert_close(dispatch!(level, simd => exp(real(simd, x))[0]), x.exp(), 1e-12);
                assert_close(dispatch!(level, simd => ln(real(simd, x.exp()))[0]), x, 1e-12);
                let turned = dispatch!(level, simd => {
                    let turned = Cartesian::constant(simd, Complex::new(0.0, x)).exp();
                    Complex::new(turned.re[0], turned.im[0])
                });
                assert!((turned - Complex::cis(x)).norm() < 1e-11, "at {x}");
            }
        }
    }
}
