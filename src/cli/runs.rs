//! The commands that start, steer and watch runs.

use super::args::{Launch, Measure, Reproduce};
use super::{Context, console, report};
use crate::catalog::runs::{Run, RunId, State};
use crate::engine::{param::Scope, typed};
use crate::error::{Result, failure, require};
use crate::exchange::{chart::Picture, svg};
use crate::host;
use crate::lab::{Monitor, compare, outcome::Outcome, plan::Plan, reproduce, slurm};
use crate::present::table::{self, Table};
use crate::text::counted;
use serde_json::{Value, json};
use std::path::Path;
use std::time::Duration;

/// How long Ctrl-C waits for the step in progress.
const GRACE: Duration = Duration::from_secs(4);

impl Context {
    pub(super) fn search(&self, family: &str, launch: &Launch) -> Result<()> {
        let mut keys = self.keys(launch.spec.as_deref(), true)?;
        if let Some(named) = keys.remove("family") {
            require!(
                named.as_str().map(typed::word).as_deref() == Some(family),
                "family: the spec is for {named}, not {family}"
            );
        }
        let mut plans = self.lab.plan_searches(family, &keys, &launch.sweep)?;
        if launch.sweep.is_empty() {
            return self.launch(plans.remove(0), launch);
        }
        require!(
            launch.slurm.is_none(),
            "slurm: a sweep of searches goes through the local queue; submit each search by itself"
        );
        plans[0].warnings.iter().for_each(|warning| self.console.warn(warning));
        let tag = plans[0].job.steering().get("tag").clone();
        let runs = self.lab.submit(&plans)?;
        let sentence = format!("queued runs {} to {} under the tag {tag}", runs[0], runs[runs.len() - 1]);
        if launch.detach {
            return self.console.done(json!({"run": runs[0], "runs": runs, "tag": tag}), sentence);
        }
        console::remark(&format!("{sentence}; they go on if you leave"));
        let codes = self.wait_for_all(&runs)?;
        self.console.result(|| Ok(json!({"runs": runs, "tag": tag, "codes": codes})), Vec::new)
    }

    pub(super) fn measure(&self, scope: Scope, Measure { codes, launch }: &Measure) -> Result<()> {
        require!(
            scope == Scope::Simulate || launch.slurm.is_none(),
            "slurm: an analysis draws no random numbers, so it cannot be sharded"
        );
        self.launch(
            self.lab.plan_measurement(
                scope,
                codes,
                &self.keys(launch.spec.as_deref(), false)?,
                &launch.sweep,
            )?,
            launch,
        )
    }

    pub(super) fn compare(
        &self,
        codes: &[String],
        target: &str,
        spec: Option<&Path>,
        detach: bool,
    ) -> Result<()> {
        let target = compare::TARGET.read(&target.into())?.as_f64().unwrap_or_default();
        let plan = self.lab.plan_comparison(codes, &self.keys(spec, false)?, target)?;
        let comparison = self.lab.assess_plan(&plan)?;
        if detach || comparison.codes.iter().any(|code| !code.settled) {
            return self.start(plan, detach);
        }
        plan.warnings.iter().for_each(|warning| self.console.warn(warning));
        let value = json!(comparison);
        report::print(&self.console, &Outcome::Comparison(comparison), || Ok(value))
    }

    fn launch(&self, plan: Plan, launch: &Launch) -> Result<()> {
        let tasks = launch.slurm.as_deref().map(|tasks| slurm::TASKS.read(&tasks.into())).transpose()?;
        let Some(tasks) = tasks.as_ref().and_then(Value::as_u64) else {
            require!(!launch.dry_run, "--dry-run prints a Slurm script, so it needs --slurm N");
            return self.start(plan, launch.detach);
        };
        plan.warnings.iter().for_each(|warning| self.console.warn(warning));
        if launch.dry_run {
            return super::print_text(
                &self.console,
                "script",
                self.lab.dry_run_array(&plan, tasks, &launch.sbatch_arg)?.into(),
            );
        }
        let run = self.lab.submit_array(&plan, tasks, &launch.sbatch_arg)?;
        self.console.done(
            json!({"run": run}),
            format!(
                "submitted run {run} to Slurm; `{}` follows it",
                self.console.command(format_args!("wait {run}"))
            ),
        )
    }

    pub(super) fn start(&self, plan: Plan, detach: bool) -> Result<()> {
        plan.warnings.iter().for_each(|warning| self.console.warn(warning));
        if detach {
            return self.announce(self.lab.submit(&[plan])?[0]);
        }
        self.console.catch_signals(GRACE);
        self.print_result(self.lab.run_here(&plan, &self.console)?)
    }

    fn announce(&self, run: RunId) -> Result<()> {
        self.console.done(
            json!({"run": run}),
            format!(
                "run {run} is in the background; `{}` follows it",
                self.console.command(format_args!("wait {run}"))
            ),
        )
    }

    /// The result of a run that is no longer going, or else why it has none.
    fn result_of(&self, id: RunId) -> Result<Outcome> {
        let run = self.lab.catalog.run(id)?;
        let resume = self.console.command(format_args!("resume {id}"));
        match run.state {
            State::Done | State::Stopped => self.lab.outcome(id),
            State::Failed => Err(failure!("run {id} failed: {}", run.error.unwrap_or_default())),
            state => Err(failure!("run {id} is {}; to go on from its checkpoint: {resume}", state.name())),
        }
    }

    fn print_result(&self, run: RunId) -> Result<()> {
        let outcome = self.result_of(run)?;
        report::print(&self.console, &outcome, || self.lab.outcome_json(run, &outcome))?;
        match outcome {
            Outcome::Code { id, .. } if !self.console.json => {
                self.print_portrait(&self.lab.catalog.entry(&id)?)
            }
            _ => Ok(()),
        }
    }

    fn watch(&self, id: RunId) -> Result<Run> {
        let run = self.lab.wait(id, &self.console)?;
        run.notice.iter().for_each(|notice| self.console.warn(notice));
        Ok(run)
    }

    /// Prints each run's result as it comes, and returns them all as JSON. One failure does not hide the others.
    fn wait_for_all(&self, runs: &[RunId]) -> Result<Vec<Value>> {
        let mut results = Vec::new();
        for &run in runs {
            match self.watch(run).and_then(|_| self.result_of(run)) {
                Ok(outcome) => {
                    self.console.lines(&report::lines(&outcome))?;
                    results.push(self.lab.outcome_json(run, &outcome)?);
                }
                Err(error) => self.console.warn(&error.to_string()),
            }
        }
        match runs.len() - results.len() {
            0 => Ok(results),
            unfinished => Err(failure!("{} of {} did not finish", counted(unfinished, "run"), runs.len())),
        }
    }

    pub(super) fn wait(&self, run: RunId) -> Result<()> {
        self.watch(run).and_then(|_| self.print_result(run))
    }

    pub(super) fn list_runs(&self) -> Result<()> {
        if let Err(error) = self.lab.tend_queue().and_then(|()| self.lab.collect_all()) {
            self.console.warn(&error.to_string());
        }
        let runs = self.lab.catalog.runs()?;
        self.console.result(
            || Ok(json!({"runs": runs})),
            || if runs.is_empty() { vec!["no runs yet".into()] } else { table::runs(&runs).lines() },
        )
    }

    pub(super) fn pause(&self, run: RunId) -> Result<()> {
        self.lab.pause(run)?;
        let state = self.lab.wait(run, &self.console)?.state;
        self.console.done(json!({"run": run, "state": state}), format!("run {run} is {}", state.name()))
    }

    pub(super) fn stop(&self, id: RunId) -> Result<()> {
        self.lab.stop(id, &self.console)?;
        self.print_state(&self.watch(id)?)
    }

    pub(super) fn collect(&self, id: RunId) -> Result<()> {
        let run = self.lab.collect(id)?;
        run.notice.iter().for_each(|notice| self.console.warn(notice));
        self.print_state(&run)
    }

    /// A run's state, and as much of a result as it has.
    fn print_state(&self, run: &Run) -> Result<()> {
        let outcome = self.lab.outcome(run.id)?;
        self.console.lines(&[format!("run {} is {}: {}", run.id, run.state.name(), run.status.detail)
            .trim_end_matches([':', ' '])
            .into()])?;
        report::print(&self.console, &outcome, || {
            let mut value = self.lab.outcome_json(run.id, &outcome)?;
            value["state"] = json!(run.state);
            if !run.slurm.is_null() {
                value["missing"] = run.slurm["missing"].clone();
            }
            Ok(value)
        })
    }

    /// `None` means all that can be resumed.
    pub(super) fn resume(&self, run: Option<RunId>, detach: bool) -> Result<()> {
        match run {
            Some(run) if detach => {
                match self.lab.resume_detached(&[run]).and_then(|()| self.lab.catalog.run(run))?.state {
                    state if state.has_ended() => {
                        self.console.done(json!({"run": run}), format!("run {run} is {}", state.name()))
                    }
                    _ => self.announce(run),
                }
            }
            Some(run) => {
                self.console.catch_signals(GRACE);
                self.lab.resume_here(run, &self.console).and_then(|()| self.print_result(run))
            }
            None => {
                let runs = self.lab.resumable()?;
                self.lab.resume_detached(&runs)?;
                self.console.lines(&[format!("resumed {}", counted(runs.len(), "run"))])?;
                let results = if detach { Vec::new() } else { self.wait_for_all(&runs)? };
                self.console.result(|| Ok(json!({"runs": runs, "results": results})), Vec::new)
            }
        }
    }

    pub(super) fn reproduce(&self, request: &Reproduce) -> Result<()> {
        let experiments: Vec<_> = reproduce::experiments()
            .into_iter()
            .map(|(family, experiment)| (family.info().name, experiment))
            .collect();
        let ids: Vec<&str> = if request.all {
            experiments.iter().map(|(_, experiment)| experiment.id).collect()
        } else {
            request.ids.iter().map(String::as_str).collect()
        };
        if ids.is_empty() {
            let listed = experiments.iter().map(
                |(family, it)| json!({"id": it.id, "family": family, "title": it.title, "source": it.source}),
            );
            let rows =
                experiments.iter().map(|(_, it)| vec![it.id.into(), it.source.into(), it.title.into()]);
            return self.console.result(
                || Ok(json!({"experiments": listed.collect::<Vec<_>>()})),
                || Table::new(&["id", "source", "what"], rows).lines(),
            );
        }
        let plans = ids.iter().map(|id| reproduce::plan(id, request.quick)).collect::<Result<Vec<_>>>()?;
        if request.detach {
            let runs =
                plans.into_iter().map(|plan| self.lab.submit_experiment(plan)).collect::<Result<Vec<_>>>()?;
            return self.console.done(
                json!({"run": runs[0], "runs": runs}),
                format!("queued {}", counted(runs.len(), "experiment")),
            );
        }
        let files = |id: &str| {
            request
                .output
                .iter()
                .flat_map(|folder| {
                    ["svg", "csv"].map(|kind| folder.join(format!("{}.{kind}", id.to_lowercase())))
                })
                .collect::<Vec<_>>()
        };
        if let Some(folder) = &request.output {
            ids.iter()
                .flat_map(|id| files(id))
                .try_for_each(|file| host::require_free(&file, request.force))?;
            std::fs::create_dir_all(folder)
                .map_err(|error| failure!("cannot create {}: {error}", folder.display()))?;
        }
        self.console.catch_signals(GRACE);
        let mut results = Vec::new();
        for plan in &plans {
            let run = match self.lab.unfinished_run(plan)? {
                Some(run) => self.lab.resume_here(run.id, &self.console).map(|()| run.id)?,
                None => self.lab.run_here(plan, &self.console)?,
            };
            let outcome = self.result_of(run)?;
            self.console.lines(&report::lines(&outcome))?;
            results.push(self.lab.outcome_json(run, &outcome)?);
            if let Outcome::Findings(findings) = outcome
                && let [chart, points] = &files(&findings.id)[..]
            {
                host::write_file(points, &findings.to_csv()?, request.force)?;
                host::write_file(
                    chart,
                    svg::write(&Picture::Lines(findings.chart)).as_bytes(),
                    request.force,
                )?;
            }
        }
        self.console.result(
            || Ok(if ids.len() == 1 { results.remove(0) } else { json!({"experiments": results}) }),
            Vec::new,
        )
    }
}
