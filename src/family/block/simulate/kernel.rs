//! Sending and decoding sixteen frames at once, one a lane.

use super::tree::{Coefficient, Node, Step};
use fearless_simd::{f32x16, prelude::*, u32x16};

/// One complex sample of each frame, real part first.
pub type Sample<S> = [f32x16<S>; 2];

/// `sum` + `factor` `value`. Without `COMPLEX` the factor is known to be real.
#[inline(always)]
fn plus_product<S: Simd, const COMPLEX: bool>(
    sum: Sample<S>,
    factor: Coefficient,
    value: Sample<S>,
) -> Sample<S> {
    let sum = [value[0].mul_add(factor[0], sum[0]), value[1].mul_add(factor[0], sum[1])];
    if COMPLEX { [(-value[1]).mul_add(factor[1], sum[0]), value[0].mul_add(factor[1], sum[1])] } else { sum }
}

/// A word's filter part-way through the frames. `STATES` is the number of taps that are not wholly known.
#[derive(Clone, Copy)]
pub struct Filter<S: Simd, const STATES: usize, const COMPLEX: bool> {
    estimate: [Sample<S>; STATES],
    pub metric: f32x16<S>,
}

impl<S: Simd, const STATES: usize, const COMPLEX: bool> Filter<S, STATES, COMPLEX> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        let zero = f32x16::splat(simd, 0.0);
        Self { estimate: [[zero; 2]; STATES], metric: zero }
    }

    /// `sample` plus `sign` times its prediction.
    #[inline(always)]
    fn offset_by_prediction(&self, step: &Step, sample: Sample<S>, add: bool) -> Sample<S> {
        let mut result = sample;
        for (part, result) in result.iter_mut().enumerate() {
            if COMPLEX || part == 0 {
                *result = if add { *result + step.mean[part] } else { *result - step.mean[part] };
            }
            for (estimate, symbol) in self.estimate.iter().zip(step.symbols) {
                *result = if add { estimate[part] } else { -estimate[part] }.mul_add(symbol, *result);
            }
        }
        result
    }

    #[inline(always)]
    fn learn(&mut self, step: &Step, alpha: Coefficient, innovation: Sample<S>) {
        let energy = innovation[0].mul_add(innovation[0], innovation[1] * innovation[1]);
        self.metric = energy.mul_add(step.weight, self.metric + step.offset);
        for ([re, im], gain) in self.estimate.iter_mut().zip(step.gain) {
            let mut kept = [*re * alpha[0], *im * alpha[0]];
            if COMPLEX {
                kept = [(-*im).mul_add(alpha[1], kept[0]), re.mul_add(alpha[1], kept[1])];
            }
            [*re, *im] = plus_product::<S, COMPLEX>(kept, gain, innovation);
        }
    }

    /// Takes in a received sample.
    #[inline(always)]
    pub fn receive(&mut self, step: &Step, alpha: Coefficient, sample: Sample<S>) {
        self.learn(step, alpha, self.offset_by_prediction(step, sample, false));
    }

    /// Makes the next sample from CN(0, 1) numbers. This has the law of drawing every tap and the noise.
    #[inline(always)]
    pub fn emit(&mut self, step: &Step, alpha: Coefficient, white: Sample<S>) -> Sample<S> {
        let deviation = step.weight.sqrt().recip();
        let innovation = [white[0] * deviation, white[1] * deviation];
        let sample = self.offset_by_prediction(step, innovation, true);
        self.learn(step, alpha, innovation);
        sample
    }

    /// Replaces each lane of `decided` by the first word of least metric, if that metric is below the lane's `bound`.
    /// A metric never falls, so a branch is left once it has reached the bound in every lane.
    ///
    /// `forks` has one more entry than `frames`, and its first is a new filter.
    #[inline(always)]
    pub fn decode(
        nodes: &[Node],
        alpha: Coefficient,
        frames: &[Sample<S>],
        forks: &mut [Self],
        mut bound: f32x16<S>,
        decided: &mut u32x16<S>,
    ) {
        let (mut filter, mut index) = (forks[0], 0);
        loop {
            let node = &nodes[index];
            let depth = usize::from(node.depth);
            filter.receive(&node.step, alpha, frames[depth]);
            let alive = filter.metric.simd_lt(bound);
            if alive.any_true() {
                if depth + 1 < frames.len() {
                    if node.forks {
                        forks[depth + 1] = filter;
                    }
                    index += 1;
                    continue;
                }
                bound = bound.min(filter.metric);
                *decided = alive.select(u32x16::splat(bound.simd, node.word.into()), *decided);
            }
            index = node.after as usize;
            let Some(next) = nodes.get(index) else { return };
            filter = forks[usize::from(next.depth)];
        }
    }
}
