//! Random relaxation of the union bound: section V-C of Behnamfar, Alajaji and Linder (2008).

use super::problem::Problem;
use crate::engine::metrics::Metrics;
use crate::engine::search::{Candidate, Method, Outline};
use crate::error::{Result, require};
use crate::family::ld::analyze::{Accuracy, Differences, UnionBound};
use crate::family::ld::code::{Code, Dispersion};
use crate::family::ld::source::ErrorRate;
use crate::math::Complex;
use crate::math::random::Rng;
use crate::text::significant;
use rand::RngExt;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::f64::consts::FRAC_1_SQRT_2;

const ROUNDS: u64 = 2;
const FIRST_VARIANCE: f64 = 0.25;

pub struct Relax {
    problem: Problem,
    real_noise: bool,
    bound: Option<UnionBound>,
}

#[derive(Serialize, Deserialize)]
pub struct Start {
    rng: Rng,
    code: Dispersion,
    /// The first step works this out.
    bound: Option<f64>,
    trials: u64,
}

impl Relax {
    pub fn new(mut problem: Problem, real_noise: bool, max_diffs: f64) -> Result<Self> {
        let scenario = &problem.scenario;
        let why = "method `relax` lowers the union bound on the frame error rate";
        require!(problem.rate == ErrorRate::Fer, "objective: `ber` cannot be used: {why} (allowed: fer)");
        require!(
            scenario.rician_k().is_some(),
            "fading: `nakagami` cannot be used: {why} (allowed: rayleigh, rician)"
        );
        require!(
            scenario.rule.searches(),
            "detector: a suboptimal one cannot be used: {why} (allowed: ml, map)"
        );
        let count = Differences::count(scenario);
        require!(
            count <= max_diffs,
            "max_diffs: `{max_diffs}` is below the {} differences that method `relax` must add up at every step; \
             raise it, or use fewer symbols or another method",
            significant(count, 3)
        );
        let size = scenario.size;
        if problem.init.is_none() && size.symbols == size.entries() {
            problem.init = Some(Code::vblast(size.slots, size.tx).normalized(scenario.source)?.0);
        }
        Ok(Self { problem, real_noise, bound: None })
    }

    fn perturbed(&self, code: &Dispersion, variance: f64, rng: &mut Rng) -> Dispersion {
        let source = self.problem.scenario.source;
        let mut code = code.clone();
        for (axis, matrix) in code.matrices.chunks_mut(code.size.entries()).enumerate() {
            // The matrix of an imaginary part is jB.
            let turn = if axis % source.axes_per_symbol() == 1 { Complex::I } else { Complex::ONE };
            for entry in matrix {
                let mut normal = || variance.sqrt() * rng.sample::<f64, _>(StandardNormal);
                *entry += turn
                    * if self.real_noise {
                        normal().into()
                    } else {
                        Complex::new(normal(), normal()) * FRAC_1_SQRT_2
                    };
            }
        }
        code.divide(code.power(source).sqrt());
        code
    }
}

impl Method for Relax {
    type Start = Start;
    type Code = Dispersion;

    fn outline(&self) -> Outline {
        Outline { objective: "union_bound", starts: self.problem.starts, random: true, polish_share: 0.0 }
    }

    fn prepare(&mut self) -> bool {
        let Problem { scenario, snr, rate, .. } = &self.problem;
        let accuracy = if scenario.rician_k() == Some(0.0) { Accuracy::SEARCH } else { Accuracy::EXACT };
        self.bound = Some(UnionBound::new(scenario, Differences::new(scenario, *rate), *snr, accuracy));
        true
    }

    fn begin(&self, _index: u64, first: bool, mut rng: Rng) -> Start {
        Start { code: self.problem.starting_code(first, &mut rng), rng, bound: None, trials: 0 }
    }

    fn step(&self, start: &mut Start) -> f64 {
        let bound = self.bound.as_ref().expect("the driver prepares a method before its first step");
        let iterations = self.problem.iterations;
        if let Some(least) = start.bound {
            let left = 1.0 - (start.trials % iterations + 1) as f64 / iterations as f64;
            let trial = self.perturbed(&start.code, FIRST_VARIANCE * left.powi(3), &mut start.rng);
            let value = bound.value(&trial);
            if value < least {
                (start.code, start.bound) = (trial, Some(value));
            }
            start.trials += 1;
        } else {
            start.bound = Some(bound.value(&start.code));
        }
        (start.trials + 1) as f64 / (ROUNDS * iterations + 1) as f64
    }

    fn best(&self, start: &Start) -> Option<Candidate<Dispersion>> {
        Some(Candidate { objective: start.bound?, code: start.code.clone() })
    }

    fn measure(&self, code: &Dispersion, rng: Rng) -> Metrics {
        self.problem.measure(code, rng)
    }

    fn to_json(&self, code: &Dispersion) -> Value {
        self.problem.to_json(code)
    }
}
