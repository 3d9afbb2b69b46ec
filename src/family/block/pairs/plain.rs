//! The plain twin of the kernels: every matrix written out, and one pair at a time.

use crate::family::block::{channel::Channel, code::Word, params::Decoder};
use crate::math::Complex;
use crate::math::quadform::{Form, Rule, Term};
use nalgebra::{DMatrix, DVector};

/// The law CN(`mean`, `covariance`) of a word's frame, and the decoder's metric for that word.
pub struct Hypothesis {
    pub mean: DVector<Complex>,
    pub covariance: DMatrix<Complex>,
    centre: DVector<Complex>,
    weight: DMatrix<Complex>,
    offset: f64,
}

fn log_det(matrix: &DMatrix<Complex>) -> f64 {
    matrix.clone().cholesky().unwrap().ln_determinant()
}

impl Hypothesis {
    pub fn new(channel: &Channel, word: Word) -> Self {
        let samples = channel.samples();
        let mean = DVector::from_fn(samples, |t, _| channel.mean(word, t));
        let mut covariance = DMatrix::<Complex>::identity(samples, samples);
        let mut taps = channel.initial;
        for u in 0..samples {
            for t in u..samples {
                let entry = channel.symbols(word, t).dot(&(taps * channel.symbols(word, u)));
                covariance[(t, u)] += channel.alpha.powu((t - u) as u32) * entry;
                covariance[(u, t)] = covariance[(t, u)].conj();
            }
            taps = taps.scale(channel.alpha.norm_sqr()) + channel.drive;
        }
        let (centre, weight, offset) = match channel.decoder {
            Decoder::Ml => {
                (mean.clone(), covariance.clone().cholesky().unwrap().inverse(), log_det(&covariance))
            }
            Decoder::Glrt => {
                let a = DMatrix::from_fn(samples, channel.taps, |t, tap| channel.symbols(word, t)[tap]);
                let fit = &a * (a.transpose() * &a).try_inverse().unwrap() * a.transpose();
                (DVector::zeros(samples), DMatrix::identity(samples, samples) - fit, 0.0)
            }
        };
        Self { mean, covariance, centre, weight, offset }
    }

    pub fn metric(&self, frame: &DVector<Complex>) -> f64 {
        let residual = frame - &self.centre;
        residual.dotc(&(&self.weight * &residual)).re + self.offset
    }

    /// The probability that `rival` has the lesser metric when this word is sent.
    pub fn error_probability(&self, rival: &Self) -> f64 {
        let difference = &self.weight - &rival.weight;
        if difference.norm() < 1e-12 && (&self.centre - &rival.centre).norm() < 1e-12 {
            return 0.5;
        }
        let root = self.covariance.clone().cholesky().unwrap().l();
        let eigen = (root.adjoint() * difference * &root).hermitian_part().symmetric_eigen();
        let pull = |word: &Self| &word.weight * (&self.mean - &word.centre);
        let linear = eigen.eigenvectors.adjoint() * root.adjoint() * (pull(self) - pull(rival));
        let term = |(eigenvalue, linear): (&f64, &Complex)| Term {
            eigenvalue: *eigenvalue,
            linear: linear.norm_sqr(),
        };
        let terms: Vec<_> = eigen.eigenvalues.iter().zip(&linear).map(term).collect();
        Form { offset: self.metric(&self.mean) - rival.metric(&self.mean), terms: &terms }.tail(Rule::EXACT)
    }

    pub fn bhattacharyya(&self, other: &Self) -> f64 {
        let (average, shift) = ((&self.covariance + &other.covariance).scale(0.5), &self.mean - &other.mean);
        let spread = log_det(&average) - (log_det(&self.covariance) + log_det(&other.covariance)) / 2.0;
        shift.dotc(&average.cholesky().unwrap().solve(&shift)).re / 4.0 + spread
    }
}
