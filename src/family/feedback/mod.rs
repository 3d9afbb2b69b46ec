//! Linear codes for the AWGN channel with noisy feedback, after Chance and Love (2011).
//!
//! Numbers in parentheses are their equations. s is the feedback noise variance, c = 1 + s, ρ the mean power of a
//! use, γ the share of it that cancels noise, and S the SNR of the one Gaussian channel that N uses amount to.

mod alternating;
mod analyze;
mod channel;
mod code;
mod design;
mod experiments;
mod exponents;
mod inner;
mod params;
mod portrait;
mod search;
mod simulate;
#[cfg(test)]
mod tests;

use super::experiment::Experiment;
use super::{Effort, Family, Info, Portrait, Shape};
use crate::engine::search::{Search, Settings};
use crate::engine::{metrics::Metrics, monte_carlo::Link, param::Scope, params::Params};
use crate::error::Result;
use code::Scheme;
use inner::Inner;
use params::Scenario;
use serde_json::Value;

static INFO: Info = Info {
    name: "feedback",
    title: "linear codes for noisy feedback",
    snr_meaning: "mean power per real use over the forward noise variance",
    snr_limits: (-40.0, 40.0),
    snr_default: "0",
    params: params::ALL,
    // The analyzed `ber` is that of uncoded BPSK in every scenario, so it does not belong beside every curve.
    companions: &[],
    reference: include_str!("../../../catalog/reference/feedback.json"),
    presets: &[
        ("The best scheme of ten uses", include_str!("../../../examples/feedback-optimal.toml")),
        ("Two uses under the WiMAX LDPC code", include_str!("../../../examples/feedback-ldpc.toml")),
        ("Alternating between F and q", include_str!("../../../examples/feedback-alternating.toml")),
    ],
};

pub struct Feedback;

impl Family for Feedback {
    fn info(&self) -> &'static Info {
        &INFO
    }

    fn read_code(&self, code: &Value) -> Result<Value> {
        Ok(Scheme::read(code)?.to_json())
    }

    fn shape(&self, code: &Value, scenario: &Params) -> Result<Shape> {
        let uses = code::uses(code);
        Ok(Shape {
            size: uses.to_string(),
            facts: Params::new().with("n", uses),
            rate: 2.0 * Scenario::read(scenario)?.info_rate(uses),
            ranked_by: "received_snr",
            higher_is_better: true,
        })
    }

    fn check(&self, scope: Scope, code: &Value, params: &Params, snr: Option<f64>) -> Result<()> {
        if scope == Scope::Analyze {
            params::Analysis::read(params)?;
        }
        snr.map_or(Ok(()), |snr| Inner::new(code, params, snr).map(drop))
    }

    fn analyze(&self, code: &Value, params: &Params, snr: f64, _effort: Effort) -> Result<Metrics> {
        analyze::analyze(&Inner::new(code, params, snr)?, params)
    }

    fn link(&self, code: &Value, params: &Params, snr: f64) -> Result<Box<dyn Link>> {
        simulate::link(Inner::new(code, params, snr)?, params)
    }

    fn search(&self, params: &Params, _init: Option<&Value>, settings: Settings) -> Result<Box<dyn Search>> {
        search::search(params, settings)
    }

    fn portrait(&self, code: &Value, scenario: &Params, snr: f64) -> Result<Portrait> {
        Ok(portrait::portrait(&Scheme::from_canonical(code)?, &Scenario::read(scenario)?, snr))
    }

    fn experiments(&self) -> Vec<Experiment> {
        experiments::all()
    }
}
