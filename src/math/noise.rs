//! Random numbers sixteen at a time: bits, uniforms and Gaussians for the simulators.

use super::random::Rng;
use super::simd::{LANES, cos_sin, ln};
use fearless_simd::{f32x16, i32x16, prelude::*, u32x16};
use rand::Rng as _;

const TWO_TO_MINUS_31: f32 = 1.0 / 2_147_483_648.0;

/// Sixteen xoshiro128++ generators (Blackman and Vigna, 2021), one a lane.
///
/// The bits are the same at every SIMD level. Make one inside a kernel, so that it lives in registers.
pub struct Noise<S: Simd> {
    state: [u32x16<S>; 4],
}

impl<S: Simd> Noise<S> {
    /// Seeds every lane from a scalar stream.
    #[inline(always)]
    pub fn new(simd: S, stream: &mut Rng) -> Self {
        let mut words = [[0; LANES]; 4];
        words.as_flattened_mut().fill_with(|| stream.next_u32());
        let [a, b, c, d] = words;
        Self { state: [a.simd_into(simd), b.simd_into(simd), c.simd_into(simd), d.simd_into(simd)] }
    }

    /// 32 random bits a lane.
    #[inline(always)]
    pub fn bits(&mut self) -> u32x16<S> {
        let [a, b, c, d] = self.state;
        let sum = a + d;
        let (c, d) = (c ^ a, d ^ b);
        self.state = [a ^ d, b ^ c, c ^ (b << 9), (d << 11) | (d >> 21)];
        ((sum << 7) | (sum >> 25)) + a
    }

    /// Uniform on (0, 1], with full relative precision near 0, so that its logarithm has a true tail.
    #[inline(always)]
    pub fn uniform(&mut self) -> f32x16<S> {
        let cell = self.bits() >> 1;
        self.uniform_in(cell)
    }

    /// A uniform number within one of 2^31 equal cells of the unit interval.
    #[inline(always)]
    fn uniform_in(&mut self, cell: u32x16<S>) -> f32x16<S> {
        // Only the lowest cells are coarse next to their own value: those draw 31 more bits.
        const COARSE_CELLS: i32 = 1 << 16;
        let cell: i32x16<S> = cell.bitcast();
        let mut within = f32x16::splat(cell.simd, 0.5);
        if cell.simd_lt(COARSE_CELLS).any_true() {
            let fine: f32x16<S> = (self.bits() >> 1).bitcast::<i32x16<S>>().to_float();
            within = (fine + 0.5) * TWO_TO_MINUS_31;
        }
        (cell.to_float::<f32x16<S>>() + within) * TWO_TO_MINUS_31
    }

    /// Exponential with mean 1: the squared modulus of a CN(0, 1) number.
    #[inline(always)]
    pub fn exponential(&mut self) -> f32x16<S> {
        -ln(self.uniform())
    }

    /// Two independent N(0, `variance`) vectors, by Box and Muller. The tails reach 9.3 sigma.
    #[inline(always)]
    pub fn normal_pair(&mut self, variance: f32) -> (f32x16<S>, f32x16<S>) {
        let uniform = self.uniform();
        self.normal_pair_from(uniform, variance)
    }

    #[inline(always)]
    fn normal_pair_from(&mut self, uniform: f32x16<S>, variance: f32) -> (f32x16<S>, f32x16<S>) {
        let radius = (ln(uniform) * (-2.0 * variance)).sqrt();
        let (cos, sin) = cos_sin(self.bits());
        (radius * cos, radius * sin)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::simd::{Level, dispatch};
    use crate::math::{q_function, random::stream};
    use fearless_simd_macros::simd;
    use rand::SeedableRng;

    #[track_caller]
    fn assert_count(count: usize, expected: f64) {
        assert!((count as f64 - expected).abs() < 4.0 * expected.sqrt(), "{count} against {expected}");
    }

    #[test]
    fn a_lane_is_xoshiro128_plus_plus() {
        for level in Level::available() {
            dispatch!(level, simd => {
                let mut noise = Noise::new(simd, &mut stream(&[1]));
                let seed: Vec<u8> = noise.state.iter().flat_map(|word| word[5].to_le_bytes()).collect();
                let mut plain = rand_xoshiro::Xoshiro128PlusPlus::from_seed(seed.try_into().unwrap());
                assert!((0..100).all(|_| noise.bits()[5] == plain.next_u32()));
            });
        }
    }

    #[simd]
    fn gaussians<S: Simd>(simd: S, variance: f32) -> Vec<f32> {
        let mut noise = Noise::new(simd, &mut stream(&[2]));
        let mut values = Vec::new();
        for _ in 0..125_000 {
            let (first, second) = noise.normal_pair(variance);
            values.extend(first.iter().chain(second.iter()));
        }
        values
    }

    #[test]
    fn gaussians_follow_the_normal_law_at_every_level() {
        for level in Level::available() {
            let values = dispatch!(level, simd => gaussians(simd, 4.0));
            for sigmas in [0.0, 0.3, 1.0, 2.0, 3.0, 4.0] {
                let expected = q_function(sigmas) * values.len() as f64;
                assert_count(values.iter().filter(|&&x| f64::from(x) > 2.0 * sigmas).count(), expected);
                assert_count(values.iter().filter(|&&x| f64::from(x) < -2.0 * sigmas).count(), expected);
            }
        }
    }

    /// Values beyond 6 sigma come only from the lowest 64 cells, so drawing those alone samples the far tail.
    #[simd]
    fn far_tail<S: Simd>(simd: S) -> Vec<f32> {
        let mut noise = Noise::new(simd, &mut stream(&[3]));
        let mut values = Vec::new();
        for _ in 0..100_000 {
            let cell = noise.bits() >> 26;
            let uniform = noise.uniform_in(cell);
            let (first, second) = noise.normal_pair_from(uniform, 1.0);
            values.extend(first.iter().chain(second.iter()));
        }
        values
    }

    #[test]
    fn tails_are_right_to_seven_sigma() {
        for level in Level::available() {
            let values = dispatch!(level, simd => far_tail(simd));
            let equivalent_draws = values.len() as f64 * 2f64.powi(25);
            for sigmas in [6.0, 6.25, 6.5, 6.75, 7.0] {
                let beyond = values.iter().filter(|x| f64::from(x.abs()) > sigmas).count();
                assert_count(beyond, 2.0 * q_function(sigmas) * equivalent_draws);
            }
        }
    }
}
