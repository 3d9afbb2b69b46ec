//! The families of codes. A family is one folder, one [`Family`] and one line in [`ALL`].

mod block;
pub mod experiment;
mod feedback;
mod ld;
mod mapping;
mod pilot;
mod registry;
#[cfg(test)]
pub mod testing;

pub use registry::{ALL, by_name};

use crate::engine::metrics::Metrics;
use crate::engine::monte_carlo::Link;
use crate::engine::param::{Kind, Param, Scope};
use crate::engine::search::{Search, Settings};
use crate::engine::{common, params::Params, schema::Schema};
use crate::error::{Result, input};
use crate::math::to_db;
use experiment::Experiment;
use serde_json::Value;
use std::collections::HashMap;
use std::sync::LazyLock;

/// One kind of design problem. Codes cross this boundary as JSON, so that nothing above it knows their types.
///
/// A `code` argument has been through [`Family::read_code`]. A `params` argument holds every scenario key and every
/// key of the operation, each within its declared limits. Limits that tie keys together are the family's to check.
pub trait Family: Sync {
    fn info(&self) -> &'static Info;

    /// Checks a code from a user's file and gives its canonical form. Reading that again must change nothing.
    fn read_code(&self, code: &Value) -> Result<Value>;

    /// The code with some of its [`Scope::Code`] keys overridden.
    fn amend(&self, code: &Value, overrides: &Params) -> Result<Value> {
        self.read_code(&Params::from_object(code).merged(overrides).to_json())
    }

    /// Makes a code from the rows of a text file of bits: its words, or a generator matrix.
    fn code_from_bits(&self, _rows: &[Vec<bool>], _generator: bool) -> Result<Value> {
        Err(input!("{} codes are imported from JSON, not from a table of bits", self.info().name))
    }

    /// The code as the numeric arrays that MATLAB should see.
    fn numeric_form(&self, code: &Value) -> Value {
        code.clone()
    }

    /// Checks, at once, that the code fits the scenario, and describes it there. `scenario` has only those keys.
    fn shape(&self, code: &Value, scenario: &Params) -> Result<Shape>;

    /// Checks, at once, what an analysis or a simulation needs beyond [`Family::shape`], so that bad input is
    /// refused before a run is stored. `snr` is `None` while a sweep has yet to be chosen.
    fn check(&self, _scope: Scope, _code: &Value, _params: &Params, _snr: Option<f64>) -> Result<()> {
        Ok(())
    }

    /// Exact values and bounds. It may use rayon, if it adds floats in order.
    fn analyze(&self, code: &Value, params: &Params, snr: f64, effort: Effort) -> Result<Metrics>;

    fn link(&self, code: &Value, params: &Params, snr: f64) -> Result<Box<dyn Link>>;

    /// Checks a search and sets it up, at once: forms call this on every key press. `params` has `snr` too.
    fn search(&self, params: &Params, init: Option<&Value>, settings: Settings) -> Result<Box<dyn Search>>;

    /// Eb/N0 in dB at an SNR.
    fn ebn0(&self, code: &Value, params: &Params, snr: f64) -> Result<f64> {
        Ok(snr - to_db(self.shape(code, params)?.rate))
    }

    /// What codes must share to be ranked together, beside family and size: the scenario and the SNR, unless the
    /// family knows a fairer pair.
    fn ranking_class(&self, _code: &Value, scenario: &Params, snr: f64) -> (Params, f64) {
        (scenario.clone(), snr)
    }

    /// The code in the family's own form, for `show` and the detail pane.
    fn portrait(&self, code: &Value, scenario: &Params, snr: f64) -> Result<Portrait>;

    fn experiments(&self) -> Vec<Experiment>;
}

/// What is fixed about a family.
pub struct Info {
    pub name: &'static str,
    /// A few words, for menus and help.
    pub title: &'static str,
    /// What `snr` measures, for axes and help: `received symbol energy over noise variance`.
    pub snr_meaning: &'static str,
    pub snr_limits: (f64, f64),
    pub snr_default: &'static str,
    /// Every key but `snr` and those of [`common`]. A key of two commands is declared once for each.
    pub params: &'static [Param],
    /// The analyzed metrics that are drawn beside a simulated rate, as (`fer` or `ber`, metric).
    pub companions: &'static [(&'static str, &'static str)],
    /// The built-in codes: an exchange document from `catalog/reference`.
    pub reference: &'static str,
    /// The spec files of `examples/` for this family, as (title, TOML). Forms offer them as presets.
    pub presets: &'static [(&'static str, &'static str)],
}

/// How much work an analysis may be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// A moment, some tens of milliseconds, judged from sizes and never from a clock. What costs more is null.
    Quick,
    Full,
}

/// What a code is in a scenario.
#[derive(Clone, Debug)]
pub struct Shape {
    /// The size, in a word that can go in a name: `10-5`, `2x2-8b`. Only codes of one size are ranked together.
    pub size: String,
    /// Sizes that filters can ask for, such as `n` and `k`, or `tx` and `slots`.
    pub facts: Params,
    /// Information bits per channel use: the R of Eb/N0 = `snr` - 10 log10 R.
    pub rate: f64,
    /// The metric that ranks such codes.
    pub ranked_by: &'static str,
    pub higher_is_better: bool,
}

/// A code as people look at it.
#[derive(Clone, Debug, Default)]
pub struct Portrait {
    /// ASCII lines of at most about 60 columns; a few dozen at most, saying what was left out.
    pub lines: Vec<String>,
    /// Points to draw in the plane, for a constellation.
    pub dots: Vec<Dot>,
}

#[derive(Clone, Debug)]
pub struct Dot {
    pub x: f64,
    pub y: f64,
    pub label: String,
    /// How strongly to draw it, from 0 to 1.
    pub strength: f64,
}

impl Info {
    /// The keys of a command, or with [`Scope::Scenario`] or [`Scope::Code`] just those keys.
    pub fn schema(&self, scope: Scope) -> &'static Schema {
        static SCHEMAS: LazyLock<HashMap<&str, [Schema; 5]>> = LazyLock::new(|| {
            let infos = ALL.iter().map(|family| family.info());
            infos.map(|info| (info.name, Scope::ALL.map(|scope| info.build_schema(scope)))).collect()
        });
        &SCHEMAS[self.name][scope as usize]
    }

    fn build_schema(&self, scope: Scope) -> Schema {
        let declared = |scope| self.params.iter().copied().filter(move |param: &Param| param.scope == scope);
        let (least, most) = self.snr_limits;
        let snr = |kind, default| Param::new(scope, "snr", kind, default, self.snr_meaning).unit("dB");
        let snr_sweep = snr(Kind::Reals(least, most), "auto").or_unset("auto");
        let (command, snr, common) = match scope {
            Scope::Code => return Schema::new(format!("a {} code", self.name), declared(scope)),
            Scope::Scenario => return Schema::new(format!("a {} scenario", self.name), declared(scope)),
            Scope::Search => ("search", snr(Kind::real(least, most), self.snr_default), common::SEARCH),
            Scope::Analyze => ("analyze", snr_sweep, common::ANALYZE),
            Scope::Simulate => ("simulate", snr_sweep, common::SIMULATE),
        };
        let own = declared(scope).chain(declared(Scope::Code)).chain(declared(Scope::Scenario));
        Schema::new(
            format!("{command} {}", self.name),
            [snr].into_iter().chain(own).chain(common.iter().copied()),
        )
    }
}
