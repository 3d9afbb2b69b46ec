//! The search for the best plan: every scheme, filter length and depth, each at its best energy split.
//!
//! A start is one scheme and filter length. Its steps scan the depths, since the Jakes spectrum gives many minima.

use super::analyze::{Autocorrelation, BlockErrors, Pairwise, pep_weight};
use super::code::{Interleaver, Plan, Scheme};
use super::model::Model;
use super::params::{Scenario, SnrOf};
use crate::engine::params::Params;
use crate::engine::search::{Candidate, Method, Outline};
use crate::error::Result;
use crate::math::random::Rng;
use crate::math::scalar::least_on_grid;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::ops::RangeInclusive;

/// The energy split is chosen to a hundredth of a dB, within 20 dB either way.
const GRID_PER_DB: f64 = 100.0;
const RATIO_GRID: RangeInclusive<i64> = -2000..=2000;
/// How far, on that grid, the best split is expected to move from one depth to the next.
const RATIO_STRIDE: i64 = 10;
/// A deeper interleaver must gain this share to count as better, so that rounding never buys delay.
const LEAST_GAIN: f64 = 1e-7;

#[derive(Deserialize)]
struct Keys {
    snr: f64,
    scheme: Option<Scheme>,
    estimator_taps: Option<usize>,
    interleaver_depth: Option<usize>,
    pilot_ratio_db: Option<f64>,
    max_taps: usize,
    max_depth: usize,
}

/// The keys of a plan that a search may choose.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Choice {
    scheme: Scheme,
    taps: usize,
    depth: usize,
    ratio_db: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Scan {
    /// The next depth to try, with the split that was best at the one before.
    next: Choice,
    best: Option<Candidate<Choice>>,
}

pub struct PlanSearch {
    /// Holds what is not searched.
    base: Plan,
    scenario: Scenario,
    snr: f64,
    schemes: Vec<Scheme>,
    /// Longest first: those tend to be best, which serves a search that is cut short.
    taps: Vec<usize>,
    depths: RangeInclusive<usize>,
    chooses_ratio: bool,
    weight: usize,
    autocorrelation: Autocorrelation,
}

impl PlanSearch {
    pub fn new(params: &Params) -> Result<Self> {
        let (keys, base, scenario) =
            (params.decode::<Keys>()?, Plan::from_keys(params)?, Scenario::read(params)?);
        let chooses_taps = keys.estimator_taps.is_none() && base.sends_pilots();
        let chooses_depth = keys.interleaver_depth.is_none()
            && base.outer.is_some()
            && base.interleaver == Interleaver::Block;
        let taps: Vec<_> = if chooses_taps {
            (1..=keys.max_taps).rev().step_by(2).collect()
        } else {
            vec![base.estimator_taps]
        };
        let depths =
            if chooses_depth { 1..=keys.max_depth } else { base.interleaver_depth..=base.interleaver_depth };
        let weight = pep_weight(&base, &scenario);
        Ok(Self {
            snr: keys.snr,
            schemes: keys.scheme.map_or(vec![Scheme::Alamouti, Scheme::Siso], |scheme| vec![scheme]),
            chooses_ratio: keys.pilot_ratio_db.is_none()
                && scenario.snr_of == SnrOf::Total
                && base.sends_pilots(),
            autocorrelation: Autocorrelation::new(&scenario, weight.max(2), *depths.end(), taps[0]),
            base,
            scenario,
            taps,
            depths,
            weight,
        })
    }

    fn plan(&self, choice: &Choice) -> Plan {
        Plan {
            scheme: choice.scheme,
            estimator_taps: choice.taps,
            interleaver_depth: choice.depth,
            pilot_ratio_db: choice.ratio_db,
            ..self.base.clone()
        }
    }

    fn objective(&self, choice: &Choice) -> f64 {
        let model = Model::new(&self.plan(choice), &self.scenario, self.snr);
        match self.base.outer {
            Some(_) => Pairwise::new(&model, &self.autocorrelation, choice.depth, self.weight)
                .probability(self.weight),
            None => BlockErrors::new(&model, &self.autocorrelation).bound(),
        }
    }

    /// The choice at its best energy split, looking first near the split that it has.
    fn with_best_ratio(&self, choice: Choice) -> Candidate<Choice> {
        if !self.chooses_ratio {
            return Candidate { code: choice, objective: self.objective(&choice) };
        }
        let at = |point: i64| Choice { ratio_db: point as f64 / GRID_PER_DB, ..choice };
        let guess = (choice.ratio_db * GRID_PER_DB).round() as i64;
        // The logarithm is close to a parabola in the split.
        let (point, least) = least_on_grid(RATIO_GRID, guess, RATIO_STRIDE, |point| {
            self.objective(&at(point)).max(f64::MIN_POSITIVE).ln()
        });
        Candidate { code: at(point), objective: least.exp() }
    }
}

impl Method for PlanSearch {
    type Start = Scan;
    type Code = Choice;

    fn outline(&self) -> Outline {
        Outline {
            objective: if self.base.outer.is_some() { "pep (estimate)" } else { "block_bound" },
            starts: (self.schemes.len() * self.taps.len()) as u64,
            random: false,
            polish_share: 0.0,
        }
    }

    fn begin(&self, index: u64, _first: bool, _rng: Rng) -> Scan {
        let (index, schemes) = (index as usize, self.schemes.len());
        let next = Choice {
            scheme: self.schemes[index % schemes],
            taps: self.taps[index / schemes % self.taps.len()],
            depth: *self.depths.start(),
            ratio_db: self.base.pilot_ratio_db,
        };
        Scan { next, best: None }
    }

    fn step(&self, scan: &mut Scan) -> f64 {
        let found = self.with_best_ratio(scan.next);
        scan.next = Choice { depth: found.code.depth + 1, ..found.code };
        if scan.best.as_ref().is_none_or(|best| found.objective < best.objective * (1.0 - LEAST_GAIN)) {
            scan.best = Some(found);
        }
        (scan.next.depth - self.depths.start()) as f64 / self.depths.clone().count() as f64
    }

    fn best(&self, scan: &Scan) -> Option<Candidate<Choice>> {
        scan.best.clone()
    }

    fn to_json(&self, choice: &Choice) -> Value {
        self.plan(choice).to_json()
    }
}
