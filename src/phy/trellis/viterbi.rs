//! The Viterbi algorithm with one frame in each SIMD lane.

use super::{Branch, Trellis};
use crate::math::simd::LANES;
use fearless_simd::{f32x16, prelude::*, u32x16};

/// Decodes [`LANES`] frames at once, a step at a time, so that a caller need not store its costs.
pub struct Viterbi<'a> {
    trellis: &'a Trellis,
    metrics: Vec<[f32; LANES]>,
    next_metrics: Vec<[f32; LANES]>,
    /// The least of `metrics`. Each step takes it off, which keeps f32 precise in a frame of any length.
    least: [f32; LANES],
    /// For each step and state, which of the entering branches survived, packed into words.
    survivors: Vec<[u32; LANES]>,
    /// The bits of one survivor: a power of two, so that none straddles two words.
    survivor_bits: usize,
    words_per_step: usize,
}

impl<'a> Viterbi<'a> {
    /// A decoder with room for frames of `steps` steps.
    pub fn new(trellis: &'a Trellis, steps: usize) -> Self {
        let survivor_bits = trellis.inputs.ilog2().next_power_of_two() as usize;
        let words_per_step = (trellis.states * survivor_bits).div_ceil(32);
        Self {
            trellis,
            metrics: vec![[0.0; LANES]; trellis.states],
            next_metrics: vec![[0.0; LANES]; trellis.states],
            least: [0.0; LANES],
            survivors: Vec::with_capacity(steps * words_per_step),
            survivor_bits,
            words_per_step,
        }
    }

    /// Begins new frames, in state 0.
    pub fn begin(&mut self) {
        self.metrics.fill([f32::INFINITY; LANES]);
        self.metrics[0] = [0.0; LANES];
        self.least = [0.0; LANES];
        self.survivors.clear();
    }

    /// Takes one step, given the finite cost of each output. Call it from a `#[simd]` kernel.
    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, simd: S, costs: &[f32x16<S>]) {
        let offset = f32x16::load_array(simd, self.least);
        let mut least = f32x16::splat(simd, f32::INFINITY);
        let (mut word, mut filled) = (u32x16::splat(simd, 0), 0);
        let (metrics, inputs) = (&self.metrics[..], self.trellis.inputs);
        for (state, next) in self.next_metrics.iter_mut().enumerate() {
            let mut best = f32x16::splat(simd, f32::INFINITY);
            let (earlier, mut choice) = (word, 0);
            for branch in &self.trellis.branches[state * inputs..][..inputs] {
                let before = f32x16::load_array(simd, metrics[usize::from(branch.from)]);
                let metric = before + costs[usize::from(branch.output)];
                word = metric.simd_lt(best).select(earlier | choice, word);
                best = best.min(metric);
                choice = choice.wrapping_add(1u32 << filled);
            }
            *next = (best - offset).to_array();
            least = least.min(best);
            filled += self.survivor_bits;
            if filled == 32 || state + 1 == metrics.len() {
                self.survivors.push(word.to_array());
                (word, filled) = (u32x16::splat(simd, 0), 0);
            }
        }
        self.least = (least - offset).to_array();
        std::mem::swap(&mut self.metrics, &mut self.next_metrics);
    }

    /// Calls `visit(step, branches)` along each lane's cheapest path into state 0, last step first.
    #[inline(always)]
    pub fn trace_back(&self, mut visit: impl FnMut(usize, &[Branch; LANES])) {
        let mut branches = [Branch::default(); LANES];
        for (step, words) in self.survivors.chunks_exact(self.words_per_step).enumerate().rev() {
            for (lane, branch) in branches.iter_mut().enumerate() {
                let (state, inputs) = (usize::from(branch.from), self.trellis.inputs);
                let place = state * self.survivor_bits;
                let choice = (words[place / 32][lane] >> (place % 32)) as usize & (inputs - 1);
                *branch = self.trellis.branches[state * inputs + choice];
            }
            visit(step, &branches);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::stream;
    use crate::math::simd::{Level, dispatch};
    use fearless_simd_macros::simd;
    use rand::RngExt;

    #[simd]
    fn decode<S: Simd>(simd: S, viterbi: &mut Viterbi, costs: &[[[f32; LANES]; 8]]) {
        viterbi.begin();
        for step in costs {
            viterbi.advance(simd, &step.map(|cost| f32x16::load_array(simd, cost)));
        }
    }

    #[test]
    fn lanes_agree_with_the_plain_twin_at_every_level() {
        let trellises = [
            Trellis::feedforward(6, &[0o133, 0o171, 0o165]),
            Trellis::new(8, 4, |state, input| ((state * 4 + input) % 8, (state + 3 * input) % 8)),
            Trellis::new(11, 8, |state, input| ((state + input / 2) % 11, (state * 5 + input) % 8)),
        ];
        // Whole costs tie often. They are so large that f32 is exact only if the least metric is taken off.
        let mut rng = stream(&[2]);
        let mut cost = || (100_000 + rng.random_range(0..9)) as f32;
        let costs: Vec<[[f32; LANES]; 8]> =
            (0..400).map(|_| std::array::from_fn(|_| std::array::from_fn(|_| cost()))).collect();
        for trellis in &trellises {
            let mut viterbi = Viterbi::new(trellis, costs.len());
            for level in Level::available() {
                dispatch!(level, simd => decode(simd, &mut viterbi, &costs));
                let mut paths = vec![[Branch::default(); LANES]; costs.len()];
                viterbi.trace_back(|step, branches| paths[step] = *branches);
                for lane in 0..LANES {
                    let plain = trellis.cheapest_path(400, |step, output| costs[step][output][lane].into());
                    assert!(paths.iter().map(|branches| branches[lane]).eq(plain));
                }
            }
        }
    }
}
