//! The derivative by G of the log density of what a detector slices, for one frame.

use crate::phy::mimo::{Receiver, Rule};
use nalgebra::{DMatrix, DVector};
use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ScoreKind {
    Exact,
    /// The score of y itself. It is exact for ML and MAP, and gives about half the slope of zero forcing.
    Approx,
}

/// A frame y = G x + w.
pub struct Outcome {
    pub g: DMatrix<f64>,
    pub x: DVector<f64>,
    pub w: DVector<f64>,
}

/// Where there is no exact score, or G is singular, this gives the approximate one.
pub fn score(receiver: &Receiver, kind: ScoreKind, outcome: &Outcome) -> DMatrix<f64> {
    let exact = match receiver.rule {
        _ if kind == ScoreKind::Approx || receiver.size > receiver.rows => None,
        Rule::ZfSic => of_cancelling(outcome),
        Rule::Zf | Rule::Mmse => of_linear(outcome, receiver.ridge().into()),
        _ => None,
    };
    exact.unwrap_or_else(|| 2.0 * &outcome.w * outcome.x.transpose())
}

/// With G = Q R: G R^-1 diag(1 - 2 (Q'w)_k^2) (R^-1)'.
fn of_cancelling(Outcome { g, w, .. }: &Outcome) -> Option<DMatrix<f64>> {
    let lower = g.tr_mul(g).cholesky()?.unpack();
    let inverse = lower.solve_lower_triangular(&DMatrix::identity(g.ncols(), g.ncols()))?;
    let q = g * inverse.transpose();
    let spread = q.tr_mul(w).map(|noise| 1.0 - 2.0 * noise * noise);
    Some(q * DMatrix::from_diagonal(&spread) * inverse)
}

/// G (F + F'), with E = G'G, v = E^-1 G'w, d_k = 1 - r P_kk, the unbiased estimates z, b_k = d_k z_k - x_k and
/// F = P - E^-1 / 2 + v v' - 2 v b' + r P diag(1 / d_k - 2 z_k ((E + r I) v)_k) P.
fn of_linear(Outcome { g, x, w }: &Outcome, r: f64) -> Option<DMatrix<f64>> {
    let gram = g.tr_mul(g);
    let damped = &gram + DMatrix::identity(x.len(), x.len()) * r;
    let (inverse, p) = (gram.cholesky()?.inverse(), damped.clone().cholesky()?.inverse());
    let v = &inverse * g.tr_mul(w);
    let biased = &p * g.tr_mul(&(g * x + w));
    let pull = damped * &v;
    let diagonal =
        DVector::from_fn(x.len(), |k, _| (1.0 - 2.0 * biased[k] * pull[k]) / (1.0 - r * p[(k, k)]));
    let f = &p - inverse / 2.0
        + &v * (&v - 2.0 * (biased - x)).transpose()
        + r * &p * DMatrix::from_diagonal(&diagonal) * &p;
    Some(g * (&f + f.transpose()))
}
