//! What a pair of words costs a search: the sum over both orders of the pair.

use crate::error::Result;
use crate::family::block::channel::Channel;
use crate::family::block::code::{Word, all_ones};
use crate::family::block::pairs::{COARSE, Pair, Pairwise, lifted};
use crate::family::block::params::{Criterion, Decoder, Fading, Request, Scenario};
use crate::math::{quadform::Rule, simd::Level};
use rayon::prelude::*;

/// The longest words whose costs are all tabulated: by XOR, and by pair.
const MOST_XOR_TABLE_LENGTH: usize = 18;
const MOST_PAIR_TABLE_LENGTH: usize = 10;
/// The pairs that one thread adds to a table at a time, and the number of such parts between pauses.
const PART: usize = 1 << 10;
const PARTS_AT_ONCE: usize = 32;

/// Where costs come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// A table by Hamming distance.
    Distances,
    /// A table by the XOR of the words.
    Xors,
    /// A table with a row for each word.
    Pairs,
    /// The Bhattacharyya estimate, on demand.
    Estimate,
    /// The coarse integral, on demand.
    Integral,
}

pub struct Cost {
    pub source: Source,
    /// The cost of two equal words.
    pub clash: f64,
    /// Whether the cost depends on the XOR of the words alone.
    pub is_xor: bool,
    length: usize,
    pairwise: Pairwise,
    table: Vec<f64>,
    /// How much of the table is done.
    filled: usize,
}

impl Cost {
    pub fn new(request: &Request, scenario: &Scenario) -> Result<Self> {
        let length = request.n;
        let mut channel = Channel::new(scenario, length, request.snr)?;
        if request.criterion == Criterion::Skoglund {
            let baseline = Scenario {
                channel: Fading::Block,
                decoder: Decoder::Glrt,
                taps: channel.taps,
                fading_var: 1.0,
                fading_cov: None,
                ..scenario.clone()
            };
            channel = Channel::new(&baseline, length, request.snr)?;
        }
        let by_distance = request.criterion == Criterion::Distance;
        let is_xor = by_distance || channel.taps == 1;
        let source = match channel.decoder {
            _ if by_distance || channel.treats_positions_alike() => Source::Distances,
            _ if is_xor && length <= MOST_XOR_TABLE_LENGTH => Source::Xors,
            _ if length <= MOST_PAIR_TABLE_LENGTH => Source::Pairs,
            Decoder::Ml => Source::Estimate,
            Decoder::Glrt => Source::Integral,
        };
        let (mut clash, mut table) = (1.0, Vec::new());
        if by_distance {
            clash = 4.0;
            table.push(clash);
            table.extend((1..=length).map(|distance| 2.0 * (distance as f64).powf(-request.exponent)));
        }
        let pairwise = Pairwise::new(channel, Level::current());
        Ok(Self { source, clash, is_xor, length, pairwise, filled: table.len(), table })
    }

    /// Fills a part of the table; true once it is full.
    pub fn prepare(&mut self) -> bool {
        let (length, source, ones) = (self.length, self.source, all_ones(self.length));
        let size = match source {
            Source::Distances => length + 1,
            Source::Xors => 1 << length,
            Source::Pairs => 1 << (2 * length),
            Source::Estimate | Source::Integral => 0,
        };
        self.table.resize(size, 0.0);
        // Swapping the words of a pair changes nothing, nor does complementing both.
        let twins = |[a, b]: Pair| [[a, b], [b, a], [a ^ ones, b ^ ones], [b ^ ones, a ^ ones]];
        let pair_at = |index: usize| match source {
            Source::Distances => Some([0, ((1u64 << index) - 1) as Word]),
            Source::Xors => Some([0, index as Word]),
            _ => Some([(index >> length) as Word, index as Word & ones])
                .filter(|pair| twins(*pair).iter().all(|twin| pair <= twin)),
        };
        let listed = (self.filled..size).filter_map(|index| Some((index, pair_at(index)?)));
        let (indices, pairs): (Vec<_>, Vec<_>) = listed.take(PART * PARTS_AT_ONCE).unzip();
        let logs: Vec<_> =
            pairs.par_chunks(PART).map(|part| self.pairwise.both_ways(part, Rule::EXACT)).collect();
        for ((index, pair), log) in indices.iter().zip(pairs).zip(logs.into_iter().flatten()) {
            self.table[*index] = lifted(log);
            if source == Source::Pairs {
                for [a, b] in twins(pair) {
                    self.table[(a as usize) << length | b as usize] = self.table[*index];
                }
            }
        }
        self.filled = indices.last().map_or(size, |last| last + 1);
        self.filled == size
    }

    pub fn channel(&self) -> &Channel {
        self.pairwise.channel()
    }

    pub fn is_tabulated(&self) -> bool {
        !matches!(self.source, Source::Estimate | Source::Integral)
    }

    /// Roughly the nanoseconds that a pair takes.
    pub fn work(&self) -> u64 {
        match self.source {
            Source::Estimate => self.pairwise.estimate_work(),
            Source::Integral => self.pairwise.exact_work(),
            _ => 2,
        }
    }

    /// The cost of a pair, which must be tabulated.
    #[inline(always)]
    pub fn look_up(&self, a: Word, b: Word) -> f64 {
        self.table[match self.source {
            Source::Distances => (a ^ b).count_ones() as usize,
            Source::Xors => (a ^ b) as usize,
            _ => (a as usize) << self.length | b as usize,
        }]
    }

    pub fn write(&self, pairs: &[Pair], costs: &mut [f64]) {
        match self.source {
            Source::Estimate => self.pairwise.write_estimates(pairs, costs),
            Source::Integral => {
                let logs = self.pairwise.both_ways(pairs, COARSE);
                costs.iter_mut().zip(logs).for_each(|(cost, log)| *cost = lifted(log));
            }
            _ => costs.iter_mut().zip(pairs).for_each(|(cost, [a, b])| *cost = self.look_up(*a, *b)),
        }
    }
}
