//! Comparing codes in one scenario: the SNR that each needs for a target frame error rate.

use super::estimate::{Estimate, reach};
use super::job::{Case, Job, Measurement};
use super::plan::{Plan, checked_measurement};
use super::survey::Need;
use super::{Lab, work};
use crate::catalog::curve::Point;
use crate::engine::param::{self, Kind, Param, Scope};
use crate::engine::params::Params;
use crate::error::{Result, input, require};
use crate::exchange::chart::Mark;
use crate::math::to_db;
use crate::text::significant;
use serde::{Deserialize, Serialize};

pub const TARGET: Param = Param::new(
    Scope::Simulate,
    "target",
    Kind::real(1e-12, 0.9),
    "1e-2",
    "frame error rate at which to compare",
);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Comparison {
    pub target: f64,
    pub codes: Vec<Standing>,
    /// Each key in which the codes differ, with its value for each.
    pub differences: Vec<(String, Vec<String>)>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Standing {
    pub id: String,
    pub name: String,
    pub rate: f64,
    pub snr_at_target: Option<f64>,
    pub snr_ci: Option<[f64; 2]>,
    /// Over the first code; positive when better.
    pub gain_db: Option<f64>,
    pub gain_ci: Option<[f64; 2]>,
    /// Why there is no figure.
    pub note: Option<String>,
    /// Whether no more simulation is called for.
    pub settled: bool,
}

impl Lab {
    /// Puts every code in the first one's scenario, under `given` and then its own `@` overrides.
    pub(crate) fn plan_comparison(&self, codes: &[String], given: &Params, target: f64) -> Result<Plan> {
        let (first, _) =
            self.entry_with_overrides(codes.first().ok_or_else(|| input!("name the codes to compare"))?)?;
        let mut subjects = Vec::new();
        for code in codes {
            let (entry, own) = self.entry_with_overrides(code)?;
            for key in ["snr", "shard", "floor"] {
                require!(
                    !given.has(key) && !own.has(key),
                    "{key}: a comparison chooses its own points, so it does not take --{key}"
                );
            }
            let unfit = || format!("`{}` cannot share the scenario of `{}`", entry.name(), first.name());
            require!(
                entry.family() == first.family(),
                "{}: they are {} and {} codes",
                unfit(),
                entry.family(),
                first.family()
            );
            let mut subject = self.subject(code, Scope::Simulate, &first.scenario().merged(given))?;
            let setting = subject.identity.setting(Scope::Simulate, &subject.overrides);
            let setting =
                setting.map_err(|error| if entry.id == first.id { error } else { error.at(unfit()) })?;
            subject.known = self.points_under(&subject.id, &setting.key)?;
            subjects.push(subject);
        }
        let schema = first.identity.family.info().schema(Scope::Simulate);
        let warnings = schema
            .idle_keys(given, &subjects[0].identity.setting(Scope::Simulate, &subjects[0].overrides)?.params);
        Ok(Plan { warnings, ..checked_measurement(Scope::Simulate, subjects, Vec::new(), Some(target))? })
    }

    pub(super) fn simulated_points(&self, case: &Case) -> Result<Vec<Point>> {
        self.points_under(&case.subject.id, &case.setting.key)
    }

    fn points_under(&self, id: &str, key: &Params) -> Result<Vec<Point>> {
        let mut curves = self.catalog.curves(id)?.into_iter();
        Ok(curves
            .find(|curve| curve.scope == Scope::Simulate && curve.key == *key)
            .map(|curve| curve.points)
            .unwrap_or_default())
    }

    /// A planned comparison, as far as the catalog can answer it now.
    pub(crate) fn assess_plan(&self, plan: &Plan) -> Result<Comparison> {
        match &plan.job {
            Job::Measure(job) => self.assess(job),
            _ => Err(input!("only simulations can be compared")),
        }
    }

    pub(super) fn assess(&self, job: &Measurement) -> Result<Comparison> {
        let target = job.target.unwrap_or_default();
        let cases = (0..job.case_count()).map(|index| job.case(index)).collect::<Result<Vec<_>>>()?;
        let (mut codes, mut warnings, mut baseline) = (Vec::new(), Vec::new(), None);
        for (index, case) in cases.iter().enumerate() {
            let points = self.simulated_points(case)?;
            let pooled: Vec<_> = points.iter().map(|point| (point.snr, point.pooled())).collect();
            let marks: Vec<_> = pooled
                .iter()
                .map(|(snr, tally)| Mark { x: *snr, y: tally.fer(), interval: Some(tally.fer_interval()) })
                .collect();
            let needed = reach(&marks, target);
            let gain = if index == 0 {
                baseline = needed;
                needed.map(|_| Estimate::exact(0.0))
            } else {
                baseline.zip(needed).map(|(baseline, needed)| baseline.minus(needed))
            };
            let (label, rate) = (&case.subject.label, case.setting.shape.rate);
            let first_rate = cases[0].setting.shape.rate;
            if (rate / first_rate - 1.0).abs() > 1e-6 {
                let (rate, first_rate) = (significant(rate, 4), significant(first_rate, 4));
                warnings.push(format!(
                    "unequal rates: `{label}` has rate {rate}, `{}` {first_rate}",
                    cases[0].subject.label
                ));
            }
            let extra = overhead(case, needed)? - overhead(&cases[0], baseline)?;
            if extra.abs() > 0.005 {
                warnings.push(format!("unequal energy: beyond what `snr` counts, `{label}` spends {extra:+.2} dB against the first code"));
            }
            if let Some(kind) = points.iter().find_map(|point| point.facts.label("fer")) {
                warnings.push(format!("the curve of `{label}` is {}", kind.name()));
            }
            codes.push(Standing {
                id: case.subject.id.clone(),
                name: label.clone(),
                rate,
                snr_at_target: needed.map(|needed| needed.value),
                snr_ci: needed.map(|needed| needed.interval),
                gain_db: gain.map(|gain| gain.value),
                gain_ci: gain.map(|gain| gain.interval),
                note: needed.is_none().then(|| shortfall(&marks, target, case.family().info().snr_limits.1)),
                settled: work::hunt(case, target).need(&pooled, None) == Need::Nothing,
            });
        }
        Ok(Comparison { target, codes, differences: differences(&cases), warnings })
    }
}

/// The energy that Eb/N0 counts and the SNR does not, such as that of pilots, in dB.
fn overhead(case: &Case, needed: Option<Estimate>) -> Result<f64> {
    let snr = needed.map_or(case.subject.design_snr, |needed| needed.value);
    Ok(case.family().ebn0(&case.setting.code, &case.setting.params, snr)? - snr
        + to_db(case.setting.shape.rate))
}

/// Why a curve gives no SNR at the target.
fn shortfall(marks: &[Mark], target: f64, highest_snr: f64) -> String {
    let rate = |mark: &Mark| format!("{} at {} dB", significant(mark.y, 2), mark.x);
    match (marks.iter().position(|mark| mark.y < target), marks.last()) {
        (_, None) => "not simulated in this scenario".into(),
        (None, Some(last)) if last.x >= highest_snr => {
            format!("never reaches the target: still {}", rate(last))
        }
        (None, Some(last)) => format!("does not reach the target so far: {}", rate(last)),
        (Some(0), _) => format!("below the target from its first point: {}", rate(&marks[0])),
        (Some(_), _) => "no errors were seen just past the target: it needs more frames".into(),
    }
}

fn differences(cases: &[Case]) -> Vec<(String, Vec<String>)> {
    let describe = |case: &Case| {
        let identity = &case.subject.identity;
        case.setting.shape.facts.merged(&identity.spell_out(Scope::Simulate, &case.setting.key))
    };
    let described: Vec<Params> = cases.iter().map(describe).collect();
    let keys = described.iter().take(1).flat_map(Params::iter);
    let differing = keys.filter(|(key, value)| described.iter().any(|other| other.get(key) != *value));
    differing
        .map(|(key, _)| (key.into(), described.iter().map(|params| param::show(params.get(key))).collect()))
        .collect()
}
