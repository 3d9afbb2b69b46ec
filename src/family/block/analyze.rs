//! The union bound and the worst pairwise error probability of a code.

use super::channel::Channel;
use super::code::{Code, Word};
use super::pairs::{Pair, Pairwise};
use super::params::Decoder;
use crate::engine::metrics::{Label, Metrics};
use crate::family::Effort;
use crate::math::{quadform::Rule, simd::Level};
use rayon::prelude::*;

/// All the pairs that are left out of the bound add up to less than this share of it.
const NEGLECTED: f64 = 1e-9;
/// The work of a quick analysis, in the units of [`Pairwise::exact_work`].
const QUICK_WORK: u64 = 60_000_000;
/// The work of listing and sorting one pair.
const SORTING_WORK: u64 = 20;

pub fn metrics(code: &Code, channel: &Channel, effort: Effort) -> Metrics {
    let pairwise = Pairwise::new(channel.clone(), Level::current());
    let affordable = |work: u64| effort == Effort::Full || work <= QUICK_WORK;
    let totals = affordable(pair_count(code) * SORTING_WORK)
        .then(|| Census::of(code, channel))
        .filter(|census| affordable(census.len() * pairwise.exact_work()))
        .map(|census| census.totals(&pairwise));

    let mut metrics = Metrics::default();
    metrics.set_labelled("union_bound", totals.map(|all| all.sum / code.words.len() as f64), Label::Bound);
    metrics.set("worst_pep", totals.map(|all| all.worst));
    metrics.set("min_distance", code.min_distance()).set("noise_var", channel.noise_var);
    match totals {
        None => metrics.note("the union bound of a code this large is left for `chanlab analyze`"),
        Some(all) if all.sum == 0.0 => metrics.note("the union bound is below 1e-300, and is given as 0"),
        Some(_) => &mut metrics,
    };
    metrics
}

fn pair_count(code: &Code) -> u64 {
    let words = code.words.len() as u64;
    words * (words - 1) / 2
}

/// The sum and the largest of p(j|i) over some ordered pairs.
#[derive(Clone, Copy, Default)]
struct Totals {
    sum: f64,
    worst: f64,
}

/// The unordered pairs of a code, in batches, with pairs that must have equal errors listed once.
enum Census<'a> {
    Words(&'a [Word]),
    /// With one tap only the XOR of a pair matters. These are all the XORs, sorted.
    Differences(Vec<Word>),
}

/// Pairs, and how many pairs of the code each stands for.
type Batch = (Vec<Pair>, Vec<f64>);

impl<'a> Census<'a> {
    const DIFFERENCES_PER_BATCH: usize = 1 << 14;

    fn of(code: &'a Code, channel: &Channel) -> Self {
        if channel.taps > 1 {
            return Self::Words(&code.words);
        }
        let alike = channel.treats_positions_alike();
        let pattern = |xor: Word| if alike { super::code::all_ones(xor.count_ones() as usize) } else { xor };
        let mut differences: Vec<_> = code.differences().map(pattern).collect();
        differences.par_sort_unstable();
        Self::Differences(differences)
    }

    fn len(&self) -> u64 {
        match self {
            Self::Words(words) => (words.len() * (words.len() - 1) / 2) as u64,
            Self::Differences(all) => all.chunk_by(Word::eq).count() as u64,
        }
    }

    /// A result for each batch, in order.
    fn map<T: Send>(&self, work: impl Fn(Batch) -> T + Sync + Send) -> Vec<T> {
        match self {
            Self::Words(words) => {
                let row = |last: usize| words[..last].iter().map(|word| ([*word, words[last]], 1.0)).unzip();
                (1..words.len()).into_par_iter().map(row).map(work).collect()
            }
            Self::Differences(all) => {
                let runs = |part: &[Word]| {
                    part.chunk_by(Word::eq).map(|run| ([0, run[0]], run.len() as f64)).unzip()
                };
                all.par_chunks(Self::DIFFERENCES_PER_BATCH).map(runs).map(work).collect()
            }
        }
    }

    fn totals(&self, pairwise: &Pairwise) -> Totals {
        let parts = match pairwise.channel().decoder {
            Decoder::Ml => self.under_ml(pairwise),
            Decoder::Glrt => self.map(|(pairs, counts)| {
                let [forward, backward] = pairwise.each_way(&pairs, Rule::EXACT);
                let both = forward.iter().zip(&backward).map(|(one, other)| one.exp() + other.exp());
                let worst = forward.iter().chain(&backward).copied().fold(f64::MIN, f64::max).exp();
                Totals { sum: both.zip(counts).map(|(both, count)| both * count).sum(), worst }
            }),
        };
        let add =
            |all: Totals, part: Totals| Totals { sum: all.sum + part.sum, worst: all.worst.max(part.worst) };
        parts.into_iter().fold(Totals::default(), add)
    }

    /// The Bhattacharyya bound shows which pairs are negligible next to the closest one.
    fn under_ml(&self, pairwise: &Pairwise) -> Vec<Totals> {
        let closer = |a: &(f64, Pair), b: &(f64, Pair)| a.0.total_cmp(&b.0);
        let closest =
            self.map(|(pairs, _)| pairwise.bhattacharyya(&pairs).into_iter().zip(pairs).min_by(closer));
        let closest = closest.into_iter().flatten().min_by(closer).expect("a code has two words").1;
        let reference = pairwise.both_ways(&[closest], Rule::EXACT)[0];
        let all_pairs = match self {
            Self::Words(_) => self.len() as f64,
            Self::Differences(all) => all.len() as f64,
        };
        let far = (all_pairs / NEGLECTED).ln() - reference;

        self.map(|(pairs, counts)| {
            let distances = pairwise.bhattacharyya(&pairs);
            let near = (0..pairs.len()).filter(|index| distances[*index] <= far);
            let (pairs, counts): Batch = near.map(|index| (pairs[index], counts[index])).unzip();
            let both: Vec<_> = pairwise.both_ways(&pairs, Rule::EXACT).into_iter().map(f64::exp).collect();
            let sum = both.iter().zip(counts).map(|(both, count)| both * count).sum();
            let largest = both.iter().copied().fold(0.0, f64::max);
            if pairwise.channel().taps == 1 {
                return Totals { sum, worst: largest / 2.0 };
            }
            // The worst direction is at least half of the largest two-way sum, so few pairs can hold it.
            let least = largest.max(reference.exp()) / 2.0;
            let (pairs, both): Batch = pairs.into_iter().zip(both).filter(|(_, both)| *both > least).unzip();
            let forward = pairwise.one_way(&pairs, Rule::EXACT).into_iter().map(f64::exp);
            Totals {
                sum,
                worst: forward.zip(both).map(|(one, both)| one.max(both - one)).fold(0.0, f64::max),
            }
        })
    }
}
