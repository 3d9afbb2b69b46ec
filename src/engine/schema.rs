//! The parameters that one command takes for one family.

use super::param::{Param, Scope};
use super::params::Params;
use crate::error::{Result, input};
use crate::text::{excerpt, suggestion};
use serde_json::Value;

#[derive(Clone, Debug)]
pub struct Schema {
    /// What takes these keys, for messages: `search block`.
    subject: String,
    params: Vec<Param>,
    defaults: Params,
}

impl Schema {
    /// Of two declarations of one key, the first holds.
    pub fn new(subject: String, declared: impl IntoIterator<Item = Param>) -> Self {
        let mut params: Vec<Param> = Vec::new();
        for param in declared {
            if params.iter().all(|earlier| earlier.key != param.key) {
                params.push(param);
            }
        }
        let defaults = params.iter().map(|param| (param.key, param.default_value())).collect();
        Self { subject, params, defaults }
    }

    pub fn params(&self) -> &[Param] {
        &self.params
    }

    pub fn find(&self, key: &str) -> Option<&Param> {
        self.params.iter().find(|param| param.key == key)
    }

    pub fn has_scope(&self, key: &str, scope: Scope) -> bool {
        self.find(key).is_some_and(|param| param.scope == scope)
    }

    /// The declaration of a key that a user gave.
    pub fn require(&self, key: &str) -> Result<&Param> {
        self.find(key).ok_or_else(|| {
            let keys: Vec<_> = self.params.iter().map(|param| param.key).collect();
            let (subject, hint) = (&self.subject, suggestion(key, keys.iter().copied()));
            input!("unknown key `{}` for {subject} (it takes {}){hint}", excerpt(key), keys.join(", "))
        })
    }

    /// Checks what a user gave, and puts it in canonical form.
    pub fn read(&self, given: &Params) -> Result<Params> {
        given.iter().map(|(key, value)| Ok((key, self.require(key)?.read(value)?))).collect()
    }

    /// Every key of this schema: its value in `canonical`, else its default.
    pub fn complete(&self, canonical: &Params) -> Params {
        self.defaults.merged(&canonical.filtered(|key, _| self.defaults.has(key)))
    }

    pub fn resolve(&self, given: &Params) -> Result<Params> {
        Ok(self.complete(&self.read(given)?))
    }

    /// The keys of this schema that are not at their default.
    pub fn changed(&self, canonical: &Params) -> Params {
        self.complete(canonical).filtered(|key, value| self.defaults.get(key) != value)
    }

    /// The changed keys that have an effect.
    pub fn effective(&self, resolved: &Params) -> Params {
        self.changed(resolved).filtered(|key, _| self.find(key).is_some_and(|param| param.applies(resolved)))
    }

    /// A warning for each key that was given and has no effect.
    pub fn idle_keys(&self, given: &Params, resolved: &Params) -> Vec<String> {
        let idle =
            self.params.iter().filter(|param| !given.get(param.key).is_null() && !param.applies(resolved));
        idle.filter_map(|param| {
            Some(format!(
                "`{}` has no effect here: it applies only when {}",
                param.key, param.condition?.text
            ))
        })
        .collect()
    }

    /// A canonical value as a user would type it.
    pub fn show(&self, key: &str, value: &Value) -> String {
        self.find(key).map_or_else(|| super::param::show(value), |param| param.show(value))
    }
}
