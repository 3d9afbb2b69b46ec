//! Labelled constellations for a biased source, after Behnamfar, Alajaji and Linder (2008).

mod analyze;
mod code;
mod experiments;
mod params;
mod point_sets;
mod search;
mod simulate;
#[cfg(test)]
mod tests;

use super::experiment::Experiment;
use super::{Effort, Family, Info, Portrait, Shape};
use crate::engine::monte_carlo::Link;
use crate::engine::search::{Search, Settings, drive};
use crate::engine::{metrics::Metrics, param::Scope, params::Params};
use crate::error::Result;
use crate::math::simd::Level;
use crate::phy::constellation::Constellation;
use params::Scenario;
use serde_json::Value;

static INFO: Info = Info {
    name: "mapping",
    title: "labelled constellations for a biased source",
    snr_meaning: "mean SNR per receive antenna and channel use",
    snr_limits: (-20.0, 80.0),
    snr_default: "20",
    params: params::ALL,
    companions: &[("fer", "ser_bound"), ("ber", "ber_bound")],
    reference: include_str!("../../../catalog/reference/mapping.json"),
    presets: &[
        ("Relabel 64-QAM for a biased source", include_str!("../../../examples/mapping-anneal.toml")),
        ("Move the points of 16-QAM too", include_str!("../../../examples/mapping-shape.toml")),
        (
            "Fewest bit errors on 16-PSK with two receivers",
            include_str!("../../../examples/mapping-ber.toml"),
        ),
    ],
};

pub struct Mapping;

impl Family for Mapping {
    fn info(&self) -> &'static Info {
        &INFO
    }

    fn read_code(&self, code: &Value) -> Result<Value> {
        Ok(code::to_json(&code::read(code)?.points))
    }

    fn shape(&self, code: &Value, scenario: &Params) -> Result<Shape> {
        let (code, scenario) = read(code, scenario)?;
        Ok(Shape {
            size: code.points.len().to_string(),
            facts: Params::new().with("points", code.points.len()),
            rate: simulate::bits_per_symbol(code.bits(), &scenario) / scenario.stbc.repeats(),
            ranked_by: "ser_bound",
            higher_is_better: false,
        })
    }

    fn check(&self, scope: Scope, _code: &Value, params: &Params, _snr: Option<f64>) -> Result<()> {
        match scope {
            Scope::Analyze => params.decode::<Scenario>()?.require_uncoded("analyze"),
            _ => Ok(()),
        }
    }

    fn analyze(&self, code: &Value, params: &Params, snr: f64, effort: Effort) -> Result<Metrics> {
        let (code, scenario) = read(code, params)?;
        scenario.require_uncoded("analyze")?;
        Ok(analyze::metrics(&code, &scenario, snr, effort))
    }

    fn link(&self, code: &Value, params: &Params, snr: f64) -> Result<Box<dyn Link>> {
        let (code, scenario) = read(code, params)?;
        Ok(simulate::link(&code, &scenario, snr, params.get("shortcut") != false, Level::current()))
    }

    fn search(&self, params: &Params, init: Option<&Value>, settings: Settings) -> Result<Box<dyn Search>> {
        let scenario: Scenario = params.decode()?;
        scenario.require_uncoded("search")?;
        let init = init.map(code::read).transpose()?;
        Ok(drive(search::Design::new(params.decode()?, &scenario, init), settings))
    }

    fn portrait(&self, code: &Value, scenario: &Params, _snr: f64) -> Result<Portrait> {
        let (code, scenario) = read(code, scenario)?;
        Ok(code::portrait(&code, &scenario.priors(&code)))
    }

    fn experiments(&self) -> Vec<Experiment> {
        experiments::all()
    }
}

/// A code and a scenario that it fits.
fn read(code: &Value, params: &Params) -> Result<(Constellation, Scenario)> {
    let (code, scenario) = (code::read(code)?, params.decode::<Scenario>()?);
    scenario.require_fit(&code)?;
    Ok((code, scenario))
}
