//! Named figures, each of which says how far it can be trusted.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::collections::BTreeMap;

/// What a figure is, where it is not an exact value or a plainly sampled one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Label {
    Bound,
    /// A truncated or sampled bound, which the true value may exceed.
    Estimate,
    /// Sampled with a decoder that only approaches the one named.
    Approximate,
}

impl Label {
    pub fn name(self) -> &'static str {
        match self {
            Self::Bound => "bound",
            Self::Estimate => "estimate",
            Self::Approximate => "approximate",
        }
    }
}

/// The figures of one code at one operating point, by the names on its family's page.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Metrics {
    #[serde(flatten)]
    values: Map<String, Value>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    labels: BTreeMap<String, Label>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    notes: Vec<String>,
}

impl Metrics {
    /// A figure; `None` if it is absent, infinite or does not apply.
    pub fn get(&self, key: &str) -> Option<f64> {
        self.value(key).as_f64()
    }

    /// The 95% interval of a sampled figure.
    pub fn interval(&self, key: &str) -> Option<[f64; 2]> {
        let limits = self.value(&format!("{key}_ci"));
        Some([limits[0].as_f64()?, limits[1].as_f64()?])
    }

    /// Remarks on the figures, such as why one is missing.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    pub(crate) fn value(&self, key: &str) -> &Value {
        self.values.get(key).unwrap_or(&Value::Null)
    }

    pub(crate) fn label(&self, key: &str) -> Option<Label> {
        self.labels.get(key).copied()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.values.iter().map(|(key, value)| (key.as_str(), value))
    }

    /// Sets a figure. `None` and values that are not finite become null.
    pub(crate) fn set(&mut self, key: &str, value: impl Into<Value>) -> &mut Self {
        self.values.insert(key.into(), value.into());
        self
    }

    pub(crate) fn set_labelled(&mut self, key: &str, value: impl Into<Value>, label: Label) -> &mut Self {
        self.set(key, value).mark(key, label)
    }

    /// Labels a figure that may be set elsewhere, such as the `fer` of an approximate decoder.
    pub(crate) fn mark(&mut self, key: &str, label: Label) -> &mut Self {
        self.labels.insert(key.into(), label);
        self
    }

    pub(crate) fn note(&mut self, note: impl Into<String>) -> &mut Self {
        let note = note.into();
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
        self
    }

    /// Takes the figures of `others` that are absent or null here, with their labels.
    pub(crate) fn fill_values_from(&mut self, others: &Self) -> &mut Self {
        for (key, value) in others.iter() {
            if self.value(key).is_null() {
                self.set(key, value.clone());
            }
        }
        for (key, label) in &others.labels {
            self.labels.entry(key.clone()).or_insert(*label);
        }
        self
    }

    /// Takes the notes of `others` as well.
    pub(crate) fn fill_from(&mut self, others: &Self) -> &mut Self {
        others.notes.iter().fold(self.fill_values_from(others), Self::note)
    }
}
