//! A plan in a scenario at one SNR: the amplitudes and the pilot filter that analysis and simulation share.

use super::code::{Estimator, Plan, Scheme};
use super::params::{Receiver, Scenario, SnrOf};
use crate::math::from_db;
use nalgebra::{DMatrix, DVector};

/// Mean received energies per slot over the noise variance, summed over antennas and paths.
#[derive(Clone, Copy, Debug)]
pub struct Energies {
    pub data: f64,
    /// 0 where the estimates are perfect and no pilot is sent.
    pub pilot: f64,
}

impl Energies {
    pub fn new(plan: &Plan, scenario: &Scenario, snr: f64) -> Self {
        let ratio = if plan.sends_pilots() { from_db(plan.pilot_ratio_db) } else { 0.0 };
        let data = match scenario.snr_of {
            SnrOf::Data => from_db(snr),
            SnrOf::Total => from_db(snr) / (1.0 + ratio),
        };
        Self { data, pilot: scenario.pilot_snr.filter(|_| plan.sends_pilots()).map_or(data * ratio, from_db) }
    }

    pub fn total(self) -> f64 {
        self.data + self.pilot
    }
}

#[derive(Clone, Debug)]
pub struct Model {
    pub scenario: Scenario,
    pub antennas: usize,
    /// Whether the receiver weighs the two symbols of a block together: `ml` with two antennas.
    pub joint: bool,
    /// g: the data amplitude of one antenna on one path.
    pub amplitude: f64,
    /// v: the noise variance of one pilot, with the gain at unit power.
    pub pilot_noise: f64,
    /// f(-M..M). Perfect estimates are the filter [1] on noiseless pilots.
    pub filter: Vec<f64>,
    /// The mean of a gain.
    pub direct: f64,
    /// The variance of a gain.
    pub scattered: f64,
}

impl Model {
    pub fn new(plan: &Plan, scenario: &Scenario, snr: f64) -> Self {
        let antennas = if plan.scheme == Scheme::Alamouti { 2 } else { 1 };
        let (energies, links) = (Energies::new(plan, scenario, snr), (antennas * scenario.paths) as f64);
        let pilot_noise = if plan.sends_pilots() { links / energies.pilot } else { 0.0 };
        let (taps, k) = (plan.estimator_taps, scenario.rician_k);
        Self {
            scenario: *scenario,
            antennas,
            joint: antennas == 2 && scenario.receiver == Receiver::Ml,
            amplitude: (energies.data / links).sqrt(),
            pilot_noise,
            filter: match plan.estimator {
                Estimator::Wiener => wiener_filter(scenario, taps, pilot_noise),
                Estimator::Average => vec![1.0 / taps as f64; taps],
                Estimator::Perfect => vec![1.0],
            },
            direct: (k / (k + 1.0)).sqrt(),
            scattered: 1.0 / (k + 1.0),
        }
    }

    /// M: the pilots that the filter needs on each side of a slot.
    pub fn margin(&self) -> usize {
        self.filter.len() / 2
    }

    /// The mean square of a gain less its estimate.
    pub fn estimation_error(&self) -> f64 {
        let (covariance, target) = pilot_moments(&self.scenario, self.filter.len(), self.pilot_noise);
        let filter = DVector::from_column_slice(&self.filter);
        (1.0 - 2.0 * filter.dot(&target) + filter.dot(&(covariance * &filter))).max(0.0)
    }
}

/// The second moments of a window of pilots with themselves, and with the gain in its middle.
fn pilot_moments(scenario: &Scenario, taps: usize, pilot_noise: f64) -> (DMatrix<f64>, DVector<f64>) {
    let k = scenario.rician_k;
    let moments: Vec<_> = (0..taps)
        .map(|lag| (k + scenario.spectrum.autocorrelation(scenario.doppler, lag)) / (k + 1.0))
        .collect();
    (
        DMatrix::from_fn(taps, taps, |i, j| moments[i.abs_diff(j)] + if i == j { pilot_noise } else { 0.0 }),
        DVector::from_fn(taps, |i, _| moments[i.abs_diff(taps / 2)]),
    )
}

fn wiener_filter(scenario: &Scenario, taps: usize, pilot_noise: f64) -> Vec<f64> {
    let (covariance, target) = pilot_moments(scenario, taps, pilot_noise);
    let filter =
        covariance.cholesky().expect("pilot noise of at least 1e-9 keeps it definite").solve(&target);
    // Rounding breaks the symmetry that the analysis relies on.
    (0..taps).map(|tap| 0.5 * (filter[tap] + filter[taps - 1 - tap])).collect()
}
