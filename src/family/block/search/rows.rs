//! The costs between one word and the words of a code, the likeliest rivals first, so that a bad word fails early.

use super::cost::{Cost, Source};
use crate::family::block::code::Word;
use crate::family::block::pairs::WIDTH;
use crate::math::simd::{LANES, Level, dispatch};
use fearless_simd::{f32x8, f32x16, prelude::*, u32x8};
use fearless_simd_macros::simd;

/// A row ends once its nearest remaining words add less than this share of it.
const NEGLIGIBLE: f64 = 1e-4;

/// The slots whose distances are measured together.
const BLOCK: usize = 4 * LANES;

pub struct Rows<'a> {
    cost: &'a Cost,
    /// Tabulated costs are cheaper to read than to order.
    ranking: Option<Ranking>,
    /// The work so far, in the units of [`Cost::work`].
    pub work: u64,
}

impl<'a> Rows<'a> {
    pub fn new(cost: &'a Cost, words: &[Word]) -> Self {
        Self {
            cost,
            ranking: (!cost.is_tabulated()).then(|| Ranking::new(cost, words, Level::current())),
            work: 0,
        }
    }

    /// Takes note that a slot of the code has a new word.
    pub fn replace(&mut self, slot: usize, word: Word) {
        if let Some(ranking) = &mut self.ranking {
            ranking.place(slot, word);
        }
    }

    /// For each of up to [`WIDTH`] words and its slot, a cost that it is sure to have there: that of its nearest
    /// rival. This refutes most bad moves with one lane each.
    pub fn first_costs(
        &mut self,
        words: &[Word],
        moves: impl Iterator<Item = (usize, Word)>,
    ) -> [f64; WIDTH] {
        let (mut pairs, mut costs, mut count) = ([[0; 2]; WIDTH], [0.0; WIDTH], 0);
        if let Some(ranking) = &mut self.ranking {
            for (pair, (slot, word)) in pairs.iter_mut().zip(moves) {
                self.work += ranking.rank(word, slot) + self.cost.work();
                *pair = [word, words[ranking.nearest()]];
                count += 1;
            }
            self.cost.write(&pairs[..count], &mut costs[..count]);
        }
        costs
    }

    /// The sum of the costs that `word` would have in `slot`, or a part of it that exceeds `limit`.
    /// `row` receives the other slots that add to it, with their costs.
    pub fn sum(
        &mut self,
        words: &[Word],
        slot: usize,
        word: Word,
        limit: f64,
        row: &mut Vec<(usize, f64)>,
    ) -> f64 {
        const OVERHEAD: u64 = 30;
        let mut sum = 0.0;
        row.clear();
        if let Some(ranking) = &mut self.ranking {
            self.work += ranking.rank(word, slot);
            loop {
                let mut slots = [0; WIDTH];
                let count = ranking.take_nearest(&mut slots);
                let mut costs = [0.0; WIDTH];
                self.cost.write(&slots.map(|other| [word, words[other]])[..count], &mut costs[..count]);
                row.extend(slots.into_iter().zip(costs).take(count));
                let added: f64 = costs.iter().sum();
                sum += added;
                if sum > limit || added <= NEGLIGIBLE * sum {
                    break;
                }
            }
        } else {
            for other in (0..words.len()).filter(|other| *other != slot) {
                let cost = self.cost.look_up(word, words[other]);
                row.push((other, cost));
                sum += cost;
                if sum > limit {
                    break;
                }
            }
        }
        self.work += OVERHEAD + row.len() as u64 * self.cost.work();
        sum
    }
}

/// Orders the words of a code by a cheap distance: that between their mean frames where the mean carries most of the
/// energy, and otherwise the Hamming distance to a word or to its complement.
///
/// Slot s lies in lane s mod [`WIDTH`], and each lane gives up its own nearest word, so nothing has to be sorted.
struct Ranking {
    level: Level,
    by_mean: bool,
    slots: usize,
    /// For each part of a word's signature: a shift, and the part's value for each pattern of the 4 bits there.
    parts: Vec<(usize, [f32; 16])>,
    /// For each block of slots: each part of its words' signatures, and last minus half their squared lengths.
    signatures: Vec<[f32; BLOCK]>,
    /// The signature of one word, and last 1.
    probe: Vec<f32>,
    /// Each slot's distance from the word last ranked, up to a constant; infinite once the slot is taken.
    distances: Vec<f32>,
}

impl Ranking {
    fn new(cost: &Cost, words: &[Word], level: Level) -> Self {
        let channel = cost.channel();
        let known: f64 = channel.means.iter().map(|mean| mean.norm_squared()).sum();
        let (mut variance, mut unknown) = (channel.initial.trace().re, 0.0);
        for _ in 0..channel.samples() {
            unknown += variance;
            variance = variance * channel.alpha.norm_sqr() + channel.drive.trace().re;
        }
        let by_mean = cost.source == Source::Estimate && known > unknown;

        let mut parts = Vec::new();
        for t in 0..channel.length {
            let shift = channel.length - 1 - t;
            if !by_mean {
                parts.push((shift, std::array::from_fn(|pattern| [1.0, -1.0][pattern % 2])));
                continue;
            }
            let means: [_; 16] = std::array::from_fn(|pattern| channel.mean((pattern as Word) << shift, t));
            parts.push((shift, means.map(|mean| mean.re as f32)));
            if means.iter().any(|mean| mean.im != 0.0) {
                parts.push((shift, means.map(|mean| mean.im as f32)));
            }
        }
        let (blocks, size) = (words.len().div_ceil(BLOCK), parts.len() + 1);
        let mut ranking = Self {
            level,
            by_mean,
            slots: words.len(),
            parts,
            signatures: vec![[0.0; BLOCK]; blocks * size],
            probe: vec![1.0; size],
            distances: vec![0.0; blocks * BLOCK],
        };
        words.iter().enumerate().for_each(|(slot, word)| ranking.place(slot, *word));
        ranking
    }

    fn sign(&mut self, word: Word) {
        for (value, (shift, values)) in self.probe.iter_mut().zip(&self.parts) {
            *value = values[(word >> shift) as usize % 16];
        }
    }

    fn place(&mut self, slot: usize, word: Word) {
        self.sign(word);
        let signature = &self.probe[..self.parts.len()];
        let bias =
            if self.by_mean { -0.5 * signature.iter().map(|part| part * part).sum::<f32>() } else { 0.0 };
        let block = &mut self.signatures[slot / BLOCK * self.probe.len()..];
        block
            .iter_mut()
            .zip(signature.iter().chain([&bias]))
            .for_each(|(all, part)| all[slot % BLOCK] = *part);
    }

    /// Measures `word` against every slot but its own. Returns the work.
    fn rank(&mut self, word: Word, own_slot: usize) -> u64 {
        self.sign(word);
        dispatch!(self.level, simd => self.measure(simd));
        self.distances[self.slots..].fill(f32::INFINITY);
        self.distances[own_slot] = f32::INFINITY;
        2 * self.signatures.len() as u64
    }

    #[simd]
    fn measure<S: Simd>(&mut self, simd: S) {
        let blocks = self.signatures.chunks_exact(self.probe.len());
        for (block, distances) in blocks.zip(self.distances.as_chunks_mut::<BLOCK>().0) {
            let mut sums = [f32x16::splat(simd, 0.0); BLOCK / LANES];
            for (all, part) in block.iter().zip(&self.probe) {
                for (sum, lanes) in sums.iter_mut().zip(all.as_chunks().0) {
                    *sum = f32x16::load_array_ref(simd, lanes).mul_add(*part, *sum);
                }
            }
            for (sum, distances) in sums.into_iter().zip(distances.as_chunks_mut().0) {
                (-if self.by_mean { sum } else { sum.abs() }).store_array(distances);
            }
        }
    }

    /// The nearest remaining slot of each lane.
    fn nearest_by_lane(&self) -> [usize; WIDTH] {
        let groups = dispatch!(self.level, simd => nearest_groups(simd, self.distances.as_chunks().0));
        std::array::from_fn(|lane| groups[lane] as usize * WIDTH + lane)
    }

    fn nearest(&self) -> usize {
        let nearer = |a: usize, b: usize| if self.distances[b] < self.distances[a] { b } else { a };
        self.nearest_by_lane().into_iter().fold(0, nearer)
    }

    /// Takes the nearest remaining slot of each lane that has one, and returns how many there were.
    fn take_nearest(&mut self, slots: &mut [usize; WIDTH]) -> usize {
        let mut count = 0;
        for slot in self.nearest_by_lane() {
            if std::mem::replace(&mut self.distances[slot], f32::INFINITY).is_finite() {
                slots[count] = slot;
                count += 1;
            }
        }
        count
    }
}

#[simd]
fn nearest_groups<S: Simd>(simd: S, distances: &[[f32; WIDTH]]) -> [u32; WIDTH] {
    let (mut least, mut nearest) = (f32x8::splat(simd, f32::INFINITY), u32x8::splat(simd, 0));
    for (group, distances) in distances.iter().enumerate() {
        let distances = f32x8::load_array_ref(simd, distances);
        nearest = distances.simd_lt(least).select(u32x8::splat(simd, group as u32), nearest);
        least = least.min(distances);
    }
    nearest.to_array()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::block::search::tests::problem;
    use crate::family::block::tests::random_code;
    use crate::math::assert_close;

    #[test]
    fn the_nearest_word_is_the_plain_one_at_every_level() {
        let words = random_code(14, 7).words;
        for (pairs, by_mean) in [("alpha=0.6+0.7j", true), ("h0=0", false)] {
            let cost = problem(&format!("n=14 k=7 taps=3 {pairs}")).cost;
            let distance = |a: Word, b: Word| match by_mean {
                true => {
                    (0..14).map(|t| (cost.channel().mean(a, t) - cost.channel().mean(b, t)).norm_sqr()).sum()
                }
                false => f64::from((a ^ b).count_ones().min(14 - (a ^ b).count_ones())),
            };
            for level in Level::available() {
                let mut ranking = Ranking::new(&cost, &words, level);
                for (slot, word) in words.iter().enumerate() {
                    ranking.rank(*word, slot);
                    let others = words.iter().filter(|other| *other != word);
                    let least = others.map(|other| distance(*word, *other)).fold(f64::MAX, f64::min);
                    assert_close(distance(*word, words[ranking.nearest()]), least, 1e-3);
                }
            }
        }
    }
}
