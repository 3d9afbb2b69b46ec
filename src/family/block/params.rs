//! The keys of the family, and their typed forms.

use super::channel::MOST_TAPS;
use super::code::{MOST_LENGTH, MOST_MESSAGE_BITS};
use crate::engine::array::Array;
use crate::engine::param::{Kind, Param, Scope};
use crate::engine::params::Params;
use serde::Deserialize;
use std::ops::Bound::{Included, Unbounded};

const fn scenario(key: &'static str, kind: Kind, default: &'static str, help: &'static str) -> Param {
    Param::new(Scope::Scenario, key, kind, default, help)
}

const fn search(key: &'static str, kind: Kind, default: &'static str, help: &'static str) -> Param {
    Param::new(Scope::Search, key, kind, default, help)
}

fn fades(params: &Params) -> bool {
    !params.is("channel", "awgn")
}

fn is_markov(params: &Params) -> bool {
    params.is("channel", "gauss-markov")
}

pub const PARAMS: &[Param] = &[
    scenario(
        "channel",
        Kind::Choice(&["gauss-markov", "block-fading", "awgn"]),
        "gauss-markov",
        "taps that drift from a known start, unknown fixed taps, or none",
    ),
    scenario("taps", Kind::whole(1, MOST_TAPS as i64), "1", "channel taps; fewer than n")
        .only_when("channel is not awgn", fades),
    scenario("alpha", Kind::Complex("a complex number of modulus at most 1"), "0.9", "Markov factor")
        .only_when("channel is gauss-markov", is_markov),
    scenario(
        "fading_var",
        Kind::Real(Included(0.0), Unbounded),
        "0.001",
        "variance of each tap's random part",
    )
    .only_when("channel is not awgn and fading_cov is none", |params| {
        fades(params) && params.get("fading_cov").is_null()
    }),
    scenario(
        "fading_cov",
        Kind::Complex("a Hermitian, positive semidefinite taps x taps matrix"),
        "none",
        "covariance of the taps' random part; replaces fading_var",
    )
    .or_unset("none")
    .only_when("channel is not awgn", fades),
    scenario(
        "h0",
        Kind::Complex("a complex number, or one for each tap"),
        "1",
        "known taps before each frame",
    )
    .only_when("channel is gauss-markov", is_markov),
    scenario("decoder", Kind::Choice(&["ml", "glrt"]), "ml", "maximum likelihood, or a fit of constant taps"),
    search("n", Kind::whole(2, MOST_LENGTH as i64), "10", "length of a codeword").unit("bits"),
    search("k", Kind::whole(1, MOST_MESSAGE_BITS as i64), "5", "length of a message; below n").unit("bits"),
    search(
        "criterion",
        Kind::Choice(&["union-bound", "skoglund", "distance"]),
        "union-bound",
        "minimise the bound here, the bound under block fading and glrt, or the sum of d^-p",
    ),
    search("exponent", Kind::real(1.0, 30.0), "12", "p of the distance criterion")
        .only_when("criterion is distance", |params| params.is("criterion", "distance")),
    search(
        "method",
        Kind::Choice(&["default", "paper"]),
        "default",
        "chanlab's search, or Cheng's annealing",
    ),
    search("effort", Kind::positive(1e6), "1", "multiplies the starts, or the annealing moves")
        .only_when("method is default", |params| params.is("method", "default")),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Fading {
    GaussMarkov,
    #[serde(rename = "block-fading")]
    Block,
    Awgn,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Decoder {
    Ml,
    Glrt,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Scenario {
    pub channel: Fading,
    pub taps: usize,
    pub alpha: Array,
    pub fading_var: f64,
    pub fading_cov: Option<Array>,
    pub h0: Array,
    pub decoder: Decoder,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Criterion {
    UnionBound,
    Skoglund,
    Distance,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Approach {
    Default,
    Paper,
}

/// What a search is asked for.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Request {
    pub n: usize,
    pub k: usize,
    pub snr: f64,
    pub criterion: Criterion,
    pub exponent: f64,
    pub method: Approach,
    pub effort: f64,
}
