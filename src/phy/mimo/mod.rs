//! Matrix channels and their detectors, sixteen frames at a time: one in each lane of a vector.
//!
//! Detectors see the real system y = G x + w, where each entry of w has variance 1/2 and each entry of x is an
//! odd integer from -(L - 1) to L - 1. A *system* is the columns of G and then y, one after another.

mod channel;
mod complex;
mod detector;
mod qr;
mod shortlist;
mod sphere;
#[cfg(test)]
mod tests;

pub use channel::{Channel, ChannelDraws, Correlation, Fading};
pub use complex::ComplexLanes;
pub use detector::{Detector, Prior, Receiver, Rule};
pub use shortlist::Shortlist;

use fearless_simd::{f32x16, i32x16, mask32x16, prelude::*};

/// One number of each of sixteen frames.
pub type Lanes<S> = f32x16<S>;

pub fn zeros<S: Simd>(simd: S, count: usize) -> Vec<Lanes<S>> {
    vec![Lanes::splat(simd, 0.0); count]
}

#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[Lanes<S>], b: &[Lanes<S>]) -> Lanes<S> {
    let mut sum = Lanes::splat(simd, 0.0);
    for (a, b) in a.iter().zip(b) {
        sum = a.mul_add(*b, sum);
    }
    sum
}

#[inline(always)]
pub fn add_scaled<S: Simd>(sum: &mut [Lanes<S>], scale: Lanes<S>, term: &[Lanes<S>]) {
    for (sum, term) in sum.iter_mut().zip(term) {
        *sum = term.mul_add(scale, *sum);
    }
}

/// A mask for overwriting some lanes of vectors in memory.
///
/// It hides from the compiler that it is a mask. Otherwise the writes become AVX2's masked stores, which on AMD
/// processors make a whole detector two or three times slower.
#[derive(Clone, Copy)]
struct Blend<S: Simd>(i32x16<S>);

impl<S: Simd> Blend<S> {
    #[inline(always)]
    fn new(mask: mask32x16<S>) -> Self {
        let has_mask_registers = S::f32s::LEN == Lanes::<S>::LEN;
        Self(if has_mask_registers { mask.to_vector() } else { std::hint::black_box(mask.to_vector()) })
    }

    #[inline(always)]
    fn select(self, chosen: Lanes<S>, other: Lanes<S>) -> Lanes<S> {
        let (chosen, other): (i32x16<S>, i32x16<S>) = (chosen.bitcast(), other.bitcast());
        (other ^ ((chosen ^ other) & self.0)).bitcast()
    }
}

/// The lanes that a bit mask names, lowest first.
#[inline(always)]
pub fn lanes_of(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then_some(mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lane
    })
}
