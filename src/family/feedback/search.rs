//! Designs, run as searches of one start.

use super::alternating::{self, Alternating};
use super::design::{Design, Recipe};
use super::params::Scenario;
use crate::engine::params::Params;
use crate::engine::search::{Candidate, Method, Outline, Search, Settings, drive};
use crate::error::{Result, require};
use crate::math::random::Rng;
use serde::Deserialize;
use serde_json::Value;

pub const OUTLINE: Outline =
    Outline { objective: "1/received_snr", starts: 1, random: false, polish_share: 0.0 };

#[derive(Deserialize)]
struct Request {
    n: usize,
    snr: f64,
    method: Approach,
    gamma: Option<f64>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Approach {
    Alternating,
    #[serde(untagged)]
    Formula(Recipe),
}

pub fn search(params: &Params, settings: Settings) -> Result<Box<dyn Search>> {
    let Request { n, snr, method, gamma } = params.decode()?;
    let setting = Scenario::read(params)?.setting(n, snr);
    setting.check_design(gamma)?;
    Ok(match method {
        Approach::Formula(recipe) => drive(Design::new(setting, recipe, gamma), settings),
        Approach::Alternating => {
            let most = alternating::MOST_USES;
            require!(n <= most, "n: `{n}` is out of range for method alternating (allowed: 1 to {most})");
            drive(
                Alternating { setting, gamma: gamma.unwrap_or_else(|| setting.closed_form_gamma()) },
                settings,
            )
        }
    })
}

/// A formula has its answer from the start, so there is no state to keep.
impl Method for Design {
    type Start = ();
    type Code = ();

    fn outline(&self) -> Outline {
        OUTLINE
    }

    fn begin(&self, _index: u64, _first: bool, _rng: Rng) {}

    fn step(&self, (): &mut ()) -> f64 {
        1.0
    }

    fn best(&self, (): &()) -> Option<Candidate<()>> {
        Some(Candidate { code: (), objective: 1.0 / self.quality().received_snr })
    }

    fn to_json(&self, (): &()) -> Value {
        self.scheme().to_json()
    }
}
