//! The family's keys, and the scenario that they describe.

use crate::engine::param::{Kind, MOST_COUNT, Param, Scope};
use crate::error::{Result, input, require};
use crate::math::from_db;
use crate::phy::constellation::Constellation;
use serde::Deserialize;

/// The most paths that a scenario combines: four transmit antennas by eight receive antennas.
pub const MOST_ORDER: usize = 32;

const POINT_SETS: &[&str] = &["bpsk", "qpsk", "8psk", "16psk", "star8", "16qam", "64qam", "256qam"];

const fn coded_only(param: Param) -> Param {
    param.only_when("outer is tcm or tandem", |params| !params.is("outer", "none"))
}

const fn annealed_only(param: Param) -> Param {
    param.only_when("method is anneal or shape", |params| !params.is("method", "m1"))
}

const fn choice(
    scope: Scope,
    key: &'static str,
    choices: &'static [&'static str],
    default: &'static str,
    help: &'static str,
) -> Param {
    Param::new(scope, key, Kind::Choice(choices), default, help)
}

pub const ALL: &[Param] = &[
    choice(
        Scope::Scenario,
        "stbc",
        &["none", "g2", "g3", "g4"],
        "g2",
        "space-time code; none is one transmit antenna",
    ),
    Param::new(Scope::Scenario, "rx", Kind::whole(1, 8), "1", "receive antennas"),
    Param::new(Scope::Scenario, "p0", Kind::real(0.001, 0.999), "0.9", "probability that a source bit is 0"),
    choice(Scope::Scenario, "detector", &["map", "ml"], "map", "map uses the priors, ml does not")
        .only_when("outer is none or tcm", |params| !params.is("outer", "tandem")),
    choice(
        Scope::Scenario,
        "outer",
        &["none", "tcm", "tandem"],
        "none",
        "outer code, for simulation: a trellis code, or Huffman and convolutional",
    ),
    coded_only(Param::new(
        Scope::Scenario,
        "frame_bits",
        Kind::whole(12, 2_000_000),
        "120",
        "source bits in a frame: a multiple of 3 for tcm, of 4 for tandem",
    )),
    coded_only(choice(
        Scope::Scenario,
        "fade_span",
        &["block", "frame"],
        "block",
        "a new fade for each space-time block, or for each frame",
    )),
    Param::new(
        Scope::Scenario,
        "conv_states",
        Kind::Whole { least: 16, most: 64, step: 48 },
        "16",
        "states of the convolutional code: 16 or 64",
    )
    .only_when("outer is tandem", |params| params.is("outer", "tandem")),
    choice(Scope::Search, "constellation", POINT_SETS, "16qam", "the points to label")
        .only_when("no init code gives the points", |params| params.get("init").is_null()),
    choice(
        Scope::Search,
        "method",
        &["anneal", "m1", "shape"],
        "anneal",
        "anneal the labels, take the M1 rule, or anneal and then move the points",
    ),
    annealed_only(choice(
        Scope::Search,
        "objective",
        &["ser", "ber"],
        "ser",
        "minimise ser_bound or ber_bound",
    )),
    annealed_only(Param::new(Scope::Search, "restarts", Kind::COUNT, "8", "independent starts")),
    annealed_only(Param::new(
        Scope::Search,
        "moves",
        Kind::whole(0, MOST_COUNT),
        "50000",
        "swaps proposed in each start",
    )),
    Param::new(
        Scope::Simulate,
        "shortcut",
        Kind::Flag,
        "true",
        "skip symbols that are surely right; false searches every point, as a cross-check",
    )
    .only_when("outer is none", |params| params.is("outer", "none")),
];

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Scenario {
    pub stbc: Stbc,
    pub rx: usize,
    pub p0: f64,
    pub detector: Detector,
    pub outer: Outer,
    pub frame_bits: usize,
    pub fade_span: FadeSpan,
    pub conv_states: usize,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stbc {
    None,
    G2,
    G3,
    G4,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Detector {
    Map,
    Ml,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outer {
    None,
    Tcm,
    Tandem,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FadeSpan {
    Block,
    Frame,
}

/// What a symbol meets after combining: z = c + CN(0, 1) / sqrt(`rho` Y), with Y ~ Gamma(`order`, 1).
#[derive(Clone, Copy, Debug)]
pub struct Channel {
    pub order: usize,
    pub rho: f64,
}

impl Stbc {
    fn antennas(self) -> usize {
        match self {
            Self::None => 1,
            Self::G2 => 2,
            Self::G3 => 3,
            Self::G4 => 4,
        }
    }

    /// How often each antenna sends each symbol, which is also the channel uses that a symbol takes.
    pub fn repeats(self) -> f64 {
        match self {
            Self::None | Self::G2 => 1.0,
            Self::G3 | Self::G4 => 2.0,
        }
    }

    pub fn symbols_per_block(self) -> usize {
        self.antennas().next_power_of_two()
    }
}

impl Scenario {
    pub fn channel(&self, snr: f64) -> Channel {
        let antennas = self.stbc.antennas();
        Channel { order: antennas * self.rx, rho: self.stbc.repeats() * from_db(snr) / antennas as f64 }
    }

    /// What a 1 bit adds to the detector's cost: ln(p0 / p1), or nothing if it ignores the priors.
    pub fn cost_of_one(&self) -> f64 {
        match self.detector {
            Detector::Map => (self.p0 / (1.0 - self.p0)).ln(),
            Detector::Ml => 0.0,
        }
    }

    /// How often each label is sent.
    pub fn priors(&self, code: &Constellation) -> Vec<f64> {
        match self.outer {
            Outer::None => code.priors(self.p0),
            Outer::Tcm => {
                // The first bit is a parity bit, as often 0 as 1.
                let priors = code.priors(self.p0);
                (0..16).map(|label| 0.5 * (priors[label] + priors[label ^ 8])).collect()
            }
            Outer::Tandem => code.priors(0.5),
        }
    }

    /// The symbols of a coded frame that share one fade.
    pub fn symbols_per_fade(&self) -> usize {
        match self.fade_span {
            FadeSpan::Block => self.stbc.symbols_per_block(),
            FadeSpan::Frame => usize::MAX,
        }
    }

    pub fn require_uncoded(&self, command: &str) -> Result<()> {
        let outer = match self.outer {
            Outer::None => return Ok(()),
            Outer::Tcm => "tcm",
            Outer::Tandem => "tandem",
        };
        Err(input!("outer: `{outer}` can only be simulated (allowed in {command}: none)"))
    }

    pub fn require_fit(&self, code: &Constellation) -> Result<()> {
        let (outer, multiple) = match self.outer {
            Outer::None => return Ok(()),
            Outer::Tcm => ("tcm", 3),
            Outer::Tandem => ("tandem", 4),
        };
        let (points, bits) = (code.points.len(), self.frame_bits);
        require!(
            self.outer != Outer::Tcm || points == 16,
            "outer: `tcm` needs a code of 16 points, and this one has {points} (allowed: none, tandem)"
        );
        require!(
            bits.is_multiple_of(multiple),
            "frame_bits: `{bits}` does not suit outer {outer} (allowed: a multiple of {multiple})"
        );
        Ok(())
    }
}
