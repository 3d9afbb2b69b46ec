//! Sending and decoding sixteen frames at once, one a lane.

use super::screen::{BUNDLE, Screen, Tables};
use super::tree::{Coefficient, Filters, Node, Step};
use crate::math::{noise::Noise, simd::cos_sin};
use fearless_simd::{f32x16, prelude::*, u32x16};

/// One complex sample of each frame, real part first.
pub type Sample<S> = [f32x16<S>; 2];

/// Fills `white` with CN(0, 1) numbers. Two short loops overlap their iterations better than one long one.
#[inline(always)]
pub fn draw_white<S: Simd>(noise: &mut Noise<S>, white: &mut [Sample<S>]) {
    for sample in white.iter_mut() {
        sample[0] = noise.exponential();
    }
    for sample in white {
        let (radius, (cos, sin)) = (sample[0].sqrt(), cos_sin(noise.bits()));
        *sample = [radius * cos, radius * sin];
    }
}

/// The word of least metric so far in each lane. Of equal metrics the first word wins, whichever was sent.
pub struct Verdict<S: Simd> {
    pub word: u32x16<S>,
    pub metric: f32x16<S>,
}

impl<S: Simd> Verdict<S> {
    #[inline(always)]
    fn consider(&mut self, word: usize, metric: f32x16<S>) {
        let word = u32x16::splat(metric.simd, word as u32);
        let wins = metric.simd_lt(self.metric) | (metric.simd_eq(self.metric) & word.simd_lt(self.word));
        *self = Self { word: wins.select(word, self.word), metric: self.metric.min(metric) };
    }
}

/// A word's filter part-way through the frames. Without `COMPLEX`, all its coefficients are real.
#[derive(Clone, Copy)]
pub struct Filter<S: Simd, const TAPS: usize, const COMPLEX: bool> {
    estimate: [Sample<S>; TAPS],
    pub metric: f32x16<S>,
}

impl<S: Simd, const TAPS: usize, const COMPLEX: bool> Filter<S, TAPS, COMPLEX> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        let zero = f32x16::splat(simd, 0.0);
        Self { estimate: [[zero; 2]; TAPS], metric: zero }
    }

    /// `sample` plus or minus its prediction.
    #[inline(always)]
    fn offset_by_prediction(&self, step: &Step, mut sample: Sample<S>, add: bool) -> Sample<S> {
        for (part, result) in sample.iter_mut().enumerate() {
            if COMPLEX || part == 0 {
                *result = if add { *result + step.mean[part] } else { *result - step.mean[part] };
            }
            for (estimate, symbol) in self.estimate.iter().zip(step.symbols) {
                *result = if add { estimate[part] } else { -estimate[part] }.mul_add(symbol, *result);
            }
        }
        sample
    }

    /// Takes in a received sample.
    #[inline(always)]
    fn receive(&mut self, step: &Step, alpha: Coefficient, sample: Sample<S>) {
        let [z_re, z_im] = self.offset_by_prediction(step, sample, false);
        self.metric = z_re.mul_add(z_re, z_im * z_im).mul_add(step.weight, self.metric + step.offset);
        for (estimate, gain) in self.estimate.iter_mut().zip(step.gain) {
            let [re, im] = *estimate;
            *estimate = [z_re.mul_add(gain[0], re * alpha[0]), z_im.mul_add(gain[0], im * alpha[0])];
            if COMPLEX {
                estimate[0] -= z_im.mul_add(gain[1], im * alpha[1]);
                estimate[1] += z_re.mul_add(gain[1], re * alpha[1]);
            }
        }
    }

    /// Gives a white sample its law given the samples before. That is the same as drawing every tap and the noise.
    #[inline(always)]
    pub fn emit(&mut self, step: &Step, alpha: Coefficient, [re, im]: Sample<S>) -> Sample<S> {
        let sample = self.offset_by_prediction(step, [re * step.deviation, im * step.deviation], true);
        self.receive(step, alpha, sample);
        sample
    }

    /// The metric of one word.
    #[inline(always)]
    pub fn score(simd: S, filters: &Filters, word: usize, frames: &[Sample<S>]) -> f32x16<S> {
        let mut filter = Self::new(simd);
        for (step, sample) in filters.of(word).iter().zip(frames) {
            filter.receive(step, filters.alpha, *sample);
        }
        filter.metric
    }

    /// Decodes by a walk of the tree, and returns the nodes visited. A metric never falls, so a branch is left once
    /// it is beaten in every lane. `forks` is longer than `frames`, and its first entry is a new filter.
    #[inline(always)]
    pub fn walk(
        nodes: &[Node],
        alpha: Coefficient,
        frames: &[Sample<S>],
        forks: &mut [Self],
        verdict: &mut Verdict<S>,
    ) -> usize {
        let (mut filter, mut index, mut visited) = (forks[0], 0, 0);
        loop {
            let node = &nodes[index];
            let depth = usize::from(node.depth);
            filter.receive(&node.step, alpha, frames[depth]);
            visited += 1;
            if filter.metric.simd_le(verdict.metric).any_true() {
                if depth + 1 < frames.len() {
                    if node.forks {
                        forks[depth + 1] = filter;
                    }
                    index += 1;
                    continue;
                }
                verdict.consider(node.word.into(), filter.metric);
            }
            index = node.after as usize;
            let Some(next) = nodes.get(index) else { return visited };
            filter = forks[usize::from(next.depth)];
        }
    }

    /// Decodes by scoring the words that the screen does not clear, and returns how many there were.
    #[inline(always)]
    pub fn sift(
        screen: &Screen,
        filters: &Filters,
        frames: &[Sample<S>],
        tables: &mut Tables<S>,
        verdict: &mut Verdict<S>,
    ) -> usize {
        const CHUNK: usize = u64::BITS as usize;
        let (simd, sent, mut scored) = (verdict.word.simd, verdict.word, 0);
        let room = verdict.metric - screen.fill::<S, TAPS, COMPLEX>(simd, frames, tables);
        for (number, bundles) in screen.bundles.chunks(CHUNK / BUNDLE).enumerate() {
            // Suspects are too rare to predict, so they are gathered without a branch.
            let (first, mut suspects) = (number * CHUNK, 0u64);
            for (number, bundle) in bundles.iter().enumerate() {
                for (place, bound) in screen.own_parts(simd, bundle, tables).iter().enumerate() {
                    let offset = number * BUNDLE + place;
                    let rivals = bound.simd_le(room) & sent.simd_ne((first + offset) as u32);
                    suspects |= u64::from(rivals.any_true()) << offset;
                }
            }
            while suspects != 0 {
                let word = first + suspects.trailing_zeros() as usize;
                verdict.consider(word, Self::score(simd, filters, word, frames));
                suspects &= suspects - 1;
                scored += 1;
            }
        }
        scored
    }
}
