//! Union bounds and exact error rates of an uncoded constellation.

mod cells;
mod exact;
pub mod pairwise;
mod quadrature;

use super::code::at_unit_energy;
use super::params::{Channel, Scenario};
use crate::engine::metrics::{Label, Metrics};
use crate::family::Effort;
use crate::math::to_db;
use crate::phy::constellation::Constellation;
use exact::ExactRates;
use pairwise::error_probability;
use serde::Deserialize;

/// The largest code whose exact rates take only a moment.
const MOST_QUICK_POINTS: usize = 16;

/// Which errors are counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Rate {
    Ser,
    Ber,
}

impl Rate {
    /// What it counts for to take one label of `bits` bits for another.
    fn loss(self, sent: usize, decided: usize, bits: u32) -> f64 {
        match self {
            Self::Ser => f64::from(sent != decided),
            Self::Ber => f64::from((sent ^ decided).count_ones()) / f64::from(bits),
        }
    }

    pub fn bound_name(self) -> &'static str {
        match self {
            Self::Ser => "ser_bound",
            Self::Ber => "ber_bound",
        }
    }
}

/// A union bound, as a sum over unordered pairs of labels: a weight, times the pair's [`UnionBound::confusion`].
#[derive(Clone, Debug)]
pub struct UnionBound {
    pub channel: Channel,
    pub priors: Vec<f64>,
    rate: Rate,
    cost_of_one: f64,
    /// The prior of a label with w ones over that of label 0.
    prior_ratios: Vec<f64>,
}

/// What a union bound needs to know of two labels.
#[derive(Clone, Copy, Debug)]
pub struct LabelPair {
    /// The prior of the one with fewer ones, times the loss of confusing them; 0 for a label and itself.
    pub weight: f64,
    /// By how much their counts of ones differ.
    pub gap: usize,
}

impl UnionBound {
    /// The bound for codes of the size of `code`.
    pub fn new(rate: Rate, code: &Constellation, scenario: &Scenario, snr: f64) -> Self {
        let ratio = (1.0 - scenario.p0) / scenario.p0;
        Self {
            channel: scenario.channel(snr),
            priors: code.priors(scenario.p0),
            rate,
            cost_of_one: scenario.cost_of_one(),
            prior_ratios: (0..=code.bits()).map(|ones| ratio.powi(ones as i32)).collect(),
        }
    }

    /// How many values [`LabelPair::gap`] can take.
    pub fn gaps(&self) -> usize {
        self.prior_ratios.len()
    }

    pub fn pair(&self, a: usize, b: usize) -> LabelPair {
        let fewer_ones = std::cmp::min_by_key(a, b, |label| label.count_ones());
        LabelPair {
            weight: self.priors[fewer_ones] * self.rate.loss(a, b, self.priors.len().ilog2()),
            gap: a.count_ones().abs_diff(b.count_ones()) as usize,
        }
    }

    /// Whether two labels can trade points with no effect on the bound.
    pub fn interchangeable(&self, a: usize, b: usize) -> bool {
        self.rate == Rate::Ser && self.priors[a] == self.priors[b]
    }

    /// The chance of an error in either direction between two labels, over the prior of the one with fewer ones.
    pub fn confusion(&self, order: usize, separation: f64, gap: usize) -> f64 {
        let lead = self.cost_of_one * gap as f64;
        let forward = error_probability(order, separation, lead);
        let backward = if lead == 0.0 { forward } else { error_probability(order, separation, -lead) };
        forward + self.prior_ratios[gap] * backward
    }

    pub fn of(&self, code: &Constellation) -> f64 {
        let points = at_unit_energy(code, &self.priors).points;
        let term = |a: usize, b: usize| {
            let (pair, separation) = (self.pair(a, b), self.channel.rho * (points[a] - points[b]).norm_sqr());
            pair.weight * self.confusion(self.channel.order, separation, pair.gap)
        };
        (1..points.len()).map(|a| (0..a).map(|b| term(a, b)).sum::<f64>()).sum()
    }
}

pub fn metrics(code: &Constellation, scenario: &Scenario, snr: f64, effort: Effort) -> Metrics {
    let mut metrics = Metrics::default();
    for rate in [Rate::Ser, Rate::Ber] {
        let bound = UnionBound::new(rate, code, scenario, snr).of(code);
        metrics.set_labelled(rate.bound_name(), bound, Label::Bound);
        if bound < f64::MIN_POSITIVE {
            metrics.note("the error rates are below 1e-307, where floating point rounds them towards 0");
        }
    }
    let sent = at_unit_energy(code, &scenario.priors(code));
    let affordable = effort == Effort::Full || code.points.len() <= MOST_QUICK_POINTS;
    let exact = affordable.then(|| ExactRates::new(&sent, scenario, snr));
    metrics.set("ser", exact.as_ref().map(|exact| exact.of(Rate::Ser)));
    metrics.set("ber", exact.as_ref().map(|exact| exact.of(Rate::Ber)));
    let peak = sent.points.iter().map(|point| point.norm_sqr()).fold(1.0, f64::max);
    metrics.set("peak_to_mean_db", to_db(peak));
    metrics
}
