//! Published experiments: an ordinary run for each search and curve, then a verdict on each claim.

mod findings;

pub use findings::{Finding, Findings, Verdict};

use super::job::Job;
use super::outcome::{Curve, Outcome};
use super::worker::Shift;
use super::{Lab, plan::Plan};
use crate::catalog::runs::{Progress, Request, Run, RunId, State, Status};
use crate::engine::{metrics::Metrics, params::Params};
use crate::error::{Result, failure, input};
use crate::exchange::incoming;
use crate::family::experiment::{Experiment, Series};
use crate::family::{self, Family};
use crate::text::{excerpt, suggestion};
use findings::Measured;
use serde_json::json;
use std::collections::HashMap;
use std::time::Instant;

pub fn experiments() -> Vec<(&'static dyn Family, Experiment)> {
    family::ALL
        .iter()
        .flat_map(|family| family.experiments().into_iter().map(|experiment| (*family, experiment)))
        .collect()
}

pub fn experiment(id: &str) -> Result<(&'static dyn Family, Experiment)> {
    let all = experiments();
    let hint = suggestion(id, all.iter().map(|(_, experiment)| experiment.id));
    let found = all.into_iter().find(|(_, experiment)| experiment.id.eq_ignore_ascii_case(id));
    found.ok_or_else(|| {
        input!("experiment: `{}` is not one of those that `chanlab reproduce` lists{hint}", excerpt(id))
    })
}

/// The title of an experiment's runs, by which they are found.
pub fn title(id: &str, quick: bool) -> String {
    format!("reproduce {id}{}", if quick { " --quick" } else { "" })
}

pub fn plan(id: &str, quick: bool) -> Result<Plan> {
    let id = experiment(id)?.1.id;
    Ok(Plan { job: Job::Experiment { id: id.into(), quick }, title: title(id, quick), warnings: Vec::new() })
}

impl Lab {
    /// The latest run of a planned experiment, if it has not ended.
    pub(crate) fn unfinished_run(&self, plan: &Plan) -> Result<Option<Run>> {
        Ok(self
            .catalog
            .runs()?
            .into_iter()
            .rfind(|run| run.title == plan.title)
            .filter(|run| !run.state.has_ended()))
    }

    /// Queues an experiment, or the rest of an unfinished attempt at it.
    pub(crate) fn submit_experiment(&self, plan: Plan) -> Result<RunId> {
        match self.unfinished_run(&plan)? {
            Some(run) => self.resume_detached(&[run.id]).map(|()| run.id),
            None => Ok(self.submit(&[plan])?[0]),
        }
    }

    pub(super) fn work_on_experiment(
        &self,
        run: RunId,
        id: &str,
        quick: bool,
        shift: Shift,
    ) -> Result<State> {
        let (family, experiment) = experiment(id)?;
        let params = |full: &str, overrides: &str| {
            Params::from_pairs(&format!("seed=1 {full} {}", if quick { overrides } else { "" }))
        };
        let mut steps = Steps::new(self, run, shift, experiment.designs.len() + experiment.series.len())?;
        // By id, since users may have renamed the built-in codes, or given their names to others.
        let mut ids = HashMap::new();
        for (_, text) in incoming::split(family.info().reference)? {
            let code = incoming::entry(text, None)?;
            ids.insert(code.names.concat(), code.identity.id());
        }
        for design in &experiment.designs {
            let name = format!("{id}-{}{}", design.name, if quick { "-quick" } else { "" });
            let mut params = params(&design.params, &design.quick).with("name", name).with("tag", id);
            if let Some(init) = params.get("init").as_str().and_then(|init| ids.get(init)) {
                params.set("init", init.as_str());
            }
            match steps.take(|| self.plan_search(family.info().name, &params))? {
                Ok(Outcome::Code { id, .. }) => ids.insert(design.name.clone(), id),
                Ok(_) => {
                    return Err(failure!(
                        "the search for `{}` was stopped before it had a code",
                        design.name
                    ));
                }
                Err(state) => return Ok(state),
            };
        }
        let mut curves = Vec::new();
        for series in &experiment.series {
            let codes: Vec<_> =
                series.codes.iter().map(|code| ids.get(code).unwrap_or(code).clone()).collect();
            let sweeps: Vec<_> = series.sweep.split_whitespace().map(String::from).collect();
            match steps.take(|| {
                self.plan_measurement(series.scope, &codes, &params(&series.params, &series.quick), &sweeps)
            })? {
                Ok(outcome) => curves.push(self.joined(series, outcome.curves())?),
                Err(state) => return Ok(state),
            }
        }
        let findings = Measured { experiment: &experiment, curves: &curves }.findings(family, quick);
        steps.finish(&Outcome::Findings(findings))
    }

    /// A series as one curve. Where it has several codes, each point gets its code's sizes, to be drawn against.
    fn joined(&self, series: &Series, curves: &[Curve]) -> Result<Curve> {
        let mut points = Vec::new();
        for curve in curves {
            let mut facts = Metrics::default();
            for (key, value) in self.catalog.entry(&curve.code)?.identity.shape()?.facts.iter() {
                facts.set(key, value.clone());
            }
            points.extend(curve.points.iter().map(|point| point.clone().fill_values_from(&facts).clone()));
        }
        let (code, swept) =
            curves.first().map(|curve| (curve.code.clone(), curve.swept.clone())).unwrap_or_default();
        Ok(Curve { code, name: series.label.clone(), swept, points })
    }
}

/// Takes an experiment's runs in order, passing over those that an earlier attempt finished.
struct Steps<'a> {
    lab: &'a Lab,
    run: Run,
    shift: Shift<'a>,
    earlier: std::vec::IntoIter<Run>,
    taken: usize,
    total: usize,
    began: Instant,
}

impl<'a> Steps<'a> {
    fn new(lab: &'a Lab, run: RunId, shift: Shift<'a>, total: usize) -> Result<Self> {
        let run = lab.catalog.run_row(run)?;
        let earlier = lab.catalog.children(&run.uid)?.into_iter();
        Ok(Self {
            lab,
            shift: Shift { parent: Some(run.id), ..shift },
            run,
            earlier,
            taken: 0,
            total,
            began: Instant::now(),
        })
    }

    fn report(&self, detail: String) -> Result<()> {
        let status =
            Status { fraction: Some(self.taken as f64 / self.total as f64), detail, ..Status::default() };
        self.lab.catalog.set_status(
            self.run.id,
            self.run.elapsed + self.began.elapsed().as_secs_f64(),
            &status,
        )
    }

    /// The outcome of the next run, or else the state in which the experiment has been left.
    fn take(&mut self, plan: impl FnOnce() -> Result<Plan>) -> Result<Result<Outcome, State>> {
        let (lab, catalog) = (self.lab, &self.lab.catalog);
        let (child, lock) = match self.earlier.next() {
            Some(child) if child.state.has_ended() => (child.id, None),
            Some(child) => (
                child.id,
                Some(
                    lab.claim(child.id)?
                        .ok_or_else(|| failure!("its run {} has another worker", child.id))?,
                ),
            ),
            None => {
                lab.add_claimed_run(&plan()?, Some(&self.run.uid)).map(|(child, lock)| (child, Some(lock)))?
            }
        };
        self.report(format!("step {} of {}: run {child}", self.taken + 1, self.total))?;
        self.taken += 1;
        let state = lock.map_or(Ok(State::Done), |lock| lab.work_on(child, lock, self.shift))?;
        if state.has_ended() {
            return lab.outcome(child).map(Ok);
        }
        let state =
            if catalog.run_row(self.run.id)?.request == Some(Request::Stop) { State::Stopped } else { state };
        if state == State::Stopped {
            lab.stop(child, self.shift.monitor)?;
        }
        catalog.set_state(self.run.id, state, None).map(|()| Err(state))
    }

    fn finish(self, outcome: &Outcome) -> Result<State> {
        let catalog = &self.lab.catalog;
        catalog.write(|| {
            self.report(format!("{} steps", self.total))?;
            catalog
                .set_progress(self.run.id, &Progress { outcome: json!(outcome), ..Progress::default() })?;
            catalog.set_state(self.run.id, State::Done, None).map(|()| State::Done)
        })
    }
}
