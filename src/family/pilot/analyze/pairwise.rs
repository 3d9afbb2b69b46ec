//! Pairwise error probabilities, all from one quadratic form.
//!
//! With +1 sent in every slot, the receiver prefers the word negated in a set of slots when the sum of
//! Re y(t) conj q(t) is negative. Here q is half the difference that the estimates predict between the two words,
//! and y is the received value, less (for `ml`) the midpoint of the two predictions. Both are linear in the gains and
//! the noises.

use crate::family::pilot::model::Model;
use crate::family::pilot::params::Scenario;
use crate::math::cholesky::Factor;
use crate::math::quadform::{Form, Rule, Term, central_lower_tail};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::FRAC_1_SQRT_2;

/// The share of a variable's variance below which the rest is rounding.
const RANK_TOLERANCE: f64 = 1e-15;

/// R(0), R(1), .. of a scenario. A search makes it once, as Bessel functions are dear.
pub struct Autocorrelation(Vec<f64>);

impl Autocorrelation {
    /// Long enough for events of up to `weight` errors `spacing` slots apart, and filters of up to `taps`.
    pub fn new(scenario: &Scenario, weight: usize, spacing: usize, taps: usize) -> Self {
        let lags = 0..weight * spacing + taps + 2;
        Self(lags.map(|lag| scenario.spectrum.autocorrelation(scenario.doppler, lag)).collect())
    }
}

/// Covariances at one lag for scattered power 1.
#[derive(Clone, Copy)]
struct Lag {
    gains: f64,
    gain_with_estimate: f64,
    /// Of the estimates' fading part.
    estimates: f64,
    /// Of the estimates' noise: overlapping windows share pilots.
    estimate_noise: f64,
}

/// A y(t) or a q(t): its weights on the gain and the estimate of each mode in its slot.
///
/// The modes are (a + b) / sqrt 2 and (a - b) / sqrt 2, which are independent. With one antenna the first is a.
#[derive(Clone, Copy)]
struct Variable {
    slot: usize,
    gain: [f64; 2],
    estimate: [f64; 2],
    /// Whether it holds the slot's data noise.
    noisy: bool,
}

/// The error probabilities of one link.
pub struct Pairwise<'a> {
    model: &'a Model,
    spacing: usize,
    /// By lag; only those that two slots of an error event can be apart.
    lags: Vec<Option<Lag>>,
    mode_powers: [f64; 2],
}

impl<'a> Pairwise<'a> {
    /// For events of up to `most_weight` errors that lie `spacing` slots apart.
    pub fn new(
        model: &'a Model,
        autocorrelation: &Autocorrelation,
        spacing: usize,
        most_weight: usize,
    ) -> Self {
        let tables = LagTables::new(model, autocorrelation);
        // A partner lies one slot to either side of an error, so lags are within 2 of a multiple of the spacing.
        let at = |lag: usize| ((lag + 2) % spacing <= 4).then(|| tables.at(lag));
        let lags = (0..=(most_weight - 1) * spacing + 2).map(at).collect();
        let correlation = if model.antennas == 2 { model.scenario.correlation } else { 0.0 };
        Self {
            model,
            spacing,
            lags,
            mode_powers: [1.0 + correlation, 1.0 - correlation].map(|p| p * model.scattered),
        }
    }

    /// The probability of preferring the word that is wrong in slots 0, I, .. (`weight` - 1) I.
    pub fn probability(&self, weight: usize) -> f64 {
        let (y, q) = self.variables(weight);
        let (count, variables) = (y.len(), [y, q].concat());
        // At unit variance each, the rank is judged alike for variables whose sizes differ by many orders.
        let deviations: Vec<_> = variables.iter().map(|v| self.covariance(v, v).max(1e-200).sqrt()).collect();
        let factor = Factor::new(2 * count, RANK_TOLERANCE, |i, j| {
            self.covariance(&variables[i], &variables[j]) / (deviations[i] * deviations[j])
        });
        let [y_map, q_map] = [0, count].map(|first| {
            DMatrix::from_fn(factor.rank, count, |column, i| {
                deviations[first + i] * factor.at(first + i, column)
            })
        });
        let product = &y_map * q_map.transpose();
        let quadratic = (&product + product.transpose()) / 2.0;
        let paths = self.model.scenario.paths;
        if self.model.direct == 0.0 {
            return central_lower_tail(&quadratic.symmetric_eigenvalues().as_slice().repeat(paths));
        }
        let [y_mean, q_mean] =
            [0, count].map(|first| DVector::from_fn(count, |i, _| self.mean(&variables[first + i])));
        let linear = (y_map * &q_mean + q_map * &y_mean) / 2.0;
        let eigen = quadratic.symmetric_eigen();
        let linear = eigen.eigenvectors.tr_mul(&linear);
        let terms: Vec<_> = (eigen.eigenvalues.iter().zip(&linear))
            .map(|(eigenvalue, linear)| Term { eigenvalue: -eigenvalue, linear: linear * linear })
            .collect();
        Form { offset: -(paths as f64) * y_mean.dot(&q_mean), terms: &terms.repeat(paths) }.tail(Rule::EXACT)
    }

    /// y and q for the slots in error and, with two antennas, their partners.
    fn variables(&self, weight: usize) -> (Vec<Variable>, Vec<Variable>) {
        let Model { antennas, joint, amplitude, .. } = *self.model;
        let is_wrong = |slot: usize| slot.is_multiple_of(self.spacing) && slot / self.spacing < weight;
        let errors = (0..weight).map(|error| error * self.spacing);
        let partners = errors.clone().map(|slot| slot ^ 1).filter(|slot| antennas == 2 && !is_wrong(*slot));
        let modes = |a: f64, b: f64| match antennas {
            2 => [a + b, a - b].map(|weight| amplitude * FRAC_1_SQRT_2 * weight),
            _ => [amplitude * a, 0.0],
        };
        let pair = |slot: usize| {
            let sign = if slot.is_multiple_of(2) { -1.0 } else { 1.0 };
            let (own, partner) = (f64::from(is_wrong(slot)), f64::from(is_wrong(slot ^ 1)));
            let midpoint = if joint { modes(own - 1.0, sign * (partner - 1.0)) } else { [0.0; 2] };
            (
                Variable { slot, gain: modes(1.0, sign), estimate: midpoint, noisy: true },
                Variable { slot, gain: [0.0; 2], estimate: modes(own, sign * partner), noisy: false },
            )
        };
        errors.chain(partners).map(pair).unzip()
    }

    fn covariance(&self, first: &Variable, second: &Variable) -> f64 {
        let lag =
            self.lags[first.slot.abs_diff(second.slot)].as_ref().expect("`new` covers every lag of an event");
        let of_mode = |mode: usize| {
            let (gains, estimates) =
                (first.gain[mode] * second.gain[mode], first.estimate[mode] * second.estimate[mode]);
            let mixed = first.gain[mode] * second.estimate[mode] + first.estimate[mode] * second.gain[mode];
            self.mode_powers[mode]
                * (gains * lag.gains + mixed * lag.gain_with_estimate + estimates * lag.estimates)
                + estimates * lag.estimate_noise
        };
        of_mode(0) + of_mode(1) + f64::from(first.noisy && second.noisy && first.slot == second.slot)
    }

    /// The direct ray is the same at both antennas, so it lies in the first mode alone.
    fn mean(&self, variable: &Variable) -> f64 {
        let direct = self.model.direct * (self.model.antennas as f64).sqrt();
        direct * (variable.gain[0] + variable.estimate[0] * self.model.filter.iter().sum::<f64>())
    }
}

/// What the covariances at every lag are made from.
struct LagTables<'a> {
    model: &'a Model,
    /// The filter correlated with itself, from lag -2M to 2M.
    overlap: Vec<f64>,
    autocorrelation: &'a Autocorrelation,
}

impl<'a> LagTables<'a> {
    fn new(model: &'a Model, autocorrelation: &'a Autocorrelation) -> Self {
        let (filter, reach) = (&model.filter, 2 * model.margin());
        let overlap =
            |shift: usize| filter.iter().zip(&filter[shift.abs_diff(reach)..]).map(|(a, b)| a * b).sum();
        Self { model, autocorrelation, overlap: (0..=2 * reach).map(overlap).collect() }
    }

    fn at(&self, lag: usize) -> Lag {
        let margin = self.model.margin();
        let around: Vec<_> = (lag..lag + self.overlap.len())
            .map(|shifted| self.autocorrelation.0[shifted.abs_diff(2 * margin)])
            .collect();
        let weighted = |weights: &[f64], values: &[f64]| weights.iter().zip(values).map(|(w, r)| w * r).sum();
        Lag {
            gains: around[2 * margin],
            gain_with_estimate: weighted(&self.model.filter, &around[margin..]),
            estimates: weighted(&self.overlap, &around),
            estimate_noise: self.model.pilot_noise * self.overlap.get(2 * margin + lag).unwrap_or(&0.0),
        }
    }
}
