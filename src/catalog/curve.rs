//! Stored curves. A simulated point keeps the counts of each random stream apart, and pools them when read.

use crate::engine::{common::Shard, metrics::Metrics, param::Scope, params::Params, tally::Tally};
use serde::{Deserialize, Serialize};

/// The points of one code that agree on everything but the SNR.
#[derive(Clone, Debug, PartialEq)]
pub struct StoredCurve {
    /// [`Scope::Simulate`] or [`Scope::Analyze`].
    pub scope: Scope,
    /// See [`super::entry::Setting::key`].
    pub key: Params,
    pub points: Vec<Point>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub snr: f64,
    /// The figures that are not counts.
    pub facts: Metrics,
    /// Empty for an analysis.
    pub shares: Vec<Share>,
}

/// The frames of one seed and shard. A longer run of the same stream repeats a shorter one, so only it counts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Share {
    pub seed: u64,
    pub shard: Shard,
    pub tally: Tally,
}

impl Point {
    pub fn pooled(&self) -> Tally {
        let mut pooled = Tally::default();
        self.shares.iter().for_each(|share| pooled.add(&share.tally));
        pooled
    }

    /// `snr`, the pooled counts with their rates and intervals, and the other figures.
    pub fn metrics(&self) -> Metrics {
        let mut metrics = Metrics::default();
        metrics.set("snr", self.snr);
        if !self.shares.is_empty() {
            metrics.fill_from(&self.pooled().metrics());
        }
        metrics.fill_from(&self.facts);
        metrics
    }
}
