//! The costs between one word and the words of a code, the likeliest rivals first, so that a bad word fails early.

use super::cost::{Cost, Source};
use crate::family::block::channel::Channel;
use crate::family::block::code::Word;
use crate::family::block::pairs::WIDTH;
use crate::math::simd::{Level, dispatch};
use fearless_simd::{f32x8, prelude::*, u32x8};
use fearless_simd_macros::simd;

/// A row ends once its nearest remaining words add less than this share of it.
const NEGLIGIBLE: f64 = 1e-4;

pub struct Rows<'a> {
    cost: &'a Cost,
    /// Tabulated costs are cheaper to read than to order.
    ranking: Option<Ranking<'a>>,
    /// The work so far, in the units of [`Cost::work`].
    pub work: u64,
}

impl<'a> Rows<'a> {
    pub fn new(cost: &'a Cost, words: &[Word]) -> Self {
        Self { cost, ranking: (!cost.is_tabulated()).then(|| Ranking::new(cost, words)), work: 0 }
    }

    /// Takes note that a slot of the code has a new word.
    pub fn replace(&mut self, slot: usize, word: Word) {
        if let Some(ranking) = &mut self.ranking {
            ranking.place(slot, word);
        }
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
struct Ranking<'a> {
    channel: &'a Channel,
    level: Level,
    by_mean: bool,
    slots: usize,
    /// For each sample of a word's signature, its value for each of the patterns that the taps may hold.
    signature_table: Vec<(usize, [f32; 16])>,
    /// For each group of [`WIDTH`] slots, the signatures of their words.
    signatures: Vec<[f32; WIDTH]>,
    probe: Vec<f32>,
    /// The distance of each slot from the word last ranked; infinite once the slot is taken.
    distances: Vec<[f32; WIDTH]>,
}

impl<'a> Ranking<'a> {
    fn new(cost: &'a Cost, words: &[Word]) -> Self {
        let channel = cost.channel();
        let known: f64 = channel.means.iter().map(|mean| mean.norm_squared()).sum();
        let (mut variance, mut unknown) = (channel.initial.trace().re, 0.0);
        for _ in 0..channel.samples() {
            unknown += variance;
            variance = variance * channel.alpha.norm_sqr() + channel.drive.trace().re;
        }
        let by_mean = cost.source == Source::Estimate && known > unknown;

        let mut signature_table = Vec::new();
        for t in 0..channel.length {
            let shift = channel.length - 1 - t;
            let means: [_; 16] = std::array::from_fn(|pattern| channel.mean((pattern as Word) << shift, t));
            if !by_mean {
                signature_table.push((shift, std::array::from_fn(|pattern| (pattern % 2) as f32)));
                continue;
            }
            signature_table.push((shift, means.map(|mean| mean.re as f32)));
            if means.iter().any(|mean| mean.im != 0.0) {
                signature_table.push((shift, means.map(|mean| mean.im as f32)));
            }
        }
        let (groups, size) = (words.len().div_ceil(WIDTH), signature_table.len());
        let mut ranking = Self {
            channel,
            level: Level::current(),
            by_mean,
            slots: words.len(),
            signature_table,
            signatures: vec![[0.0; WIDTH]; groups * size],
            probe: vec![0.0; size],
            distances: vec![[0.0; WIDTH]; groups],
        };
        words.iter().enumerate().for_each(|(slot, word)| ranking.place(slot, *word));
        ranking
    }

    fn sign(&mut self, word: Word) {
        for (value, (shift, values)) in self.probe.iter_mut().zip(&self.signature_table) {
            *value = values[(word >> shift) as usize % 16];
        }
    }

    fn place(&mut self, slot: usize, word: Word) {
        self.sign(word);
        let group = &mut self.signatures[slot / WIDTH * self.probe.len()..];
        group.iter_mut().zip(&self.probe).for_each(|(lanes, value)| lanes[slot % WIDTH] = *value);
    }

    /// Measures `word` against every slot but its own. Returns the work.
    fn rank(&mut self, word: Word, own_slot: usize) -> u64 {
        self.sign(word);
        dispatch!(self.level, simd => self.measure(simd));
        let distances = self.distances.as_flattened_mut();
        distances[self.slots..].fill(f32::INFINITY);
        distances[own_slot] = f32::INFINITY;
        self.signatures.len() as u64 / 4
    }

    #[simd]
    fn measure<S: Simd>(&mut self, simd: S) {
        for (group, distances) in self.signatures.chunks_exact(self.probe.len()).zip(&mut self.distances) {
            let mut distance = f32x8::splat(simd, 0.0);
            for (lanes, value) in group.iter().zip(&self.probe) {
                let gap = f32x8::load_array_ref(simd, lanes) - *value;
                distance = gap.mul_add(gap, distance);
            }
            if !self.by_mean {
                distance = distance.min(-distance + self.channel.length as f32);
            }
            distance.store_array(distances);
        }
    }

    /// Takes the nearest remaining slot of each lane that has one, and returns how many there were.
    fn take_nearest(&mut self, slots: &mut [usize; WIDTH]) -> usize {
        let groups = dispatch!(self.level, simd => nearest_groups(simd, &self.distances));
        let mut count = 0;
        for (lane, group) in groups.into_iter().enumerate() {
            if std::mem::replace(&mut self.distances[group as usize][lane], f32::INFINITY).is_finite() {
                slots[count] = group as usize * WIDTH + lane;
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
