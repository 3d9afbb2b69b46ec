//! Fading that varies in time.

mod process;

pub use process::Process;

use serde::Deserialize;
use std::f64::consts::{PI, TAU};

/// The shape of a Doppler spectrum. At one Doppler frequency the two have the same rms spread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Spectrum {
    Jakes,
    Gaussian,
}

impl Spectrum {
    /// The correlation of a gain with itself `lag` slots later; `doppler` is in cycles per slot.
    pub fn autocorrelation(self, doppler: f64, lag: usize) -> f64 {
        // Products of smaller values would be subnormal, which is slow and changes nothing.
        const NEGLIGIBLE: f64 = 1e-30;
        let cycles = doppler * lag as f64;
        match self {
            Self::Jakes => libm::j0(TAU * cycles),
            Self::Gaussian => Some((-(PI * cycles).powi(2)).exp()).filter(|r| *r > NEGLIGIBLE).unwrap_or(0.0),
        }
    }
}
