//! The Monte Carlo link.
//!
//! A batch draws its messages independently and then sends them in the order of their words. Frames that share a
//! vector then mostly share a word, and so have the same few rivals. Two exact decoders find those rivals: a walk of
//! the prefix tree, and a screen. They decide alike, and a link takes the one that has less work to do.

mod kernel;
mod screen;
#[cfg(test)]
mod tests;
mod tree;

use super::channel::{Channel, MOST_TAPS};
use super::code::{Code, MOST_LENGTH};
use super::params::Decoder;
use crate::engine::monte_carlo::{Batching, Link, Simulator};
use crate::engine::tally::Tally;
use crate::math::noise::Noise;
use crate::math::random::{Rng, stream};
use crate::math::simd::{LANES, Level, dispatch};
use fearless_simd::{f32x16, mask32x16, prelude::*, u32x16};
use fearless_simd_macros::simd;
use kernel::{Filter, Verdict};
use rand::Rng as _;
use screen::{Screen, Tables};
use tree::{Filters, Node};

const MOST_SAMPLES: usize = MOST_LENGTH + MOST_TAPS - 1;
/// The work of a filter step, in reads of a screen's table.
const STEP_WORK: usize = 12;

/// Here words are numbered in sorted order.
pub struct BlockLink {
    level: Level,
    /// The message of each word.
    messages: Vec<u32>,
    sender: Filters,
    /// The decoder's filters, where they are not the sender's.
    mismatched: Option<Filters>,
    tree: Vec<Node>,
    /// Used in place of the tree, if present.
    screen: Option<Screen>,
    samples: usize,
    taps: usize,
    is_real: bool,
}

impl BlockLink {
    pub fn new(code: &Code, channel: &Channel, level: Level) -> Self {
        let (mut link, screen) = Self::with_tree(code, channel, level);
        if screen.is_some() {
            let by_tree = link.trial_work();
            link.screen = screen;
            if link.trial_work() > by_tree {
                link.screen = None;
            }
        }
        link
    }

    /// The link that walks the tree, and the screen that it could use instead.
    fn with_tree(code: &Code, channel: &Channel, level: Level) -> (Self, Option<Screen>) {
        let mut sorted: Vec<_> = code.words.iter().copied().zip(0..).collect();
        sorted.sort_unstable();
        let (words, messages): (Vec<_>, _) = sorted.into_iter().unzip();
        let sender = Filters::new(channel, Decoder::Ml, &words);
        let is_ml = channel.decoder == Decoder::Ml;
        let mismatched = (!is_ml).then(|| Filters::new(channel, channel.decoder, &words));
        let tree = tree::grow(&words, code.length, mismatched.as_ref().unwrap_or(&sender));
        let screen = is_ml.then(|| Screen::new(channel, &words, &sender));
        let (samples, taps, is_real) = (channel.samples(), channel.taps, channel.is_real());
        (Self { level, messages, sender, mismatched, tree, screen: None, samples, taps, is_real }, screen)
    }

    /// The decoder's work on a few vectors of frames.
    fn trial_work(&self) -> usize {
        const VECTORS: usize = 16;
        let mut counts = vec![0; self.messages.len()];
        (0..VECTORS).for_each(|vector| counts[vector * self.messages.len() / VECTORS] += LANES as u32);
        self.transmit(&counts, &mut stream(&[]), &mut Tally::default())
    }

    /// Sends each word as often as `counts` says, and records the errors. Returns the decoder's work.
    fn transmit(&self, counts: &[u32], stream: &mut Rng, tally: &mut Tally) -> usize {
        dispatch!(self.level, simd => match (self.taps, self.is_real) {
            (1, true) => self.transmit_with::<_, 1, false>(simd, counts, stream, tally),
            (2, true) => self.transmit_with::<_, 2, false>(simd, counts, stream, tally),
            (3, true) => self.transmit_with::<_, 3, false>(simd, counts, stream, tally),
            (_, true) => self.transmit_with::<_, 4, false>(simd, counts, stream, tally),
            (1, false) => self.transmit_with::<_, 1, true>(simd, counts, stream, tally),
            (2, false) => self.transmit_with::<_, 2, true>(simd, counts, stream, tally),
            (3, false) => self.transmit_with::<_, 3, true>(simd, counts, stream, tally),
            (_, false) => self.transmit_with::<_, 4, true>(simd, counts, stream, tally),
        })
    }

    #[simd]
    fn transmit_with<S: Simd, const TAPS: usize, const COMPLEX: bool>(
        &self,
        simd: S,
        counts: &[u32],
        stream: &mut Rng,
        tally: &mut Tally,
    ) -> usize {
        let mut noise = Noise::new(simd, stream);
        let (zero, fresh) = (f32x16::splat(simd, 0.0), Filter::<S, TAPS, COMPLEX>::new(simd));
        let mut forks = [fresh; MOST_SAMPLES];
        let mut tables: Tables<S> = [[zero; _]; _];
        let frames = &mut [[zero; 2]; MOST_SAMPLES][..self.samples];
        let white = &mut [[zero; 2]; MOST_SAMPLES][..self.samples];
        let (mut word, mut unsent, mut work) = (0, counts[0] as usize, 0);
        while word < counts.len() {
            kernel::draw_white(&mut noise, white);
            // Lanes that stay empty keep a metric that no word can reach.
            let mut verdict = Verdict { word: u32x16::splat(simd, 0), metric: f32x16::splat(simd, f32::MIN) };
            let mut filled = 0;
            while filled < LANES && word < counts.len() {
                let taken = unsent.min(LANES - filled);
                if taken > 0 {
                    let lanes = mask32x16::from_bitmask(simd, ((1 << taken) - 1) << filled);
                    let mut filter = fresh;
                    for ((step, white), frame) in self.sender.of(word).iter().zip(&*white).zip(&mut *frames) {
                        let [re, im] = filter.emit(step, self.sender.alpha, *white);
                        *frame = [lanes.select(re, frame[0]), lanes.select(im, frame[1])];
                    }
                    let metric = match &self.mismatched {
                        Some(decoder) => Filter::<S, TAPS, COMPLEX>::score(simd, decoder, word, frames),
                        None => filter.metric,
                    };
                    verdict.metric = lanes.select(metric, verdict.metric);
                    verdict.word = lanes.select(u32x16::splat(simd, word as u32), verdict.word);
                    (filled, unsent) = (filled + taken, unsent - taken);
                }
                if unsent == 0 {
                    word += 1;
                    unsent = counts.get(word).map_or(0, |count| *count as usize);
                }
            }
            let (sent, decoder) = (verdict.word, self.mismatched.as_ref().unwrap_or(&self.sender));
            work += match &self.screen {
                Some(screen) => {
                    let scored =
                        Filter::<S, TAPS, COMPLEX>::sift(screen, decoder, frames, &mut tables, &mut verdict);
                    counts.len() * (screen.groups + 2) + scored * self.samples * STEP_WORK
                }
                None => Filter::walk(&self.tree, decoder.alpha, frames, &mut forks, &mut verdict) * STEP_WORK,
            };
            self.count_errors(sent, verdict.word, tally);
        }
        work
    }

    #[inline(always)]
    fn count_errors<S: Simd>(&self, sent: u32x16<S>, decided: u32x16<S>, tally: &mut Tally) {
        let mut wrong = decided.simd_ne(sent).to_bitmask();
        while wrong != 0 {
            let lane = wrong.trailing_zeros() as usize;
            let flipped = self.messages[sent[lane] as usize] ^ self.messages[decided[lane] as usize];
            tally.record_frame(flipped.count_ones().into());
            wrong &= wrong - 1;
        }
    }
}

impl Link for BlockLink {
    fn batching(&self) -> Batching {
        // The larger a batch, the more of its vectors hold one word alone.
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
        let last = self.counts.len() - 1;
        self.counts.fill(0);
        for drawn in (0..frames).step_by(WORDS_PER_DRAW as usize) {
            let bits = stream.next_u64();
            for part in 0..WORDS_PER_DRAW.min(frames - drawn) {
                self.counts[(bits >> (16 * part)) as usize & last] += 1;
            }
        }
        tally.send(frames, self.counts.len().ilog2().into());
        self.link.transmit(&self.counts, stream, tally);
    }
}
