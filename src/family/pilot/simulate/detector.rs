//! From the combiner's outputs to information bits.

use super::channel::Combined;
use super::frame::{Framing, Word};
use crate::math::simd::LANES;
use crate::phy::convolutional::{BatchDecoder, BatchValue, negate_where};
use fearless_simd::{f32x16, prelude::*, u32x16};
use fearless_simd_macros::simd;

#[derive(Clone, Copy, Debug)]
pub enum Detection {
    /// The word with the largest sum of z(t) s(t): signs, or Viterbi.
    Separate,
    /// The word with the largest J.
    Exhaustive,
    /// J ties distant coded bits together, so no trellis of the code can maximise it. Each further pass decodes
    /// with the partners' symbols taken from the pass before, and the word with the best J is kept.
    Iterated { passes: usize },
}

impl Detection {
    /// Roughly the vector operations of one batch.
    pub fn work(self, framing: &Framing) -> usize {
        let viterbi = framing.outer.as_ref().map_or(0, |outer| (4 * framing.info_bits) << outer.memory());
        match self {
            Self::Separate => viterbi,
            Self::Exhaustive => (4 * framing.info_bits) << framing.info_bits,
            Self::Iterated { passes } => viterbi * (1 + passes),
        }
    }
}

pub struct Detector<'a, S: Simd> {
    simd: S,
    framing: &'a Framing,
    method: Method<S>,
    /// Its information bits are the decision.
    pub decided: Word,
}

enum Method<S: Simd> {
    Signs,
    Exhaustive(Exhaustive<S>),
    Trellis(TrellisDecoder<S>),
}

impl<'a, S: Simd> Detector<'a, S> {
    pub fn new(simd: S, framing: &'a Framing, detection: Detection) -> Self {
        let method = match (detection, &framing.outer) {
            (Detection::Exhaustive, _) => Method::Exhaustive(Exhaustive::new(simd, framing)),
            (_, None) => Method::Signs,
            (_, Some(outer)) => Method::Trellis(TrellisDecoder {
                viterbi: BatchDecoder::new(simd, outer),
                passes: if let Detection::Iterated { passes } = detection { passes } else { 0 },
                soft: vec![[f32x16::splat(simd, 0.0); 2]; framing.order.len()],
                latest: framing.zero_word(),
                earlier: [0, 1].map(|_| vec![0; framing.info_bits]),
            }),
        };
        Self { simd, framing, method, decided: framing.zero_word() }
    }

    /// Decides a batch. `sent` serves only to scale the Viterbi decoder's fixed point.
    pub fn decide(&mut self, combined: &Combined<S>, sent: &Word) {
        match &mut self.method {
            Method::Signs => signs(self.simd, &combined.outputs, &mut self.decided.info),
            Method::Exhaustive(search) => search.decide(self.simd, combined, &mut self.decided.info),
            Method::Trellis(decoder) => {
                decoder.decide(self.simd, self.framing, combined, sent, &mut self.decided)
            }
        }
    }
}

#[simd]
fn signs<S: Simd>(_: S, outputs: &[BatchValue<S>], bits: &mut [u32]) {
    for (bit, [low, high]) in bits.iter_mut().zip(outputs) {
        *bit = (low.simd_lt(0.0).to_bitmask() | high.simd_lt(0.0).to_bitmask() << LANES) as u32;
    }
}

/// Every term of J is a parity of information bits times a weight, so one Walsh-Hadamard transform gives J for all words.
struct Exhaustive<S: Simd> {
    /// For each slot, the information bits whose parity it carries.
    parities: Vec<u32>,
    metrics: Vec<f32x16<S>>,
}

impl<S: Simd> Exhaustive<S> {
    fn new(simd: S, framing: &Framing) -> Self {
        let mut units = framing.zero_word();
        units.info = (0..framing.info_bits).map(|bit| 1 << bit).collect();
        framing.encode(&mut units);
        Self { parities: units.symbols, metrics: vec![f32x16::splat(simd, 0.0); 1 << framing.info_bits] }
    }

    #[simd]
    fn decide(&mut self, simd: S, combined: &Combined<S>, info: &mut [u32]) {
        info.fill(0);
        for half in 0..2 {
            self.metrics.fill(f32x16::splat(simd, 0.0));
            for (parity, output) in self.parities.iter().zip(&combined.outputs) {
                self.metrics[*parity as usize] += output[half];
            }
            for ([first, second], coupling) in self.parities.as_chunks().0.iter().zip(&combined.couplings) {
                self.metrics[(first ^ second) as usize] -= coupling[half];
            }
            for bit in 0..info.len() {
                for group in self.metrics.chunks_exact_mut(2 << bit) {
                    let (clear, set) = group.split_at_mut(1 << bit);
                    for (clear, set) in clear.iter_mut().zip(set) {
                        (*clear, *set) = (*clear + *set, *clear - *set);
                    }
                }
            }
            let (mut best, mut words) = (self.metrics[0], u32x16::splat(simd, 0));
            for (word, metric) in (0..).zip(&self.metrics) {
                words = metric.simd_gt(best).select(u32x16::splat(simd, word), words);
                best = best.max(*metric);
            }
            for (bit, bits) in (0..).zip(info.iter_mut()) {
                *bits |= ((words >> bit & 1).simd_eq(1).to_bitmask() as u32) << (half * LANES);
            }
        }
    }
}

struct TrellisDecoder<S: Simd> {
    viterbi: BatchDecoder<S>,
    /// After the first.
    passes: usize,
    /// By coded bit.
    soft: Vec<BatchValue<S>>,
    latest: Word,
    /// The information bits of the two passes before the latest.
    earlier: [Vec<u32>; 2],
}

impl<S: Simd> TrellisDecoder<S> {
    fn decide(&mut self, simd: S, framing: &Framing, combined: &Combined<S>, sent: &Word, best: &mut Word) {
        deinterleave(simd, &framing.order, combined, None, &mut self.soft);
        self.viterbi.decode(simd, &self.soft, &sent.coded, &mut best.info);
        if combined.couplings.is_empty() {
            return;
        }
        framing.encode(best);
        self.latest.info.copy_from_slice(&best.info);
        self.latest.symbols.copy_from_slice(&best.symbols);
        self.earlier[0].copy_from_slice(&best.info);
        for _ in 0..self.passes {
            self.earlier.swap(0, 1);
            self.earlier[0].copy_from_slice(&self.latest.info);
            deinterleave(simd, &framing.order, combined, Some(&self.latest.symbols), &mut self.soft);
            self.viterbi.decode(simd, &self.soft, &sent.coded, &mut self.latest.info);
            // A frame that meets a word again can only go round words that it has had.
            if differing(&self.latest.info, &self.earlier[0]) & differing(&self.latest.info, &self.earlier[1])
                == 0
            {
                return;
            }
            framing.encode(&mut self.latest);
            let better = combined.prefers(simd, &self.latest, best);
            for (best, latest) in best.info.iter_mut().zip(&self.latest.info) {
                *best ^= (*best ^ latest) & better;
            }
            framing.encode(best);
        }
    }
}

/// The frames in which two words differ.
fn differing(first: &[u32], second: &[u32]) -> u32 {
    first.iter().zip(second).fold(0, |frames, (first, second)| frames | (first ^ second))
}

/// Puts z(t) in the order of the coded bits, less x s(t') where a guess of the symbols s is given.
#[simd]
fn deinterleave<S: Simd>(
    _: S,
    order: &[usize],
    combined: &Combined<S>,
    guess: Option<&[u32]>,
    soft: &mut [BatchValue<S>],
) {
    for (slot, (bit, output)) in order.iter().zip(&combined.outputs).enumerate() {
        let mut values = *output;
        if let Some(symbols) = guess {
            for (half, value) in values.iter_mut().enumerate() {
                *value -=
                    negate_where(symbols[slot ^ 1] >> (half * LANES), combined.couplings[slot / 2][half]);
            }
        }
        soft[*bit] = values;
    }
}
