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
use fearless_simd::{f32x16, i16x32, i32x16, mask8x32, mask32x16, prelude::*, u8x32};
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

/// The order in which a step takes its butterflies.
struct Schedule {
    classes: Vec<Class>,
    /// For each position, the turn of its butterfly.
    turns: [u8; MOST_STATES],
}

pub struct BatchDecoder<S: Simd> {
    code: ConvolutionalCode,
    /// For each step modulo the memory.
    schedules: Vec<Schedule>,
    metrics: Box<[i16x32<S>; MOST_STATES]>,
    /// For each step and turn, the frames whose survivor had oldest bit 1: for input 0, and above them for input 1.
    /// Stores limit the speed, so one serves both.
    decisions: Vec<u64>,
}

impl<S: Simd> BatchDecoder<S> {
    pub fn new(simd: S, code: &ConvolutionalCode) -> Self {
        Self {
            code: code.clone(),
            schedules: (0..code.memory).map(|place| Schedule::new(code, place)).collect(),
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
        self.decisions.resize((steps << (self.code.memory - 1)) + MOST_STATES, 0);
        self.advance(simd, soft, scale(simd, soft, yardstick));
        self.trace_back(simd, info);
    }

    #[simd]
    fn advance(&mut self, simd: S, soft: &[BatchValue<S>], scale: BatchValue<S>) {
        let zero = i16x32::splat(simd, 0);
        let metrics = &mut *self.metrics;
        metrics.fill(i16x32::splat(simd, i16::MAX));
        metrics[0] = zero;
        let mut costs = [zero; MOST_LABELS];
        let mut unwritten = &mut self.decisions[..];
        let places = self.schedules.iter().enumerate().cycle();
        for (values, (place, schedule)) in soft.chunks_exact(self.code.outputs()).zip(places) {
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
            for Class { labels, positions } in &schedule.classes {
                let decisions = unwritten.split_off_mut(..positions.len()).expect("`decode` made room");
                let from_low = [costs[labels[0][0]], costs[labels[0][1]]];
                let from_high = [costs[labels[1][0]], costs[labels[1][1]]];
                for (position, decision) in positions.iter().zip(decisions) {
                    let pair = [usize::from(*position), usize::from(*position | 1 << place)];
                    let old = [metrics[pair[0]], metrics[pair[1]]];
                    let mut from_one = [0; 2];
                    for input in 0..2 {
                        let low = old[0].saturating_add(from_low[input]);
                        let high = old[1].saturating_add(from_high[input]);
                        from_one[input] = high.simd_lt(low).to_bitmask();
                        metrics[pair[input]] = low.min(high);
                    }
                    *decision = from_one[0] | from_one[1] << BATCH;
                }
            }
        }
    }

    #[simd]
    fn trace_back(&self, simd: S, info: &mut [u32]) {
        let memory = self.code.memory;
        let (mut positions, mut later) = (u8x32::splat(simd, 0), [0u32; MOST_MEMORY]);
        // The decision of step t + m is the input of step t.
        for (step, bits) in info.iter_mut().enumerate().rev() {
            let decisions = &self.decisions[(step + memory) << (memory - 1)..][..MOST_STATES];
            let place = step % memory;
            let turns = &self.schedules[place].turns;
            // What bit `place` of the positions holds now: the input of step t + m.
            let inputs = later[place];
            let wanted = u64::from(!inputs) | u64::from(inputs) << BATCH;
            let mut found = 0;
            for (frame, position) in positions.iter().enumerate() {
                found |= decisions[usize::from(turns[usize::from(*position)])] & (1 | 1 << BATCH) << frame;
            }
            *bits = ((found & wanted) | (found & wanted) >> BATCH) as u32;
            later[place] = *bits;
            let changed = mask8x32::from_bitmask(simd, (inputs ^ *bits).into());
            positions = changed.select(positions ^ 1 << place, positions);
        }
    }
}

impl Schedule {
    /// For the steps whose input goes to bit `place` of the position.
    fn new(code: &ConvolutionalCode, place: usize) -> Self {
        let memory = code.memory;
        let mut classes: Vec<Class> = Vec::new();
        for position in (0..1usize << memory).filter(|position| position >> place & 1 == 0) {
            let input_of = |age: usize| position >> ((place + memory - age) % memory) & 1;
            let between = (1..memory).fold(0, |register, age| register | input_of(age) << age);
            let labels =
                [0, 1 << memory].map(|oldest| [0, 1].map(|input| code.label(oldest | between | input)));
            match classes.iter_mut().find(|class| class.labels == labels) {
                Some(class) => class.positions.push(position as u8),
                None => classes.push(Class { labels, positions: vec![position as u8] }),
            }
        }
        let mut turns = [0; MOST_STATES];
        for (turn, position) in (0..).zip(classes.iter().flat_map(|class| &class.positions)) {
            turns[usize::from(*position)] = turn;
            turns[usize::from(*position) | 1 << place] = turn;
        }
        Self { classes, turns }
    }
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
