//! The searches. Each minimises the energy of a code: the sum of the costs of its pairs, over the number of words.

mod cost;
mod linear;
mod rows;
mod schedules;
mod tabu;
#[cfg(test)]
mod tests;
mod walk;

use super::code::{Code, Word, all_ones};
use super::params::{Approach, Criterion, Request, Scenario};
use crate::engine::search::{Candidate, Method, Outline};
use crate::error::{Result, require};
use crate::math::random::Rng;
use cost::{Cost, Source};
use linear::Linear;
use rand::RngExt;
use schedules::{Logarithmic, Paper};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::collections::HashSet;
use tabu::{Grid, TENURES, Tabu};
use walk::Walk;

/// The work of one step, in the units of [`Cost::work`].
const STEP_WORK: u64 = 20_000_000;

const GENERATORS: u64 = 32;
const TABU_STARTS: u64 = 8;
const ANNEALING_STARTS: u64 = 2;
/// The longest words for tabu search, where the cost is one of the XOR.
const MOST_XOR_TABU_LENGTH: usize = 12;

type Found = Candidate<Vec<Word>>;

fn keep_better(best: &mut Option<Found>, words: &[Word], energy: f64) {
    if best.as_ref().is_none_or(|best| energy < best.objective) {
        *best = Some(Found { code: words.to_vec(), objective: energy });
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Strategy {
    Paper,
    Tabu,
    Linear,
    Annealing,
}

pub struct Problem {
    request: Request,
    cost: Cost,
    /// Empty but for tabu search.
    grid: Grid,
    strategy: Strategy,
    init: Option<Code>,
}

#[derive(Serialize, Deserialize)]
pub enum Start {
    Paper(Walk, Paper),
    Annealing(Walk, Logarithmic),
    Linear(Linear, Rng),
    /// Linear searches from fresh generators, the best of which goes on to tabu search.
    Seeding {
        linear: Linear,
        generators_left: u64,
        best: Option<Found>,
        rng: Rng,
    },
    Tabu(Tabu, Rng),
}

impl Problem {
    pub fn new(request: Request, scenario: &Scenario, init: Option<Code>) -> Result<Self> {
        let Request { n, k, .. } = request;
        require!(k < n, "k: `{k}` is too large for n = {n} (allowed: 1 to {})", n - 1);
        if let Some(init) = &init {
            let (length, bits) = (init.length, init.message_bits());
            require!(
                (length, bits) == (n, k),
                "init has n = {length} and k = {bits}, but the search has {n} and {k}"
            );
        }
        let cost = Cost::new(&request, scenario)?;
        let strategy = match request.method {
            Approach::Paper => Strategy::Paper,
            _ if cost.source == Source::Pairs || (cost.is_xor && n <= MOST_XOR_TABU_LENGTH) => Strategy::Tabu,
            _ if cost.is_xor => Strategy::Linear,
            _ => Strategy::Annealing,
        };
        Ok(Self { request, cost, grid: Grid::default(), strategy, init })
    }

    fn with_effort(&self, starts: u64) -> u64 {
        (starts as f64 * self.request.effort).ceil() as u64
    }

    fn random_generator(&self, rng: &mut Rng) -> Linear {
        Linear::random(self.request.n, self.request.k, rng)
    }

    fn random_words(&self, rng: &mut Rng) -> Vec<Word> {
        let mut seen = HashSet::new();
        let draws = std::iter::repeat_with(|| rng.random::<Word>() & all_ones(self.request.n));
        draws.filter(|word| seen.insert(*word)).take(1 << self.request.k).collect()
    }
}

impl Method for Problem {
    type Start = Start;
    type Code = Vec<Word>;

    fn outline(&self) -> Outline {
        let objective = match self.request.criterion {
            Criterion::UnionBound if self.cost.is_tabulated() => "union bound",
            Criterion::UnionBound => "estimated union bound",
            Criterion::Skoglund => "union bound under block fading",
            Criterion::Distance => "distance energy",
        };
        let starts = match self.strategy {
            Strategy::Paper => 1,
            Strategy::Tabu => self.with_effort(TABU_STARTS),
            Strategy::Linear => self.with_effort(GENERATORS),
            Strategy::Annealing => ANNEALING_STARTS,
        };
        Outline { objective, starts, random: true, polish_share: 0.0 }
    }

    fn prepare(&mut self) -> bool {
        let ready = self.cost.prepare();
        if ready && self.strategy == Strategy::Tabu {
            self.grid = Grid::new(&self.cost, self.request.n);
        }
        ready
    }

    fn begin(&self, index: u64, first: bool, mut rng: Rng) -> Start {
        let Request { n, k, effort, .. } = self.request;
        let init = self.init.as_ref().filter(|_| first);
        let words = |rng: &mut Rng| init.map_or_else(|| self.random_words(rng), |init| init.words.clone());
        let takes_linear_result =
            self.cost.is_xor && init.is_none() && index % TABU_STARTS == u64::from(self.init.is_some());
        match (self.strategy, init.map(Code::generator)) {
            (Strategy::Paper, _) => {
                let words = init.map_or_else(|| vec![0; 1 << k], |init| init.words.clone());
                Start::Paper(Walk::new(words, &self.cost), Paper::new(n, rng))
            }
            (Strategy::Tabu, _) if takes_linear_result => {
                let generators_left = self.with_effort(GENERATORS).min(GENERATORS);
                Start::Seeding { linear: self.random_generator(&mut rng), generators_left, best: None, rng }
            }
            (Strategy::Tabu, _) => {
                Start::Tabu(Tabu::new(n, words(&mut rng), TENURES[index as usize % 2]), rng)
            }
            (Strategy::Linear, None) => Start::Linear(self.random_generator(&mut rng), rng),
            (Strategy::Linear, Some(Some(rows))) => Start::Linear(Linear::from_rows(n, rows), rng),
            (Strategy::Linear | Strategy::Annealing, _) => {
                let walk = Walk::new(words(&mut rng), &self.cost);
                Start::Annealing(walk, Logarithmic::new(n, effort, init.is_some(), rng))
            }
        }
    }

    fn step(&self, start: &mut Start) -> f64 {
        let cost = &self.cost;
        let walked = |goes_on: bool, progress: f64| if goes_on { progress.min(0.999) } else { 1.0 };
        match start {
            Start::Paper(walk, schedule) => walked(walk.step(cost, schedule), schedule.progress()),
            Start::Annealing(walk, schedule) => walked(walk.step(cost, schedule), schedule.progress()),
            Start::Linear(linear, rng) => linear.step(cost, rng),
            Start::Tabu(tabu, rng) => tabu.step(&self.grid, rng),
            Start::Seeding { linear, generators_left, best, rng } => {
                let ended = linear.step(cost, rng) >= 1.0;
                linear.best.iter().for_each(|found| keep_better(best, &found.code, found.objective));
                if ended {
                    *generators_left -= 1;
                    *linear = self.random_generator(rng);
                }
                if let (0, Some(found)) = (*generators_left, &best) {
                    let mut tabu = Tabu::new(self.request.n, found.code.clone(), TENURES[0]);
                    tabu.best = best.take();
                    *start = Start::Tabu(tabu, rng.clone());
                }
                0.0
            }
        }
    }

    fn best(&self, start: &Start) -> Option<Found> {
        match start {
            Start::Paper(walk, _) | Start::Annealing(walk, _) => Some(walk.best()),
            Start::Linear(Linear { best, .. }, _)
            | Start::Seeding { best, .. }
            | Start::Tabu(Tabu { best, .. }, _) => best.clone(),
        }
    }

    fn to_json(&self, words: &Vec<Word>) -> Value {
        Code { length: self.request.n, words: words.clone() }.to_json()
    }
}
