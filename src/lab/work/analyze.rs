//! An analysis as a run. Its results so far are its whole state, so it needs no checkpoint.

use super::{Ending, Pause, Work, timed};
use crate::catalog::curve::{Point, StoredCurve};
use crate::catalog::entry::{Identity, Setting};
use crate::catalog::runs::{Progress, RunId, Status};
use crate::engine::{metrics::Metrics, param::Scope, params::Params};
use crate::error::Result;
use crate::family::{Effort, Family};
use crate::lab::outcome::{Curve, Outcome, reported};
use crate::lab::{Lab, job::Measurement};
use serde_json::json;

/// A family's analysis at one point, with `ebn0`.
pub fn analyzed(family: &dyn Family, setting: &Setting, snr: f64, effort: Effort) -> Result<Point> {
    let mut facts = family.analyze(&setting.code, &setting.params, snr, effort)?;
    facts.set("ebn0", family.ebn0(&setting.code, &setting.params, snr)?);
    Ok(Point { snr, facts, shares: Vec::new() })
}

/// The metrics that an entry stores. A code that cannot be analyzed in its scenario is still worth keeping.
pub fn design_metrics(identity: &Identity, snr: f64, effort: Effort) -> Metrics {
    let analysis = identity.setting(Scope::Analyze, &Params::new()).and_then(|setting| {
        identity.family.check(Scope::Analyze, &setting.code, &setting.params, Some(snr))?;
        analyzed(identity.family, &setting, snr, effort)
    });
    let mut metrics = Metrics::default();
    metrics.set("snr", snr);
    match analysis {
        Ok(point) => metrics.fill_from(&point.facts),
        Err(cause) => metrics.note(format!("not analyzed: {cause}")),
    };
    if let Ok(shape) = identity.shape() {
        metrics.set(shape.ranked_by, metrics.value(shape.ranked_by).clone());
    }
    metrics
}

struct Analysis {
    job: Measurement,
    /// Every (case, SNR) to do, in order.
    agenda: Vec<(usize, f64)>,
    curves: Vec<Curve>,
    unsaved: Vec<(usize, Params, Point)>,
    cut_short: bool,
}

pub fn resume(job: Measurement, progress: Progress) -> Result<(Box<dyn Work>, Option<String>)> {
    let mut agenda = Vec::new();
    for case in 0..job.case_count() {
        agenda.extend(job.case(case)?.snrs.into_iter().flatten().map(|snr| (case, snr)));
    }
    let curves = match Outcome::from_stored(progress.outcome) {
        Ok(Outcome::Curves { curves }) if curves.len() == job.subjects.len() => curves,
        _ => Curve::all_of(&job),
    };
    Ok((Box::new(Analysis { job, agenda, curves, unsaved: Vec::new(), cut_short: false }), None))
}

impl Analysis {
    fn points_done(&self) -> usize {
        self.curves.iter().map(|curve| curve.points.len()).sum()
    }
}

impl Work for Analysis {
    fn advance(&mut self, pause: Pause) -> Result<()> {
        while let Some(&(index, snr)) = self.agenda.get(self.points_done()) {
            let (case, subject) = (self.job.case(index)?, self.job.subject_of(index));
            let point = analyzed(case.family(), &case.setting, snr, Effort::Full)
                .map_err(|error| error.at(case.label()))?;
            self.curves[subject].points.push(reported(&case, &point));
            self.unsaved.push((subject, case.setting.key, point));
            if pause() {
                break;
            }
        }
        Ok(())
    }

    fn is_done(&self) -> bool {
        self.cut_short || self.points_done() >= self.agenda.len()
    }

    fn end(&mut self, _: Ending) {
        self.cut_short = true;
    }

    fn status(&self, elapsed: f64) -> Status {
        let (done, total) = (self.points_done(), self.agenda.len());
        Status {
            detail: format!("{done} of {total} points"),
            ..timed(Some(done as f64 / total as f64), elapsed)
        }
    }

    fn save(&mut self, lab: &Lab, _: f64) -> Result<Progress> {
        for (subject, key, point) in self.unsaved.drain(..) {
            let subject = &self.job.subjects[subject];
            if point.snr == subject.design_snr
                && key == subject.identity.setting(Scope::Analyze, &Params::new())?.key
            {
                // Remarks on what was missing go with the gaps that this fills.
                lab.catalog.update_metrics(&subject.id, point.snr, |stored| {
                    *stored = point.metrics().fill_values_from(stored).clone()
                })?;
            }
            lab.catalog
                .store_curve(&subject.id, &StoredCurve { scope: Scope::Analyze, key, points: vec![point] })?;
        }
        Ok(Progress {
            outcome: json!(Outcome::Curves { curves: self.curves.clone() }),
            ..Progress::default()
        })
    }

    fn finish(&mut self, _: &Lab, _: RunId, _: f64) -> Result<(Outcome, Vec<String>)> {
        Ok((Outcome::Curves { curves: self.curves.clone() }, Vec::new()))
    }
}
