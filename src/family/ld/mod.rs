//! Linear dispersion space-time codes, after Wang, Krishnamurthy and Wang (2006) and Behnamfar, Alajaji and
//! Linder (2008). A frame is X = sum_q alpha_q A_q + j beta_q B_q, received as Y = c X H + W.

mod analyze;
mod code;
mod experiments;
mod frames;
mod params;
mod portrait;
mod scenario;
mod search;
mod simulate;
mod source;
#[cfg(test)]
mod tests;

use super::experiment::Experiment;
use super::{Effort, Family, Info, Portrait, Shape};
use crate::engine::monte_carlo::Link;
use crate::engine::search::{Search, Settings};
use crate::engine::{metrics::Metrics, param::Scope, params::Params};
use crate::error::Result;
use code::Code;
use scenario::Scenario;
use serde_json::Value;

static INFO: Info = Info {
    name: "ld",
    title: "linear dispersion space-time codes",
    snr_meaning: "mean signal over noise at one receive antenna",
    snr_limits: params::SNR_LIMITS,
    snr_default: "15",
    params: params::PARAMS,
    companions: &[("fer", "union_bound")],
    reference: include_str!("../../../catalog/reference/ld.json"),
    presets: &[
        ("Three antennas to one, ML detection", include_str!("../../../examples/ld-3x1.toml")),
        ("Two correlated antennas at each end", include_str!("../../../examples/ld-correlated.toml")),
        ("A biased source with MAP detection", include_str!("../../../examples/ld-biased-source.toml")),
    ],
};

pub struct LinearDispersion;

impl Family for LinearDispersion {
    fn info(&self) -> &'static Info {
        &INFO
    }

    fn read_code(&self, code: &Value) -> Result<Value> {
        Ok(Code::read(code)?.to_json())
    }

    fn shape(&self, code: &Value, scenario: &Params) -> Result<Shape> {
        let (scenario, ..) = Scenario::with_code(scenario, code)?;
        let (size, bits) = (scenario.size, scenario.bits());
        let facts = [("tx", size.tx), ("slots", size.slots), ("symbols", size.symbols), ("bits", bits)];
        Ok(Shape {
            size: format!("{}x{}-{bits}b", size.tx, size.slots),
            facts: facts.into_iter().collect(),
            rate: scenario.rate(),
            ranked_by: "fer",
            higher_is_better: false,
        })
    }

    fn check(&self, scope: Scope, code: &Value, params: &Params, snr: Option<f64>) -> Result<()> {
        match scope {
            Scope::Simulate => self.link(code, params, snr.unwrap_or_default()).map(drop),
            _ => Ok(()),
        }
    }

    fn analyze(&self, code: &Value, params: &Params, snr: f64, effort: Effort) -> Result<Metrics> {
        analyze::analyze(code, params, snr, effort)
    }

    fn link(&self, code: &Value, params: &Params, snr: f64) -> Result<Box<dyn Link>> {
        let (scenario, code, _) = Scenario::with_code(params, code)?;
        Ok(Box::new(simulate::link(&scenario, &code, snr, params.get("importance") == true)?))
    }

    fn search(&self, params: &Params, init: Option<&Value>, settings: Settings) -> Result<Box<dyn Search>> {
        search::search(params, init, settings)
    }

    fn portrait(&self, code: &Value, scenario: &Params, _snr: f64) -> Result<Portrait> {
        let (scenario, _, power) = Scenario::with_code(scenario, code)?;
        Ok(portrait::portrait(&Code::read(code)?, &scenario, power))
    }

    fn experiments(&self) -> Vec<Experiment> {
        experiments::all()
    }
}
