//! Exact error probabilities of uncoded links, and union estimates for coded ones.

mod pairwise;
#[cfg(test)]
mod tests;

pub use pairwise::{Autocorrelation, Pairwise};

use super::code::Plan;
use super::model::Model;
use super::params::Scenario;
use crate::engine::metrics::{Label, Metrics};
use crate::family::Effort;
use crate::phy::convolutional::{ConvolutionalCode, SpectralLine};
use rayon::prelude::*;

/// The most that a quick analysis may take, as the sum of the cubes of its weights.
const QUICK_WORK: usize = 300_000;

pub fn analyze(plan: &Plan, scenario: &Scenario, snr: f64, effort: Effort) -> Metrics {
    let model = Model::new(plan, scenario, snr);
    let lines = plan.outer.as_ref().map(|outer| outer.spectrum(scenario.terms)).unwrap_or_default();
    let weight = pep_weight(plan, scenario);
    let most_weight = lines.last().map_or(2, |line| line.weight).max(weight);
    let autocorrelation =
        Autocorrelation::new(scenario, most_weight, plan.interleaver_depth, plan.estimator_taps);
    let pairwise = Pairwise::new(&model, &autocorrelation, plan.interleaver_depth, most_weight);
    let pep = pairwise.probability(weight);

    let mut metrics = Metrics::default();
    metrics.set("pep", pep);
    if pep == 0.0 {
        metrics.note("a probability below 1e-308 is shown as 0");
    }
    if plan.outer.is_none() {
        let block = BlockErrors::new(&model, &autocorrelation);
        metrics.set_labelled("block_bound", block.bound(), Label::Bound);
        metrics.set_labelled("ber_bound", block.one_wrong + block.both_wrong, Label::Bound);
        if !model.joint {
            metrics.set("ber", block.one_wrong);
        }
        return metrics;
    }

    let affordable =
        effort == Effort::Full || lines.iter().map(|line| line.weight.pow(3)).sum::<usize>() <= QUICK_WORK;
    let probability =
        |line: &SpectralLine| if line.weight == weight { pep } else { pairwise.probability(line.weight) };
    let probabilities: Option<Vec<_>> = affordable.then(|| lines.par_iter().map(probability).collect());
    let union = |count: fn(&SpectralLine) -> u64| {
        Some(lines.iter().zip(probabilities.as_ref()?).map(|(line, p)| count(line) as f64 * p).sum::<f64>())
    };
    metrics.mark("pep", Label::Estimate);
    metrics.set_labelled(
        "fer_bound",
        union(|line| line.paths).map(|sum| scenario.info_bits as f64 * sum),
        Label::Estimate,
    );
    metrics.set_labelled("ber_bound", union(|line| line.info_ones), Label::Estimate);
    metrics.note(if affordable {
        "coded figures assume evenly spaced errors and stop at the lowest weights: simulation can exceed them"
    } else {
        "fer_bound and ber_bound take more than a moment: run analyze"
    });
    metrics
}

/// The Hamming weight of the metric `pep`.
pub fn pep_weight(plan: &Plan, scenario: &Scenario) -> usize {
    scenario.weight.unwrap_or_else(|| plan.outer.as_ref().map_or(1, ConvolutionalCode::free_distance))
}

/// The error events of one uncoded block.
pub struct BlockErrors {
    one_wrong: f64,
    /// 0 unless the receiver is joint: deciding each bit by itself has no such event of its own.
    both_wrong: f64,
}

impl BlockErrors {
    pub fn new(model: &Model, autocorrelation: &Autocorrelation) -> Self {
        let pairwise = Pairwise::new(model, autocorrelation, 1, 2);
        Self {
            one_wrong: pairwise.probability(1),
            both_wrong: if model.joint { pairwise.probability(2) } else { 0.0 },
        }
    }

    /// The union bound on the block's error probability: (10) and (25) of the paper.
    pub fn bound(&self) -> f64 {
        2.0 * self.one_wrong + self.both_wrong
    }
}
