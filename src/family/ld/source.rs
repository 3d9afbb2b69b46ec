//! Bits, their labels and their probabilities.
//!
//! An *axis* is one real entry of x: the real or the imaginary part of a symbol. Its level number i, from 0, has
//! the value (L - 1 - 2i) times half the spacing.

use crate::math::noise::Noise;
use crate::phy::constellation::{Constellation, gray};
use crate::phy::mimo::{Lanes, Prior};
use fearless_simd::{i32x16, prelude::*, u32x16};
use nalgebra::{DMatrix, DVector};
use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Modulation {
    Bpsk,
    Qpsk,
    QpskNatural,
    #[serde(rename = "16qam")]
    Qam16,
    #[serde(rename = "64qam")]
    Qam64,
}

/// Which errors are counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ErrorRate {
    Fer,
    Ber,
}

#[derive(Clone, Copy, Debug)]
pub struct Source {
    pub modulation: Modulation,
    pub p0: f64,
}

/// One point of the constellation.
pub struct Symbol {
    pub label: usize,
    /// The level number on each axis.
    pub levels: Vec<usize>,
    pub probability: f64,
}

impl Source {
    pub fn axes_per_symbol(self) -> usize {
        if self.modulation == Modulation::Bpsk { 1 } else { 2 }
    }

    pub fn bits_per_axis(self) -> u32 {
        match self.modulation {
            Modulation::Qam16 => 2,
            Modulation::Qam64 => 3,
            _ => 1,
        }
    }

    pub fn bits_per_symbol(self) -> usize {
        self.axes_per_symbol() * self.bits_per_axis() as usize
    }

    pub fn levels(self) -> usize {
        1 << self.bits_per_axis()
    }

    /// Half the distance between levels, at which equally likely symbols have mean energy 1.
    pub fn half_spacing(self) -> f64 {
        (3.0 / (self.axes_per_symbol() * (self.levels().pow(2) - 1)) as f64).sqrt()
    }

    pub fn is_uniform(self) -> bool {
        self.p0 == 0.5
    }

    /// What a bit that is 1 rather than 0 adds to -ln p(x).
    pub fn cost_of_one(self) -> f64 {
        (self.p0 / (1.0 - self.p0)).ln()
    }

    pub fn symbols(self) -> Vec<Symbol> {
        let axis = Constellation::pam(self.levels());
        let whole = if self.axes_per_symbol() == 1 { axis } else { Constellation::square(&axis) };
        let priors = whole.priors(self.p0);
        let symbol = |number: usize| {
            let (alpha, beta) = (number / self.levels(), number % self.levels());
            let (label, levels) = match self.modulation {
                Modulation::Bpsk => (number, vec![number]),
                Modulation::QpskNatural => ((beta << 1) | (alpha ^ beta), vec![alpha, beta]),
                _ => ((gray(alpha) << self.bits_per_axis()) | gray(beta), vec![alpha, beta]),
            };
            Symbol { label, levels, probability: priors[label] }
        };
        (0..priors.len()).map(symbol).collect()
    }

    /// E[x x'] for a frame of `size` axes.
    pub fn second_moments(self, size: usize) -> DMatrix<f64> {
        let axes = self.axes_per_symbol();
        let (mut mean, mut within) = (DVector::zeros(axes), DMatrix::zeros(axes, axes));
        for Symbol { levels, probability, .. } in self.symbols() {
            let value =
                |level: &usize| ((self.levels() - 1) as f64 - 2.0 * *level as f64) * self.half_spacing();
            let x = DVector::from_iterator(axes, levels.iter().map(value));
            within += &x * x.transpose() * probability;
            mean += x * probability;
        }
        DMatrix::from_fn(size, size, |k, l| {
            if k / axes == l / axes { within[(k % axes, l % axes)] } else { mean[k % axes] * mean[l % axes] }
        })
    }

    /// What a MAP detector knows of a frame of `size` axes.
    pub fn prior(self, size: usize) -> Prior {
        let cost = self.cost_of_one() as f32;
        if self.modulation != Modulation::QpskNatural {
            let level_costs =
                (0..self.levels()).map(|level| cost * gray(level).count_ones() as f32).collect();
            return Prior { level_costs, rows: Vec::new() };
        }
        // The first bit says that beta differs from 1, and the second that alpha differs from beta.
        let row = |entry: usize, reference: usize, sign: f32| {
            let mut row = vec![0.0; size + 1];
            row[entry] = 0.5 * cost.abs().sqrt();
            row[reference] = sign * cost.signum() * row[entry];
            row
        };
        let rows =
            (0..size).step_by(2).flat_map(|alpha| [row(alpha + 1, size, 1.0), row(alpha, alpha + 1, -1.0)]);
        Prior { level_costs: Vec::new(), rows: rows.collect() }
    }

    /// Draws the bits of each axis, and maps them to odd integers.
    #[inline(always)]
    pub fn draw<S: Simd>(
        self,
        simd: S,
        noise: &mut Noise<S>,
        labels: &mut [u32x16<S>],
        point: &mut [Lanes<S>],
    ) {
        let (width, top) = (self.bits_per_axis(), self.levels() as u32 - 1);
        if self.is_uniform() {
            for labels in labels.chunks_mut((u32::BITS / width) as usize) {
                let mut bits = noise.bits();
                for label in labels {
                    *label = bits & top;
                    bits >>= width;
                }
            }
        } else {
            let zero_below = (self.p0 * 2f64.powi(32)) as u32;
            for label in labels.iter_mut() {
                *label = u32x16::splat(simd, 0);
                for _ in 0..width {
                    *label = noise.bits().simd_lt(zero_below).select(*label << 1, (*label << 1) | 1);
                }
            }
        }
        for (k, entry) in point.iter_mut().enumerate() {
            let label = self.own_or_natural(k, labels);
            let level: i32x16<S> = (label ^ (label >> 1) ^ (label >> 2)).bitcast();
            *entry = level.to_float::<Lanes<S>>().mul_add(-2.0, top as f32);
        }
    }

    /// The bits of each axis of a point.
    #[inline(always)]
    pub fn label<S: Simd>(self, point: &[Lanes<S>], labels: &mut [u32x16<S>]) {
        let middle = 0.5 * (self.levels() - 1) as f32;
        for (label, entry) in labels.iter_mut().zip(point) {
            let level: u32x16<S> = entry.mul_add(-0.5, middle).to_int::<i32x16<S>>().bitcast();
            *label = level ^ (level >> 1);
        }
        for k in 0..labels.len() {
            labels[k] = self.own_or_natural(k, labels);
        }
    }

    /// Turns Gray labels into natural ones, or back: alpha's bit is added to beta's.
    #[inline(always)]
    fn own_or_natural<S: Simd>(self, k: usize, labels: &[u32x16<S>]) -> u32x16<S> {
        let is_tied = self.modulation == Modulation::QpskNatural && k.is_multiple_of(2);
        if is_tied { labels[k] ^ labels[k + 1] } else { labels[k] }
    }
}
