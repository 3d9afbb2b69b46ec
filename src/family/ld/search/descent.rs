//! The default search: gradients of smooth quantities in place of error counts.
//!
//! Each start descends the union bound where that is cheap, and otherwise a sampled error rate. The best start is
//! then polished on the error rate, with smaller steps and larger batches.

use super::estimator::{Request, Sums};
use super::problem::{Problem, Recent, length, scaled};
use crate::engine::metrics::Metrics;
use crate::engine::search::{Candidate, Method, Outline};
use crate::family::ld::analyze::{Accuracy, Differences, UnionBound};
use crate::family::ld::code::Dispersion;
use crate::family::ld::params::SNR_LIMITS;
use crate::family::ld::source::ErrorRate;
use crate::math::lbfgs::Lbfgs;
use crate::math::random::Rng;
use crate::math::vector::{add_scaled, dot};
use serde::{Deserialize, Serialize};
use serde_json::Value;

const MOST_BOUND_DIFFERENCES: f64 = 1e4;
const BOUND_STEPS: u64 = 100;
const START_RATE: f64 = 0.1;
const POLISH_RATE: f64 = 0.01;
const POLISH_BATCHES: u64 = 4;
/// A suboptimal detector starts where a frame is this likely to be wrong. At higher SNR a few nearly singular
/// channels make all of the gradient, and the search stalls.
const STARTING_FER: f64 = 0.5;
const PROBE_FRAMES: u64 = 1024;

pub struct Descent {
    problem: Problem,
    bound: Option<UnionBound>,
}

#[derive(Serialize, Deserialize)]
pub struct Start {
    rng: Rng,
    theta: Vec<f64>,
    stage: Stage,
    steps: u64,
    recent: Recent,
    /// The `init` code, which is offered instead if this start makes it worse.
    fallback: Option<Dispersion>,
}

#[derive(Serialize, Deserialize)]
enum Stage {
    /// Lowering the SNR to where the start often fails.
    Lowering {
        snr: f64,
    },
    Bound(Option<Lbfgs>),
    Sampled {
        snr: f64,
        rate: f64,
        frames: u64,
        batch: Sums,
        adam: Adam,
    },
}

impl Stage {
    fn sampled(snr: f64, rate: f64, frames: u64) -> Self {
        Self::Sampled { snr, rate, frames, batch: Sums::default(), adam: Adam::default() }
    }
}

/// Adam (Kingma and Ba, 2015) with one second moment for the whole vector, so that no basis is favoured.
#[derive(Default, Serialize, Deserialize)]
struct Adam {
    mean: Vec<f64>,
    square: f64,
}

impl Adam {
    const MEAN_MEMORY: f64 = 0.9;
    const SQUARE_MEMORY: f64 = 0.99;

    /// The direction of step `number`, from 1. Its length is about 1 where gradients agree, and less in noise.
    fn direction(&mut self, gradient: &[f64], number: u64) -> Vec<f64> {
        self.mean.resize(gradient.len(), 0.0);
        self.mean = scaled(&self.mean, Self::MEAN_MEMORY);
        add_scaled(&mut self.mean, 1.0 - Self::MEAN_MEMORY, gradient);
        self.square =
            Self::SQUARE_MEMORY * self.square + (1.0 - Self::SQUARE_MEMORY) * dot(gradient, gradient);
        let filled = |memory: f64| 1.0 - memory.powf(number as f64);
        let spread = (self.square / filled(Self::SQUARE_MEMORY)).sqrt().max(1e-100);
        scaled(&self.mean, -1.0 / (filled(Self::MEAN_MEMORY) * spread))
    }
}

impl Descent {
    pub fn new(problem: Problem) -> Self {
        Self { problem, bound: None }
    }

    fn descends_the_bound(&self) -> bool {
        let scenario = &self.problem.scenario;
        scenario.rule.searches()
            && scenario.rician_k() == Some(0.0)
            && Differences::count(scenario) <= MOST_BOUND_DIFFERENCES
    }

    fn log_bound(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let bound = self.bound.as_ref().expect("the driver prepares a method before its first step");
        let (value, by_code) = bound.value_and_gradient(&self.problem.coordinates.code(theta));
        let value = value.max(1e-300);
        gradient.copy_from_slice(&scaled(&self.problem.coordinates.gradient(theta, &by_code), value.recip()));
        value.ln()
    }

    fn start_at(&self, code: &Dispersion, stage: Stage, rng: Rng) -> Start {
        let theta = self.problem.coordinates.of(code);
        Start { rng, theta, stage, steps: 0, recent: Recent::default(), fallback: None }
    }
}

impl Method for Descent {
    type Start = Start;
    type Code = Dispersion;

    fn outline(&self) -> Outline {
        let Problem { starts, iterations, .. } = self.problem;
        let polish_share = if iterations == 0 { 0.0 } else { 1.0 / 3.0 };
        Outline { objective: self.problem.objective_name(), starts, random: true, polish_share }
    }

    fn prepare(&mut self) -> bool {
        let Problem { scenario, snr, rate, .. } = &self.problem;
        let bound = || UnionBound::new(scenario, Differences::new(scenario, *rate), *snr, Accuracy::SEARCH);
        self.bound = self.descends_the_bound().then(bound);
        true
    }

    fn begin(&self, _index: u64, first: bool, mut rng: Rng) -> Start {
        let Problem { scenario, snr, batch, init, .. } = &self.problem;
        let stage = if self.descends_the_bound() {
            Stage::Bound(None)
        } else if scenario.rule.searches() {
            Stage::sampled(*snr, START_RATE, *batch)
        } else {
            Stage::Lowering { snr: *snr }
        };
        let code = self.problem.starting_code(first, &mut rng);
        Start { fallback: init.clone().filter(|_| first), ..self.start_at(&code, stage, rng) }
    }

    fn step(&self, start: &mut Start) -> f64 {
        let problem = &self.problem;
        if problem.iterations == 0 {
            return 1.0;
        }
        let code = problem.coordinates.code(&start.theta);
        match &mut start.stage {
            Stage::Lowering { snr } => {
                let fer = problem.error_rate(&code, *snr, ErrorRate::Fer, PROBE_FRAMES);
                // A frame of one bit is never wrong half the time.
                let wanted = STARTING_FER.min(0.75 * (1.0 - 0.5f64.powi(problem.scenario.bits() as i32)));
                if fer >= wanted || *snr <= SNR_LIMITS.0 {
                    start.stage = Stage::sampled(*snr, START_RATE, problem.batch);
                } else {
                    *snr -= 1.0;
                }
                0.0
            }
            Stage::Bound(descent) => {
                let objective = |theta: &[f64], gradient: &mut [f64]| self.log_bound(theta, gradient);
                let descent = descent.get_or_insert_with(|| Lbfgs::new(start.theta.clone(), objective));
                start.steps = if descent.step(objective) { start.steps + 1 } else { BOUND_STEPS };
                start.theta.clone_from(&descent.point);
                start.steps as f64 / BOUND_STEPS as f64
            }
            Stage::Sampled { snr, rate, frames, batch, adam } => {
                let request = Request {
                    chain: &problem.smooth_chain(&code, *snr),
                    estimator: problem.smoothest(),
                    rate: problem.rate,
                    frames: *frames,
                    with_gradient: true,
                };
                if let Some((errors, gradient)) = problem.fill(batch, request, &start.theta, &mut start.rng) {
                    let left = 1.0 - start.steps as f64 / problem.iterations as f64;
                    start.steps += 1;
                    start.recent.record(errors);
                    add_scaled(&mut start.theta, *rate * left, &adam.direction(&gradient, start.steps));
                    start.theta = scaled(&start.theta, length(&start.theta).recip());
                }
                start.steps as f64 / problem.iterations as f64
            }
        }
    }

    fn best(&self, start: &Start) -> Option<Candidate<Dispersion>> {
        let objective = match &start.stage {
            Stage::Bound(Some(descent)) => descent.value.exp().min(1.0),
            _ => start.recent.mean(),
        };
        Some(Candidate { code: self.problem.coordinates.code(&start.theta), objective })
    }

    fn conclude(&self, start: &Start) -> Option<Candidate<Dispersion>> {
        let codes = start.fallback.clone().into_iter().chain([self.problem.coordinates.code(&start.theta)]);
        let ranked = codes.map(|code| Candidate { objective: self.problem.rank(&code), code });
        ranked.min_by(|a, b| a.objective.total_cmp(&b.objective))
    }

    fn polish(&self, best: &Dispersion, rng: Rng) -> Option<Start> {
        let Problem { snr, batch, iterations, .. } = self.problem;
        (iterations > 0)
            .then(|| self.start_at(best, Stage::sampled(snr, POLISH_RATE, POLISH_BATCHES * batch), rng))
    }

    fn measure(&self, code: &Dispersion, rng: Rng) -> Metrics {
        self.problem.measure(code, rng)
    }

    fn to_json(&self, code: &Dispersion) -> Value {
        self.problem.to_json(code)
    }
}
