//! Fading, pilots, their filter and the combiner.
//!
//! Symbols and filter are real, so the real and the imaginary part of each path are separate real links, and the
//! combiner's outputs are sums over them all. One is simulated at a time, which keeps the buffers small.

use super::frame::Word;
use crate::family::pilot::model::Model;
use crate::math::noise::Noise;
use crate::math::simd::LANES;
use crate::phy::convolutional::{BatchValue, negate_where};
use crate::phy::doppler::Process;
use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;

/// All that a receiver needs. The `ml` metric of symbols s is J = sum z(t) s(t) - sum x(k) s(2k) s(2k + 1).
pub struct Combined<S: Simd> {
    /// z, by slot.
    pub outputs: Vec<BatchValue<S>>,
    /// x, by block; only for the joint receiver.
    pub couplings: Vec<BatchValue<S>>,
}

impl<S: Simd> Combined<S> {
    /// The frames in which `word` has a larger J than `other`. Only terms that differ are added, so it is precise.
    #[simd]
    pub fn prefers(&self, simd: S, word: &Word, other: &Word) -> u32 {
        let mut gains = [f32x16::splat(simd, 0.0); 2];
        for (block, coupling) in self.couplings.iter().enumerate() {
            let slots = [2 * block, 2 * block + 1];
            let (ours, theirs) =
                (slots.map(|slot| word.symbols[slot]), slots.map(|slot| other.symbols[slot]));
            if ours == theirs {
                continue;
            }
            let terms = [
                (&self.outputs[slots[0]], ours[0], theirs[0]),
                (&self.outputs[slots[1]], ours[1], theirs[1]),
                (coupling, !(ours[0] ^ ours[1]), !(theirs[0] ^ theirs[1])),
            ];
            for (value, ours, theirs) in terms {
                for half in 0..2 {
                    let shift = half * LANES;
                    gains[half] +=
                        negate_where(ours >> shift, value[half]) - negate_where(theirs >> shift, value[half]);
                }
            }
        }
        (gains[0].simd_gt(0.0).to_bitmask() | gains[1].simd_gt(0.0).to_bitmask() << LANES) as u32
    }
}

pub struct Channel<'a, S: Simd> {
    simd: S,
    model: &'a Model,
    processes: &'a [Process],
    filter: Vec<f32>,
    scratch: Vec<[f32x16<S>; 2]>,
    /// By antenna, over the frame and the filter's margins.
    gains: [Vec<f32x16<S>>; 2],
    pilots: [Vec<f32x16<S>>; 2],
    pub combined: Combined<S>,
}

impl<'a, S: Simd> Channel<'a, S> {
    pub fn new(simd: S, model: &'a Model, processes: &'a [Process], slots: usize) -> Self {
        let zero = f32x16::splat(simd, 0.0);
        let by_antenna = || [0, 1].map(|_| vec![zero; slots + 2 * model.margin()]);
        Self {
            simd,
            model,
            processes,
            filter: model.filter.iter().map(|tap| *tap as f32).collect(),
            scratch: Vec::new(),
            gains: by_antenna(),
            pilots: by_antenna(),
            combined: Combined {
                outputs: vec![[zero; 2]; slots],
                couplings: vec![[zero; 2]; if model.joint { slots / 2 } else { 0 }],
            },
        }
    }

    /// Sends the symbols of a batch through fresh fading, and leaves the result in `combined`.
    pub fn transmit(&mut self, noise: &mut Noise<S>, symbols: &[u32]) {
        for half in 0..2 {
            for link in 0..2 * self.model.scenario.paths {
                let part = link % 2;
                for antenna in 0..self.model.antennas {
                    let process = &self.processes[(2 * antenna + part) % self.processes.len()];
                    process.draw(self.simd, noise, &mut self.scratch, &mut self.gains[antenna]);
                }
                let direct = if part == 0 { self.model.direct as f32 } else { 0.0 };
                if self.model.antennas == 2 {
                    self.sound::<2>(self.simd, noise, direct);
                    self.combine::<2>(self.simd, noise, symbols, half, link == 0);
                } else {
                    self.sound::<1>(self.simd, noise, direct);
                    self.combine::<1>(self.simd, noise, symbols, half, link == 0);
                }
            }
        }
    }

    /// Turns independent processes into the gains of the antennas, and receives their pilots.
    #[simd]
    fn sound<const ANTENNAS: usize>(&mut self, _: S, noise: &mut Noise<S>, direct: f32) {
        let (scattered, correlation) = (self.model.scattered.sqrt(), self.model.scenario.correlation);
        let weights =
            [1.0, correlation, (1.0 - correlation * correlation).sqrt()].map(|w| (w * scattered) as f32);
        let variance = (self.model.pilot_noise / 2.0) as f32;
        let [a, b] = self.gains.each_mut().map(|gains| gains.as_chunks_mut::<2>().0);
        let [a_pilots, b_pilots] = self.pilots.each_mut().map(|pilots| pilots.as_chunks_mut::<2>().0);
        for ((a, b), (a_pilots, b_pilots)) in a.iter_mut().zip(b).zip(a_pilots.iter_mut().zip(b_pilots)) {
            for slot in 0..2 {
                if ANTENNAS == 2 {
                    b[slot] = a[slot].mul_add(weights[1], b[slot].mul_add(weights[2], direct));
                }
                a[slot] = a[slot].mul_add(weights[0], direct);
            }
            *a_pilots = with_noise(*a, noise, variance);
            if ANTENNAS == 2 {
                *b_pilots = with_noise(*b, noise, variance);
            }
        }
    }

    /// Receives the data on one real link, filters the pilots, and adds the link's share to `combined`.
    #[simd]
    fn combine<const ANTENNAS: usize>(
        &mut self,
        simd: S,
        noise: &mut Noise<S>,
        symbols: &[u32],
        half: usize,
        first: bool,
    ) {
        let (amplitude, margin, zero) =
            (self.model.amplitude as f32, self.model.margin(), f32x16::splat(simd, 0.0));
        let blocks = self.combined.outputs.as_chunks_mut::<2>().0.iter_mut().zip(symbols.as_chunks::<2>().0);
        for (block, (outputs, symbols)) in blocks.enumerate() {
            let (slot, s) = (2 * block, [symbols[0] >> (half * LANES), symbols[1] >> (half * LANES)]);
            let a = &self.gains[0][slot + margin..][..2];
            let mut faded = [negate_where(s[0], a[0]), negate_where(s[1], a[1])];
            if ANTENNAS == 2 {
                let b = &self.gains[1][slot + margin..][..2];
                faded = [faded[0] - negate_where(s[1], b[0]), faded[1] + negate_where(s[0], b[1])];
            }
            let r = with_noise([faded[0] * amplitude, faded[1] * amplitude], noise, 0.5);

            let earlier = if first { [zero; 2] } else { [outputs[0][half], outputs[1][half]] };
            let ah = estimates(simd, &self.filter, &self.pilots[0][slot..]);
            let mut z = [r[0].mul_add(ah[0], earlier[0]), r[1].mul_add(ah[1], earlier[1])];
            if ANTENNAS == 2 {
                let bh = estimates(simd, &self.filter, &self.pilots[1][slot..]);
                z = [z[0] + r[1] * bh[1], z[1] - r[0] * bh[0]];
                if let Some(x) = self.combined.couplings.get_mut(block) {
                    x[half] = (ah[1] * bh[1] - ah[0] * bh[0])
                        .mul_add(amplitude, if first { zero } else { x[half] });
                }
            }
            (outputs[0][half], outputs[1][half]) = (z[0], z[1]);
        }
    }
}

#[inline(always)]
fn with_noise<S: Simd>(values: [f32x16<S>; 2], noise: &mut Noise<S>, variance: f32) -> [f32x16<S>; 2] {
    if variance == 0.0 {
        return values;
    }
    let (first, second) = noise.normal_pair(variance);
    [values[0] + first, values[1] + second]
}

/// The estimates for the two slots whose windows start at the first two of `pilots`.
#[inline(always)]
fn estimates<S: Simd>(simd: S, filter: &[f32], pilots: &[f32x16<S>]) -> [f32x16<S>; 2] {
    let (mut sums, mut previous) = ([f32x16::splat(simd, 0.0); 2], pilots[0]);
    for (tap, pilot) in filter.iter().zip(&pilots[1..]) {
        sums = [previous.mul_add(*tap, sums[0]), pilot.mul_add(*tap, sums[1])];
        previous = *pilot;
    }
    sums
}
