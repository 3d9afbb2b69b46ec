//! Soft Viterbi decoding of 32 frames at once, one in each 16-bit lane.
//!
//! A path pays the size of each soft value that it contradicts. The best path pays no more than any known codeword,
//! so each frame is scaled until such a word's cost just fits. Sums saturate, which touches only paths that have
//! lost. The precision thus follows the values that are in doubt, however large the others are.
//!
//! The metrics are updated in place: the input of step t replaces the oldest one in bit t mod m of a state's
//! position, for a memory of m.

use super::{ConvolutionalCode, MOST_GENERATORS, MOST_LABELS, MOST_MEMORY};
use crate::math::simd::LANES;
use fearless_simd::{f32x16, i16x32, i32x16, mask32x16, prelude::*};
use fearless_simd_macros::simd;

/// The frames of a batch. One bit of each makes a `u32`, with frame k in bit k.
pub const BATCH: usize = 2 * LANES;

/// One value for each frame of a batch.
pub type BatchValue<S> = [f32x16<S>; 2];

const MOST_STATES: usize = 1 << MOST_MEMORY;

/// Negates the lanes whose bit is set in the low half of `bits`.
#[inline(always)]
pub fn negate_where<S: Simd>(bits: u32, values: f32x16<S>) -> f32x16<S> {
    mask32x16::from_bitmask(values.simd, bits.into()).select(-values, values)
}

/// The butterflies of one step that have the same labels, and so share their branch costs.
struct Class {
    /// By oldest bit and input.
    labels: [[usize; 2]; 2],
    /// The positions with that step's bit clear.
    positions: Vec<u8>,
}

pub struct BatchDecoder<S: Simd> {
    code: ConvolutionalCode,
    /// For each step modulo the memory.
    classes: Vec<Vec<Class>>,
    metrics: Box<[i16x32<S>; MOST_STATES]>,
    /// For each step and position, the frames whose survivor had oldest bit 1.
    decisions: Vec<u32>,
}

impl<S: Simd> BatchDecoder<S> {
    pub fn new(simd: S, code: &ConvolutionalCode) -> Self {
        Self {
            code: code.clone(),
            classes: (0..code.memory).map(|place| classes(code, place)).collect(),
            metrics: Box::new([i16x32::splat(simd, 0); MOST_STATES]),
            decisions: Vec::new(),
        }
    }

    /// Writes the information bits of the codewords that correlate best with `soft`, for frames of up to some
    /// thousands of coded bits. `yardstick` is any codeword for each frame, and sets only the fixed-point scale: the
    /// nearer it is to `soft`, the finer the rounding.
    pub fn decode(&mut self, simd: S, soft: &[BatchValue<S>], yardstick: &[u32], info: &mut [u32]) {
        let steps = info.len() + self.code.memory;
        debug_assert!(soft.len() == steps * self.code.outputs() && soft.len() == yardstick.len());
        // The slack lets every step see `MOST_STATES` entries, which a `u8` indexes without a check.
        self.decisions.resize((steps << self.code.memory) + MOST_STATES, 0);
        self.advance(simd, soft, scale(simd, soft, yardstick));
        self.trace_back(info);
    }

    #[simd]
    fn advance(&mut self, simd: S, soft: &[BatchValue<S>], scale: BatchValue<S>) {
        let zero = i16x32::splat(simd, 0);
        let metrics = &mut *self.metrics;
        metrics.fill(i16x32::splat(simd, i16::MAX));
        metrics[0] = zero;
        let mut costs = [zero; MOST_LABELS];
        let places = self.classes.iter().enumerate().cycle();
        for (step, (values, (place, classes))) in
            soft.chunks_exact(self.code.outputs()).zip(places).enumerate()
        {
            costs[0] = zero;
            for output in 0..MOST_GENERATORS {
                let Some([low, high]) = values.get(output) else { break };
                let value: i16x32<S> =
                    quantise(*low * scale[0]).saturating_narrow(quantise(*high * scale[1]));
                for label in 0..1 << output {
                    costs[label | 1 << output] = costs[label].saturating_add(value.max(zero));
                    costs[label] = costs[label].saturating_sub(value.min(zero));
                }
            }
            let decisions = &mut self.decisions[step << self.code.memory..][..MOST_STATES];
            for Class { labels, positions } in classes {
                let from_low = [costs[labels[0][0]], costs[labels[0][1]]];
                let from_high = [costs[labels[1][0]], costs[labels[1][1]]];
                for position in positions {
                    let pair = [usize::from(*position), usize::from(*position | 1 << place)];
                    let old = [metrics[pair[0]], metrics[pair[1]]];
                    for input in 0..2 {
                        let low = old[0].saturating_add(from_low[input]);
                        let high = old[1].saturating_add(from_high[input]);
                        decisions[pair[input]] = high.simd_lt(low).to_bitmask() as u32;
                        metrics[pair[input]] = low.min(high);
                    }
                }
            }
        }
    }

    fn trace_back(&self, info: &mut [u32]) {
        let memory = self.code.memory;
        let mut positions = [0u8; BATCH];
        // The decision of step t + m is the input of step t.
        for (step, bits) in info.iter_mut().enumerate().rev() {
            let decisions = &self.decisions[(step + memory) << memory..][..MOST_STATES];
            let place = step % memory;
            *bits = 0;
            for (frame, position) in positions.iter_mut().enumerate() {
                let oldest = decisions[usize::from(*position)] >> frame & 1;
                *position = *position & !(1 << place) | (oldest as u8) << place;
                *bits |= oldest << frame;
            }
        }
    }
}

/// The butterflies of the steps whose input goes to bit `place` of the position.
fn classes(code: &ConvolutionalCode, place: usize) -> Vec<Class> {
    let memory = code.memory;
    let mut classes: Vec<Class> = Vec::new();
    for position in (0..1usize << memory).filter(|position| position >> place & 1 == 0) {
        let input_of = |age: usize| position >> ((place + memory - age) % memory) & 1;
        let between = (1..memory).fold(0, |register, age| register | input_of(age) << age);
        let labels = [0, 1 << memory].map(|oldest| [0, 1].map(|input| code.label(oldest | between | input)));
        match classes.iter_mut().find(|class| class.labels == labels) {
            Some(class) => class.positions.push(position as u8),
            None => classes.push(Class { labels, positions: vec![position as u8] }),
        }
    }
    classes
}

/// The factors that bring the cost of each frame's `yardstick` just under saturation, rounding included.
#[simd]
fn scale<S: Simd>(simd: S, soft: &[BatchValue<S>], yardstick: &[u32]) -> BatchValue<S> {
    // A word that contradicts nothing costs 0; starting above that keeps the factor finite.
    let mut costs = [f32x16::splat(simd, 1e-30); 2];
    for (values, bits) in soft.iter().zip(yardstick) {
        for half in 0..2 {
            costs[half] -= negate_where(bits >> (half * LANES), values[half]).min(0.0);
        }
    }
    let room = f32x16::splat(simd, f32::from(i16::MAX) - soft.len() as f32);
    [room / costs[0], room / costs[1]]
}

#[inline(always)]
fn quantise<S: Simd>(values: f32x16<S>) -> i32x16<S> {
    let most = f32::from(i16::MAX);
    values.max(-most).min(most).round_ties_even().to_int()
}
