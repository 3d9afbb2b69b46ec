//! Tabu search for short words: each move makes the best swap of a word of the code for any word outside it.

use super::cost::Cost;
use super::{Found, keep_better};
use crate::family::block::code::Word;
use crate::math::random::Rng;
use rand::RngExt;
use serde::{Deserialize, Serialize};

const MOVES: u32 = 40_000;
/// Each step builds its sums afresh, which also clears their rounding.
const MOVES_PER_STEP: u32 = 500;

/// A removed word is barred for `barred` to twice as many moves, and a new one is held for up to `held`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Tenure {
    barred: u32,
    held: u32,
}

pub const TENURES: [Tenure; 2] = [Tenure { barred: 10, held: 3 }, Tenure { barred: 30, held: 6 }];

#[derive(Serialize, Deserialize)]
pub struct Tabu {
    words: Vec<Word>,
    tenure: Tenure,
    /// For each word of the space, the move from which it may enter the code; never, while it is in it.
    barred_until: Vec<u32>,
    /// For each slot of the code, the move from which its word may leave.
    held_until: Vec<u32>,
    moves: u32,
    pub best: Option<Found>,
}

impl Tabu {
    pub fn new(length: usize, words: Vec<Word>, tenure: Tenure) -> Self {
        let mut barred_until = vec![0; 1 << length];
        words.iter().for_each(|word| barred_until[*word as usize] = u32::MAX);
        Self { held_until: vec![0; words.len()], words, tenure, barred_until, moves: 0, best: None }
    }

    /// Makes some moves, and returns the share of all that is done.
    pub fn step(&mut self, cost: &Cost, rng: &mut Rng) -> f64 {
        let space = 0..self.barred_until.len() as Word;
        let mut loads: Vec<_> = space.map(|word| Load::on(word, &self.words, cost)).collect();
        let mut shares = vec![0.0; self.words.len()];
        for _ in 0..MOVES_PER_STEP {
            for (share, word) in shares.iter_mut().zip(&self.words) {
                *share = loads[*word as usize].rest;
            }
            keep_better(&mut self.best, &self.words, shares.iter().sum::<f64>() / (2 * shares.len()) as f64);
            for (share, held_until) in shares.iter_mut().zip(&self.held_until) {
                if *held_until > self.moves {
                    *share = f64::NEG_INFINITY;
                }
            }
            let swap = self.best_swap(cost, &loads, &shares);
            self.moves += 1;
            let Some((slot, word)) = swap else { continue };
            let removed = std::mem::replace(&mut self.words[slot], word);
            let Tenure { barred, held } = self.tenure;
            self.barred_until[removed as usize] = self.moves + rng.random_range(barred..=2 * barred);
            self.barred_until[word as usize] = u32::MAX;
            self.held_until[slot] = self.moves + rng.random_range(0..=held);
            for (load, other) in loads.iter_mut().zip(0..) {
                let gone = cost.look_up(removed, other);
                if load.top_slot == slot || gone > CANCELLING_SHARE * load.rest {
                    *load = Load::on(other, &self.words, cost);
                } else {
                    load.rest -= gone;
                    load.add(slot, if other == word { f64::MAX } else { cost.look_up(word, other) });
                }
            }
        }
        f64::from(self.moves) / f64::from(MOVES)
    }

    /// The slot and the new word that raise the energy least. `shares` is what removing each word saves.
    fn best_swap(&self, cost: &Cost, loads: &[Load], shares: &[f64]) -> Option<(usize, Word)> {
        let allowed =
            || loads.iter().zip(0..).filter(|(_, word)| self.barred_until[*word as usize] <= self.moves);
        let (mut least_rise, mut best) = (f64::INFINITY, None);
        for (load, word) in allowed() {
            if load.rest - shares[load.top_slot] < least_rise {
                (least_rise, best) = (load.rest - shares[load.top_slot], Some((load.top_slot, word)));
            }
        }
        // In any other slot a word still bears its top cost, and at least its rest, which rules out most words.
        let largest_share = shares.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        for (load, word) in allowed() {
            if load.top.max(load.rest) - largest_share >= least_rise {
                continue;
            }
            for (slot, (leaving, share)) in self.words.iter().zip(shares).enumerate() {
                let rise = load.top + (load.rest - cost.look_up(word, *leaving)) - share;
                if rise < least_rise && slot != load.top_slot {
                    (least_rise, best) = (rise, Some((slot, word)));
                }
            }
        }
        best
    }
}

/// A sum is made afresh, not by subtraction, when it loses more than this share of itself.
const CANCELLING_SHARE: f64 = 0.999;

/// The costs between one word of the space and all words of the code.
/// They span many decades, so the largest is kept apart: it then never has to be subtracted.
#[derive(Clone, Copy)]
struct Load {
    top: f64,
    top_slot: usize,
    rest: f64,
}

impl Load {
    /// A word of the code is its own top, so that its rest is its share of the energy.
    fn on(word: Word, code: &[Word], cost: &Cost) -> Self {
        let mut load = Self { top: 0.0, top_slot: 0, rest: 0.0 };
        for (slot, other) in code.iter().enumerate() {
            load.add(slot, if *other == word { f64::MAX } else { cost.look_up(word, *other) });
        }
        load
    }

    #[inline(always)]
    fn add(&mut self, slot: usize, cost: f64) {
        let (lesser, greater, top_slot) =
            if cost > self.top { (self.top, cost, slot) } else { (cost, self.top, self.top_slot) };
        *self = Self { top: greater, top_slot, rest: self.rest + lesser };
    }
}
