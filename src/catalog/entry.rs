//! An entry of the catalog, and the canonical form that gives it its id.

use crate::engine::{common, metrics::Metrics, param::Scope, params::Params};
use crate::error::{Result, require};
use crate::family::{self, Family, Shape};
use crate::text::excerpt;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

const MOST_NAME_CHARS: usize = 200;

/// What makes an entry itself: a code of a family, in a scenario.
#[derive(Clone, Serialize, Deserialize)]
pub struct Identity {
    #[serde(serialize_with = "write_family", deserialize_with = "read_family")]
    pub family: &'static dyn Family,
    pub code: Value,
    /// Only the keys that are not at their default.
    pub scenario: Params,
}

pub fn write_family<S: Serializer>(family: &&'static dyn Family, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(family.info().name)
}

pub fn read_family<'de, D: Deserializer<'de>>(deserializer: D) -> Result<&'static dyn Family, D::Error> {
    family::by_name(&String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
}

/// A code as one simulation or analysis uses it.
#[derive(Clone, Debug)]
pub struct Setting {
    /// The code, with any overridden code keys.
    pub code: Value,
    /// Every key of the operation.
    pub params: Params,
    /// What decides the result, beside the stored code and the SNR. Runs pool if they agree on it.
    pub key: Params,
    pub shape: Shape,
}

impl Identity {
    /// Checks a code and a scenario as a user gave them.
    pub fn new(family: &'static dyn Family, code: &Value, scenario: &Params) -> Result<Self> {
        let schema = family.info().schema(Scope::Scenario);
        let identity =
            Self { family, code: family.read_code(code)?, scenario: schema.changed(&schema.read(scenario)?) };
        identity.shape()?;
        Ok(identity)
    }

    /// Keys at their default are left out of the hash, so that a key added by a later release changes no id.
    pub fn id(&self) -> String {
        let code_keys = self.family.info().schema(Scope::Code);
        let code = match code_keys.params() {
            [] => &self.code,
            _ => &code_keys.changed(&Params::from_object(&self.code)).to_json(),
        };
        digest(&json!([self.family.info().name, code, self.scenario]))
    }

    pub fn full_scenario(&self) -> Params {
        self.family.info().schema(Scope::Scenario).complete(&self.scenario)
    }

    pub fn shape(&self) -> Result<Shape> {
        self.family.shape(&self.code, &self.full_scenario())
    }

    /// Applies canonical `overrides` to the stored code and scenario, and checks that they fit each other.
    pub fn setting(&self, scope: Scope, overrides: &Params) -> Result<Setting> {
        let info = self.family.info();
        let schema = info.schema(scope);
        let is_code_key = |key: &str| schema.has_scope(key, Scope::Code);
        let amendments = overrides.filtered(|key, _| is_code_key(key));
        let code = if amendments.is_empty() {
            self.code.clone()
        } else {
            self.family.amend(&self.code, &amendments)?
        };
        let params = schema.complete(&self.scenario.merged(overrides).merged(&code_keys(self.family, &code)));
        let shape = self.family.shape(&code, &info.schema(Scope::Scenario).complete(&params))?;
        let amended = params.filtered(|key, value| is_code_key(key) && self.code[key] != *value);
        let effective =
            schema.effective(&params).filtered(|key, _| !is_code_key(key) && !common::only_steers(key));
        Ok(Setting { key: effective.merged(&amended), code, params, shape })
    }

    /// The parameters that a pooling key stands for, without those that only steer a run.
    pub fn spell_out(&self, scope: Scope, key: &Params) -> Params {
        let params =
            self.family.info().schema(scope).complete(&code_keys(self.family, &self.code).merged(key));
        params.filtered(|key, _| !common::only_steers(key))
    }

    /// What the codes that this one is ranked against have in common.
    pub fn class(&self, size: &str, snr: f64) -> String {
        let (scenario, snr) = self.family.ranking_class(&self.code, &self.full_scenario(), snr);
        // A key counts if it matters to this code or to a default one, so that the code keys cannot split a class.
        let schema = self.family.info().schema(Scope::Analyze);
        let effective = |code: &Params| schema.effective(&schema.complete(&scenario.merged(code)));
        let scenario = effective(&Params::new()).merged(&effective(&code_keys(self.family, &self.code)));
        let scenario = scenario.filtered(|key, _| schema.has_scope(key, Scope::Scenario));
        digest(&json!([self.family.info().name, size, scenario, (snr * 1e6).round()]))
    }
}

fn code_keys(family: &dyn Family, code: &Value) -> Params {
    let declared = family.info().params.iter().filter(|param| param.scope == Scope::Code);
    declared.map(|param| (param.key, code[param.key].clone())).collect()
}

/// A stored code, with its scenario, metrics and provenance.
#[derive(Clone)]
pub struct Entry {
    pub(crate) id: String,
    pub(crate) identity: Identity,
    /// Never empty; the first is the one to show.
    pub(crate) names: Vec<String>,
    /// `snr`, the design point, and the figures there.
    pub(crate) metrics: Metrics,
    /// A record of each way in which the code got here.
    pub(crate) origins: Vec<Value>,
    pub(crate) tags: Vec<String>,
    pub(crate) note: String,
}

impl Entry {
    pub(crate) fn new(identity: Identity, name: String, metrics: Metrics) -> Self {
        let (origins, tags, note) = Default::default();
        Self { id: identity.id(), identity, names: vec![name], metrics, origins, tags, note }
    }

    /// The hash of its family, code and scenario.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The name by which it was asked for, or else its first.
    pub fn name(&self) -> &str {
        self.names.first().unwrap_or(&self.id)
    }

    /// The name of its family.
    pub fn family(&self) -> &'static str {
        self.identity.family.info().name
    }

    /// The code, in the JSON form that its family's page gives.
    pub fn code(&self) -> &Value {
        &self.identity.code
    }

    /// Every key of the scenario that it was designed for.
    pub fn scenario(&self) -> Params {
        self.identity.full_scenario()
    }

    /// Its design point, `snr`, and its figures there.
    pub fn metrics(&self) -> &Metrics {
        &self.metrics
    }

    pub(crate) fn snr(&self) -> f64 {
        self.metrics.get("snr").unwrap_or_default()
    }

    /// Puts one of its names first, and the origin that gave it that name.
    pub(crate) fn known_as(mut self, name: &str) -> Self {
        self.names.sort_by_key(|known| known != name);
        self.origins.sort_by_key(|origin| origin["name"] != name);
        self
    }
}

impl std::fmt::Debug for Entry {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Entry")
            .field("id", &self.id)
            .field("names", &self.names)
            .finish_non_exhaustive()
    }
}

/// A name or a tag, trimmed and checked.
pub fn checked_name(what: &str, name: &str) -> Result<String> {
    let name = name.trim();
    require!(
        (1..=MOST_NAME_CHARS).contains(&name.chars().count()) && !name.contains('\0'),
        "{what}: `{}` must have 1 to {MOST_NAME_CHARS} characters, none of them NUL",
        excerpt(name)
    );
    Ok(name.into())
}

/// 64 bits of the SHA-256 of a value's canonical text.
pub fn digest(value: &Value) -> String {
    Sha256::digest(canonical_text(value))[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Compact JSON with sorted keys and every number as the shortest `1.5e0` of its double.
pub fn canonical_text(value: &Value) -> String {
    let joined = |parts: Vec<String>| parts.join(",");
    match value {
        Value::Number(number) => format!("{:e}", number.as_f64().unwrap_or_default() + 0.0),
        Value::Array(items) => format!("[{}]", joined(items.iter().map(canonical_text).collect())),
        Value::Object(fields) => {
            let mut fields: Vec<_> = fields.iter().collect();
            fields.sort_by_key(|(key, _)| *key);
            let field = |(key, value): (&String, &Value)| format!("{}:{}", json!(key), canonical_text(value));
            format!("{{{}}}", joined(fields.into_iter().map(field).collect()))
        }
        other => other.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Stored ids depend on this form for ever. The digest is from `sha256sum`.
    #[test]
    fn the_canonical_form_is_fixed() {
        let value = json!(["block", {"b": [1, -0.0, 0.25], "a": null}, {"taps": 2.0}]);
        assert_eq!(canonical_text(&value), r#"["block",{"a":null,"b":[1e0,0e0,2.5e-1]},{"taps":2e0}]"#);
        assert_eq!(digest(&value), "fb62cc2cf6fa1646");
    }
}
