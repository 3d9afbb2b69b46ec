//! What a run has to do. A job is stored as JSON and holds everything that it needs, its codes included.

use crate::catalog::curve::Point;
use crate::catalog::entry::{Entry, Identity, Setting, read_family, write_family};
use crate::engine::search::{Cut, Search, Settings};
use crate::engine::{common::Shard, param::Scope, params::Params};
use crate::error::Result;
use crate::family::Family;
use serde::{Deserialize, Serialize};
use serde_json::Value;

#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Job {
    Search(SearchJob),
    Measure(Measurement),
    Experiment { id: String, quick: bool },
}

impl Job {
    /// The keys that steer the run: `seed`, `threads`, `time_limit`, `shard` and the like.
    pub fn steering(&self) -> Params {
        match self {
            Self::Search(search) => search.params.clone(),
            Self::Measure(measurement) => measurement.steering.clone(),
            Self::Experiment { .. } => Params::new(),
        }
    }

    /// Changes some of those keys.
    pub fn steer(&mut self, keys: &Params) {
        if let Self::Search(SearchJob { params, .. }) | Self::Measure(Measurement { steering: params, .. }) =
            self
        {
            *params = params.merged(keys);
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SearchJob {
    #[serde(serialize_with = "write_family", deserialize_with = "read_family")]
    pub family: &'static dyn Family,
    /// Every key of the search, with the seed that was drawn.
    pub params: Params,
    /// The code that `init` named when the search was planned.
    pub init: Option<Value>,
    pub replay: Cut,
    /// For a rerun, the id that it should find again.
    pub expected: Option<String>,
}

impl SearchJob {
    pub fn start(&self) -> Result<Box<dyn Search>> {
        // A job stored by an earlier release lacks the keys that have been added since.
        let params = self.family.info().schema(Scope::Search).complete(&self.params);
        let settings = Settings {
            seed: params.get("seed").as_u64().unwrap_or_default(),
            shard: Shard::of(&params)?,
            endless: params.get("endless") == true,
            replay: self.replay.clone(),
        };
        self.family.search(&params, self.init.as_ref(), settings)
    }
}

/// A simulation or an analysis of some codes, over every combination of the swept keys.
#[derive(Clone, Serialize, Deserialize)]
pub struct Measurement {
    pub scope: Scope,
    pub subjects: Vec<Subject>,
    pub sweeps: Vec<Sweep>,
    pub steering: Params,
    /// For a comparison, the frame error rate to close in on.
    pub target: Option<f64>,
}

/// A code, as one command uses it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Subject {
    pub id: String,
    /// Its name, with any `@key=value` overrides.
    pub label: String,
    pub identity: Identity,
    pub design_snr: f64,
    /// In canonical form.
    pub overrides: Params,
    /// For a comparison, the points that the catalog held when it was planned.
    pub known: Vec<Point>,
}

impl Subject {
    pub fn new(entry: &Entry) -> Self {
        let (overrides, known) = Default::default();
        Self {
            id: entry.id.clone(),
            label: entry.name().into(),
            identity: entry.identity.clone(),
            design_snr: entry.snr(),
            overrides,
            known,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sweep {
    pub key: String,
    pub values: Vec<Value>,
}

pub fn combination_count(sweeps: &[Sweep]) -> usize {
    sweeps.iter().fold(1, |count, sweep| count.saturating_mul(sweep.values.len()))
}

/// Combination number `index`; the last key varies fastest.
pub fn combination(sweeps: &[Sweep], index: usize) -> Params {
    let value = |(place, sweep): (usize, &Sweep)| {
        (
            sweep.key.clone(),
            sweep.values[index / combination_count(&sweeps[place + 1..]) % sweep.values.len()].clone(),
        )
    };
    sweeps.iter().enumerate().map(value).collect()
}

/// One subject at one combination of the swept keys.
pub struct Case<'a> {
    pub subject: &'a Subject,
    pub swept: Params,
    pub setting: Setting,
    /// `None` where a simulation is to choose its own.
    pub snrs: Option<Vec<f64>>,
}

impl Measurement {
    pub fn case_count(&self) -> usize {
        self.subjects.len() * combination_count(&self.sweeps)
    }

    /// The place in `subjects` of a case's subject.
    pub fn subject_of(&self, case: usize) -> usize {
        case / combination_count(&self.sweeps)
    }

    pub fn case(&self, index: usize) -> Result<Case<'_>> {
        let subject = &self.subjects[self.subject_of(index)];
        let swept = combination(&self.sweeps, index);
        let setting = subject.identity.setting(self.scope, &subject.overrides.merged(&swept))?;
        let given =
            setting.params.get("snr").as_array().map(|snrs| snrs.iter().filter_map(Value::as_f64).collect());
        let chooses = self.scope == Scope::Simulate && self.sweeps.is_empty();
        Ok(Case {
            subject,
            swept,
            snrs: given.or_else(|| (!chooses).then(|| vec![subject.design_snr])),
            setting,
        })
    }
}

impl Case<'_> {
    pub fn family(&self) -> &'static dyn Family {
        self.subject.identity.family
    }

    pub fn check(&self, scope: Scope, snr: Option<f64>) -> Result<()> {
        self.family().check(scope, &self.setting.code, &self.setting.params, snr)
    }

    /// `golden doppler=0.01`.
    pub fn label(&self) -> String {
        format!("{} {}", self.subject.label, self.swept.summary()).trim_end().into()
    }
}
