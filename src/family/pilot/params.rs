//! The keys of the family, and the scenario that they describe.

use crate::engine::param::{Kind, Param, Scope};
use crate::engine::params::Params;
use crate::error::{Result, require};
use crate::phy::doppler::Spectrum;
use crate::text::exact;
use serde::Deserialize;

/// Up to this many information bits, the `ml` receiver tries every codeword.
pub const MOST_EXHAUSTIVE_BITS: usize = 12;

const TAPS: Kind = Kind::Whole { least: 1, most: 41, step: 2 };
const DEPTHS: Kind = Kind::whole(1, 512);

const fn code(key: &'static str, kind: Kind, default: &'static str, help: &'static str) -> Param {
    Param::new(Scope::Code, key, kind, default, help)
}

const fn scenario(key: &'static str, kind: Kind, default: &'static str, help: &'static str) -> Param {
    Param::new(Scope::Scenario, key, kind, default, help)
}

/// A code key that a search chooses unless it is given.
const fn searched(param: Param) -> Param {
    Param { scope: Scope::Search, default: "auto", ..param }.or_unset("auto")
}

const SCHEME: Param =
    code("scheme", Kind::Choice(&["alamouti", "siso"]), "alamouti", "two transmit antennas or one");
const INTERLEAVER_DEPTH: Param = code(
    "interleaver_depth",
    DEPTHS,
    "1",
    "rows of `block`, and the spacing of errors in analyze; 23 with `umts`",
)
.only_when("it sets the rows of a code's `block` interleaver, or spaces errors in analyze", depth_matters);
const ESTIMATOR_TAPS: Param = code("estimator_taps", TAPS, "11", "length of the pilot filter")
    .only_when("pilots are sent", sends_pilots);
const PILOT_RATIO: Param = code("pilot_ratio_db", Kind::real(-30.0, 30.0), "0", "pilot SNR minus data SNR")
    .unit("dB")
    .only_when("pilots are sent and pilot_snr is none", |params| {
        sends_pilots(params) && params.get("pilot_snr").is_null()
    });
const SNR_OF: Param = scenario(
    "snr_of",
    Kind::Choice(&["data", "total"]),
    "data",
    "what snr measures: data, or data plus pilots",
)
.only_when("pilots are sent", sends_pilots);

pub const PARAMS: &[Param] = &[
    SCHEME,
    code(
        "generators",
        Kind::Words("2 to 4 octal numbers up to 777, such as 133,171"),
        "none",
        "generators of the outer convolutional code",
    )
    .or_unset("none"),
    code("interleaver", Kind::Choice(&["block", "umts"]), "block", "the pattern that simulate uses")
        .only_when("there are generators", is_coded),
    INTERLEAVER_DEPTH,
    code(
        "estimator",
        Kind::Choice(&["wiener", "average", "perfect"]),
        "wiener",
        "filter that estimates the gains",
    ),
    ESTIMATOR_TAPS,
    PILOT_RATIO,
    SNR_OF,
    scenario("pilot_snr", Kind::real(-20.0, 90.0), "none", "a fixed pilot SNR, in place of pilot_ratio_db")
        .unit("dB")
        .or_unset("none")
        .only_when("pilots are sent", sends_pilots),
    scenario("doppler", Kind::real(0.0, 0.5), "0.01", "Doppler frequency times slot length"),
    scenario("spectrum", Kind::Choice(&["jakes", "gaussian"]), "jakes", "shape of the Doppler spectrum"),
    scenario("correlation", Kind::real(0.0, 1.0), "0", "correlation between the two antennas")
        .only_when("scheme is alamouti", has_two_antennas),
    scenario("receiver", Kind::Choice(&["lc", "ml"]), "lc", "linear combining, or joint maximum likelihood")
        .only_when("scheme is alamouti", has_two_antennas),
    scenario("weight", Kind::whole(1, 64), "auto", "Hamming weight of `pep`; auto is the free distance")
        .or_unset("auto"),
    scenario("terms", Kind::whole(1, 8), "5", "lowest weights summed in the coded estimates")
        .only_when("there are generators", is_coded),
    scenario("info_bits", Kind::whole(1, 1000), "220", "information bits in a coded frame")
        .only_when("there are generators", is_coded),
    scenario("rician_k", Kind::real(0.0, 100.0), "0", "direct over scattered power, not in dB"),
    scenario("paths", Kind::whole(1, 8), "1", "independent paths of equal power"),
    searched(SCHEME),
    searched(INTERLEAVER_DEPTH),
    searched(ESTIMATOR_TAPS),
    searched(PILOT_RATIO),
    Param { scope: Scope::Search, default: "total", ..SNR_OF },
    Param::new(Scope::Search, "max_taps", TAPS, "21", "longest pilot filter tried")
        .only_when("pilots are sent and estimator_taps is auto", |params| {
            sends_pilots(params) && params.get("estimator_taps").is_null()
        }),
    Param::new(Scope::Search, "max_depth", DEPTHS, "32", "deepest interleaver tried").only_when(
        "there are generators, interleaver is block and interleaver_depth is auto",
        |params| {
            is_coded(params) && params.is("interleaver", "block") && params.get("interleaver_depth").is_null()
        },
    ),
    Param::new(
        Scope::Simulate,
        "fading_generator",
        Kind::Choice(&["exact", "meds"]),
        "exact",
        "Gaussian fading, or a sum of sinusoids (jakes only)",
    ),
    Param::new(Scope::Simulate, "sinusoids", Kind::whole(4, 256), "16", "size of the meds generator")
        .only_when("fading_generator is meds", |params| params.is("fading_generator", "meds")),
    Param::new(
        Scope::Simulate,
        "iterations",
        Kind::whole(0, 32),
        "4",
        "extra passes of the approximate ml decoder",
    )
    .only_when("alamouti with the ml receiver has a code of over 12 info_bits", |params| {
        let long = params.get("info_bits").as_u64().is_none_or(|bits| bits > MOST_EXHAUSTIVE_BITS as u64);
        has_two_antennas(params) && params.is("receiver", "ml") && is_coded(params) && long
    }),
];

fn is_coded(params: &Params) -> bool {
    !params.has("generators") || !params.get("generators").is_null()
}

fn sends_pilots(params: &Params) -> bool {
    !params.is("estimator", "perfect")
}

fn has_two_antennas(params: &Params) -> bool {
    !params.is("scheme", "siso")
}

fn depth_matters(params: &Params) -> bool {
    let simulating = params.has("fading_generator");
    if simulating {
        is_coded(params) && !params.is("interleaver", "umts")
    } else {
        is_coded(params) || params.get("weight").as_u64().is_some_and(|weight| weight > 1)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SnrOf {
    Data,
    Total,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Receiver {
    Lc,
    Ml,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Scenario {
    pub snr_of: SnrOf,
    pub pilot_snr: Option<f64>,
    pub doppler: f64,
    pub spectrum: Spectrum,
    pub correlation: f64,
    pub receiver: Receiver,
    pub weight: Option<usize>,
    pub terms: usize,
    pub info_bits: usize,
    pub rician_k: f64,
    pub paths: usize,
}

impl Scenario {
    pub fn read(params: &Params) -> Result<Self> {
        let scenario: Self = params.decode()?;
        if let Some(pilot_snr) = scenario.pilot_snr {
            require!(
                scenario.snr_of == SnrOf::Data,
                "pilot_snr: `{}` cannot be fixed while snr_of is total (set snr_of to data, or pilot_snr to none)",
                exact(pilot_snr)
            );
        }
        Ok(scenario)
    }
}
