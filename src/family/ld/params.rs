//! The keys of the family.

use crate::engine::param::{Kind, MOST_COUNT, Param, Scope};
use crate::engine::params::Params;

/// The most antennas at either end, and the most slots.
pub const MOST_SIDE: usize = 8;
pub const MOST_SYMBOLS: usize = 64;
pub const SNR_LIMITS: (f64, f64) = (-50.0, 100.0);

const SIDE: Kind = Kind::whole(1, MOST_SIDE as i64);
pub const CORRELATION_LIMITS: &str =
    "a number of modulus below 1, or a Hermitian positive semidefinite matrix with unit diagonal";

const fn scenario(key: &'static str, kind: Kind, default: &'static str, help: &'static str) -> Param {
    Param::new(Scope::Scenario, key, kind, default, help)
}

const fn search(key: &'static str, kind: Kind, default: &'static str, help: &'static str) -> Param {
    Param::new(Scope::Search, key, kind, default, help)
}

const fn automatic(key: &'static str, kind: Kind, help: &'static str) -> Param {
    search(key, kind, "auto", help).or_unset("auto")
}

const fn max_diffs(scope: Scope) -> Param {
    Param::new(scope, "max_diffs", Kind::COUNT, "5e6", "most differences of codewords to enumerate")
}

fn has_two_scores(params: &Params) -> bool {
    params.is("method", "score") && ["zf", "mmse", "zf-sic"].iter().any(|rule| params.is("detector", rule))
}

pub const PARAMS: &[Param] = &[
    scenario("rx", SIDE, "2", "receive antennas"),
    scenario(
        "modulation",
        Kind::Choice(&["bpsk", "qpsk", "qpsk-natural", "16qam", "64qam"]),
        "qpsk",
        "constellation and labels of each symbol",
    ),
    scenario("p0", Kind::real(0.001, 0.999), "0.5", "probability that a source bit is 0"),
    scenario(
        "detector",
        Kind::Choice(&["ml", "map", "zf", "mmse", "zf-sic", "mmse-sic"]),
        "ml",
        "how the receiver decides",
    ),
    scenario("fading", Kind::Choice(&["rayleigh", "rician", "nakagami"]), "rayleigh", "law of the channel"),
    scenario("rician_k", Kind::real(0.0, 100.0), "1", "direct over scattered power, as a ratio")
        .only_when("fading is rician", |params| params.is("fading", "rician")),
    scenario("nakagami_m", Kind::real(0.5, 100.0), "1", "shape of the fading; 1 is Rayleigh")
        .only_when("fading is nakagami", |params| params.is("fading", "nakagami")),
    scenario(
        "tx_corr",
        Kind::Complex(CORRELATION_LIMITS),
        "0",
        "correlation of neighbouring transmit antennas, or the whole matrix",
    ),
    scenario(
        "rx_corr",
        Kind::Complex(CORRELATION_LIMITS),
        "0",
        "correlation of neighbouring receive antennas, or the whole matrix",
    )
    .only_when("rx is above 1", |params| params.get("rx") != 1),
    automatic("tx", SIDE, "transmit antennas; auto is as in init, else 2"),
    automatic("slots", SIDE, "time slots in a frame; auto is as in init, else tx"),
    automatic(
        "symbols",
        Kind::whole(1, MOST_SYMBOLS as i64),
        "symbols in a frame; auto is as in init, else slots x min(tx, rx)",
    ),
    search(
        "method",
        Kind::Choice(&["default", "score", "relax"]),
        "default",
        "smooth gradients, Wang's score gradient, or Behnamfar's random relaxation",
    ),
    search("objective", Kind::Choice(&["fer", "ber"]), "fer", "error rate to minimise"),
    automatic("restarts", Kind::COUNT, "independent starts; auto is 8, or 1 for score and relax"),
    automatic(
        "iterations",
        Kind::whole(0, MOST_COUNT),
        "steps in a stage or round, where 0 stores the start; auto is 1000, or 2000 for score and relax",
    ),
    automatic("batch", Kind::COUNT, "frames in a step; auto is 300, or 1000 for score")
        .only_when("method is default or score", |params| !params.is("method", "relax")),
    search("step", Kind::positive(1e9), "10", "gain a of the step a i^-0.6")
        .only_when("method is score", |params| params.is("method", "score")),
    search(
        "score_kind",
        Kind::Choice(&["exact", "approx"]),
        "exact",
        "the detector's own score, or that of ML",
    )
    .only_when("method is score and detector is zf, mmse or zf-sic", has_two_scores),
    search("real", Kind::Flag, "false", "add real noise only, as the paper does")
        .only_when("method is relax", |params| params.is("method", "relax")),
    max_diffs(Scope::Search).only_when("method is relax", |params| params.is("method", "relax")),
    max_diffs(Scope::Analyze),
    Param::new(
        Scope::Simulate,
        "importance",
        Kind::Flag,
        "false",
        "draw deep fades more often, and weight them",
    ),
];
