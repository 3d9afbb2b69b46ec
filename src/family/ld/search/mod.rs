//! The three searches.

mod descent;
mod estimator;
mod problem;
mod relax;
mod score;
mod score_function;
#[cfg(test)]
mod tests;

use super::code::{Code, Size};
use super::scenario::Scenario;
use super::source::ErrorRate;
use crate::engine::params::Params;
use crate::engine::search::{Search, Settings, drive};
use crate::error::{Result, require};
use descent::Descent;
use problem::Problem;
use relax::Relax;
use score::Score;
use score_function::ScoreKind;
use serde::Deserialize;
use serde_json::Value;

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum MethodName {
    Default,
    Score,
    Relax,
}

#[derive(Deserialize)]
struct Keys {
    tx: Option<usize>,
    slots: Option<usize>,
    symbols: Option<usize>,
    rx: usize,
    snr: f64,
    method: MethodName,
    objective: ErrorRate,
    restarts: Option<u64>,
    iterations: Option<u64>,
    batch: Option<u64>,
    step: f64,
    score_kind: ScoreKind,
    real: bool,
    max_diffs: f64,
}

impl Keys {
    fn size(&self, init: Option<Size>) -> Result<Size> {
        let Some(size) = init else {
            let tx = self.tx.unwrap_or(2);
            let slots = self.slots.unwrap_or(tx);
            return Ok(Size { tx, slots, symbols: self.symbols.unwrap_or(slots * tx.min(self.rx)) });
        };
        let sides = [
            ("tx", self.tx, size.tx),
            ("slots", self.slots, size.slots),
            ("symbols", self.symbols, size.symbols),
        ];
        for (key, given, own) in sides {
            let given = given.unwrap_or(own);
            require!(given == own, "{key}: `{given}` does not fit the init code (allowed: {own}, or auto)");
        }
        Ok(size)
    }
}

pub fn search(params: &Params, init: Option<&Value>, settings: Settings) -> Result<Box<dyn Search>> {
    let keys: Keys = params.decode()?;
    let init = init.map(Code::read).transpose()?;
    let scenario = Scenario::read(params, keys.size(init.as_ref().map(|code| code.size))?)?;
    let (restarts, iterations, batch) = match keys.method {
        MethodName::Default if keys.iterations != Some(0) => (8, 1000, 300),
        _ => (1, 2000, 1000),
    };
    let problem = Problem {
        init: init.map(|code| code.normalized(scenario.source)).transpose()?.map(|(code, _)| code),
        coordinates: problem::Coordinates::new(&scenario),
        scenario,
        snr: keys.snr,
        rate: keys.objective,
        starts: keys.restarts.unwrap_or(restarts),
        iterations: keys.iterations.unwrap_or(iterations),
        batch: keys.batch.unwrap_or(batch),
        seed: settings.seed,
    };
    Ok(match keys.method {
        MethodName::Default => drive(Descent::new(problem), settings),
        MethodName::Score => drive(Score { problem, gain: keys.step, kind: keys.score_kind }, settings),
        MethodName::Relax => drive(Relax::new(problem, keys.real, keys.max_diffs)?, settings),
    })
}
