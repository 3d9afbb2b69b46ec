//! The family's keys, and their typed forms.

use super::code::MOST_USES;
use super::design::{Recipe, Setting};
use crate::engine::param::{Kind, Param, Scope};
use crate::engine::params::Params;
use crate::error::{Result, require};
use crate::math::from_db;
use crate::phy::constellation::Constellation;
use crate::phy::llr::fixed::Factor;
use crate::phy::{ldpc, turbo};
use crate::text::exact;
use serde::Deserialize;
use std::f64::consts::SQRT_2;
use std::ops::Bound::{Excluded, Included, Unbounded};

const LEAST_FEEDBACK_VAR: f64 = 1e-12;

const fn scenario(key: &'static str, kind: Kind, default: &'static str, help: &'static str) -> Param {
    Param::new(Scope::Scenario, key, kind, default, help)
}

const fn for_ldpc(param: Param) -> Param {
    param.only_when("outer is ldpc", |params| params.is("outer", "ldpc"))
}

const fn gamma(scope: Scope) -> Param {
    let share = Kind::Real(Included(0.0), Excluded(1.0));
    Param::new(scope, "gamma", share, "auto", "share of the power spent on cancelling noise").or_unset("auto")
}

const fn redesign(scope: Scope) -> Param {
    let methods = Kind::Choice(&["optimal", "closed-form", "sk"]);
    Param::new(scope, "redesign", methods, "none", "rebuild the scheme at each point by this method")
        .or_unset("none")
}

const fn redesign_gamma(scope: Scope) -> Param {
    gamma(scope).only_when("redesign is set", |params| !params.get("redesign").is_null())
}

pub const ALL: &[Param] = &[
    scenario("feedback_var", Kind::real(0.0, 1e9), "0.01", "feedback noise variance: 0, or at least 1e-12"),
    scenario(
        "modulation",
        Kind::Choice(&["bpsk", "4pam", "8pam", "qpsk", "8psk", "16qam"]),
        "bpsk",
        "alphabet of the message; each rail has its own copy of the scheme",
    ),
    scenario(
        "outer",
        Kind::Choice(&["none", "ldpc", "turbo"]),
        "none",
        "outer code: WiMAX LDPC or UMTS turbo",
    ),
    for_ldpc(scenario("ldpc_n", Kind::Whole { least: 576, most: 2304, step: 96 }, "2304", "coded bits")),
    for_ldpc(scenario("ldpc_rate", Kind::Choice(&["5/6", "1/2"]), "5/6", "rate of the LDPC code")),
    for_ldpc(scenario(
        "ldpc_decoder",
        Kind::Choice(&["sum-product", "min-sum"]),
        "sum-product",
        "check-node rule of the layered decoder",
    )),
    scenario("turbo_k", Kind::whole(40, 5114), "5114", "information bits")
        .only_when("outer is turbo", |params| params.is("outer", "turbo")),
    scenario("iterations", Kind::whole(1, 1000), "auto", "most decoder iterations; auto: ldpc 100, turbo 10")
        .or_unset("auto")
        .only_when("outer is ldpc or turbo", |params| !params.is("outer", "none")),
    scenario(
        "extrinsic_scale",
        Kind::positive(1.0),
        "auto",
        "factor on the decoder's messages; auto: turbo 1, min-sum 0.8125",
    )
    .or_unset("auto")
    .only_when("outer is turbo, or ldpc with min-sum", |params| {
        params.is("outer", "turbo") || params.is("outer", "ldpc") && params.is("ldpc_decoder", "min-sum")
    }),
    Param::new(
        Scope::Search,
        "n",
        Kind::whole(1, MOST_USES as i64),
        "3",
        "real channel uses for each symbol",
    ),
    Param::new(
        Scope::Search,
        "method",
        Kind::Choice(&["optimal", "closed-form", "alternating", "sk"]),
        "optimal",
        "how to design F and q; alternating takes n up to 32",
    ),
    gamma(Scope::Search).only_when("n is above 1", |params| params.get("n") != 1),
    redesign(Scope::Analyze),
    redesign_gamma(Scope::Analyze),
    Param::new(
        Scope::Analyze,
        "rate",
        Kind::Real(Included(0.0), Unbounded),
        "none",
        "bits per real use at which to give error exponents",
    )
    .or_unset("none"),
    Param::new(
        Scope::Analyze,
        "max_n",
        Kind::whole(1, 4096),
        "200",
        "longest scheme tried for the exponents",
    )
    .only_when("rate is set", |params| !params.get("rate").is_null()),
    redesign(Scope::Simulate),
    redesign_gamma(Scope::Simulate),
    Param::new(
        Scope::Simulate,
        "inner",
        Kind::Choice(&["collapsed", "explicit"]),
        "collapsed",
        "draw the equivalent Gaussian channel, or run every use of the loop",
    ),
];

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Modulation {
    Bpsk,
    #[serde(rename = "4pam")]
    Pam4,
    #[serde(rename = "8pam")]
    Pam8,
    Qpsk,
    #[serde(rename = "8psk")]
    Psk8,
    #[serde(rename = "16qam")]
    Qam16,
}

impl Modulation {
    /// The smallest part of a symbol that can be detected by itself, with unit energy on each rail.
    pub fn part(self) -> Constellation {
        match self {
            Self::Bpsk | Self::Qpsk => Constellation::pam(2),
            Self::Pam4 | Self::Qam16 => Constellation::pam(4),
            Self::Pam8 => Constellation::pam(8),
            Self::Psk8 => Constellation::psk(8).scaled(SQRT_2),
        }
    }

    /// How many such parts make a symbol.
    pub fn parts(self) -> usize {
        if matches!(self, Self::Qpsk | Self::Qam16) { 2 } else { 1 }
    }

    fn bits_per_rail(self) -> f64 {
        f64::from(self.part().bits()) / if matches!(self, Self::Psk8) { 2.0 } else { 1.0 }
    }
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outer {
    None,
    Ldpc,
    Turbo,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum LdpcDecoder {
    SumProduct,
    MinSum,
}

#[derive(Clone, Copy, Deserialize)]
pub struct Scenario {
    pub feedback_var: f64,
    pub modulation: Modulation,
    pub outer: Outer,
    pub ldpc_n: usize,
    pub ldpc_rate: ldpc::Rate,
    pub ldpc_decoder: LdpcDecoder,
    pub turbo_k: usize,
    iterations: Option<u32>,
    extrinsic_scale: Option<f64>,
}

impl Scenario {
    pub fn read(params: &Params) -> Result<Self> {
        let scenario: Self = params.decode()?;
        require!(
            scenario.feedback_var == 0.0 || scenario.feedback_var >= LEAST_FEEDBACK_VAR,
            "feedback_var: `{}` is out of range (allowed: 0, or 1e-12 to 1e9)",
            exact(scenario.feedback_var)
        );
        Ok(scenario)
    }

    pub fn setting(&self, uses: usize, snr: f64) -> Setting {
        Setting { uses, power: from_db(snr), feedback_var: self.feedback_var }
    }

    /// Information bits per real channel use.
    pub fn info_rate(&self, uses: usize) -> f64 {
        let outer_rate = match self.outer {
            Outer::None => 1.0,
            Outer::Ldpc => self.ldpc_rate.information_columns() as f64 / ldpc::COLUMNS as f64,
            Outer::Turbo => self.turbo_k as f64 / turbo::length(self.turbo_k) as f64,
        };
        self.modulation.bits_per_rail() * outer_rate / uses as f64
    }

    pub fn iterations(&self) -> u32 {
        self.iterations.unwrap_or(if self.outer == Outer::Turbo { 10 } else { 100 })
    }

    pub fn extrinsic_scale(&self) -> Factor {
        Factor::new(self.extrinsic_scale.unwrap_or(if self.outer == Outer::Turbo { 1.0 } else { 0.8125 }))
    }
}

/// The keys of an analysis or a simulation that replace the stored scheme.
#[derive(Deserialize)]
pub struct Rebuild {
    pub redesign: Option<Recipe>,
    pub gamma: Option<f64>,
}

#[derive(Deserialize)]
pub struct Analysis {
    pub rate: Option<f64>,
    pub max_n: usize,
}

impl Analysis {
    pub fn read(params: &Params) -> Result<Self> {
        let analysis: Self = params.decode()?;
        require!(
            analysis.rate.is_none() || Scenario::read(params)?.feedback_var > 0.0,
            "rate: error exponents need feedback_var above 0; with noiseless feedback they have no limit"
        );
        Ok(analysis)
    }
}
