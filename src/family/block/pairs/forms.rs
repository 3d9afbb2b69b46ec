//! The difference D = m_i - m_j of two metrics when word i is sent, as a form in independent CN(0, 1) numbers.

use super::filter::{Riccati, shift_in};
use super::lanes::{Field, Real, Words, ln, real};
use super::tridiagonal::Bordered;
use crate::family::block::channel::{Channel, MOST_TAPS};
use crate::family::block::params::Decoder;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

/// One sample of a word's innovations model. With z_t ~ CN(0, 1) and g_0 = 0, the sample is
/// `mean` + `symbols`^T g_t + `deviation` z_t, and g_(t+1) = alpha (g_t + `gain` z_t).
/// That is r = mu + R z, with R the Cholesky factor of Sigma.
#[derive(Clone, Copy)]
struct Sample<S: Simd, T> {
    symbols: [Real<S>; MOST_TAPS],
    gain: [T; MOST_TAPS],
    mean: T,
    deviation: Real<S>,
    inverse_deviation: Real<S>,
}

pub struct Builder<'a, S: Simd, T> {
    channel: &'a Channel,
    /// The models of the word sent and of its rival.
    models: [Vec<Sample<S, T>>; 2],
    /// Working vectors of one entry a sample, end to end.
    columns: Vec<T>,
    form: Bordered<T>,
}

impl<'a, S: Simd, T: Field<S>> Builder<'a, S, T> {
    pub fn new(simd: S, channel: &'a Channel) -> Self {
        let (zero, samples) = (T::zero(simd), channel.samples());
        let (dimension, columns) = match channel.decoder {
            Decoder::Ml => (samples, samples + 1),
            Decoder::Glrt => (2 * channel.taps, 2 * channel.taps),
        };
        Self {
            channel,
            models: [Vec::with_capacity(samples), Vec::with_capacity(samples)],
            columns: vec![zero; columns * samples],
            form: Bordered::new(zero, dimension),
        }
    }

    pub fn dimension(&self) -> usize {
        self.form.dimension()
    }

    /// A form of less variance is rounding alone: the two metrics are one function.
    /// Distinct `glrt` metrics give at least about 0.01, and their rounding grows with the SNR.
    pub fn tie_variance(&self) -> f64 {
        match self.channel.decoder {
            Decoder::Ml => 1e-24,
            Decoder::Glrt => 1e-8,
        }
    }

    pub fn build(&mut self, simd: S, words: [Words<S>; 2]) -> &mut Bordered<T> {
        match self.channel.taps {
            1 => self.prepare::<1>(simd, words),
            2 => self.prepare::<2>(simd, words),
            3 => self.prepare::<3>(simd, words),
            _ => self.prepare::<4>(simd, words),
        }
        match self.channel.decoder {
            Decoder::Ml => self.ml_form(simd),
            Decoder::Glrt => self.glrt_form(simd),
        }
        &mut self.form
    }

    /// The part of the work whose inner loops run over the taps.
    #[simd]
    fn prepare<const TAPS: usize>(&mut self, simd: S, words: [Words<S>; 2]) {
        for (model, words) in self.models.iter_mut().zip(words) {
            model.clear();
            let mut riccati = Riccati::<T, TAPS, TAPS>::new(simd, self.channel);
            let mut symbols = [real(simd, 0.0); TAPS];
            for (t, means) in self.channel.means.iter().enumerate() {
                shift_in(&mut symbols, words, self.channel.length, t);
                let (cross, variance, precision) = riccati.observe(simd, self.channel, &symbols);
                let deviation = variance.sqrt();
                let mut sample = Sample {
                    symbols: [real(simd, 0.0); MOST_TAPS],
                    gain: [T::zero(simd); MOST_TAPS],
                    mean: T::zero(simd),
                    deviation,
                    inverse_deviation: deviation * precision,
                };
                for tap in 0..TAPS {
                    sample.symbols[tap] = symbols[tap];
                    sample.gain[tap] = cross[tap].scale(sample.inverse_deviation);
                    sample.mean = sample.mean.plus_scaled(T::constant(simd, means[tap]), symbols[tap]);
                }
                model.push(sample);
            }
        }
        if self.channel.decoder == Decoder::Ml {
            self.whiten_differences::<TAPS>(simd);
        }
    }

    /// Makes column 0 d = R_j^-1 (mu_i - mu_j), and the others the lower triangle of E = R_j^-1 (R_i - R_j).
    /// Working on differences keeps the precision of near ties.
    #[inline(always)]
    fn whiten_differences<const TAPS: usize>(&mut self, simd: S) {
        let [sent, rival] = &self.models;
        let (zero, alpha) = (T::zero(simd), T::constant(simd, self.channel.alpha));
        for (index, column) in self.columns.chunks_exact_mut(sent.len()).enumerate() {
            let (mut response, mut estimate) = ([zero; TAPS], [zero; TAPS]);
            if let Some(u) = index.checked_sub(1) {
                let excess = (sent[u].deviation - rival[u].deviation) * rival[u].inverse_deviation;
                column[u] = T::from_real(excess);
                for tap in 0..TAPS {
                    response[tap] = alpha * sent[u].gain[tap];
                    estimate[tap] = alpha * rival[u].gain[tap].scale(excess + 1.0);
                }
            }
            for ((entry, sent), rival) in column[index..].iter_mut().zip(&sent[index..]).zip(&rival[index..])
            {
                let (mut actual, mut expected) =
                    if index == 0 { (sent.mean, rival.mean) } else { (zero, zero) };
                for tap in 0..TAPS {
                    actual = actual.plus_scaled(response[tap], sent.symbols[tap]);
                    expected = expected.plus_scaled(estimate[tap], rival.symbols[tap]);
                }
                *entry = (actual - expected).scale(rival.inverse_deviation);
                for tap in 0..TAPS {
                    response[tap] = alpha * response[tap];
                    estimate[tap] = alpha * estimate[tap].plus_product(rival.gain[tap], *entry);
                }
            }
        }
    }

    /// D = |z|^2 - |d + (I + E) z|^2 + 2 ln det(I + E).
    #[simd]
    fn ml_form(&mut self, simd: S) {
        let samples = self.channel.samples();
        let (zero, mut determinant) = (T::zero(simd), real(simd, 1.0));
        for (index, right) in self.columns.chunks_exact(samples).enumerate() {
            let entries = self.form.column_mut(index);
            for (row, left) in self.columns.chunks_exact(samples).enumerate().skip(index.max(1)) {
                let from = row - 1;
                let own = if row == index { left[from].conj() + right[from] } else { right[from] };
                entries[row] = zero - own - dot(simd, &left[from..], &right[from..]);
            }
            if index > 0 {
                determinant *= right[index - 1].re() + 1.0;
            }
        }
        let shift = &self.columns[..samples];
        self.form.column_mut(0)[0] = T::from_real(ln(determinant) * 2.0) - dot(simd, shift, shift);
    }

    /// D = |Q_j^T r|^2 - |Q_i^T r|^2, for orthonormal bases Q of the words' symbol matrices. The 2M projections are
    /// Q^T mu + B^H z with B = R^H Q, so the triangular factor of B gives a form of dimension 2M.
    #[simd]
    fn glrt_form(&mut self, simd: S) {
        const MOST: usize = 2 * MOST_TAPS;
        let (samples, taps, zero) = (self.channel.samples(), self.channel.taps, T::zero(simd));
        let mut factor = [[zero; MOST]; MOST];
        for (basis, model) in self.columns.chunks_exact_mut(taps * samples).zip(&self.models) {
            for (tap, column) in basis.chunks_exact_mut(samples).enumerate() {
                for (entry, sample) in column.iter_mut().zip(model) {
                    *entry = T::from_real(sample.symbols[tap]);
                }
            }
            orthonormalise(simd, basis, samples, &mut factor);
        }

        let alpha = T::constant(simd, self.channel.alpha.conj());
        let mut centres = [zero; MOST];
        for (column, centre) in self.columns.chunks_exact_mut(samples).zip(&mut centres) {
            let mut later = [zero; MOST_TAPS];
            for (entry, sample) in column.iter_mut().zip(&self.models[0]).rev() {
                let weight = entry.re();
                *centre = centre.plus_scaled(sample.mean, weight);
                *entry = entry.scale(sample.deviation);
                for (tap, later) in later.iter_mut().enumerate().take(taps) {
                    *entry = entry.plus_product(sample.gain[tap].conj(), *later);
                    *later = alpha * (*later + T::from_real(sample.symbols[tap] * weight));
                }
            }
        }
        orthonormalise(simd, &mut self.columns, samples, &mut factor);

        self.form.fill(zero);
        for projection in 0..2 * taps {
            let sign = real(simd, if projection < taps { -1.0 } else { 1.0 });
            let mut vector = [centres[projection].conj(); MOST + 1];
            vector[1..].copy_from_slice(&factor[projection]);
            for index in 0..=projection + 1 {
                let weight = vector[index].conj().scale(sign);
                let entries = &mut self.form.column_mut(index)[index..=projection + 1];
                for (entry, part) in entries.iter_mut().zip(&vector[index..]) {
                    *entry = entry.plus_product(*part, weight);
                }
            }
        }
    }
}

/// `left`^H `right`.
#[inline(always)]
fn dot<S: Simd, T: Field<S>>(simd: S, left: &[T], right: &[T]) -> T {
    let mut sum = T::zero(simd);
    for (left, right) in left.iter().zip(right) {
        sum = sum.plus_product(left.conj(), *right);
    }
    sum
}

/// Modified Gram-Schmidt in place. `factor`\[c\]\[..=c\] becomes column c of the triangular factor.
#[inline(always)]
fn orthonormalise<S: Simd, T: Field<S>, const N: usize>(
    simd: S,
    columns: &mut [T],
    length: usize,
    factor: &mut [[T; N]; N],
) {
    for (index, factor) in factor.iter_mut().enumerate().take(columns.len() / length) {
        let (earlier, rest) = columns.split_at_mut(index * length);
        let column = &mut rest[..length];
        for (unit, share) in earlier.chunks_exact(length).zip(factor.iter_mut()) {
            *share = dot(simd, unit, column);
            for (entry, unit) in column.iter_mut().zip(unit) {
                *entry = *entry - *unit * *share;
            }
        }
        let norm = dot(simd, column, column).re().sqrt();
        factor[index] = T::from_real(norm);
        let inverse = norm.max(1e-150).recip();
        for entry in column {
            *entry = entry.scale(inverse);
        }
    }
}
