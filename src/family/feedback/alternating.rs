//! Lemmas 1 and 2 in turn: the best F for a given q, then the best q for that F.

use super::code::{Scheme, unit};
use super::design::Setting;
use crate::engine::search::{Candidate, Method, Outline};
use crate::math::{random::Rng, scalar::bisect};
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub const MOST_USES: usize = 32;
const MOST_ROUNDS: u32 = 20_000;
const ROUNDS_PER_STEP: u32 = 5;
/// The search ends when a round lowers the noise by less than this share.
const LEAST_GAIN: f64 = 1e-13;

pub struct Alternating {
    pub setting: Setting,
    pub gamma: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Progress {
    scheme: Scheme,
    rounds: u32,
}

impl Alternating {
    /// F[i][j] = -q[i] q[j] / (c Σ_{m>j} q[m]² + λ), with the least λ that keeps F within its share of the power.
    fn best_f(&self, q: &[f64]) -> Scheme {
        let c = self.setting.c();
        let allowed = self.gamma * self.setting.energy() / c;
        let tails: Vec<f64> = (1..=q.len()).map(|after| q[after..].iter().map(|q| q * q).sum()).collect();
        let weight =
            |j: usize, lambda: f64| if tails[j] > 0.0 { q[j] / (c * tails[j] + lambda) } else { 0.0 };
        let fits =
            |lambda| (0..q.len()).map(|j| weight(j, lambda).powi(2) * tails[j]).sum::<f64>() <= allowed;
        let lambda = if fits(0.0) { 0.0 } else { bisect(0.0, 1.0 / allowed.sqrt(), fits) };
        Scheme::new(q.to_vec(), q.to_vec(), |i, j| -q[i] * weight(j, lambda))
    }

    /// The eigenvector of (I + F)(I + F)ᵀ + sFFᵀ with the least eigenvalue.
    fn best_q(&self, f: &[Vec<f64>]) -> Vec<f64> {
        let size = f.len();
        let f = DMatrix::from_fn(size, size, |i, j| f[i][j]);
        // Without the identity, which moves no eigenvector and would swamp a small F.
        let eigen = (&f + f.transpose() + &f * f.transpose() * self.setting.c()).symmetric_eigen();
        let q = eigen.eigenvectors.column(eigen.eigenvalues.imin());
        (q * q.sum().signum()).as_slice().to_vec()
    }
}

impl Method for Alternating {
    type Start = Progress;
    type Code = Scheme;

    fn outline(&self) -> Outline {
        super::search::OUTLINE
    }

    fn begin(&self, _index: u64, _first: bool, _rng: Rng) -> Progress {
        let q = unit(&vec![1.0; self.setting.uses]);
        Progress { scheme: Scheme::new(q.clone(), q, |_, _| 0.0), rounds: 0 }
    }

    fn step(&self, progress: &mut Progress) -> f64 {
        let noise = |scheme: &Scheme| scheme.noise(self.setting.feedback_var);
        for _ in 0..ROUNDS_PER_STEP {
            let f = self.best_f(&progress.scheme.q).f;
            let q = self.best_q(&f);
            let next = Scheme { f, g: q.clone(), q };
            let gain = 1.0 - noise(&next) / noise(&progress.scheme);
            if gain > 0.0 {
                progress.scheme = next;
            }
            progress.rounds += 1;
            if gain.is_nan() || gain < LEAST_GAIN {
                return 1.0;
            }
        }
        f64::from(progress.rounds) / f64::from(MOST_ROUNDS)
    }

    fn best(&self, progress: &Progress) -> Option<Candidate<Scheme>> {
        let quality = progress.scheme.quality(self.setting)?;
        Some(Candidate { code: progress.scheme.clone(), objective: 1.0 / quality.received_snr })
    }

    fn to_json(&self, scheme: &Scheme) -> Value {
        scheme.to_json()
    }
}
