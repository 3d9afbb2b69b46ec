//! Stochastic approximation in spherical coordinates: Algorithm 2 of Wang, Krishnamurthy and Wang (2006).

use super::estimator::{Estimator, Request, Sums};
use super::problem::{Problem, Recent, length};
use super::score_function::ScoreKind;
use crate::engine::metrics::Metrics;
use crate::engine::search::{Candidate, Method, Outline};
use crate::family::ld::code::Dispersion;
use crate::math::random::Rng;
use crate::math::vector::add_scaled;
use serde::{Deserialize, Serialize};
use serde_json::Value;

const STEP_DECAY: f64 = 0.6;
/// Scores have heavy tails, and one uncapped step can undo a search.
const LONGEST_MOVE: f64 = 0.1;

pub struct Score {
    pub problem: Problem,
    pub gain: f64,
    pub kind: ScoreKind,
}

#[derive(Serialize, Deserialize)]
pub struct Start {
    rng: Rng,
    angles: Vec<f64>,
    steps: u64,
    batch: Sums,
    /// The sum of the points of the second half.
    sum: Vec<f64>,
    recent: Recent,
}

impl Method for Score {
    type Start = Start;
    type Code = Dispersion;

    fn outline(&self) -> Outline {
        let Problem { starts, .. } = self.problem;
        Outline { objective: self.problem.objective_name(), starts, random: true, polish_share: 0.0 }
    }

    fn begin(&self, _index: u64, first: bool, mut rng: Rng) -> Start {
        let theta = self.problem.coordinates.of(&self.problem.starting_code(first, &mut rng));
        let (batch, recent) = Default::default();
        Start { rng, angles: angles_of(&theta), steps: 0, batch, sum: vec![0.0; theta.len()], recent }
    }

    fn step(&self, start: &mut Start) -> f64 {
        let problem = &self.problem;
        if problem.iterations == 0 {
            return 1.0;
        }
        let theta = point_at(&start.angles);
        let request = Request {
            chain: &problem.plain_chain(&problem.coordinates.code(&theta)),
            estimator: Estimator::Score(self.kind),
            rate: problem.rate,
            frames: problem.batch,
            with_gradient: true,
        };
        if let Some((rate, gradient)) = problem.fill(&mut start.batch, request, &theta, &mut start.rng) {
            start.steps += 1;
            start.recent.record(rate);
            let gradient = by_angles(&start.angles, &gradient);
            let gain = self.gain * (start.steps as f64).powf(-STEP_DECAY);
            add_scaled(&mut start.angles, -gain.min(LONGEST_MOVE / length(&gradient)), &gradient);
            if start.steps > problem.iterations / 2 {
                add_scaled(&mut start.sum, 1.0, &point_at(&start.angles));
            }
        }
        start.steps as f64 / problem.iterations as f64
    }

    fn best(&self, start: &Start) -> Option<Candidate<Dispersion>> {
        let theta = if length(&start.sum) > 0.0 { &start.sum } else { &point_at(&start.angles) };
        Some(Candidate { code: self.problem.coordinates.code(theta), objective: start.recent.mean() })
    }

    fn conclude(&self, start: &Start) -> Option<Candidate<Dispersion>> {
        self.best(start).map(|Candidate { code, .. }| Candidate { objective: self.problem.rank(&code), code })
    }

    fn measure(&self, code: &Dispersion, rng: Rng) -> Metrics {
        self.problem.measure(code, rng)
    }

    fn to_json(&self, code: &Dispersion) -> Value {
        self.problem.to_json(code)
    }
}

/// Coordinate p is cos(angle p) times the sines of the angles before it: the paper's (16) and (17).
fn point_at(angles: &[f64]) -> Vec<f64> {
    let mut point = Vec::with_capacity(angles.len() + 1);
    let last = angles.iter().fold(1.0, |sines, angle| {
        point.push(sines * angle.cos());
        sines * angle.sin()
    });
    point.push(last);
    point
}

/// The last angle goes all the way round, so that the last coordinate can be negative.
fn angles_of(point: &[f64]) -> Vec<f64> {
    let mut angles = vec![0.0; point.len() - 1];
    let mut tail = point[angles.len()];
    for (angle, coordinate) in angles.iter_mut().zip(point).rev() {
        *angle = tail.atan2(*coordinate);
        tail = tail.hypot(*coordinate);
    }
    angles
}

/// The chain rule through [`point_at`].
fn by_angles(angles: &[f64], by_point: &[f64]) -> Vec<f64> {
    let mut gradient = vec![0.0; angles.len()];
    let mut tail = by_point[angles.len()];
    for (p, angle) in angles.iter().enumerate().rev() {
        let (sin, cos) = angle.sin_cos();
        (gradient[p], tail) = (cos * tail - sin * by_point[p], cos * by_point[p] + sin * tail);
    }
    let mut sines = 1.0;
    for (slope, angle) in gradient.iter_mut().zip(angles) {
        *slope *= sines;
        sines *= angle.sin();
    }
    gradient
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::vector::dot;
    use proptest::collection::vec;

    proptest::proptest! {
        #[test]
        fn angles_give_back_the_direction(point in vec(-1.0..1.0f64, 2..20)) {
            for (got, given) in point_at(&angles_of(&point)).iter().zip(&point) {
                proptest::prop_assert!((got * length(&point) - given).abs() < 1e-12);
            }
        }

        #[test]
        fn the_chain_rule_matches_finite_differences(angles in vec(-4.0..4.0f64, 6), slopes in vec(-1.0..1.0f64, 7)) {
            for (p, got) in by_angles(&angles, &slopes).into_iter().enumerate() {
                let at = |shift: f64| {
                    let mut moved = angles.clone();
                    moved[p] += shift;
                    dot(&point_at(&moved), &slopes)
                };
                proptest::prop_assert!((got - (at(1e-5) - at(-1e-5)) / 2e-5).abs() < 1e-8);
            }
        }
    }
}
