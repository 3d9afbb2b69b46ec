//! Short ways for a family's unit tests to call it as the lab does. Parameters are `key=value` pairs.

use super::{Effort, Family};
use crate::engine::common::Shard;
use crate::engine::search::{Cut, Search, Settings};
use crate::engine::{metrics::Metrics, monte_carlo, param::Scope, params::Params, tally::Tally};
use crate::error::Result;
use serde_json::Value;

/// Sets a search up, with seed 1 unless the pairs give one. Its resolved parameters come with it.
pub fn start_search(
    family: &dyn Family,
    pairs: &str,
    init: Option<&Value>,
) -> Result<(Box<dyn Search>, Params)> {
    let params = family.info().schema(Scope::Search).resolve(&Params::from_pairs(pairs))?;
    let seed = params.get("seed").as_u64().unwrap_or(1);
    let settings = Settings { seed, shard: Shard::WHOLE, endless: false, replay: Cut::default() };
    Ok((family.search(&params, init, settings)?, params))
}

/// Asserts that a search finds the same code when it is set up anew from a checkpoint at every step, on 1 thread and on 2.
pub fn assert_resumable(family: &'static dyn Family, pairs: &str) {
    let undisturbed = Subject::search(family, pairs, None).unwrap().code;
    let fresh = || start_search(family, pairs, None).unwrap().0;
    for threads in [1, 2] {
        let (mut search, pool) =
            (fresh(), rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
        while !search.is_done() {
            let saved = search.save();
            search = fresh();
            search.restore(&saved).unwrap();
            // The first advance only prepares.
            pool.install(|| (0..2).for_each(|_| search.advance(&|| true)));
        }
        assert_eq!(family.read_code(&search.best().unwrap().code).unwrap(), undisturbed, "{pairs}");
    }
}

/// A code and its scenario.
#[derive(Clone)]
pub struct Subject {
    pub family: &'static dyn Family,
    pub code: Value,
    pub scenario: Params,
}

impl Subject {
    pub fn new(family: &'static dyn Family, code: &Value) -> Result<Self> {
        Ok(Self { family, code: family.read_code(code)?, scenario: Params::new() })
    }

    pub fn built_in(family: &'static dyn Family, name: &str) -> Self {
        let document: Value = serde_json::from_str(family.info().reference).unwrap();
        let entry = document["codes"].as_array().unwrap().iter().find(|entry| entry["name"] == name).unwrap();
        Self {
            scenario: Params::from_object(&entry["scenario"]),
            ..Self::new(family, &entry["code"]).unwrap()
        }
    }

    /// Runs a search to the end of its budget.
    pub fn search(family: &'static dyn Family, pairs: &str, init: Option<&Value>) -> Result<Self> {
        let (mut search, params) = start_search(family, pairs, init)?;
        while !search.is_done() {
            search.advance(&|| false);
        }
        let scenario = family.info().schema(Scope::Scenario).complete(&params);
        Ok(Self { scenario, ..Self::new(family, &search.best().unwrap().code)? })
    }

    /// The code and the parameters that an operation would be given, checked.
    pub fn resolve(&self, scope: Scope, pairs: &str, snr: f64) -> Result<(Value, Params)> {
        let schema = self.family.info().schema(scope);
        let given = schema.read(&self.scenario.merged(&Params::from_pairs(pairs)))?;
        let code =
            self.family.amend(&self.code, &given.filtered(|key, _| schema.has_scope(key, Scope::Code)))?;
        let params = schema.complete(&Params::from_object(&code).merged(&given));
        self.family.shape(&code, &self.family.info().schema(Scope::Scenario).complete(&params))?;
        self.family.check(scope, &code, &params, Some(snr))?;
        Ok((code, params))
    }

    pub fn analyze(&self, pairs: &str, snr: f64) -> Result<Metrics> {
        let (code, params) = self.resolve(Scope::Analyze, pairs, snr)?;
        self.family.analyze(&code, &params, snr, Effort::Full)
    }

    /// Simulates one point, with seed 1 unless the pairs give one.
    pub fn simulate(&self, pairs: &str, snr: f64) -> Result<Tally> {
        let (code, params) = self.resolve(Scope::Simulate, pairs, snr)?;
        let count = |key| params.get(key).as_u64().unwrap_or(1);
        let link = self.family.link(&code, &params, snr)?;
        Ok(monte_carlo::sample(&*link, count("seed"), count("errors"), count("max_frames")))
    }
}
