//! A pilot plan: the antennas, the outer code and its interleaver, the estimator and the energy split.

use super::INFO;
use super::params::Scenario;
use crate::engine::array::{Fields, is_nothing};
use crate::engine::param::Scope;
use crate::engine::params::Params;
use crate::error::{Error, Result, input};
use crate::phy::convolutional::ConvolutionalCode;
use crate::text::excerpt;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// The order in which the second interleaver of UMTS reads its columns.
const UMTS_COLUMNS: [usize; 30] = [
    0, 20, 10, 5, 15, 25, 3, 13, 23, 8, 18, 28, 1, 11, 21, 6, 16, 26, 4, 14, 24, 19, 9, 29, 12, 2, 7, 22, 27,
    17,
];
/// The rows of that interleaver for the paper's frame of 684 coded bits.
const UMTS_DEPTH: usize = 23;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scheme {
    Alamouti,
    Siso,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Interleaver {
    Block,
    Umts,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Estimator {
    Wiener,
    Average,
    Perfect,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Plan {
    pub scheme: Scheme,
    #[serde(skip)]
    pub outer: Option<ConvolutionalCode>,
    pub interleaver: Interleaver,
    pub interleaver_depth: usize,
    pub estimator: Estimator,
    pub estimator_taps: usize,
    pub pilot_ratio_db: f64,
}

impl Plan {
    /// Reads a `code` object, in which every key is optional.
    pub fn read(code: &Value) -> Result<Self> {
        // MATLAB writes an empty list where it has no fields to write.
        let empty = json!({});
        let code = if code.is_array() && is_nothing(code) { &empty } else { code };
        let schema = INFO.schema(Scope::Code);
        let keys: Vec<_> = schema.params().iter().map(|param| param.key).collect();
        let fields = Fields::read(code, "code", &keys)?;
        let given = keys.iter().filter_map(|key| Some((key, fields.optional(key)?.clone()))).collect();
        Self::from_keys(&given).map_err(|error: Error| input!("code.{error}"))
    }

    /// The plan with these code keys, and the defaults for those that are absent or null.
    pub fn from_keys(keys: &Params) -> Result<Self> {
        let schema = INFO.schema(Scope::Code);
        let given = keys.filtered(|key, value| schema.find(key).is_some() && !value.is_null());
        let keys = schema.resolve(&given)?;
        let mut plan: Self = keys.decode()?;
        if plan.interleaver == Interleaver::Umts && !given.has("interleaver_depth") {
            plan.interleaver_depth = UMTS_DEPTH;
        }
        if let Some(generators) = keys.get("generators").as_array() {
            let words: Vec<_> = generators.iter().filter_map(Value::as_str).collect();
            let place = || format!("generators: `{}`", excerpt(&words.join(",")));
            plan.outer = Some(ConvolutionalCode::from_octal(&words).map_err(|error| error.at(place()))?);
        }
        Ok(plan)
    }

    /// This plan with some keys overridden. A change to the UMTS interleaver brings that interleaver's depth.
    pub fn amended(&self, overrides: &Params) -> Result<Self> {
        let mut keys = Params::from_object(&self.to_json());
        if self.interleaver != Interleaver::Umts && overrides.is("interleaver", "umts") {
            keys.remove("interleaver_depth");
        }
        Self::from_keys(&keys.merged(overrides))
    }

    pub fn to_json(&self) -> Value {
        json!({
            "scheme": self.scheme,
            "generators": self.outer.as_ref().map(ConvolutionalCode::to_octal),
            "interleaver": self.interleaver,
            "interleaver_depth": self.interleaver_depth,
            "estimator": self.estimator,
            "estimator_taps": self.estimator_taps,
            "pilot_ratio_db": self.pilot_ratio_db,
        })
    }

    pub fn sends_pilots(&self) -> bool {
        self.estimator != Estimator::Perfect
    }

    /// The information bits of a frame. Uncoded, it is one block.
    pub fn info_bits(&self, scenario: &Scenario) -> usize {
        if self.outer.is_some() { scenario.info_bits } else { 2 }
    }

    /// The slots of a frame: whole blocks of two.
    pub fn slots(&self, scenario: &Scenario) -> usize {
        self.outer.as_ref().map_or(2, |outer| outer.coded_len(scenario.info_bits).next_multiple_of(2))
    }

    /// Information bits per slot.
    pub fn rate(&self, scenario: &Scenario) -> f64 {
        self.info_bits(scenario) as f64 / self.slots(scenario) as f64
    }

    /// The coded bit that each slot carries: written by rows and read by columns, skipping empty cells.
    pub fn sending_order(&self, coded_bits: usize) -> Vec<usize> {
        let columns: Vec<_> = match self.interleaver {
            Interleaver::Block => (0..coded_bits.div_ceil(self.interleaver_depth)).collect(),
            Interleaver::Umts => UMTS_COLUMNS.into(),
        };
        columns.iter().flat_map(|column| (*column..coded_bits).step_by(columns.len())).collect()
    }
}
