//! Binary block codes for channels that the receiver does not know (Cheng, 2005).

mod analyze;
mod channel;
mod code;
mod experiments;
mod pairs;
mod params;
mod search;
mod simulate;
#[cfg(test)]
mod tests;

use super::{Effort, Family, Info, Portrait, Shape, experiment::Experiment};
use crate::engine::search::{Search, Settings, drive};
use crate::engine::{metrics::Metrics, monte_carlo::Link, params::Params};
use crate::error::Result;
use crate::math::simd::Level;
use channel::Channel;
use code::Code;
use serde_json::Value;

pub struct Block;

static INFO: Info = Info {
    name: "block",
    title: "binary block codes for unknown channels",
    snr_meaning: "received energy per symbol over noise variance",
    snr_limits: (-20.0, 60.0),
    snr_default: "10",
    params: params::PARAMS,
    companions: &[("fer", "union_bound")],
    reference: include_str!("../../../catalog/reference/block.json"),
    presets: &[
        ("Two taps, as in Cheng's thesis", include_str!("../../../examples/block-two-taps.toml")),
        ("A noncoherent code for block fading", include_str!("../../../examples/block-noncoherent.toml")),
        ("A code of large distance for AWGN", include_str!("../../../examples/block-distance.toml")),
    ],
};

fn on_channel(code: &Value, params: &Params, snr: f64) -> Result<(Code, Channel)> {
    let code = Code::read(code)?;
    let channel = Channel::new(&params.decode()?, code.length, snr)?;
    Ok((code, channel))
}

impl Family for Block {
    fn info(&self) -> &'static Info {
        &INFO
    }

    fn read_code(&self, code: &Value) -> Result<Value> {
        Ok(Code::read(code)?.to_json())
    }

    fn code_from_bits(&self, rows: &[Vec<bool>], generator: bool) -> Result<Value> {
        let code = if generator { Code::from_generator(rows) } else { Code::from_words(rows) };
        Ok(code?.to_json())
    }

    fn numeric_form(&self, code: &Value) -> Value {
        Code::read(code).map_or_else(|_| code.clone(), |code| code.to_matrix())
    }

    fn shape(&self, code: &Value, scenario: &Params) -> Result<Shape> {
        let (code, _) = on_channel(code, scenario, 0.0)?;
        let (n, k) = (code.length, code.message_bits());
        Ok(Shape {
            size: format!("{n}-{k}"),
            facts: Params::new().with("n", n).with("k", k),
            rate: k as f64 / n as f64,
            ranked_by: "union_bound",
            higher_is_better: false,
        })
    }

    fn analyze(&self, code: &Value, params: &Params, snr: f64, effort: Effort) -> Result<Metrics> {
        let (code, channel) = on_channel(code, params, snr)?;
        Ok(analyze::metrics(&code, &channel, effort))
    }

    fn link(&self, code: &Value, params: &Params, snr: f64) -> Result<Box<dyn Link>> {
        let (code, channel) = on_channel(code, params, snr)?;
        Ok(Box::new(simulate::BlockLink::new(&code, &channel, Level::current())))
    }

    fn search(&self, params: &Params, init: Option<&Value>, settings: Settings) -> Result<Box<dyn Search>> {
        let init = init.map(Code::read).transpose()?;
        Ok(drive(search::Problem::new(params.decode()?, &params.decode()?, init)?, settings))
    }

    fn portrait(&self, code: &Value, _scenario: &Params, _snr: f64) -> Result<Portrait> {
        Ok(Portrait { lines: Code::read(code)?.describe(), dots: Vec::new() })
    }

    fn experiments(&self) -> Vec<Experiment> {
        experiments::all()
    }
}
