//! Sixteen frames at a time, from the bits to the decisions. Simulations and searches both run these.
//!
//! Levels are odd integers here, so G includes half their spacing.

use super::code::Dispersion;
use super::scenario::Scenario;
use crate::math::noise::Noise;
use crate::math::simd::LANES;
use crate::phy::mimo::{ChannelDraws, ComplexLanes, Detector, Lanes, Receiver, add_scaled, zeros};
use fearless_simd::{prelude::*, u32x16};
use fearless_simd_macros::simd;

/// An entry of a dispersion matrix that is not 0. Algebraic codes have few.
struct Tap {
    antenna: usize,
    re: f32,
    im: f32,
}

/// A code in a scenario at one SNR.
pub struct Chain {
    pub scenario: Scenario,
    pub receiver: Receiver,
    /// Column k of G is this times C_k H.
    pub amplitude: f64,
    /// Factors on the variance of the channel, for importance sampling; none for plain sampling.
    pub scales: Vec<f32>,
    /// The taps of every row of every matrix, and how many each row has.
    taps: Vec<Tap>,
    taps_per_row: Vec<usize>,
}

impl Chain {
    /// A sphere decoder gives up on a vector of frames after `search_work`, in the units of [`Self::work`].
    pub fn new(scenario: &Scenario, code: &Dispersion, snr: f64, scales: &[f32], search_work: u64) -> Self {
        let amplitude = scenario.gain(snr).sqrt() * scenario.source.half_spacing();
        let (mut taps, mut taps_per_row) = (Vec::new(), Vec::new());
        for row in code.matrices.chunks(code.size.tx) {
            let before = taps.len();
            // Smaller entries are lost in rounding beside the others, and their squares would be subnormal.
            for (antenna, entry) in row.iter().enumerate().filter(|(_, entry)| entry.l1_norm() > 1e-12) {
                taps.push(Tap {
                    antenna,
                    re: (amplitude * entry.re) as f32,
                    im: (amplitude * entry.im) as f32,
                });
            }
            taps_per_row.push(taps.len() - before);
        }
        let receiver = scenario.receiver(search_work / node_work(scenario.axes()));
        Self { scenario: scenario.clone(), receiver, amplitude, scales: scales.to_vec(), taps, taps_per_row }
    }

    /// Roughly the vector operations that some vectors of frames take, if their searches open so many nodes.
    /// Work is budgeted in these, never by a clock. One is about half a nanosecond.
    pub fn work(&self, vectors: u64, nodes: u64) -> u64 {
        let (axes, rows) = (self.receiver.size as u64, self.receiver.rows as u64);
        let drawing = 50 * (rows + (self.scenario.size.tx * self.scenario.rx()) as u64);
        vectors * (drawing + 3 * axes * axes * (rows + axes)) + nodes * node_work(self.receiver.size)
    }

    /// The work of one vector of frames at its worst.
    pub fn most_work(&self) -> u64 {
        let tree = 1 << self.scenario.bits().min(40);
        self.work(1, if self.receiver.rule.searches() { self.receiver.most_nodes.min(tree) } else { 0 })
    }
}

fn node_work(axes: usize) -> u64 {
    40 + 2 * axes as u64
}

pub struct Frames<'a, S: Simd> {
    pub chain: &'a Chain,
    pub channel: ChannelDraws<'a, S>,
    pub detector: Detector<'a, S>,
    /// The columns of G and then y. Rows go by slot, then receive antenna, then real and imaginary part.
    pub system: Vec<Lanes<S>>,
    pub sent: Vec<Lanes<S>>,
    pub noise: Vec<Lanes<S>>,
    sent_labels: Vec<u32x16<S>>,
    decided_labels: Vec<u32x16<S>>,
}

impl<'a, S: Simd> Frames<'a, S> {
    pub fn new(simd: S, chain: &'a Chain) -> Self {
        let Receiver { size, rows, .. } = chain.receiver;
        Self {
            chain,
            channel: ChannelDraws::new(simd, &chain.scenario.channel, &chain.scales),
            detector: Detector::new(simd, &chain.receiver),
            system: zeros(simd, (size + 1) * rows),
            sent: zeros(simd, size),
            noise: zeros(simd, rows),
            sent_labels: vec![u32x16::splat(simd, 0); size],
            decided_labels: vec![u32x16::splat(simd, 0); size],
        }
    }

    /// Draws new channels, and forms G.
    #[simd]
    pub fn fade(&mut self, simd: S, random: &mut Noise<S>) {
        self.channel.draw(simd, random);
        let rx = self.chain.scenario.rx();
        let mut rest = &self.chain.taps[..];
        for (slot, count) in self.system.chunks_exact_mut(2 * rx).zip(&self.chain.taps_per_row) {
            let taps;
            (taps, rest) = rest.split_at(*count);
            for (receiver, entry) in slot.as_chunks_mut().0.iter_mut().enumerate() {
                let mut sum = ComplexLanes::splat(simd, 0.0, 0.0);
                for tap in taps {
                    let gain = self.channel.gains[tap.antenna * rx + receiver];
                    sum = sum.plus_product(ComplexLanes::splat(simd, tap.re, tap.im), gain);
                }
                *entry = [sum.re, sum.im];
            }
        }
    }

    /// Draws new bits and noise, and forms y.
    #[simd]
    pub fn send(&mut self, simd: S, random: &mut Noise<S>) {
        self.chain.scenario.source.draw(simd, random, &mut self.sent_labels, &mut self.sent);
        for entry in self.noise.as_chunks_mut::<2>().0 {
            *entry = random.normal_pair(0.5).into();
        }
        let (columns, received) = self.system.split_at_mut(self.sent.len() * self.noise.len());
        received.copy_from_slice(&self.noise);
        for (column, entry) in columns.chunks_exact(self.noise.len()).zip(&self.sent) {
            add_scaled(received, *entry, column);
        }
    }

    /// Returns the wrong bits of each frame, and the lanes whose search ran out of nodes.
    #[simd]
    pub fn decide(&mut self, simd: S) -> (u32x16<S>, u64) {
        let unfinished = self.detector.decide(simd, &self.system);
        self.chain.scenario.source.label(&self.detector.decided, &mut self.decided_labels);
        let mut wrong_bits = u32x16::splat(simd, 0);
        for (sent, decided) in self.sent_labels.iter().zip(&self.decided_labels) {
            wrong_bits += (*sent ^ *decided).count_ones();
        }
        (wrong_bits, unfinished)
    }
}

/// For each vector that some frames need, the mask of the lanes that count.
#[inline(always)]
pub fn vector_masks(frames: u64) -> impl Iterator<Item = u64> {
    (0..frames).step_by(LANES).map(move |done| (1 << (frames - done).min(LANES as u64)) - 1)
}
