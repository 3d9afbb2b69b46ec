//! A flat set of keys and values.

use super::{param, typed};
use crate::error::{Result, input};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Map, Value};

/// Parameters by key, such as `taps = 2` or `snr = "0:2:10"`.
///
/// A value may be given as JSON or as the text of its command-line flag. It is checked when it is used.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Params(Map<String, Value>);

impl Params {
    /// No parameters: every key keeps its default.
    pub fn new() -> Self {
        Self::default()
    }

    /// These parameters with one more key, or with a new value for it.
    #[must_use]
    pub fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.set(key, value);
        self
    }

    /// The value of a key; null if it is absent or unset.
    pub fn get(&self, key: &str) -> &Value {
        self.0.get(key).unwrap_or(&Value::Null)
    }

    /// Every key with its value.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value))
    }

    /// Reads `key=value key=value`, as presets, experiments and tests write them.
    pub(crate) fn from_pairs(pairs: &str) -> Self {
        pairs.split_whitespace().map(|pair| pair.split_once('=').unwrap_or((pair, "true"))).collect()
    }

    /// The fields of a JSON object; nothing for any other value.
    pub(crate) fn from_object(value: &Value) -> Self {
        Self(value.as_object().cloned().unwrap_or_default())
    }

    pub(crate) fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.0.insert(typed::key(key), value.into());
    }

    pub(crate) fn remove(&mut self, key: &str) -> Option<Value> {
        self.0.shift_remove(key)
    }

    pub(crate) fn has(&self, key: &str) -> bool {
        self.0.contains_key(key)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether a choice key has this value.
    pub(crate) fn is(&self, key: &str, choice: &str) -> bool {
        self.get(key) == choice
    }

    /// These parameters, overridden by `others`.
    #[must_use]
    pub(crate) fn merged(&self, others: &Self) -> Self {
        self.iter().chain(others.iter()).map(|(key, value)| (key, value.clone())).collect()
    }

    #[must_use]
    pub(crate) fn filtered(&self, keep: impl Fn(&str, &Value) -> bool) -> Self {
        self.iter().filter(|(key, value)| keep(key, value)).map(|(key, value)| (key, value.clone())).collect()
    }

    pub(crate) fn to_json(&self) -> Value {
        Value::Object(self.0.clone())
    }

    /// Resolved parameters as a struct whose fields are named after the keys that it needs.
    pub(crate) fn decode<T: DeserializeOwned>(&self) -> Result<T> {
        serde_path_to_error::deserialize(self.to_json()).map_err(|error| input!("{error}"))
    }

    /// `key=value key=value`.
    pub(crate) fn summary(&self) -> String {
        self.iter().map(|(key, value)| format!("{key}={}", param::show(value))).collect::<Vec<_>>().join(" ")
    }
}

impl<K: AsRef<str>, V: Into<Value>> FromIterator<(K, V)> for Params {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        pairs.into_iter().fold(Self::new(), |params, (key, value)| params.with(key.as_ref(), value))
    }
}
