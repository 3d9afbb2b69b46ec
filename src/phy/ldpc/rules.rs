//! What a check node replies to its variables, for a vector of checks at once.

use super::{COLUMNS, MOST_BLOCK};
use crate::math::aligned::Aligned;
use crate::math::simd::{LANES, exp};
use crate::phy::llr::fixed::{Factor, Grid, MOST_MESSAGE};
use crate::phy::llr::ln_ratio;
use fearless_simd::{SimdElement, f32x16, i16x32, prelude::*, u32x16};

/// A check hears all its edges in order, then replies to them in reverse order.
///
/// A `slot` numbers an edge among all the vectors of one layer.
pub trait Rule: 'static {
    type Value: SimdElement;
    type Vector<S: Simd>: SimdBase<S, Element = Self::Value>;
    /// What a check knows of the edges heard so far.
    type Heard<S: Simd>: Copy;
    /// What a check needs for the replies still to be made.
    type Replies<S: Simd>;
    /// The lanes of a vector.
    const WIDTH: usize;

    /// The first [`Rule::WIDTH`] channel values in this rule's form.
    fn receive<S: Simd>(&self, simd: S, llrs: &[f32]) -> Self::Vector<S>;
    fn silence<S: Simd>(simd: S) -> Self::Heard<S>;
    fn hear<S: Simd>(&mut self, heard: &mut Self::Heard<S>, slot: usize, incoming: Self::Vector<S>);
    fn conclude<S: Simd>(&self, heard: Self::Heard<S>) -> Self::Replies<S>;
    fn reply<S: Simd>(
        &self,
        replies: &mut Self::Replies<S>,
        slot: usize,
        incoming: Self::Vector<S>,
    ) -> Self::Vector<S>;
}

/// Normalised min-sum in fixed point. A posterior is a sum of at most seven clipped values, so it cannot overflow.
pub struct MinSum {
    grid: Grid,
    factor: Factor,
}

impl MinSum {
    /// For a channel of this SNR. `factor` scales the replies.
    pub fn new(snr: f64, factor: Factor) -> Self {
        Self { grid: Grid::new(16.0, snr), factor }
    }
}

#[derive(Clone, Copy)]
pub struct Weakest<S: Simd> {
    least: i16x32<S>,
    second: i16x32<S>,
    /// Negative where an odd number of edges are.
    signs: i16x32<S>,
}

/// Replies to a positive edge.
pub struct TwoReplies<S: Simd> {
    least: i16x32<S>,
    to_weakest: i16x32<S>,
    to_others: i16x32<S>,
}

#[inline(always)]
fn with_sign<S: Simd>(value: i16x32<S>, sign: i16x32<S>) -> i16x32<S> {
    sign.simd_lt(0).select(-value, value)
}

impl Rule for MinSum {
    type Value = i16;
    type Vector<S: Simd> = i16x32<S>;
    type Heard<S: Simd> = Weakest<S>;
    type Replies<S: Simd> = TwoReplies<S>;
    const WIDTH: usize = 32;

    #[inline(always)]
    fn receive<S: Simd>(&self, simd: S, llrs: &[f32]) -> i16x32<S> {
        self.grid.round(simd, llrs, MOST_MESSAGE)
    }

    #[inline(always)]
    fn silence<S: Simd>(simd: S) -> Weakest<S> {
        let most = i16x32::splat(simd, i16::MAX);
        Weakest { least: most, second: most, signs: most }
    }

    #[inline(always)]
    fn hear<S: Simd>(&mut self, heard: &mut Weakest<S>, _slot: usize, incoming: i16x32<S>) {
        let size = incoming.abs();
        heard.second = heard.second.min(heard.least.max(size));
        heard.least = heard.least.min(size);
        heard.signs ^= incoming;
    }

    #[inline(always)]
    fn conclude<S: Simd>(&self, Weakest { least, second, signs }: Weakest<S>) -> TwoReplies<S> {
        TwoReplies {
            least,
            to_weakest: with_sign(self.factor.scale(second), signs),
            to_others: with_sign(self.factor.scale(least), signs),
        }
    }

    #[inline(always)]
    fn reply<S: Simd>(&self, replies: &mut TwoReplies<S>, _slot: usize, incoming: i16x32<S>) -> i16x32<S> {
        let is_weakest = incoming.abs().simd_eq(replies.least);
        with_sign(is_weakest.select(replies.to_weakest, replies.to_others), incoming)
    }
}

/// The exact rule in `f32`. It weighs an even against an odd number of wrong signs among the other edges, which
/// takes only sums of positive terms: the usual product of tanh cannot tell LLRs above 17 apart.
pub struct SumProduct {
    /// For each slot: the odds that its sign is wrong, and the even and odd weights of the edges before it.
    notes: Aligned<f32>,
}

/// The weights of an even and of an odd number of wrong signs among some edges, and the product of all signs.
#[derive(Clone, Copy)]
pub struct Parity<S: Simd> {
    even: f32x16<S>,
    odd: f32x16<S>,
    signs: u32x16<S>,
}

impl<S: Simd> Parity<S> {
    #[inline(always)]
    fn include(&mut self, odds: f32x16<S>) {
        (self.even, self.odd) = (self.odd.mul_add(odds, self.even), self.even.mul_add(odds, self.odd));
    }
}

impl SumProduct {
    /// Inputs saturate here, which keeps every product of two odds a normal number.
    const MOST_LLR: f32 = 40.0;
    const NOTE: usize = 3 * LANES;
}

impl Default for SumProduct {
    fn default() -> Self {
        Self { notes: Aligned::new(COLUMNS * MOST_BLOCK.div_ceil(LANES) * Self::NOTE) }
    }
}

impl Rule for SumProduct {
    type Value = f32;
    type Vector<S: Simd> = f32x16<S>;
    type Heard<S: Simd> = Parity<S>;
    type Replies<S: Simd> = Parity<S>;
    const WIDTH: usize = LANES;

    #[inline(always)]
    fn receive<S: Simd>(&self, simd: S, llrs: &[f32]) -> f32x16<S> {
        f32x16::from_slice(simd, &llrs[..LANES])
    }

    #[inline(always)]
    fn silence<S: Simd>(simd: S) -> Parity<S> {
        Parity {
            even: f32x16::splat(simd, 1.0),
            odd: f32x16::splat(simd, 0.0),
            signs: u32x16::splat(simd, 0),
        }
    }

    #[inline(always)]
    fn hear<S: Simd>(&mut self, heard: &mut Parity<S>, slot: usize, incoming: f32x16<S>) {
        let odds = exp(-incoming.abs().min(Self::MOST_LLR));
        let note = &mut self.notes.rows_mut::<{ Self::NOTE }>()[slot];
        odds.store_slice(&mut note[..LANES]);
        heard.even.store_slice(&mut note[LANES..2 * LANES]);
        heard.odd.store_slice(&mut note[2 * LANES..]);
        heard.include(odds);
        heard.signs ^= incoming.to_bits();
    }

    #[inline(always)]
    fn conclude<S: Simd>(&self, heard: Parity<S>) -> Parity<S> {
        Parity { signs: heard.signs, ..Self::silence(heard.signs.simd) }
    }

    #[inline(always)]
    fn reply<S: Simd>(&self, after: &mut Parity<S>, slot: usize, incoming: f32x16<S>) -> f32x16<S> {
        let (simd, note) = (incoming.simd, &self.notes.rows::<{ Self::NOTE }>()[slot]);
        let even = f32x16::from_slice(simd, &note[LANES..2 * LANES]);
        let odd = f32x16::from_slice(simd, &note[2 * LANES..]);
        let size =
            ln_ratio(even.mul_add(after.even, odd * after.odd), even.mul_add(after.odd, odd * after.even));
        after.include(f32x16::from_slice(simd, &note[..LANES]));
        size.copysign(f32x16::from_bits(after.signs ^ incoming.to_bits()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::simd::{Level, dispatch};

    proptest::proptest! {
        #[test]
        fn a_check_of_three_edges_replies_exactly_over_the_whole_range(
            llrs in proptest::array::uniform3(-40.0..40f32), decades in 0..3,
        ) {
            let llrs = llrs.map(|llr| llr * 0.1f32.powi(decades));
            let exact = |a: f64, b: f64| (a + b).exp().ln_1p() - (a.exp() + b.exp()).ln();
            for level in Level::available() {
                dispatch!(level, simd => {
                    let (mut rule, mut heard) = (SumProduct::default(), SumProduct::silence(simd));
                    (0..3).for_each(|edge| rule.hear(&mut heard, edge, f32x16::splat(simd, llrs[edge])));
                    let mut replies = rule.conclude(heard);
                    for edge in (0..3).rev() {
                        let reply = rule.reply(&mut replies, edge, f32x16::splat(simd, llrs[edge]))[0];
                        let expected = exact(llrs[(edge + 1) % 3].into(), llrs[(edge + 2) % 3].into());
                        assert!((f64::from(reply) - expected).abs() < 1e-6 * (1.0 + expected.abs()));
                    }
                });
            }
        }
    }
}
