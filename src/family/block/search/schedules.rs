//! The two annealing schedules: Cheng's, and the default one for words too long for tabu search.

use super::walk::{Move, Outcome, Schedule, Walk};
use crate::family::block::code::{Word, all_ones};
use crate::family::block::pairs::WIDTH;
use crate::math::anneal::{temperature, tolerated_rise};
use crate::math::random::Rng;
use rand::RngExt;
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

/// A word with some distinct bits set, as many as a random one of `counts`, and at most all.
fn random_flips(length: usize, counts: RangeInclusive<u32>, rng: &mut Rng) -> Word {
    let count = rng.random_range(counts).min(length as u32);
    let mut flips: Word = 0;
    while flips.count_ones() < count {
        flips |= 1 << rng.random_range(0..length as u32);
    }
    flips
}

/// The schedule of Cheng (2005), after El Gamal et al. (1987). Its temperatures are on the scale of the energy.
#[derive(Serialize, Deserialize)]
pub struct Paper {
    rng: Rng,
    length: usize,
    temperature: f64,
    /// The moves of this level, and its current runs of acceptances and of rejections.
    moves: u32,
    acceptances: u32,
    rejections: u32,
}

impl Paper {
    const HOT: f64 = 1e3;
    const COLD: f64 = 1e-7;
    const COOLING: f64 = 0.995;
    const WIDE_MOVES_BELOW: f64 = 1e-2;

    pub fn new(length: usize, rng: Rng) -> Self {
        Self { rng, length, temperature: Self::HOT, moves: 0, acceptances: 0, rejections: 0 }
    }

    pub fn progress(&self) -> f64 {
        (Self::HOT / self.temperature).ln() / (Self::HOT / Self::COLD).ln()
    }
}

impl Schedule for Paper {
    const LOOKAHEAD: usize = 1;

    fn propose(&mut self, walk: &Walk) -> Option<Move> {
        (self.temperature >= Self::COLD).then(|| {
            let slot = self.rng.random_range(0..walk.words.len());
            let counts = if self.temperature >= Self::WIDE_MOVES_BELOW { 1..=2 } else { 3..=5 };
            let word = walk.words[slot] ^ random_flips(self.length, counts, &mut self.rng);
            Move { slot, word, tolerated_rise: tolerated_rise(self.temperature, &mut self.rng) }
        })
    }

    fn record(&mut self, outcome: Outcome, _work: u64) {
        self.moves += 1;
        (self.acceptances, self.rejections) =
            if outcome == Outcome::Rejected { (0, self.rejections + 1) } else { (self.acceptances + 1, 0) };
        if self.acceptances == 5 || self.rejections == 300 || self.moves == 1000 {
            self.temperature *= Self::COOLING;
            (self.moves, self.acceptances, self.rejections) = (0, 0, 0);
        }
    }
}

/// Annealing on the logarithm of the energy, so that its scale does not matter.
///
/// Two short coolings come before the full one, so that a search which is cut short still has a cold code.
#[derive(Serialize, Deserialize)]
pub struct Logarithmic {
    rng: Rng,
    length: usize,
    effort: f64,
    /// The first temperature of each cooling, times the number of words.
    hot: f64,
    /// The budget spent, in full coolings.
    spent: f64,
    /// The factor, at most 1, by which the temperature is lowered to keep rises as rare as the cooling allows.
    damping: f64,
}

impl Logarithmic {
    const MOVES: f64 = 4e6;
    /// A cooling makes fewer moves where they would take more than this work, which is about a minute.
    const MOST_WORK: f64 = 6e10;
    const COOLINGS: [f64; 3] = [1.0 / 64.0, 1.0 / 8.0, 1.0];
    const HOT: f64 = 1.5;
    /// Warm enough to improve a given code, and too cool to melt it.
    const WARM: f64 = 0.3;
    const COLD: f64 = 0.1;
    /// The largest share of moves that may raise the energy, as a cooling begins and ends. Where costs vary little
    /// from pair to pair, as under block fading, the temperatures above would never freeze the code.
    const FIRST_RISES: f64 = 0.1;
    const LAST_RISES: f64 = 1e-3;
    const DAMPING_RATE: f64 = 0.02;
    const LEAST_DAMPING: f64 = 1e-6;

    pub fn new(length: usize, effort: f64, refines: bool, rng: Rng) -> Self {
        Self {
            rng,
            length,
            effort,
            hot: if refines { Self::WARM } else { Self::HOT },
            spent: 0.0,
            damping: 1.0,
        }
    }

    pub fn progress(&self) -> f64 {
        self.spent / Self::COOLINGS.iter().sum::<f64>()
    }

    /// How far the current cooling has come; `None` after the last.
    fn cooled(&self) -> Option<f64> {
        let mut spent = self.spent;
        Self::COOLINGS.into_iter().find_map(|budget| {
            let share = spent / budget;
            spent -= budget;
            (share < 1.0).then_some(share)
        })
    }
}

impl Schedule for Logarithmic {
    const LOOKAHEAD: usize = WIDTH;

    fn propose(&mut self, walk: &Walk) -> Option<Move> {
        let temperature =
            self.damping * temperature(self.hot, Self::COLD, self.cooled()?) / walk.words.len() as f64;
        let slot = self.rng.random_range(0..walk.words.len());
        let word = if self.rng.random() {
            walk.words[slot] ^ random_flips(self.length, 1..=3, &mut self.rng)
        } else {
            self.rng.random::<Word>() & all_ones(self.length)
        };
        Some(Move {
            slot,
            word,
            tolerated_rise: walk.energy * tolerated_rise(temperature, &mut self.rng).exp_m1(),
        })
    }

    fn record(&mut self, outcome: Outcome, work: u64) {
        let allowed = temperature(Self::FIRST_RISES, Self::LAST_RISES, self.cooled().unwrap_or(1.0));
        let excess = f64::from(outcome == Outcome::Rose) - allowed;
        self.damping = (self.damping * (1.0 - Self::DAMPING_RATE * excess)).clamp(Self::LEAST_DAMPING, 1.0);
        self.spent += (work as f64 / Self::MOST_WORK).max(1.0 / Self::MOVES) / self.effort;
    }
}
