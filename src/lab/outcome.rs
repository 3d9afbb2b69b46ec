//! What a run has to show, while it works and when it has ended.

use super::job::{Case, Measurement};
use super::{Lab, compare::Comparison, reproduce::Findings};
use crate::catalog::{curve::Point, entry::Entry, runs::RunId};
use crate::engine::metrics::Metrics;
use crate::error::{Result, failure};
use crate::exchange::document::entry_json;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Outcome {
    #[default]
    Nothing,
    /// The best code of an unfinished search. Being JSON, it outlives any layout of checkpoints.
    Best {
        code: Value,
        objective: f64,
    },
    /// The stored result of a search, with its figures at that search's design point.
    Code {
        id: String,
        name: String,
        is_new: bool,
        metrics: Metrics,
        origin: Value,
    },
    Curves {
        curves: Vec<Curve>,
    },
    Comparison(Comparison),
    Findings(Findings),
}

/// One run's own points for one code.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Curve {
    /// The code's id.
    pub code: String,
    pub name: String,
    /// The swept keys, which each point holds beside its figures.
    pub swept: Vec<String>,
    pub points: Vec<Metrics>,
}

impl Curve {
    /// An empty curve for each subject.
    pub fn all_of(job: &Measurement) -> Vec<Self> {
        let swept: Vec<_> = job.sweeps.iter().map(|sweep| sweep.key.clone()).collect();
        let curve = |subject: &super::job::Subject| Self {
            code: subject.id.clone(),
            name: subject.label.clone(),
            swept: swept.clone(),
            points: Vec::new(),
        };
        job.subjects.iter().map(curve).collect()
    }
}

/// A point as a run reports it: the swept keys, then its figures.
pub fn reported(case: &Case, point: &Point) -> Metrics {
    let mut metrics = Metrics::default();
    for (key, value) in case.swept.iter() {
        metrics.set(key, value.clone());
    }
    metrics.fill_from(&point.metrics());
    metrics
}

impl Outcome {
    pub fn from_stored(stored: Value) -> Result<Self> {
        let outcome: Option<Self> = serde_json::from_value(stored)
            .map_err(|error| failure!("the run's result is damaged: {error}"))?;
        Ok(outcome.unwrap_or_default())
    }

    pub fn curves(&self) -> &[Curve] {
        match self {
            Self::Curves { curves } => curves,
            _ => &[],
        }
    }
}

impl Lab {
    pub(crate) fn outcome(&self, run: RunId) -> Result<Outcome> {
        Outcome::from_stored(self.catalog.progress(run)?.outcome)
    }

    /// An outcome as `--json` prints it.
    pub(crate) fn outcome_json(&self, run: RunId, outcome: &Outcome) -> Result<Value> {
        let mut value = match outcome {
            Outcome::Nothing | Outcome::Best { .. } => json!({}),
            Outcome::Code { id, name, metrics, origin, .. } => {
                let mut entry = Entry { metrics: metrics.clone(), ..self.catalog.entry(id)?.known_as(name) };
                entry.origins.sort_by_key(|known| known != origin);
                entry_json(&entry, &self.catalog.curves(id)?)
            }
            Outcome::Curves { curves } => json!({"curves": curves}),
            Outcome::Comparison(comparison) => json!(comparison),
            Outcome::Findings(findings) => findings.to_json(),
        };
        value["run"] = run.into();
        Ok(value)
    }
}
