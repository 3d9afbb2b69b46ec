//! Following an array, and gathering what its tasks have done.

use super::{Array, array_of, client, job_name, published, ranges, shard_name, shard_uid, workplace};
use crate::catalog::runs::{Progress, Request, Run, RunId, State, Status};
use crate::error::Result;
use crate::lab::job::{Job, Measurement};
use crate::lab::outcome::{Curve, Outcome, reported};
use crate::lab::{Lab, Silent};
use serde_json::json;
use std::collections::BTreeMap;

/// Slurm's word on each task that has not ended.
type Tasks = BTreeMap<u64, String>;

/// The runs of an array's shards, as far as they have been gathered.
struct Shards<'a> {
    whole: &'a Run,
    count: u64,
    runs: Vec<Run>,
}

impl Shards<'_> {
    fn run(&self, index: u64) -> Option<&Run> {
        let uid = shard_uid(&self.whole.uid, index);
        self.runs.iter().find(|run| run.uid == uid)
    }

    /// A shard that was stopped by itself has no more to give; one stopped with the whole array did not finish.
    fn unfinished(&self) -> Vec<u64> {
        let stopping = self.whole.request == Some(Request::Stop);
        let is_finished = |run: &Run| run.state == State::Done || (run.state.has_ended() && !stopping);
        (1..=self.count).filter(|index| !self.run(*index).is_some_and(is_finished)).collect()
    }

    fn state(&self, tasks: &Tasks) -> State {
        // A shard's run is active only while some process is winding it up.
        let working = tasks.values().any(|state| state != "PENDING")
            || self.runs.iter().any(|run| run.state.is_active());
        match self.whole.request {
            _ if self.unfinished().is_empty() => State::Done,
            _ if working => State::Running,
            _ if !tasks.is_empty() => State::Queued,
            Some(Request::Stop) => State::Stopped,
            Some(Request::Pause) => State::Paused,
            None if self.whole.state == State::Paused => State::Paused,
            None => State::Interrupted,
        }
    }

    fn status(&self, tasks: &Tasks) -> Status {
        let (count, done) = (self.count, self.count - self.unfinished().len() as u64);
        let pending = tasks.values().filter(|state| *state == "PENDING").count();
        let detail =
            format!("{done} of {count} shards done, {} running, {pending} pending", tasks.len() - pending);
        Status { fraction: Some(done as f64 / count as f64), detail, ..Status::default() }
    }

    fn faults(&self, array: &Array) -> Vec<String> {
        let (missing, logs) = (ranges(&array.missing), array.folder.display());
        let summary = format!(
            "shard {missing} of {} did not finish (logs in {logs}); the rest still count",
            self.count
        );
        let errors = array
            .missing
            .iter()
            .filter_map(|index| Some(format!("shard {index} failed: {}", self.run(*index)?.error.as_ref()?)));
        (!missing.is_empty()).then_some(summary).into_iter().chain(errors).collect()
    }
}

impl Lab {
    /// Follows every array that is going. One that cannot be reached says so in its notice.
    pub(crate) fn collect_all(&self) -> Result<()> {
        for run in
            self.catalog.runs()?.into_iter().filter(|run| run.state.is_active() && !run.slurm.is_null())
        {
            if let Err(error) = self.collect(run.id) {
                self.catalog.set_notice(run.id, Some(&error.to_string()))?;
            }
        }
        Ok(())
    }

    /// Gathers whatever the tasks have done, and brings the run's state and result up to date.
    pub(crate) fn collect(&self, id: RunId) -> Result<Run> {
        let run = self.catalog.run(id)?;
        let mut array = array_of(&run)?;
        if run.state.has_ended() {
            return Ok(run);
        }
        // Slurm is asked first: a task that has left its queue has written all that it ever will.
        // An array known to have no tasks can be dealt with where there is no Slurm.
        let tasks = client::tasks(&job_name(&run.uid))
            .or_else(|error| if run.state.is_active() { Err(error) } else { Ok(Tasks::new()) });
        let mut faults = self.gather(&mut array);
        let shards =
            || self.catalog.children(&run.uid).map(|runs| Shards { whole: &run, count: array.shards, runs });
        let unfinished = shards()?.unfinished();
        let tasks = if unfinished.is_empty() { Tasks::new() } else { tasks? };
        let idle: Vec<_> = unfinished.into_iter().filter(|index| !tasks.contains_key(index)).collect();
        // A task that was killed outright published nothing, but its own catalog has its last checkpoint.
        for path in idle.iter().map(|index| workplace(&array.folder, *index)).filter(|path| path.is_file()) {
            faults.extend(self.catalog.merge(&path).err().map(|error| error.to_string()));
        }
        if run.request == Some(Request::Stop) && tasks.is_empty() {
            shards()?.runs.iter().try_for_each(|shard| self.stop(shard.id, &Silent))?;
        }
        let shards = shards()?;
        array.missing = shards.unfinished().into_iter().filter(|index| idle.contains(index)).collect();
        let (state, notice) = (shards.state(&tasks), [shards.faults(&array), faults].concat().join("; "));
        self.catalog.write(|| {
            // Someone may have resubmitted or ended the array while we looked.
            let now = self.catalog.run_row(id)?;
            if now.slurm["job_ids"] != run.slurm["job_ids"]
                || now.request != run.request
                || now.state.has_ended()
            {
                return Ok(());
            }
            let outcome = match self.catalog.job(id)? {
                Job::Measure(job) => Outcome::Curves { curves: self.pooled_curves(&job, array.shards)? },
                job => self
                    .best_code(&shards, job.steering().get("name").as_str().filter(|_| state.has_ended()))?,
            };
            self.catalog.set_slurm(id, &array)?;
            self.catalog.set_status(
                id,
                shards.runs.iter().map(|shard| shard.elapsed).sum(),
                &shards.status(&tasks),
            )?;
            self.catalog.set_progress(id, &Progress { outcome: json!(outcome), ..Progress::default() })?;
            self.catalog.set_notice(id, Some(notice.as_str()).filter(|notice| !notice.is_empty()))?;
            self.catalog.set_state(id, state, None)?;
            run.request
                .filter(|_| state.is_active())
                .map_or(Ok(()), |request| self.catalog.set_request(id, request))
        })?;
        self.catalog.run(id)
    }

    /// Merges each copy that is new. Returns what went wrong with any.
    fn gather(&self, array: &mut Array) -> Vec<String> {
        let mut faults = Vec::new();
        for index in 1..=array.shards {
            let path = published(&array.folder, index);
            let Ok(time) = path.metadata().and_then(|file| file.modified()) else { continue };
            if array.gathered.get(&index) != Some(&time) {
                match self.catalog.merge(&path) {
                    Ok(_) => drop(array.gathered.insert(index, time)),
                    Err(error) => faults.push(format!("shard {index}: {error}")),
                }
            }
        }
        faults
    }

    /// The best of the shards' codes. It gets the search's name, if that is given and free.
    fn best_code(&self, shards: &Shards, wanted: Option<&str>) -> Result<Outcome> {
        let mut best = (f64::INFINITY, 0, Outcome::Nothing);
        for (index, shard) in (1..=shards.count).filter_map(|index| Some((index, shards.run(index)?))) {
            let outcome = self.outcome(shard.id)?;
            if let Outcome::Code { id, metrics, .. } = &outcome {
                let shape = self.catalog.entry(id)?.identity.shape()?;
                let sign = if shape.higher_is_better { -1.0 } else { 1.0 };
                let merit = metrics.get(shape.ranked_by).map_or(f64::MAX, |score| sign * score);
                if merit < best.0 {
                    best = (merit, index, outcome);
                }
            }
        }
        let (_, index, mut outcome) = best;
        if let Outcome::Code { id, name, .. } = &mut outcome {
            if let Some(wanted) = wanted
                && self.catalog.owner(wanted)?.is_none()
            {
                self.catalog.rename(id, &shard_name(wanted, index), wanted)?;
            }
            *name = self.catalog.entry(id)?.known_as(name).known_as(wanted.unwrap_or(name)).name().into();
        }
        Ok(outcome)
    }

    fn pooled_curves(&self, job: &Measurement, shards: u64) -> Result<Vec<Curve>> {
        let mut curves = Curve::all_of(job);
        for index in 0..job.case_count() {
            let case = job.case(index)?;
            for mut point in self.simulated_points(&case)? {
                point
                    .shares
                    .retain(|share| job.steering.get("seed") == share.seed && share.shard.count == shards);
                if !point.shares.is_empty() && case.snrs.as_ref().is_none_or(|snrs| snrs.contains(&point.snr))
                {
                    let mut metrics = reported(&case, &point);
                    metrics.set("ended", format!("{} of {shards} shards", point.shares.len()));
                    curves[job.subject_of(index)].points.push(metrics);
                }
            }
        }
        Ok(curves)
    }
}
