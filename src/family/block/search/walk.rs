//! A code that changes one word at a time under the Metropolis rule, as both annealers use it.

use super::cost::Cost;
use super::rows::Rows;
use super::{Found, STEP_WORK, keep_better};
use crate::family::block::code::Word;
use serde::{Deserialize, Serialize};
use std::collections::HashSet;

/// The shares are counted afresh, before their errors can matter, once the energy has fallen by this factor
/// or each word has moved this often.
const FALL_BEFORE_RECOUNT: f64 = 10.0;
const MOVES_BEFORE_RECOUNT: usize = 32;
/// A share that grows by less than this has not risen: the word may just be an equivalent one.
const LEVEL: f64 = 1e-3;

/// A proposal: put `word` in `slot`, unless that raises the energy by more than `tolerated_rise`.
pub struct Move {
    pub slot: usize,
    pub word: Word,
    pub tolerated_rise: f64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Rejected,
    Fell,
    Rose,
}

/// What an annealer decides.
pub trait Schedule {
    /// How many moves may be proposed before the first of them is settled; at most the lanes of [`Rows::first_costs`].
    const LOOKAHEAD: usize;

    /// The next move, or `None` at the end.
    fn propose(&mut self, walk: &Walk) -> Option<Move>;
    /// Learns what became of the move, and the work that it took.
    fn record(&mut self, outcome: Outcome, work: u64);
}

#[derive(Serialize, Deserialize)]
pub struct Walk {
    pub words: Vec<Word>,
    pub energy: f64,
    /// Each word's sum of costs to the others. It is short of some words while they are being counted.
    shares: Vec<f64>,
    /// The highest energy, and the accepted moves, since the last count.
    peak: f64,
    accepted: usize,
    /// The pairs of equal words.
    clashes: usize,
    best: Option<Found>,
}

impl Walk {
    pub fn new(words: Vec<Word>, cost: &Cost) -> Self {
        let mut sorted = words.clone();
        sorted.sort_unstable();
        let clashes = sorted.chunk_by(Word::eq).map(|run| run.len() * (run.len() - 1) / 2).sum();
        // Until it is counted, the energy is taken to be that of a code of equal words.
        let energy = cost.clash / 2.0 * (words.len() - 1) as f64;
        Self { words, energy, shares: Vec::new(), peak: 0.0, accepted: 0, clashes, best: None }
    }

    /// The best code of distinct words so far. Until there is one, repeats are replaced by the lowest free words.
    pub fn best(&self) -> Found {
        self.best.clone().unwrap_or_else(|| {
            let (mut taken, mut spare): (HashSet<_>, _) = (self.words.iter().copied().collect(), 0);
            let mut seen = HashSet::new();
            let unique = |word: &Word| {
                if seen.insert(*word) {
                    return *word;
                }
                while !taken.insert(spare) {
                    spare += 1;
                }
                spare
            };
            Found { code: self.words.iter().map(unique).collect(), objective: self.energy }
        })
    }

    /// Does one step's work; false once the schedule has ended.
    pub fn step<Plan: Schedule>(&mut self, cost: &Cost, schedule: &mut Plan) -> bool {
        let mut rows = Rows::new(cost, &self.words);
        let (mut moves, mut scratch) = (Vec::new(), [Vec::new(), Vec::new()]);
        while rows.work < STEP_WORK {
            if self.shares.len() < self.words.len() {
                self.count_next(&mut rows, &mut scratch[0]);
                continue;
            }
            moves.clear();
            moves.extend((0..Plan::LOOKAHEAD).map_while(|_| schedule.propose(self)));
            if moves.is_empty() {
                return false;
            }
            let mut recorded = rows.work;
            let first_costs = rows.first_costs(&self.words, moves.iter().map(|next| (next.slot, next.word)));
            for (next, first_cost) in moves.iter().zip(first_costs) {
                let Some(&share) = self.shares.get(next.slot) else { break };
                let limit = share + next.tolerated_rise * self.words.len() as f64;
                let new_share = if first_cost > limit {
                    None
                } else {
                    self.try_move(next, limit, &mut rows, &mut scratch)
                };
                let outcome = match new_share {
                    None => Outcome::Rejected,
                    Some(new_share) if new_share > share * (1.0 + LEVEL) => Outcome::Rose,
                    Some(_) => Outcome::Fell,
                };
                schedule.record(outcome, rows.work - std::mem::replace(&mut recorded, rows.work));
            }
        }
        true
    }

    fn count_next(&mut self, rows: &mut Rows, row: &mut Vec<(usize, f64)>) {
        let slot = self.shares.len();
        self.shares.push(rows.sum(&self.words, slot, self.words[slot], f64::INFINITY, row));
        if self.shares.len() == self.words.len() {
            (self.peak, self.accepted) = (0.0, 0);
            self.take_stock();
        }
    }

    /// Makes the move, and returns the new word's share, if that is within `limit`.
    fn try_move(
        &mut self,
        next: &Move,
        limit: f64,
        rows: &mut Rows,
        [new, old]: &mut [Vec<(usize, f64)>; 2],
    ) -> Option<f64> {
        let Move { slot, word, .. } = *next;
        let share = rows.sum(&self.words, slot, word, limit, new);
        if share > limit {
            return None;
        }
        let leaving = self.words[slot];
        rows.sum(&self.words, slot, leaving, f64::INFINITY, old);
        old.iter().for_each(|(other, cost)| self.shares[*other] = (self.shares[*other] - cost).max(0.0));
        new.iter().for_each(|(other, cost)| self.shares[*other] += cost);
        self.shares[slot] = share;

        let twins = |words: &[Word], word: Word| words.iter().filter(|other| **other == word).count() - 1;
        self.clashes -= twins(&self.words, leaving);
        self.words[slot] = word;
        self.clashes += twins(&self.words, word);
        rows.replace(slot, word);
        self.accepted += 1;
        self.take_stock();
        Some(share)
    }

    fn take_stock(&mut self) {
        let energy = self.shares.iter().sum::<f64>() / (2 * self.words.len()) as f64;
        self.peak = self.peak.max(energy);
        if energy * FALL_BEFORE_RECOUNT < self.peak || self.accepted > MOVES_BEFORE_RECOUNT * self.words.len()
        {
            self.shares.clear();
            return;
        }
        self.energy = energy;
        if self.clashes == 0 {
            keep_better(&mut self.best, &self.words, energy);
        }
    }
}
