//! The three searches, each of which carries on from the one before: `m1`, `anneal` and `shape`.

mod confusion;
mod labels;
mod shape;

use super::analyze::{Rate, UnionBound};
use super::code::{self, at_unit_energy, at_unit_peak};
use super::params::Scenario;
use super::point_sets::{PointSet, m1};
use crate::engine::search::{self, Candidate, Outline};
use crate::math::anneal::{temperature, tolerated_rise};
use crate::math::{Complex, lbfgs::Lbfgs, random::Rng};
use crate::phy::constellation::Constellation;
use confusion::ConfusionTable;
use labels::{LabelTables, Walk};
use rand::RngExt;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use shape::Shaping;
use std::sync::OnceLock;

/// The first and last temperatures, in nats of the objective.
const TEMPERATURES: (f64, f64) = (0.05, 1e-5);
const MOVES_PER_STEP: u64 = 10_000;
/// A swap must gain this many nats, which is more than rounding can.
const LEAST_SWAP_GAIN: f64 = 1e-10;
/// The deviation of the shake that each coordinate gets before shaping, at unit mean energy.
const SHAKE: f64 = 0.05;
const ITERATIONS_PER_STEP: usize = 50;
const MOST_SHAPING_STEPS: u32 = 60;
/// Shaping ends with a step that gains fewer nats than this.
const LEAST_STEP_GAIN: f64 = 1e-7;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Method {
    M1,
    Anneal,
    Shape,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Options {
    constellation: PointSet,
    snr: f64,
    objective: Rate,
    method: Method,
    restarts: u64,
    moves: u64,
}

pub struct Design {
    options: Options,
    /// The points to label, in the order of their Gray labels or of the `init` code's.
    points: Constellation,
    has_init: bool,
    m1: Vec<usize>,
    bound: UnionBound,
    tables: OnceLock<(ConfusionTable, LabelTables)>,
}

#[derive(Serialize, Deserialize)]
pub struct Start {
    rng: Rng,
    /// Whether the points are shaken before they are shaped.
    shaken: bool,
    stage: Stage,
    /// The point of each label in the best labelling so far.
    labelling: Vec<usize>,
    /// The best code so far, with its exact objective.
    best: Candidate<Vec<Complex>>,
}

#[derive(Serialize, Deserialize)]
enum Stage {
    Annealing { current: Vec<usize>, moves_made: u64 },
    Switching,
    Shaping { descent: Lbfgs, steps: u32 },
    Done,
}

impl Design {
    pub fn new(options: Options, scenario: &Scenario, init: Option<Constellation>) -> Self {
        let has_init = init.is_some();
        let points = init.unwrap_or_else(|| options.constellation.gray_labelled());
        let m1 = m1(&at_unit_peak(&points).points, scenario.p0);
        let bound = UnionBound::new(options.objective, &points, scenario, options.snr);
        Self { options, points, has_init, m1, bound, tables: OnceLock::new() }
    }

    fn tables(&self) -> &(ConfusionTable, LabelTables) {
        self.tables.get_or_init(|| {
            let confusion = ConfusionTable::new(&self.bound);
            let labels = LabelTables::new(&at_unit_peak(&self.points).points, &self.bound, &confusion);
            (confusion, labels)
        })
    }

    fn scored(&self, code: Constellation) -> Candidate<Vec<Complex>> {
        Candidate { objective: self.bound.of(&code), code: code.points }
    }

    fn labelled(&self, labelling: &[usize]) -> Candidate<Vec<Complex>> {
        self.scored(Constellation {
            points: labelling.iter().map(|point| self.points.points[*point]).collect(),
        })
    }

    /// Keeps a labelling if it is better by the exact objective, and says whether it was.
    fn offer(&self, start: &mut Start, labelling: &[usize]) -> bool {
        let candidate = self.labelled(labelling);
        let better = candidate.objective < start.best.objective;
        if better {
            (start.best, start.labelling) = (candidate, labelling.to_vec());
        }
        better
    }

    fn anneal(&self, start: &mut Start, current: Vec<usize>, moves_made: u64) -> Stage {
        let (tables, count) = (&self.tables().1, current.len());
        let mut record = (Walk::new(tables, start.labelling.clone()).value, start.labelling.clone());
        let mut walk = Walk::new(tables, current);
        let until = self.options.moves.min(moves_made + MOVES_PER_STEP);
        for made in moves_made..until {
            let a = start.rng.random_range(0..count);
            let b = (a + start.rng.random_range(1..count)) % count;
            if self.bound.interchangeable(a, b) {
                continue;
            }
            let heat = temperature(TEMPERATURES.0, TEMPERATURES.1, made as f64 / self.options.moves as f64);
            if walk.try_swap(a, b, tolerated_rise(heat, &mut start.rng)) && walk.value < record.0 {
                record.0 = walk.value;
                record.1.clone_from(&walk.labelling);
            }
        }
        if record.1 != start.labelling {
            self.offer(start, &record.1);
        }
        if until < self.options.moves {
            Stage::Annealing { current: walk.labelling, moves_made: until }
        } else {
            Stage::Switching
        }
    }

    /// One round of binary switching: tries every swap, and takes those that help.
    fn switch(&self, start: &mut Start) -> Stage {
        let mut walk = Walk::new(&self.tables().1, start.labelling.clone());
        for a in 1..start.labelling.len() {
            for b in (0..a).filter(|b| !self.bound.interchangeable(a, *b)) {
                walk.try_swap(a, b, -LEAST_SWAP_GAIN);
            }
        }
        if self.offer(start, &walk.labelling) {
            Stage::Switching
        } else if self.options.method == Method::Shape {
            self.begin_shaping(start)
        } else {
            Stage::Done
        }
    }

    fn begin_shaping(&self, start: &mut Start) -> Stage {
        let annealed = Constellation { points: start.best.code.clone() };
        let mut points = at_unit_energy(&annealed, &self.bound.priors).points;
        if start.shaken {
            for point in &mut points {
                *point +=
                    SHAKE * Complex::new(start.rng.sample(StandardNormal), start.rng.sample(StandardNormal));
            }
        }
        let shaping = Shaping::new(&self.bound, &self.tables().0);
        let descent = Lbfgs::new(shaping.variables(&points), |at, gradient| shaping.objective(at, gradient));
        if descent.value.is_finite() { Stage::Shaping { descent, steps: 0 } } else { Stage::Done }
    }

    fn shape(&self, start: &mut Start, mut descent: Lbfgs, steps: u32) -> Stage {
        let shaping = Shaping::new(&self.bound, &self.tables().0);
        let before = descent.value;
        let moving =
            (0..ITERATIONS_PER_STEP).all(|_| descent.step(|at, gradient| shaping.objective(at, gradient)));
        let candidate = self.scored(at_unit_energy(&shaping.centred(&descent.point), &self.bound.priors));
        if candidate.objective < start.best.objective {
            start.best = candidate;
        }
        if moving && before - descent.value > LEAST_STEP_GAIN && steps + 1 < MOST_SHAPING_STEPS {
            Stage::Shaping { descent, steps: steps + 1 }
        } else {
            Stage::Done
        }
    }

    fn progress(&self, stage: &Stage) -> f64 {
        let annealing = if self.options.method == Method::Shape { 0.4 } else { 0.9 };
        match stage {
            Stage::Annealing { moves_made, .. } => annealing * *moves_made as f64 / self.options.moves as f64,
            Stage::Switching => annealing,
            Stage::Shaping { steps, .. } => {
                annealing + (1.0 - annealing) * f64::from(*steps) / f64::from(MOST_SHAPING_STEPS)
            }
            Stage::Done => 1.0,
        }
    }
}

impl search::Method for Design {
    type Start = Start;
    type Code = Vec<Complex>;

    fn outline(&self) -> Outline {
        let random = self.options.method != Method::M1;
        let starts = if random { self.options.restarts } else { 1 };
        Outline { objective: self.options.objective.bound_name(), starts, random, polish_share: 0.0 }
    }

    fn begin(&self, index: u64, first: bool, rng: Rng) -> Start {
        let from_init = first && self.has_init;
        let labelling: Vec<_> = if from_init { (0..self.m1.len()).collect() } else { self.m1.clone() };
        let stage = match self.options.method {
            Method::M1 => Stage::Done,
            _ => Stage::Annealing { current: labelling.clone(), moves_made: 0 },
        };
        Start { rng, shaken: index > 0 && !from_init, stage, best: self.labelled(&labelling), labelling }
    }

    fn step(&self, start: &mut Start) -> f64 {
        start.stage = match std::mem::replace(&mut start.stage, Stage::Done) {
            Stage::Annealing { current, moves_made } => self.anneal(start, current, moves_made),
            Stage::Switching => self.switch(start),
            Stage::Shaping { descent, steps } => self.shape(start, descent, steps),
            Stage::Done => Stage::Done,
        };
        self.progress(&start.stage)
    }

    fn best(&self, start: &Start) -> Option<Candidate<Self::Code>> {
        Some(start.best.clone())
    }

    fn to_json(&self, points: &Self::Code) -> Value {
        code::to_json(points)
    }
}
