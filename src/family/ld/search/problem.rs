//! What the searches share: the sphere that they move on, sampling, and the ranking of starts.

use super::estimator::{Estimator, Request, Sums};
use super::score_function::ScoreKind;
use crate::engine::metrics::Metrics;
use crate::family::ld::code::{Dispersion, Size};
use crate::family::ld::frames::Chain;
use crate::family::ld::scenario::Scenario;
use crate::family::ld::simulate;
use crate::family::ld::source::ErrorRate;
use crate::math::Complex;
use crate::math::random::{Rng, stream};
use crate::math::vector::{add_scaled, dot};
use crate::phy::mimo::Rule;
use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// Deep fades cause the errors of a good code under ML, so they are drawn more often.
const FADE_SCALES: [f32; 3] = [1.0, 0.4, 0.15];
/// The scales suit up to this many paths. More paths seldom fade together, so theirs are taken nearer to 1.
const FADE_PATHS: f32 = 3.0;
/// A search needs only the slope, so it can give up on the rare frame with a huge tree.
const SEARCH_WORK: u64 = 5_000_000;
const RANKING_FRAMES: u64 = 50_000;
/// A long search leaves smaller differences to tell apart, so it ranks on this share of a stage's frames.
const RANKING_DIVISOR: u64 = 6;
/// In the units of [`Chain::work`]. Codes too large for it are ranked on fewer frames.
const RANKING_WORK: u64 = 1_500_000_000;
/// The driver's own streams have small numbers.
const RANKING_STREAM: u64 = u64::MAX;

/// The coordinates theta = (E[x x'] / (T Mt))^(1/2) C, in which the codes of power 1 are the unit sphere.
pub struct Coordinates {
    size: Size,
    root: DMatrix<f64>,
    inverse_root: DMatrix<f64>,
}

impl Coordinates {
    pub fn new(scenario: &Scenario) -> Self {
        let moments = scenario.source.second_moments(scenario.axes()) / scenario.size.entries() as f64;
        let mut eigen = moments.symmetric_eigen();
        eigen.eigenvalues.apply(|value| *value = value.sqrt());
        let root = eigen.recompose();
        eigen.eigenvalues.apply(|value| *value = value.recip());
        Self { size: scenario.size, root, inverse_root: eigen.recompose() }
    }

    pub fn of(&self, code: &Dispersion) -> Vec<f64> {
        flattened(&code.mixed(&self.root))
    }

    /// The code of power 1 in the direction of `theta`.
    pub fn code(&self, theta: &[f64]) -> Dispersion {
        let scale = length(theta).recip();
        let matrices = theta.chunks(2).map(|parts| Complex::new(parts[0], parts[1]) * scale).collect();
        Dispersion { size: self.size, matrices }.mixed(&self.inverse_root)
    }

    /// The gradient by `theta` of a function of [`Self::code`], from its gradient by the code.
    pub fn gradient(&self, theta: &[f64], by_code: &Dispersion) -> Vec<f64> {
        let mut gradient = flattened(&by_code.mixed(&self.inverse_root));
        let radial = dot(&gradient, theta) / dot(theta, theta);
        add_scaled(&mut gradient, -radial, theta);
        scaled(&gradient, length(theta).recip())
    }

    pub fn random(&self, rng: &mut Rng) -> Dispersion {
        let count = self.root.nrows() * self.size.entries();
        let matrices =
            (0..count).map(|_| Complex::new(rng.sample(StandardNormal), rng.sample(StandardNormal)));
        self.code(&self.of(&Dispersion { size: self.size, matrices: matrices.collect() }))
    }
}

fn flattened(code: &Dispersion) -> Vec<f64> {
    code.matrices.iter().flat_map(|entry| [entry.re, entry.im]).collect()
}

pub fn length(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

pub fn scaled(vector: &[f64], factor: f64) -> Vec<f64> {
    vector.iter().map(|entry| entry * factor).collect()
}

pub struct Problem {
    pub scenario: Scenario,
    pub coordinates: Coordinates,
    pub snr: f64,
    pub rate: ErrorRate,
    pub init: Option<Dispersion>,
    pub starts: u64,
    pub iterations: u64,
    pub batch: u64,
    pub seed: u64,
}

impl Problem {
    pub fn objective_name(&self) -> &'static str {
        match self.rate {
            ErrorRate::Fer => "fer",
            ErrorRate::Ber => "ber",
        }
    }

    pub fn starting_code(&self, first: bool, rng: &mut Rng) -> Dispersion {
        self.init.clone().filter(|_| first).unwrap_or_else(|| self.coordinates.random(rng))
    }

    /// The estimator of least variance that is right for this scenario.
    pub fn smoothest(&self) -> Estimator {
        match self.scenario.rule {
            // ML's metric is not the posterior of a biased source.
            Rule::Ml if !self.scenario.source.is_uniform() => Estimator::Score(ScoreKind::Approx),
            Rule::Ml | Rule::Map => Estimator::Posterior,
            _ => Estimator::Sinr,
        }
    }

    /// The chain on which [`Self::smoothest`] works best.
    pub fn smooth_chain(&self, code: &Dispersion, snr: f64) -> Chain {
        let deepens = self.scenario.rule.searches() && self.scenario.rician_k().is_some();
        let depth = (FADE_PATHS / (self.scenario.size.tx * self.scenario.rx()) as f32).min(1.0);
        let scales = FADE_SCALES.map(|scale| scale.powf(depth));
        Chain::new(&self.scenario, code, snr, if deepens { &scales } else { &[] }, SEARCH_WORK)
    }

    pub fn plain_chain(&self, code: &Dispersion) -> Chain {
        Chain::new(&self.scenario, code, self.snr, &[], SEARCH_WORK)
    }

    /// Adds one short round of frames to a batch. Once that is complete, empties it and returns the mean error rate
    /// and its gradient by `theta`.
    pub fn fill(
        &self,
        batch: &mut Sums,
        request: Request,
        theta: &[f64],
        rng: &mut Rng,
    ) -> Option<(f64, Vec<f64>)> {
        batch.add_round(request, rng);
        (batch.frames >= request.frames).then(|| {
            let batch = std::mem::take(batch);
            let rate = batch.mean();
            let by_code = Dispersion { size: self.scenario.size, matrices: batch.gradient };
            let gradient = scaled(&self.coordinates.gradient(theta, &by_code), 1.0 / batch.frames as f64);
            // A singular channel can overflow a suboptimal detector's slope. Such a batch says nothing.
            (rate, if length(&gradient).is_finite() { gradient } else { vec![0.0; theta.len()] })
        })
    }

    /// The smooth error rate on the first frames of a stream that all starts share.
    pub fn error_rate(&self, code: &Dispersion, snr: f64, rate: ErrorRate, frames: u64) -> f64 {
        let chain = &self.smooth_chain(code, snr);
        let request = Request { chain, estimator: self.smoothest(), rate, frames, with_gradient: false };
        let (mut sums, mut rng) = (Sums::default(), stream(&[self.seed, RANKING_STREAM]));
        while sums.frames < frames && sums.work < RANKING_WORK {
            sums.add_round(request, &mut rng);
        }
        sums.mean()
    }

    pub fn rank(&self, code: &Dispersion) -> f64 {
        let frames = self.iterations.saturating_mul(self.batch) / RANKING_DIVISOR;
        self.error_rate(code, self.snr, self.rate, frames.max(RANKING_FRAMES))
    }

    pub fn measure(&self, code: &Dispersion, rng: Rng) -> Metrics {
        simulate::measure(&self.scenario, code, self.snr, rng)
    }

    pub fn to_json(&self, code: &Dispersion) -> Value {
        code.to_code().to_json()
    }
}

/// A running mean of the error rates of recent batches, for the live trace.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Recent {
    sum: f64,
    weight: f64,
}

impl Recent {
    const MEMORY: f64 = 0.98;

    pub fn record(&mut self, rate: f64) {
        (self.sum, self.weight) = (Self::MEMORY * self.sum + rate, Self::MEMORY * self.weight + 1.0);
    }

    /// Before any batch it is 1, which no error rate exceeds.
    pub fn mean(self) -> f64 {
        if self.weight > 0.0 { self.sum / self.weight } else { 1.0 }
    }
}
