//! Tabu search for short words: each move makes the best swap of a word of the code for any word outside it.
//!
//! The words of the space lie across SIMD lanes, in blocks of [`WIDTH`].

use super::cost::Cost;
use super::{Found, keep_better};
use crate::family::block::code::Word;
use crate::math::random::Rng;
use crate::math::simd::{Level, dispatch};
use fearless_simd::{f64x8, prelude::*};
use fearless_simd_macros::simd;
use rand::RngExt;
use serde::{Deserialize, Serialize};

const WIDTH: usize = 8;
const MOVES: u32 = 40_000;
/// Each step builds its sums afresh, which also clears their rounding.
const MOVES_PER_STEP: u32 = 200;
/// A sum is made afresh, not by subtraction, when it loses more than this share of itself.
const CANCELLING_SHARE: f64 = 0.999;

/// A removed word is barred for `barred` to twice as many moves, and a new one is held for up to `held`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Tenure {
    barred: u32,
    held: u32,
}

pub const TENURES: [Tenure; 2] = [Tenure { barred: 10, held: 3 }, Tenure { barred: 30, held: 6 }];

/// Tabulated costs, laid out so that those between any word and a block of the space are one vector.
/// A word's cost to itself is above all others.
#[derive(Default)]
pub struct Grid {
    blocks: usize,
    /// A power of two. With an XOR cost, words that agree in their place within a block share a row.
    rows: usize,
    vectors: Vec<[f64; WIDTH]>,
}

impl Grid {
    pub fn new(cost: &Cost, length: usize) -> Self {
        let space = 1 << length;
        let (blocks, rows) =
            (usize::div_ceil(space, WIDTH), if cost.is_xor { space.min(WIDTH) } else { space });
        let mut grid = Self { blocks, rows, vectors: vec![[0.0; WIDTH]; rows * blocks] };
        for word in 0..rows as Word {
            let origin = grid.origin(word);
            for other in 0..space {
                grid.vectors[origin ^ (other / WIDTH)][other % WIDTH] =
                    if other as Word == word { f64::MAX } else { cost.look_up(word, other as Word) };
            }
        }
        grid
    }

    /// The costs between `word` and block b are at this index XOR b.
    fn origin(&self, word: Word) -> usize {
        (word as usize & (self.rows - 1)) * self.blocks + word as usize / WIDTH
    }

    #[inline(always)]
    fn costs<S: Simd>(&self, simd: S, origin: usize, block: usize) -> f64x8<S> {
        f64x8::load_array_ref(simd, &self.vectors[origin ^ block])
    }
}

/// The costs between each word of a block and all words of the code. They span many decades, so the largest is kept
/// apart, where subtracting it loses nothing. A word of the code is its own top: its rest is its share of the energy.
#[derive(Clone, Copy)]
struct Load<S: Simd> {
    top: f64x8<S>,
    rest: f64x8<S>,
}

impl<S: Simd> Load<S> {
    #[inline(always)]
    fn on(simd: S, block: usize, grid: &Grid, origins: &[usize]) -> Self {
        let mut load = Self { top: f64x8::splat(simd, 0.0), rest: f64x8::splat(simd, 0.0) };
        for origin in origins {
            load.add(grid.costs(simd, *origin, block));
        }
        load
    }

    #[inline(always)]
    fn add(&mut self, costs: f64x8<S>) {
        *self = Self { top: self.top.max(costs), rest: self.rest + self.top.min(costs) };
    }
}

#[derive(Serialize, Deserialize)]
pub struct Tabu {
    words: Vec<Word>,
    tenure: Tenure,
    /// For each word of the space, the move from which it may enter the code; never, while it is in it.
    barred_until: Vec<[f64; WIDTH]>,
    /// For each slot of the code, the move from which its word may leave.
    held_until: Vec<u32>,
    moves: u32,
    pub best: Option<Found>,
}

impl Tabu {
    pub fn new(length: usize, words: Vec<Word>, tenure: Tenure) -> Self {
        let mut barred_until = vec![[f64::MAX; WIDTH]; usize::div_ceil(1 << length, WIDTH)];
        barred_until.as_flattened_mut()[..1 << length].fill(0.0);
        words.iter().for_each(|word| barred_until.as_flattened_mut()[*word as usize] = f64::MAX);
        Self { held_until: vec![0; words.len()], words, tenure, barred_until, moves: 0, best: None }
    }

    /// Makes some moves, and returns the share of all that is done.
    pub fn step(&mut self, grid: &Grid, rng: &mut Rng) -> f64 {
        dispatch!(Level::current(), simd => self.make_moves(simd, grid, MOVES_PER_STEP, rng));
        f64::from(self.moves) / f64::from(MOVES)
    }

    #[simd]
    fn make_moves<S: Simd>(&mut self, simd: S, grid: &Grid, moves: u32, rng: &mut Rng) {
        let mut origins: Vec<_> = self.words.iter().map(|word| grid.origin(*word)).collect();
        let mut loads = Vec::with_capacity(grid.blocks);
        for block in 0..grid.blocks {
            loads.push(Load::on(simd, block, grid, &origins));
        }
        let mut savings = vec![0.0; self.words.len()];
        for _ in 0..moves {
            let mut total = 0.0;
            for ((saving, word), held_until) in savings.iter_mut().zip(&self.words).zip(&self.held_until) {
                let share = loads[*word as usize / WIDTH].rest[*word as usize % WIDTH];
                total += share;
                *saving = if *held_until > self.moves { f64::NEG_INFINITY } else { share };
            }
            keep_better(&mut self.best, &self.words, total / (2 * savings.len()) as f64);
            let swap = self.best_swap(simd, grid, &origins, &loads, &savings);
            self.moves += 1;
            let Some((slot, word)) = swap else { continue };

            let removed = std::mem::replace(&mut self.words[slot], word);
            let (Tenure { barred, held }, barred_until) = (self.tenure, self.barred_until.as_flattened_mut());
            barred_until[removed as usize] = (self.moves + rng.random_range(barred..=2 * barred)).into();
            barred_until[word as usize] = f64::MAX;
            self.held_until[slot] = self.moves + rng.random_range(0..=held);

            let old_origin = std::mem::replace(&mut origins[slot], grid.origin(word));
            for (block, load) in loads.iter_mut().enumerate() {
                let gone = grid.costs(simd, old_origin, block);
                if gone.simd_ge(load.top.min(load.rest * CANCELLING_SHARE)).any_true() {
                    *load = Load::on(simd, block, grid, &origins);
                } else {
                    load.rest -= gone;
                    load.add(grid.costs(simd, origins[slot], block));
                }
            }
        }
    }

    /// The slot and the new word that raise the energy least. `savings` is what emptying each slot saves.
    #[inline(always)]
    fn best_swap<S: Simd>(
        &self,
        simd: S,
        grid: &Grid,
        origins: &[usize],
        loads: &[Load<S>],
        savings: &[f64],
    ) -> Option<(usize, Word)> {
        let never = f64x8::splat(simd, f64::INFINITY);
        let largest_saving = savings.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let (mut least_rise, mut best) = (f64::INFINITY, None);
        for (block, (load, barred_until)) in loads.iter().zip(&self.barred_until).enumerate() {
            let allowed = f64x8::load_array_ref(simd, barred_until).simd_le(f64::from(self.moves));
            let rest = allowed.select(load.rest, never);
            // Whichever word leaves, the new one bears at least its rest.
            if (rest - largest_saving).simd_lt(least_rise).all_false() {
                continue;
            }
            let mut rise = never;
            for (origin, saving) in origins.iter().zip(savings) {
                rise = rise.min(load.top - grid.costs(simd, *origin, block) - *saving);
            }
            let rise = rise + rest;
            if rise.simd_lt(least_rise).any_true() {
                least_rise = rise.reduce_min();
                best = Some((block, rise.simd_eq(least_rise).to_bitmask().trailing_zeros() as usize));
            }
        }
        let (block, lane) = best?;
        let rise = |slot: &usize| {
            loads[block].top[lane] - grid.vectors[origins[*slot] ^ block][lane] - savings[*slot]
        };
        let slot = (0..origins.len()).min_by(|a, b| rise(a).total_cmp(&rise(b)))?;
        Some((slot, (block * WIDTH + lane) as Word))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::block::search::tests::{energy, problem};
    use crate::math::{assert_close, random::stream};

    #[test]
    fn every_move_is_the_best_allowed_swap_at_every_level() {
        for pairs in ["n=6 k=3 snr=18", "n=5 k=2 taps=2 decoder=glrt", "n=7 k=3 criterion=distance"] {
            let problem = problem(pairs);
            let (cost, length) = (&problem.cost, problem.request.n);
            for level in Level::available() {
                let mut rng = stream(&[1]);
                let mut tabu = Tabu::new(length, problem.random_words(&mut rng), TENURES[0]);
                for moves in 0..40 {
                    let mut least = f64::INFINITY;
                    for slot in (0..tabu.words.len()).filter(|slot| tabu.held_until[*slot] <= moves) {
                        for word in 0..1 << length {
                            let mut words = tabu.words.clone();
                            words[slot] = word;
                            if tabu.barred_until.as_flattened()[word as usize] <= moves.into() {
                                least = least.min(energy(cost, &words));
                            }
                        }
                    }
                    let before = energy(cost, &tabu.words);
                    dispatch!(level, simd => tabu.make_moves(simd, &problem.grid, 1, &mut rng));
                    let expected = if least.is_finite() { least } else { before };
                    assert_close(energy(cost, &tabu.words) + before, expected + before, 1e-12);
                }
                dispatch!(level, simd => tabu.make_moves(simd, &problem.grid, MOVES_PER_STEP, &mut rng));
                let best = tabu.best.unwrap();
                assert_close(best.objective, energy(cost, &best.code), 1e-6);
            }
        }
    }
}
