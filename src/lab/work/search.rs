//! A search as a run: its trace, its best code so far, and the entry that it ends in.

use super::{Ending, Pause, Work, design_metrics, timed};
use crate::catalog::Packed;
use crate::catalog::entry::{Entry, Identity};
use crate::catalog::runs::{Progress, RunId, Status};
use crate::engine::param::Scope;
use crate::engine::search::{Cut, Search};
use crate::error::{Result, failure};
use crate::family::Effort;
use crate::host;
use crate::lab::job::{Job, SearchJob};
use crate::lab::{Lab, outcome::Outcome};
use crate::math::simd::Level;
use crate::text::significant;
use serde_json::json;

const MOST_TRACE_POINTS: usize = 500;

struct SearchWork {
    job: SearchJob,
    search: Box<dyn Search>,
    trace: Vec<[f64; 2]>,
    found: Option<Entry>,
    /// What the catalog holds as the best so far, kept while a resumed search rebuilds its tables.
    best: Outcome,
}

pub fn resume(
    lab: &Lab,
    run: RunId,
    mut job: SearchJob,
    progress: Progress,
) -> Result<(Box<dyn Work>, Option<String>)> {
    let mut search = job.start()?;
    let best = Outcome::from_stored(progress.outcome).unwrap_or_default();
    let mut notice = None;
    if let Some(Err(cause)) = progress.checkpoint.map(|checkpoint| search.restore(&checkpoint)) {
        notice = Some(format!("{cause}; the search starts again"));
        if let Outcome::Best { code, .. } = &best
            && search.outline().random
            && job.expected.is_none()
            && let from_best = (SearchJob { init: Some(code.clone()), ..job.clone() })
            && let Ok(restarted) = from_best.start()
        {
            (job, search) = (from_best, restarted);
            notice = Some(format!("{cause}; the search starts again from its best code"));
        }
        lab.catalog.write(|| {
            lab.catalog.set_job(run, &Job::Search(job.clone()))?;
            let checkpoint = Some(search.save());
            lab.catalog.set_progress(
                run,
                &Progress { trace: progress.trace.clone(), outcome: json!(best), checkpoint },
            )
        })?;
    }
    Ok((Box::new(SearchWork { job, search, trace: progress.trace, found: None, best }), notice))
}

/// Adds a point, keeping the trace short: a level stretch needs only its ends, and a long trace loses every other point.
fn extend(trace: &mut Vec<[f64; 2]>, point: [f64; 2]) {
    if matches!(trace[..], [.., [_, before], [_, last]] if before == last && last == point[1]) {
        trace.pop();
    }
    if trace.len() >= MOST_TRACE_POINTS {
        *trace = trace.iter().copied().step_by(2).collect();
    }
    trace.push(point);
}

impl Work for SearchWork {
    fn advance(&mut self, pause: Pause) -> Result<()> {
        self.search.advance(pause);
        while !self.search.is_done() && !pause() {
            self.search.advance(pause);
        }
        Ok(())
    }

    fn is_done(&self) -> bool {
        self.search.is_done()
    }

    fn wind_down_at(&self) -> f64 {
        let all_ended = self.search.planned_starts() == Some(self.search.starts_done());
        if all_ended || self.search.cut().starts.is_some() {
            1.0
        } else {
            1.0 - self.search.outline().polish_share
        }
    }

    fn end(&mut self, why: Ending) {
        match why {
            Ending::WindDown => self.search.cut_starts(),
            Ending::TimeLimit | Ending::Stopped => self.search.cut_all(),
        }
    }

    fn status(&self, elapsed: f64) -> Status {
        let objective = self.search.outline().objective;
        let planned = self.search.planned_starts().map_or(String::new(), |starts| format!(" of {starts}"));
        let detail = match self.trace.last() {
            Some([_, best]) => format!(
                "{objective} {}, {}{planned} starts done",
                significant(*best, 4),
                self.search.starts_done()
            ),
            None => "preparing".into(),
        };
        let speed =
            format!("{} steps/s", significant((self.search.steps_done() as f64 / elapsed).round(), 3));
        Status { detail, speed, objective: objective.into(), ..timed(self.search.progress(), elapsed) }
    }

    fn save(&mut self, _: &Lab, elapsed: f64) -> Result<Progress> {
        if let Some(best) = self.search.best().filter(|best| best.objective.is_finite()) {
            extend(&mut self.trace, [elapsed, best.objective]);
            self.best = Outcome::Best { code: best.code, objective: best.objective };
        }
        Ok(Progress {
            trace: self.trace.clone(),
            outcome: json!(self.best),
            checkpoint: Some(self.search.save()),
        })
    }

    fn conclude(&mut self) -> Result<()> {
        let SearchJob { family, params, .. } = &self.job;
        let best = self.search.best().ok_or_else(|| failure!("the search ended without a valid code"))?;
        let identity =
            Identity::new(*family, &best.code, &family.info().schema(Scope::Scenario).complete(params))?;
        let mut metrics =
            design_metrics(&identity, params.get("snr").as_f64().unwrap_or_default(), Effort::Full);
        metrics.fill_from(&self.search.measure());
        let made_up = format!("{}-{}-{}", family.info().name, identity.shape()?.size, &identity.id()[..4]);
        let name = params.get("name").as_str().map_or(made_up, String::from);
        let tags = params.get("tag").as_str().map(String::from).into_iter().collect();
        self.found = Some(Entry { tags, ..Entry::new(identity, name, metrics) });
        Ok(())
    }

    fn finish(&mut self, lab: &Lab, run: RunId, elapsed: f64) -> Result<(Outcome, Vec<String>)> {
        let entry = self.found.take().ok_or_else(|| failure!("the search has not been concluded"))?;
        let params = &self.job.params;
        let origin = json!({
            "origin": "search",
            "run": run,
            "name": params.get("name"),
            "params": params,
            "seed": params.get("seed"),
            "init": self.job.init,
            "cut": Some(self.search.cut()).filter(|cut| *cut != Cut::default()),
            "steps": self.search.steps_done(),
            "seconds": (elapsed * 1e3).round() / 1e3,
            "release": host::RELEASE,
            "simd": Level::current().name(),
            "host": host::name(),
            "time": host::now(),
        });
        let (id, wanted, metrics) = (entry.id.clone(), entry.name().to_owned(), entry.metrics.clone());
        let mut packed = Packed::new(Entry { origins: vec![origin.clone()], ..entry }, &[])?;
        let unnamed = params.get("name").is_null();
        packed.without(unnamed && lab.catalog.is_removed(&id)?.is_some(), false);
        let stored = lab.catalog.store(&packed)?;
        lab.catalog.restore(&id)?;

        let mut warnings = Vec::new();
        if !unnamed && stored.name != wanted {
            warnings.push(format!(
                "the name `{wanted}` belongs to another entry, so this one is `{}`",
                stored.name
            ));
        }
        if self.job.expected.as_ref().is_some_and(|expected| *expected != id) {
            warnings.push(
                "the rerun found another code: results repeat only on one release and one kind of processor"
                    .into(),
            );
        }
        Ok((Outcome::Code { id, name: stored.name, is_new: stored.is_new, metrics, origin }, warnings))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_week_of_improvements_leaves_a_short_trace_with_both_ends() {
        let mut trace = Vec::new();
        (0..600_000).for_each(|second| extend(&mut trace, [f64::from(second), -f64::from(second)]));
        assert!(trace.len() <= MOST_TRACE_POINTS);
        assert_eq!((trace[0][0], trace[trace.len() - 1][0]), (0.0, 599_999.0));
    }
}
