//! The nodes of the integral that gives a pairwise error probability.
//!
//! With M(u) = E exp(-u c^2 |DH|^2) and lam the logarithm of the ratio of the two priors, it is
//! (1/pi) Re of the integral over t > 0 of exp(j |lam| sinh(z) / 2) M(cosh(z)^2 / 4) / cosh(z), at z = t + j shift.
//! The midpoint rule converges geometrically, and equal or zero eigenvalues need no special case.

use crate::family::ld::scenario::Scenario;
use crate::math::Complex;
use std::f64::consts::PI;

/// Where even the slowest integrand, 1 / cosh, has fallen to 1e-10.
const END: f64 = 23.0;

#[derive(Clone, Copy, Debug)]
pub struct Accuracy {
    /// The step on the real line, which serves where lam is 0.
    real_step: f64,
    step: f64,
    shift: f64,
    /// The sum ends at a term this small beside it.
    pub tolerance: f64,
    /// The steps serve up to this -d ln M / d ln u, which sets the width of the integrand's peak.
    pub sharpness: f64,
}

impl Accuracy {
    /// About 1e-8 relative.
    pub const EXACT: Self =
        Self { real_step: 0.1, step: 0.07, shift: 0.35, tolerance: 1e-10, sharpness: 32.0 };
    /// About 1e-4 relative.
    pub const SEARCH: Self =
        Self { real_step: 0.25, step: 0.25, shift: 0.55, tolerance: 1e-5, sharpness: 4.0 };

    pub fn sharpened_to(self, sharpness: f64) -> Self {
        let sharpness = sharpness.max(self.sharpness);
        let scale = (self.sharpness / sharpness).sqrt();
        let (real_step, step, shift) = (self.real_step * scale, self.step * scale, self.shift * scale);
        Self { real_step, step, shift, sharpness, ..self }
    }
}

/// An eigenvalue of the receive correlation, at one node.
pub struct Branch {
    pub multiplicity: usize,
    /// a, a^2, .., for the factor 1 / det(I + a D S D') of M.
    pub powers: Vec<Complex>,
    /// With b the sum of the columns of D, a direct path multiplies M by exp(this b' (I + a D S D')^-1 b).
    pub direct: Complex,
}

pub struct Node {
    pub branches: Vec<Branch>,
    /// What multiplies M, for each class of pair.
    pub weights: Vec<Complex>,
    /// No weight has a greater modulus.
    pub envelope: f64,
}

pub fn nodes(scenario: &Scenario, snr: f64, classes: usize, accuracy: Accuracy) -> Vec<Node> {
    let (step, shift) =
        if classes == 1 { (accuracy.real_step, 0.0) } else { (accuracy.step, accuracy.shift) };
    let k = scenario.rician_k().unwrap_or_default();
    let scattered = scenario.gain(snr) / (k + 1.0);
    let rx = &scenario.channel.rx;
    // Each distinct eigenvalue, its multiplicity, and how much of the direct path lies along it.
    let directions: Vec<_> = if rx.is_identity {
        vec![(1.0, rx.antennas(), rx.antennas() as f64)]
    } else {
        let along = rx.eigenvectors.column_iter().map(|vector| vector.sum().norm_sqr());
        rx.eigenvalues.iter().zip(along).map(|(eigenvalue, along)| (*eigenvalue, 1, along)).collect()
    };
    let degree = scenario.size.slots.min(scenario.size.tx) as i32;
    let node = |index: usize| {
        let z = Complex::new(step * (index as f64 + 0.5), shift);
        let u = scattered * z.cosh().powi(2) / 4.0;
        let branch = |&(eigenvalue, multiplicity, along): &(f64, usize, f64)| Branch {
            multiplicity,
            powers: (1..=degree).map(|power| (u * eigenvalue).powi(power)).collect(),
            direct: -u * k * along,
        };
        let phase = Complex::I * scenario.source.cost_of_one().abs() * z.sinh() / 2.0;
        let scale = step / PI / z.cosh();
        Node {
            branches: directions.iter().map(branch).collect(),
            weights: (0..classes).map(|class| scale * (phase * class as f64).exp()).collect(),
            envelope: scale.norm(),
        }
    };
    (0..(END / step) as usize).map(node).collect()
}
