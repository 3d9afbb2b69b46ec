//! Tabu search over generator matrices, for costs that depend on the XOR of two words.
//!
//! The energy of a linear code is a sum over its words. As a function of one column of the generator, that is a
//! Walsh-Hadamard transform, which scores every new column at once.

use super::cost::Cost;
use super::{Found, STEP_WORK, keep_better};
use crate::family::block::code::{Word, all_ones, span};
use crate::math::random::Rng;
use rand::RngExt;
use serde::{Deserialize, Serialize};

const MOVES: u32 = 200;
/// Costs are capped at this multiple of the total, so that rounding in the transform cannot hide the small ones.
const COST_CAP: f64 = 1e6;

#[derive(Serialize, Deserialize)]
pub struct Linear {
    length: usize,
    rows: Vec<Word>,
    /// The move from which each column may change again.
    frozen_until: Vec<u32>,
    moves: u32,
    pub best: Option<Found>,
}

/// A change of the generator: the column at bit `position` is XORed with `change`.
struct Move {
    position: usize,
    change: usize,
}

impl Linear {
    /// Starts from a random generator of full rank.
    pub fn random(length: usize, message_bits: usize, rng: &mut Rng) -> Self {
        let mut rows = Vec::new();
        while rows.len() < message_bits {
            let row = rng.random::<Word>() & all_ones(length);
            if !span(&rows).contains(&row) {
                rows.push(row);
            }
        }
        Self::from_rows(length, rows)
    }

    pub fn from_rows(length: usize, rows: Vec<Word>) -> Self {
        Self { length, rows, frozen_until: vec![0; length], moves: 0, best: None }
    }

    /// Makes some moves, and returns the share of all that is done.
    pub fn step(&mut self, cost: &Cost, rng: &mut Rng) -> f64 {
        let mut words = span(&self.rows);
        let mut costs = Costs::new(self.length, words.len());
        costs.update(cost, &words, |_| true);
        self.offer(&words, &costs);
        let work = (self.length * words.len()) as u64 * (cost.work() / 2 + self.rows.len() as u64);
        for _ in 0..(STEP_WORK / work).max(1).min((MOVES - self.moves).into()) {
            let chosen = self.best_move(&costs);
            self.moves += 1;
            let Some(Move { position, change }) = chosen else { continue };
            self.frozen_until[position] = self.moves + rng.random_range(1..=(self.length as u32 / 3).max(1));
            for (index, row) in self.rows.iter_mut().enumerate() {
                *row ^= (change as Word >> index & 1) << position;
            }
            words = span(&self.rows);
            costs.update(cost, &words, |message| (message & change).count_ones() % 2 == 1);
            self.offer(&words, &costs);
        }
        f64::from(self.moves) / f64::from(MOVES)
    }

    fn offer(&mut self, words: &[Word], costs: &Costs) {
        if !words[1..].contains(&0) {
            keep_better(&mut self.best, words, costs.total() / 2.0);
        }
    }

    fn best_move(&self, costs: &Costs) -> Option<Move> {
        let cap = COST_CAP * costs.total();
        let mut spectrum = vec![0.0; costs.messages];
        let (mut least_rise, mut best) = (f64::INFINITY, None);
        for position in (0..self.length).filter(|position| self.frozen_until[*position] <= self.moves) {
            for ((rise, flipped), kept) in spectrum.iter_mut().zip(costs.flipped(position)).zip(costs.kept())
            {
                *rise = flipped.min(cap) - kept;
            }
            // A change flips the messages that have odd parity with it: half of (all - even + odd).
            walsh_hadamard(&mut spectrum);
            for (change, balance) in spectrum.iter().enumerate().skip(1) {
                if spectrum[0] - balance < least_rise {
                    (least_rise, best) = (spectrum[0] - balance, Some(Move { position, change }));
                }
            }
        }
        best
    }
}

/// The cost of each message's word with each one bit flipped, and last as it is. Message 0 costs nothing.
struct Costs {
    length: usize,
    messages: usize,
    values: Vec<f64>,
}

impl Costs {
    fn new(length: usize, messages: usize) -> Self {
        Self { length, messages, values: vec![0.0; (length + 1) * messages] }
    }

    fn flipped(&self, position: usize) -> &[f64] {
        &self.values[position * self.messages..][..self.messages]
    }

    fn kept(&self) -> &[f64] {
        self.flipped(self.length)
    }

    fn total(&self) -> f64 {
        self.kept().iter().sum()
    }

    fn update(&mut self, cost: &Cost, words: &[Word], has_changed: impl Fn(usize) -> bool) {
        let changed: Vec<_> = (1..self.messages).filter(|message| has_changed(*message)).collect();
        let (mut pairs, mut fresh) = (Vec::new(), vec![0.0; changed.len()]);
        for (position, values) in self.values.chunks_exact_mut(self.messages).enumerate() {
            let flip = if position < self.length { 1 << position } else { 0 };
            pairs.clear();
            pairs.extend(changed.iter().map(|message| [0, words[*message] ^ flip]));
            cost.write(&pairs, &mut fresh);
            changed.iter().zip(&fresh).for_each(|(message, fresh)| values[*message] = *fresh);
        }
    }
}

/// Each pass combines entries half the length apart and interleaves the results, so that every loop is a long one.
fn walsh_hadamard(values: &mut Vec<f64>) {
    let mut next = vec![0.0; values.len()];
    for _ in 0..values.len().ilog2() {
        let (low, high) = values.split_at(values.len() / 2);
        for ((pair, low), high) in next.as_chunks_mut().0.iter_mut().zip(low).zip(high) {
            *pair = [low + high, low - high];
        }
        std::mem::swap(values, &mut next);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn the_transform_is_the_signed_sum(values in proptest::collection::vec(-99..99, 32)) {
            let mut spectrum = values.iter().copied().map(f64::from).collect();
            walsh_hadamard(&mut spectrum);
            for (mask, got) in spectrum.into_iter().enumerate() {
                let signed = |index: usize| values[index] * (1 - 2 * ((index & mask).count_ones() as i32 % 2));
                proptest::prop_assert_eq!(got, f64::from((0..32).map(signed).sum::<i32>()));
            }
        }
    }
}
