//! Limited-memory BFGS (Nocedal, 1980), one iteration at a time so that a search can be checkpointed.

use super::vector::{add_scaled, difference, dot};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

const MEMORY: usize = 12;
const MOST_HALVINGS: usize = 30;
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// The length of a step taken with no curvature to go by.
const FIRST_STEP: f64 = 0.1;

/// The state of a minimisation. An objective returns its value at a point and writes the gradient there.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Lbfgs {
    pub point: Vec<f64>,
    pub value: f64,
    gradient: Vec<f64>,
    /// Recent (step, change of gradient) pairs, oldest first.
    history: VecDeque<(Vec<f64>, Vec<f64>)>,
}

impl Lbfgs {
    pub fn new(point: Vec<f64>, mut objective: impl FnMut(&[f64], &mut [f64]) -> f64) -> Self {
        let mut gradient = vec![0.0; point.len()];
        let value = objective(&point, &mut gradient);
        Self { point, value, gradient, history: VecDeque::new() }
    }

    /// Takes one step downhill. Returns false, having moved nowhere, once there is none to take.
    pub fn step(&mut self, mut objective: impl FnMut(&[f64], &mut [f64]) -> f64) -> bool {
        let direction = self.direction();
        let slope = dot(&direction, &self.gradient);
        let mut gradient = vec![0.0; self.point.len()];
        for halvings in 0..if slope < 0.0 { MOST_HALVINGS } else { 0 } {
            let length = 0.5f64.powi(halvings as i32);
            let point: Vec<_> = self.point.iter().zip(&direction).map(|(x, d)| x + length * d).collect();
            gradient.fill(0.0);
            let value = objective(&point, &mut gradient);
            if value < self.value && value <= self.value + SUFFICIENT_DECREASE * length * slope {
                self.remember(difference(&point, &self.point), difference(&gradient, &self.gradient));
                (self.point, self.value, self.gradient) = (point, value, gradient);
                return true;
            }
        }
        // Stale curvature may have pointed the wrong way: try plain descent once before giving up.
        !std::mem::take(&mut self.history).is_empty() && self.step(objective)
    }

    fn remember(&mut self, step: Vec<f64>, change: Vec<f64>) {
        if dot(&step, &change) > 1e-10 * (dot(&step, &step) * dot(&change, &change)).sqrt() {
            if self.history.len() == MEMORY {
                self.history.pop_front();
            }
            self.history.push_back((step, change));
        }
    }

    /// The two-loop recursion.
    fn direction(&self) -> Vec<f64> {
        let mut direction: Vec<_> = self.gradient.iter().map(|g| -g).collect();
        let mut weights = Vec::new();
        for (step, change) in self.history.iter().rev() {
            let weight = dot(step, &direction) / dot(step, change);
            add_scaled(&mut direction, -weight, change);
            weights.push(weight);
        }
        let scale = match self.history.back() {
            Some((step, change)) => dot(step, change) / dot(change, change),
            None => FIRST_STEP / dot(&direction, &direction).sqrt(),
        };
        direction.iter_mut().for_each(|d| *d *= scale);
        for ((step, change), weight) in self.history.iter().zip(weights.into_iter().rev()) {
            let correction = weight - dot(change, &direction) / dot(step, change);
            add_scaled(&mut direction, correction, step);
        }
        direction
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_descends_rosenbrocks_valley() {
        let valley = |p: &[f64], gradient: &mut [f64]| {
            let bend = p[1] - p[0] * p[0];
            gradient.copy_from_slice(&[2.0 * (p[0] - 1.0) - 400.0 * p[0] * bend, 200.0 * bend]);
            (1.0 - p[0]).powi(2) + 100.0 * bend * bend
        };
        let mut descent = Lbfgs::new(vec![-1.2, 1.0], valley);
        let steps = (0..1000).take_while(|_| descent.step(valley)).count();
        assert!(steps < 1000 && descent.point.iter().all(|x| (x - 1.0).abs() < 1e-6), "{descent:?}");
    }
}
