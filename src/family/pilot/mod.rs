//! The `pilot` family: pilot plans for a BPSK link over time-varying fading, after Jootar, Zeidler and Proakis (2006).

mod analyze;
mod code;
mod experiments;
mod model;
mod params;
mod portrait;
mod search;
mod simulate;
#[cfg(test)]
mod tests;

use super::experiment::Experiment;
use super::{Effort, Family, Info, Portrait, Shape};
use crate::engine::metrics::Metrics;
use crate::engine::monte_carlo::Link;
use crate::engine::param::Scope;
use crate::engine::params::Params;
use crate::engine::search::{Search, Settings, drive};
use crate::error::Result;
use crate::math::to_db;
use code::Plan;
use model::Energies;
use params::Scenario;
use serde_json::Value;

static INFO: Info = Info {
    name: "pilot",
    title: "pilot plans for time-varying fading",
    snr_meaning: "received data (or, by snr_of, total) energy per slot over noise variance",
    snr_limits: (-20.0, 60.0),
    snr_default: "10",
    params: params::PARAMS,
    companions: &[("fer", "block_bound"), ("fer", "fer_bound"), ("ber", "ber_bound")],
    reference: include_str!("../../../catalog/reference/pilot.json"),
    presets: &[
        ("How much energy should go to pilots?", include_str!("../../../examples/pilot-energy-split.toml")),
        ("How deep should the interleaver be?", include_str!("../../../examples/pilot-depth.toml")),
        ("Is a second antenna worth having?", include_str!("../../../examples/pilot-second-antenna.toml")),
    ],
};

pub struct Pilot;

impl Family for Pilot {
    fn info(&self) -> &'static Info {
        &INFO
    }

    fn read_code(&self, code: &Value) -> Result<Value> {
        Ok(Plan::read(code)?.to_json())
    }

    fn amend(&self, code: &Value, overrides: &Params) -> Result<Value> {
        Ok(Plan::read(code)?.amended(overrides)?.to_json())
    }

    fn shape(&self, code: &Value, scenario: &Params) -> Result<Shape> {
        let (plan, scenario) = (Plan::read(code)?, Scenario::read(scenario)?);
        let (size, constraint_length, ranked_by) = match &plan.outer {
            Some(outer) => (outer.to_octal().join("-"), outer.memory() + 1, "pep"),
            None => ("uncoded".into(), 1, "block_bound"),
        };
        let facts =
            Params::new().with("constraint_length", constraint_length).with("slots", plan.slots(&scenario));
        Ok(Shape { size, facts, rate: plan.rate(&scenario), ranked_by, higher_is_better: false })
    }

    fn check(&self, scope: Scope, _code: &Value, params: &Params, _snr: Option<f64>) -> Result<()> {
        if scope == Scope::Simulate {
            simulate::Options::read(params)?;
        }
        Ok(())
    }

    fn analyze(&self, code: &Value, params: &Params, snr: f64, effort: Effort) -> Result<Metrics> {
        Ok(analyze::analyze(&Plan::read(code)?, &Scenario::read(params)?, snr, effort))
    }

    fn link(&self, code: &Value, params: &Params, snr: f64) -> Result<Box<dyn Link>> {
        let options = simulate::Options::read(params)?;
        Ok(Box::new(simulate::PilotLink::new(&Plan::read(code)?, &Scenario::read(params)?, &options, snr)))
    }

    fn search(&self, params: &Params, _init: Option<&Value>, settings: Settings) -> Result<Box<dyn Search>> {
        Ok(drive(search::PlanSearch::new(params)?, settings))
    }

    /// Pilot energy counts towards Eb.
    fn ebn0(&self, code: &Value, params: &Params, snr: f64) -> Result<f64> {
        let (plan, scenario) = (Plan::read(code)?, Scenario::read(params)?);
        Ok(to_db(Energies::new(&plan, &scenario, snr).total() / plan.rate(&scenario)))
    }

    /// Plans are ranked at equal total energy, or the one with the strongest pilots would always win.
    fn ranking_class(&self, code: &Value, scenario: &Params, snr: f64) -> (Params, f64) {
        let complete = INFO.schema(Scope::Scenario).complete(scenario);
        let (Ok(plan), Ok(read)) = (Plan::read(code), Scenario::read(&complete)) else {
            return (complete, snr);
        };
        let total = to_db(Energies::new(&plan, &read, snr).total());
        // These two keys only say how the energy is stated, which the total has settled.
        let shared = complete.filtered(|key, _| !["snr_of", "pilot_snr"].contains(&key));
        (shared, (total * 1e4).round() / 1e4 + 0.0)
    }

    fn portrait(&self, code: &Value, scenario: &Params, snr: f64) -> Result<Portrait> {
        Ok(portrait::portrait(&Plan::read(code)?, &Scenario::read(scenario)?, snr))
    }

    fn experiments(&self) -> Vec<Experiment> {
        experiments::all()
    }
}
