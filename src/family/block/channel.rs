//! The three channels as one state-space model, scaled so that the noise has variance 1.

use super::code::Word;
use super::params::{Decoder, Fading, Scenario};
use crate::engine::{array::Array, param::show};
use crate::error::{Result, input, require};
use crate::math::{Complex, from_db};
use nalgebra::{DMatrix, Matrix4, Vector4};

pub const MOST_TAPS: usize = 4;

/// One number a tap, padded with zeros.
pub type Taps = Vector4<Complex>;
pub type Covariance = Matrix4<Complex>;

/// The relative error that is forgiven in a typed modulus or covariance.
const ROUNDING: f64 = 1e-9;

/// Sample t, from 0, is a_t^T (`means`\[t\] + g_t) + w_t. Here a_t holds the latest symbols, w_t is CN(0, 1),
/// g_0 is CN(0, `initial`), and g_t is `alpha` g_(t-1) + CN(0, `drive`).
#[derive(Clone, Debug)]
pub struct Channel {
    /// The bits of a word, n.
    pub length: usize,
    pub taps: usize,
    pub alpha: Complex,
    /// The known part of the taps at each sample; 0 for a tap that no symbol has reached yet.
    pub means: Vec<Taps>,
    pub initial: Covariance,
    pub drive: Covariance,
    pub decoder: Decoder,
    /// The noise variance before scaling.
    pub noise_var: f64,
}

impl Channel {
    pub fn new(scenario: &Scenario, length: usize, snr: f64) -> Result<Self> {
        let first_tap = Taps::ith(0, Complex::ONE);
        let awgn = Self {
            length,
            taps: 1,
            alpha: Complex::ONE,
            means: vec![first_tap; length],
            initial: Covariance::zeros(),
            drive: Covariance::zeros(),
            decoder: scenario.decoder,
            noise_var: 1.0,
        };
        if scenario.channel == Fading::Awgn {
            return Ok(awgn.at_snr(1.0, 1.0, snr));
        }
        let taps = scenario.taps;
        require!(taps < length, "taps: `{taps}` is too many for words of {length} bits (allowed: below n)");
        let (shape, size) = read_covariance(scenario)?;
        if scenario.channel == Fading::Block {
            let key = if scenario.fading_cov.is_some() { "fading_cov" } else { "fading_var" };
            require!(size > 0.0, "{key}: `0` leaves block fading with no signal (allowed: above 0)");
            let means = vec![Taps::zeros(); length + taps - 1];
            return Ok(Self { taps, means, initial: shape, ..awgn }.at_snr(
                shape.trace().re,
                size.sqrt(),
                snr,
            ));
        }

        // Work in units of the largest amplitude, so that no square overflows.
        let (alpha, h0) = (read_alpha(&scenario.alpha)?, read_h0(&scenario.h0, taps)?);
        let unit = largest_part(h0.as_slice()).max(size.sqrt());
        let drive = shape.scale((size.sqrt() / unit).powi(2));
        let (mut mean, mut growth, mut energy, mut means) = (h0.unscale(unit), 0.0, 0.0, Vec::new());
        for t in 0..length {
            mean *= alpha;
            growth = 1.0 + alpha.norm_sqr() * growth;
            let reached = Taps::from_fn(|tap, _| if tap <= t { mean[tap] } else { Complex::ZERO });
            let variance: f64 = (0..taps.min(t + 1)).map(|tap| growth * drive[(tap, tap)].re).sum();
            energy += (reached.norm_squared() + variance) / length as f64;
            means.push(reached);
        }
        require!(
            energy > 1e-250,
            "h0: `{}` with alpha `{}` and this fading leaves no signal (allowed: alpha h0 or the fading not 0)",
            typed(&scenario.h0),
            typed(&scenario.alpha)
        );
        Ok(Self { taps, alpha, means, initial: drive, drive, ..awgn }.at_snr(energy, unit, snr))
    }

    /// Rescales a model that receives `energy` a symbol, and whose amplitudes are in units of `unit`.
    fn at_snr(mut self, energy: f64, unit: f64, snr: f64) -> Self {
        let noise = energy / from_db(snr);
        self.means.iter_mut().for_each(|mean| mean.unscale_mut(noise.sqrt()));
        self.initial.unscale_mut(noise);
        self.drive.unscale_mut(noise);
        Self { noise_var: noise * unit * unit, ..self }
    }

    /// The samples of a frame, L.
    pub fn samples(&self) -> usize {
        self.means.len()
    }

    /// a_t: the symbols that the taps hold at sample t, the latest first.
    pub fn symbols(&self, word: Word, t: usize) -> Taps {
        Taps::from_fn(|tap, _| match t.checked_sub(tap) {
            Some(position) if tap < self.taps && position < self.length => {
                Complex::from(1.0 - 2.0 * f64::from(word >> (self.length - 1 - position) & 1))
            }
            _ => Complex::ZERO,
        })
    }

    /// The mean of sample t.
    pub fn mean(&self, word: Word, t: usize) -> Complex {
        self.symbols(word, t).dot(&self.means[t])
    }

    pub fn is_real(&self) -> bool {
        let numbers = self.means.iter().flatten().chain(&self.initial);
        numbers.chain([&self.alpha]).all(|number| number.im == 0.0)
    }

    /// Whether pairwise errors depend on the Hamming distance alone.
    pub fn treats_positions_alike(&self) -> bool {
        self.taps == 1 && self.alpha == Complex::ONE && self.drive == Covariance::zeros()
    }
}

fn typed(array: &Array) -> String {
    let value = if array.real().is_some() { array.part(|number| number.re) } else { array.to_json() };
    crate::text::excerpt(&if value.is_array() { value.to_string() } else { show(&value) })
}

fn largest_part(numbers: &[Complex]) -> f64 {
    numbers.iter().fold(0.0, |most, number| number.re.abs().max(number.im.abs()).max(most))
}

fn read_alpha(alpha: &Array) -> Result<Complex> {
    match alpha.data[..] {
        [number] if number.norm() <= 1.0 + ROUNDING => Ok(number),
        _ => Err(input!(
            "alpha: `{}` is out of range (allowed: one number of modulus at most 1)",
            typed(alpha)
        )),
    }
}

fn read_h0(h0: &Array, taps: usize) -> Result<Taps> {
    require!(
        h0.data.len() == 1 || h0.squeezed_shape() == [taps],
        "h0: `{}` does not fit taps = {taps} (allowed: one number, or a list of one for each tap)",
        typed(h0)
    );
    Ok(Taps::from_fn(|tap, _| if tap < taps { h0.data[tap % h0.data.len()] } else { Complex::ZERO }))
}

/// C, as a matrix whose largest entry is about 1 and the factor that it lacks.
fn read_covariance(scenario: &Scenario) -> Result<(Covariance, f64)> {
    let taps = scenario.taps;
    let padded = |matrix: DMatrix<Complex>| {
        Covariance::from_fn(|row, column| matrix.get((row, column)).copied().unwrap_or_default())
    };
    let identity = DMatrix::identity(taps, taps);
    let Some(given) = &scenario.fading_cov else { return Ok((padded(identity), scenario.fading_var)) };
    let refuse = |fault| {
        let allowed = format!("a Hermitian, positive semidefinite {taps} x {taps} matrix, as taps = {taps}");
        input!("fading_cov: `{}` {fault} (allowed: {allowed})", typed(given))
    };
    let matrix = given.square_matrix(taps).ok_or_else(|| refuse("has the wrong shape"))?;
    let size = largest_part(&given.data);
    if size == 0.0 {
        return Ok((padded(identity), 0.0));
    }
    let matrix = matrix.unscale(size);
    if (&matrix - matrix.adjoint()).norm() > ROUNDING {
        return Err(refuse("is not Hermitian"));
    }
    let matrix = matrix.hermitian_part();
    let least = matrix.symmetric_eigenvalues().min();
    if least < -ROUNDING {
        return Err(refuse("has a negative eigenvalue"));
    }
    Ok((padded(matrix - identity.scale(least.min(0.0))), size))
}
