//! Flat fading between two arrays: H = sqrt(K / (K + 1)) J + sqrt(1 / (K + 1)) S^(1/2) Hw R^(1/2).

use super::{ComplexLanes, Lanes};
use crate::error::{Result, require};
use crate::math::Complex;
use crate::math::noise::Noise;
use crate::math::simd::{cos_sin, exp, ln};
use crate::text::significant;
use fearless_simd::{mask32x16, prelude::*};
use fearless_simd_macros::simd;
use nalgebra::DMatrix;

/// How far a measured matrix may be from a correlation matrix, through the rounding of its entries.
const ROUNDING: f64 = 1e-6;

/// The law of the entries of Hw.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fading {
    /// Rayleigh fading has `k` = 0.
    Rician {
        k: f64,
    },
    Nakagami {
        m: f64,
    },
}

/// The correlation matrix of one array, factored.
#[derive(Clone, Debug)]
pub struct Correlation {
    pub eigenvalues: Vec<f64>,
    pub eigenvectors: DMatrix<Complex>,
    /// The Hermitian square root.
    pub root: DMatrix<Complex>,
    pub is_identity: bool,
}

impl Correlation {
    /// Entry (i, k) is `neighbours`^(k - i) above the diagonal.
    pub fn exponential(antennas: usize, neighbours: Complex) -> Self {
        Self::factor(DMatrix::from_fn(antennas, antennas, |i, k| {
            (if k >= i { neighbours } else { neighbours.conj() }).powu(k.abs_diff(i) as u32)
        }))
    }

    pub fn measured(matrix: &DMatrix<Complex>) -> Result<Self> {
        let is_small = |entry: Complex| entry.norm() <= ROUNDING;
        require!(matrix.diagonal().iter().all(|entry| is_small(entry - 1.0)), "its diagonal is not all 1");
        require!(matrix.iter().all(|entry| entry.norm() <= 1.0 + ROUNDING), "an entry has modulus above 1");
        require!((matrix - matrix.adjoint()).iter().copied().all(is_small), "it is not Hermitian");
        let matrix = (matrix + matrix.adjoint()).scale(0.5);
        let least = matrix.symmetric_eigenvalues().min();
        require!(least >= -ROUNDING, "it has the negative eigenvalue {}", significant(least, 3));
        Ok(Self::factor(matrix))
    }

    fn factor(mut matrix: DMatrix<Complex>) -> Self {
        // Entries whose squares underflow would derail the eigenvalue iteration.
        matrix.iter_mut().filter(|entry| entry.norm() < 1e-30).for_each(|entry| *entry = Complex::ZERO);
        let is_identity = matrix == DMatrix::identity(matrix.nrows(), matrix.nrows());
        let mut eigen = matrix.symmetric_eigen();
        let eigenvalues = eigen.eigenvalues.map(|value| if value > 1e-14 { value } else { 0.0 });
        eigen.eigenvalues = eigenvalues.map(f64::sqrt);
        let root = eigen.recompose();
        Self { eigenvalues: eigenvalues.data.into(), eigenvectors: eigen.eigenvectors, root, is_identity }
    }

    pub fn antennas(&self) -> usize {
        self.eigenvalues.len()
    }
}

#[derive(Clone, Debug)]
pub struct Channel {
    pub fading: Fading,
    pub tx: Correlation,
    pub rx: Correlation,
}

/// Draws of a channel.
pub struct ChannelDraws<'a, S: Simd> {
    channel: &'a Channel,
    /// For importance sampling, the factors on the variance of Hw, of which each frame takes one at random.
    scales: &'a [f32],
    /// H, with a row for each transmit antenna.
    pub gains: Vec<ComplexLanes<Lanes<S>>>,
    /// The logarithm of the weight that undoes the scaling.
    pub log_weight: Lanes<S>,
    scratch: Vec<ComplexLanes<Lanes<S>>>,
}

impl<'a, S: Simd> ChannelDraws<'a, S> {
    /// `scales` is empty for plain sampling, which is the only kind for Nakagami fading.
    pub fn new(simd: S, channel: &'a Channel, scales: &'a [f32]) -> Self {
        let gains = vec![ComplexLanes::splat(simd, 0.0, 0.0); channel.tx.antennas() * channel.rx.antennas()];
        Self { channel, scales, scratch: gains.clone(), gains, log_weight: Lanes::splat(simd, 0.0) }
    }

    #[simd]
    pub fn draw(&mut self, simd: S, noise: &mut Noise<S>) {
        let Channel { fading, tx, rx } = self.channel;
        for gain in &mut self.gains {
            let (re, im) = match *fading {
                Fading::Rician { .. } => noise.normal_pair(0.5),
                Fading::Nakagami { m } => {
                    let modulus = (gamma(simd, noise, m as f32) / m as f32).sqrt();
                    let (cos, sin) = cos_sin(noise.bits());
                    (modulus * cos, modulus * sin)
                }
            };
            *gain = ComplexLanes { re, im };
        }
        if !self.scales.is_empty() {
            self.deepen(simd, noise);
        }
        if !(tx.is_identity && rx.is_identity) {
            self.correlate(simd);
        }
        if let Fading::Rician { k } = *fading
            && k > 0.0
        {
            let direct = ComplexLanes::splat(simd, (k / (k + 1.0)).sqrt() as f32, 0.0);
            let scattered = Lanes::splat(simd, (k + 1.0).sqrt().recip() as f32);
            for gain in &mut self.gains {
                *gain = direct.plus_scaled(*gain, scattered);
            }
        }
    }

    /// Scales Hw, and weights the frame by the true density over that of the mixture.
    #[inline(always)]
    fn deepen(&mut self, simd: S, noise: &mut Noise<S>) {
        let count = self.scales.len() as f32;
        let choice = noise.uniform() * count;
        let mut amplitude = Lanes::splat(simd, 0.0);
        for (index, scale) in self.scales.iter().enumerate() {
            amplitude = choice.simd_gt(index as f32).select(Lanes::splat(simd, scale.sqrt()), amplitude);
        }
        let mut energy = Lanes::splat(simd, 0.0);
        for gain in &mut self.gains {
            *gain = gain.scaled(amplitude);
            energy += gain.norm_sqr();
        }
        // The ratios of densities overflow, so they are added relative to the greatest so far.
        let (mut greatest, mut sum) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 0.0));
        for scale in self.scales {
            let log_ratio = energy.mul_add(1.0 - scale.recip(), -(self.gains.len() as f32) * scale.ln());
            let raised = greatest.max(log_ratio);
            sum = sum.mul_add(exp((greatest - raised).max(-40.0)), exp((log_ratio - raised).max(-40.0)));
            greatest = raised;
        }
        self.log_weight = -(greatest + ln(sum / count));
    }

    #[inline(always)]
    fn correlate(&mut self, simd: S) {
        let Channel { tx, rx, .. } = self.channel;
        let (rows, columns) = (tx.antennas(), rx.antennas());
        for row in 0..rows {
            for column in 0..columns {
                let mut sum = ComplexLanes::splat(simd, 0.0, 0.0);
                for inner in 0..rows {
                    let root = narrowed(simd, tx.root[(row, inner)]);
                    sum = sum.plus_product(root, self.gains[inner * columns + column]);
                }
                self.scratch[row * columns + column] = sum;
            }
        }
        for (row, mixed) in self.scratch.chunks_exact(columns).zip(self.gains.chunks_exact_mut(columns)) {
            for (column, mixed) in mixed.iter_mut().enumerate() {
                let mut sum = ComplexLanes::splat(simd, 0.0, 0.0);
                for (inner, gain) in row.iter().enumerate() {
                    sum = sum.plus_product(*gain, narrowed(simd, rx.root[(inner, column)]));
                }
                *mixed = sum;
            }
        }
    }
}

#[inline(always)]
fn narrowed<S: Simd>(simd: S, number: Complex) -> ComplexLanes<Lanes<S>> {
    ComplexLanes::splat(simd, number.re as f32, number.im as f32)
}

/// Gamma numbers of unit scale, by Marsaglia and Tsang (2000). Lanes draw again until each has accepted one.
#[simd]
fn gamma<S: Simd>(simd: S, noise: &mut Noise<S>, shape: f32) -> Lanes<S> {
    let d = if shape < 1.0 { shape + 1.0 } else { shape } - 1.0 / 3.0;
    let mut drawn = Lanes::splat(simd, 0.0);
    let mut waiting = mask32x16::splat(simd, true);
    while waiting.any_true() {
        let (normal, _) = noise.normal_pair(1.0);
        let root = normal.mul_add((9.0 * d).sqrt().recip(), 1.0);
        let cube = root * root * root;
        let limit = normal * normal * 0.5 + (ln(cube.max(f32::MIN_POSITIVE)) - cube + 1.0) * d;
        let accepted = waiting & cube.simd_gt(0.0) & ln(noise.uniform()).simd_lt(limit);
        drawn = accepted.select(cube * d, drawn);
        waiting &= !accepted;
    }
    if shape < 1.0 { drawn * exp(ln(noise.uniform()) / shape) } else { drawn }
}
