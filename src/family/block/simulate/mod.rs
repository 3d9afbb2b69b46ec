//! The Monte Carlo link.
//!
//! A batch draws its messages independently and then sends them in the order of their words. Frames that share a
//! vector then mostly share a word, and so keep the same few branches of the decoder's tree alive.

mod kernel;
mod tree;

use super::channel::{Channel, Covariance, MOST_TAPS};
use super::code::{Code, MOST_LENGTH};
use super::params::Decoder;
use crate::engine::monte_carlo::{Batching, Link, Simulator};
use crate::engine::tally::Tally;
use crate::math::simd::{LANES, Level, dispatch};
use crate::math::{noise::Noise, random::Rng};
use fearless_simd::{f32x16, mask32x16, prelude::*, u32x16};
use fearless_simd_macros::simd;
use kernel::{Filter, Sample};
use rand::Rng as _;
use tree::{Filters, Node};

const MOST_SAMPLES: usize = MOST_LENGTH + MOST_TAPS - 1;

/// How far above the sent word's metric the decoder looks: more than any rounding. So the tree finds the sent word
/// like any other, and a tie is not settled by knowing what was sent.
const SLACK: f32 = 1.0 / 16.0;

/// Here words are numbered in sorted order.
pub struct BlockLink {
    level: Level,
    /// The message of each word.
    messages: Vec<u32>,
    sender: Filters,
    /// The decoder's filters, where they are not the sender's.
    mismatched: Option<Filters>,
    tree: Vec<Node>,
    samples: usize,
    states: usize,
    is_real: bool,
}

impl BlockLink {
    pub fn new(code: &Code, channel: &Channel, level: Level) -> Self {
        let mut sorted: Vec<_> = code.words.iter().copied().zip(0..).collect();
        sorted.sort_unstable();
        let (words, messages): (Vec<_>, _) = sorted.into_iter().unzip();
        let sender = Filters::new(channel, Decoder::Ml, &words);
        let mismatched =
            (channel.decoder != Decoder::Ml).then(|| Filters::new(channel, channel.decoder, &words));
        let tree = tree::grow(&words, code.length, mismatched.as_ref().unwrap_or(&sender));
        let taps_are_known = mismatched.is_none() && channel.initial == Covariance::zeros();
        let states = if taps_are_known { 0 } else { channel.taps };
        let (samples, is_real) = (channel.samples(), channel.is_real());
        Self { level, messages, sender, mismatched, tree, samples, states, is_real }
    }

    /// Sends each word as often as `counts` says, and reports each frame that is decoded wrongly.
    fn transmit<S: Simd, const COMPLEX: bool>(
        &self,
        simd: S,
        counts: &[u32],
        stream: &mut Rng,
        tally: &mut Tally,
    ) {
        match self.states {
            0 => self.transmit_with::<S, 0, COMPLEX>(simd, counts, stream, tally),
            1 => self.transmit_with::<S, 1, COMPLEX>(simd, counts, stream, tally),
            2 => self.transmit_with::<S, 2, COMPLEX>(simd, counts, stream, tally),
            3 => self.transmit_with::<S, 3, COMPLEX>(simd, counts, stream, tally),
            _ => self.transmit_with::<S, 4, COMPLEX>(simd, counts, stream, tally),
        }
    }

    #[simd]
    fn transmit_with<S: Simd, const STATES: usize, const COMPLEX: bool>(
        &self,
        simd: S,
        counts: &[u32],
        stream: &mut Rng,
        tally: &mut Tally,
    ) {
        let mut noise = Noise::new(simd, stream);
        let fresh = Filter::<S, STATES, COMPLEX>::new(simd);
        let mut forks = [fresh; MOST_SAMPLES + 1];
        let mut buffers: [[Sample<S>; MOST_SAMPLES]; 2] = [[[fresh.metric; 2]; MOST_SAMPLES]; 2];
        let [white, frames] = &mut buffers;
        let (white, frames) = (&mut white[..self.samples], &mut frames[..self.samples]);
        let decoder = self.mismatched.as_ref().unwrap_or(&self.sender);
        let (mut word, mut unsent) = (0, counts[0] as usize);
        while word < counts.len() {
            for sample in white.iter_mut() {
                *sample = noise.normal_pair(0.5).into();
            }
            // Lanes that stay empty have a bound that no metric is below.
            let (mut filled, mut sent, mut bound) = (0, u32x16::splat(simd, 0), f32x16::splat(simd, -1.0));
            while filled < LANES && word < counts.len() {
                let taken = unsent.min(LANES - filled);
                if taken > 0 {
                    let lanes = mask32x16::from_bitmask(simd, ((1 << taken) - 1) << filled);
                    let mut filter = fresh;
                    for ((step, white), frame) in self.sender.of(word).iter().zip(&*white).zip(&mut *frames) {
                        let sample = filter.emit(step, self.sender.alpha, *white);
                        *frame = [lanes.select(sample[0], frame[0]), lanes.select(sample[1], frame[1])];
                    }
                    if self.mismatched.is_some() {
                        filter = fresh;
                        for (step, frame) in decoder.of(word).iter().zip(&*frames) {
                            filter.receive(step, decoder.alpha, *frame);
                        }
                    }
                    bound = lanes.select(filter.metric.mul_add(1.0 + 1e-5, SLACK), bound);
                    sent = lanes.select(u32x16::splat(simd, word as u32), sent);
                    (filled, unsent) = (filled + taken, unsent - taken);
                }
                if unsent == 0 {
                    word += 1;
                    unsent = counts.get(word).map_or(0, |count| *count as usize);
                }
            }
            let mut decided = sent;
            Filter::decode(&self.tree, decoder.alpha, frames, &mut forks, bound, &mut decided);
            let mut wrong = decided.simd_ne(sent).to_bitmask();
            while wrong != 0 {
                let lane = wrong.trailing_zeros() as usize;
                let flipped = self.messages[sent[lane] as usize] ^ self.messages[decided[lane] as usize];
                tally.record_frame(flipped.count_ones().into());
                wrong &= wrong - 1;
            }
        }
    }
}

impl Link for BlockLink {
    fn batching(&self) -> Batching {
        Batching { unit: LANES as u64, most: 1 << 15 }
    }

    fn simulator(&self) -> Box<dyn Simulator + '_> {
        Box::new(BlockSimulator { link: self, counts: vec![0; self.messages.len()] })
    }
}

struct BlockSimulator<'a> {
    link: &'a BlockLink,
    /// How often the batch sends each word.
    counts: Vec<u32>,
}

impl Simulator for BlockSimulator<'_> {
    fn run(&mut self, stream: &mut Rng, frames: u64, tally: &mut Tally) {
        const WORDS_PER_DRAW: u64 = 4;
        let (link, last) = (self.link, self.counts.len() - 1);
        self.counts.fill(0);
        for drawn in (0..frames).step_by(WORDS_PER_DRAW as usize) {
            let bits = stream.next_u64();
            for part in 0..WORDS_PER_DRAW.min(frames - drawn) {
                self.counts[(bits >> (16 * part)) as usize & last] += 1;
            }
        }
        tally.send(frames, self.counts.len().ilog2().into());
        dispatch!(link.level, simd => if link.is_real {
            link.transmit::<_, false>(simd, &self.counts, stream, tally)
        } else {
            link.transmit::<_, true>(simd, &self.counts, stream, tally)
        });
    }
}
