//! Soft Viterbi decoding of one frame, in single precision, with the states across the lanes.
//!
//! A path pays the size of each soft value that it contradicts and nothing for the others, so large values that
//! agree with it cost it no precision.

use super::{ConvolutionalCode, MOST_GENERATORS, MOST_LABELS};
use crate::math::simd::{Level, dispatch};
use fearless_simd::{f32x8, prelude::*};
use fearless_simd_macros::simd;

const WIDTH: usize = 8;
/// Steps between subtractions of the least metric.
const RENORMALISE_EVERY: usize = 8;

/// Decodes frames of any length. It keeps one bit for each state and step, and reuses that memory.
pub struct Decoder {
    code: ConvolutionalCode,
    level: Level,
    /// At least two vectors' worth: a smaller code gets older register bits that no generator taps.
    states: usize,
    /// For each vector of butterflies, the label in its first lane, by oldest bit and input.
    labels: Vec<[[u8; 2]; 2]>,
    /// For each generator, -1 in the lanes whose output differs from the first lane's, else 1.
    signs: [[f32; WIDTH]; MOST_GENERATORS],
    /// For each step, vector of butterflies and input, the lanes whose survivor had oldest bit 1.
    decisions: Vec<u8>,
}

impl Decoder {
    pub fn new(code: &ConvolutionalCode, level: Level) -> Self {
        let states = (1 << code.memory).max(2 * WIDTH);
        let labels = (0..states / 2).step_by(WIDTH).map(|state| {
            [0, states].map(|oldest| [0, 1].map(|input| code.label(oldest | state << 1 | input) as u8))
        });
        let signs = std::array::from_fn(|output| {
            std::array::from_fn(|lane| if code.label(lane << 1) >> output & 1 == 1 { -1.0 } else { 1.0 })
        });
        Self { code: code.clone(), level, states, labels: labels.collect(), signs, decisions: Vec::new() }
    }

    /// Replaces `info` by the information bits of the codeword that correlates best with `soft`, which holds one
    /// value for each coded bit, the tail included, of size below 1e30.
    pub fn decode<Bit: From<bool>>(&mut self, soft: &[f32], info: &mut Vec<Bit>) {
        let (steps, vectors) = (soft.len() / self.code.outputs(), self.states / WIDTH);
        self.decisions.resize(steps * vectors, 0);
        let mut state = dispatch!(self.level, simd => match vectors {
            2 => self.advance::<_, 2>(simd, soft),
            4 => self.advance::<_, 4>(simd, soft),
            8 => self.advance::<_, 8>(simd, soft),
            16 => self.advance::<_, 16>(simd, soft),
            _ => self.advance::<_, 32>(simd, soft),
        });
        info.clear();
        info.resize_with(steps, || false.into());
        let top = self.states.ilog2() - 1;
        for (bit, decisions) in info.iter_mut().zip(self.decisions.chunks_exact(vectors)).rev() {
            let (butterfly, input) = (state >> 1, state & 1);
            let oldest = decisions[butterfly / WIDTH * 2 + input] >> (butterfly % WIDTH) & 1;
            *bit = (input == 1).into();
            state = butterfly | usize::from(oldest) << top;
        }
        info.truncate(steps.saturating_sub(self.code.memory));
    }

    /// Fills in the decisions, and gives the state that the best terminated path ends in.
    #[simd]
    fn advance<S: Simd, const VECTORS: usize>(&mut self, simd: S, soft: &[f32]) -> usize {
        let zero = f32x8::splat(simd, 0.0);
        let mut metrics = [f32x8::splat(simd, f32::INFINITY); VECTORS];
        metrics[0] = f32x8::from_fn(simd, |lane| if lane == 0 { 0.0 } else { f32::INFINITY });
        let mut costs = [zero; MOST_LABELS];
        let labels = &self.labels[..VECTORS / 2];
        let decisions = self.decisions.as_chunks_mut::<VECTORS>().0;
        for (step, (values, decisions)) in soft.chunks_exact(self.code.outputs()).zip(decisions).enumerate() {
            costs[0] = zero;
            for output in 0..MOST_GENERATORS {
                let Some(value) = values.get(output) else { break };
                let value = f32x8::load_array(simd, self.signs[output]) * *value;
                for label in 0..1 << output {
                    costs[label | 1 << output] = costs[label] + value.max(zero);
                    costs[label] -= value.min(zero);
                }
            }
            let old = metrics;
            for (index, [from_low, from_high]) in labels.iter().enumerate() {
                let mut survivors = [zero; 2];
                for input in 0..2 {
                    let low = old[index] + costs[usize::from(from_low[input]) % MOST_LABELS];
                    let high = old[index + VECTORS / 2] + costs[usize::from(from_high[input]) % MOST_LABELS];
                    decisions[2 * index + input] = high.simd_lt(low).to_bitmask() as u8;
                    survivors[input] = low.min(high);
                }
                (metrics[2 * index], metrics[2 * index + 1]) = survivors[0].interleave(survivors[1]);
            }
            if step % RENORMALISE_EVERY == 0 {
                let mut least = metrics[0];
                for vector in &metrics[1..] {
                    least = least.min(*vector);
                }
                let least = least.reduce_min();
                for vector in &mut metrics {
                    *vector -= least;
                }
            }
        }
        let last = metrics.map(f32x8::to_array);
        let terminated = last.as_flattened().iter().enumerate().step_by(1 << self.code.memory);
        terminated.min_by(|a, b| a.1.total_cmp(b.1)).map_or(0, |(state, _)| state)
    }
}
