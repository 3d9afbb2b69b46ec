//! A run spread over a Slurm job array.
//!
//! SQLite must not be written from several hosts, so each task works in a catalog of its own and, when it leaves,
//! publishes a copy. Collecting merges those copies, which counts nothing twice however often it is done.

mod client;
mod task;

pub use client::is_available;
pub use task::serve_task;

use super::job::{Job, Measurement};
use super::outcome::{Curve, Outcome, reported};
use super::worker::new_uid;
use super::{Lab, Silent, plan::Plan};
use crate::catalog::runs::{NewRun, Progress, Request, Run, RunId, State, Status};
use crate::engine::param::{Kind, Param, Scope};
use crate::error::{Result, failure, input, require};
use crate::host;
use crate::text::shell_word;
use serde::{Deserialize, Serialize};
use serde_json::json;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

pub const TASKS: Param = Param::new(
    Scope::Simulate,
    "slurm",
    Kind::whole(1, 100_000),
    "none",
    "spread the run over this many Slurm tasks",
)
.or_unset("none");
const ORDER_FILE: &str = "order.json";
const SCRIPT_FILE: &str = "job.sh";

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Array {
    folder: PathBuf,
    shards: u64,
    sbatch_args: Vec<String>,
    job_ids: Vec<String>,
    /// When each shard's copy was published, as of its last merge.
    gathered: BTreeMap<u64, SystemTime>,
    /// The shards that have no result and no task.
    missing: Vec<u64>,
}

/// What a task needs to know.
#[derive(Serialize, Deserialize)]
struct Order {
    uid: String,
    title: String,
    shards: u64,
    job: Job,
}

fn job_name(uid: &str) -> String {
    format!("chanlab-{uid}")
}

fn shard_uid(uid: &str, index: u64) -> String {
    format!("{uid}-{index}")
}

fn published(folder: &Path, index: u64) -> PathBuf {
    folder.join(format!("shard-{index}.db"))
}

fn array_of(run: &Run) -> Result<Array> {
    require!(
        !run.slurm.is_null(),
        "run {} was not spread over Slurm, so there is nothing to collect",
        run.id
    );
    serde_json::from_value(run.slurm.clone())
        .map_err(|error| failure!("the Slurm record of run {} is damaged: {error}", run.id))
}

/// `1-3,7`.
fn ranges(indices: &[u64]) -> String {
    let range = |run: &[u64]| {
        if run.len() == 1 { run[0].to_string() } else { format!("{}-{}", run[0], run[run.len() - 1]) }
    };
    indices.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}

impl Lab {
    fn array_folder(&self, uid: &str) -> PathBuf {
        self.catalog.companion(".slurm").join(uid)
    }

    /// The batch script, once the plan is known to be fit for sharding.
    fn script(&self, plan: &Plan, uid: &str, shards: u64, sbatch_args: &[String]) -> Result<String> {
        require!(plan.job.steering().get("shard").is_null(), "shard: --slurm makes the shards itself");
        if let Job::Search(search) = &plan.job {
            require!(
                search.start()?.outline().random,
                "slurm: this search draws no random numbers, so it cannot be sharded"
            );
        }
        let quoted = |path: &Path| {
            path.to_str().map(shell_word).ok_or_else(|| input!("{} is not a UTF-8 path", path.display()))
        };
        let program = quoted(
            self.program.as_ref().ok_or_else(|| failure!("cannot tell where the chanlab program is"))?,
        )?;
        let cpus = plan
            .job
            .steering()
            .get("threads")
            .as_u64()
            .map(|threads| format!("#SBATCH --cpus-per-task={threads}\n"));
        let submitted: String =
            sbatch_args.iter().map(|arg| crate::text::inert(&shell_word(arg)) + " ").collect();
        // The log is opened by the script, because Slurm would expand any `%` in a path given to --output.
        Ok(format!(
            "#!/bin/sh\n#SBATCH --job-name={name}\n#SBATCH --array=1-{shards}\n#SBATCH --requeue\n#SBATCH --output=/dev/null\n{cpus}\
             # Submitted with: sbatch {submitted}{SCRIPT_FILE}\n\
             folder={folder}\n\
             exec {program} task \"$folder\" \"$SLURM_ARRAY_TASK_ID\" >>\"$folder/shard-$SLURM_ARRAY_TASK_ID.log\" 2>&1\n",
            name = job_name(uid),
            cpus = cpus.unwrap_or_default(),
            folder = quoted(&self.array_folder(uid))?,
        ))
    }

    pub(crate) fn dry_run_array(&self, plan: &Plan, shards: u64, sbatch_args: &[String]) -> Result<String> {
        self.script(plan, &new_uid(), shards, sbatch_args)
    }

    /// Submits a plan as a job array. If Slurm refuses, no run is left behind.
    pub(crate) fn submit_array(&self, plan: &Plan, shards: u64, sbatch_args: &[String]) -> Result<RunId> {
        let uid = new_uid();
        let (script, folder) = (self.script(plan, &uid, shards, sbatch_args)?, self.array_folder(&uid));
        let submit = || {
            std::fs::create_dir_all(&folder)
                .map_err(|error| failure!("cannot create {}: {error}", folder.display()))?;
            let order = Order { uid: uid.clone(), title: plan.title.clone(), shards, job: plan.job.clone() };
            host::write_file(&folder.join(ORDER_FILE), json!(order).to_string().as_bytes(), false)?;
            host::write_file(&folder.join(SCRIPT_FILE), script.as_bytes(), false)?;
            let job_id = client::submit(
                &folder.join(SCRIPT_FILE),
                &job_name(&uid),
                &format!("1-{shards}"),
                sbatch_args,
            )?;
            let (gathered, missing) = Default::default();
            let array = Array {
                folder: folder.clone(),
                shards,
                sbatch_args: sbatch_args.into(),
                job_ids: vec![job_id],
                gathered,
                missing,
            };
            let title = format!("{} on {shards} Slurm tasks", plan.title);
            let recorded = self.catalog.write(|| {
                let run = self.catalog.add_run(
                    &NewRun { uid: uid.clone(), parent: None, title: &title, state: State::Queued },
                    &plan.job,
                )?;
                self.catalog.set_slurm(run, &array).map(|()| run)
            });
            recorded.inspect_err(|_| drop(client::cancel(&job_name(&uid))))
        };
        submit().inspect_err(|_| drop(std::fs::remove_dir_all(&folder)))
    }

    /// Submits again the shards that have neither a result nor a task. Each goes on from its checkpoint.
    pub(super) fn resubmit(&self, id: RunId) -> Result<()> {
        let _only_submitter = self.claim(id)?.ok_or_else(|| input!("run {id} is being resumed already"))?;
        let run = self.collect(id)?;
        let mut array = array_of(&run)?;
        if run.state.has_ended() || array.missing.is_empty() {
            return Ok(());
        }
        let tasks = ranges(&std::mem::take(&mut array.missing));
        array.job_ids.push(client::submit(
            &array.folder.join(SCRIPT_FILE),
            &job_name(&run.uid),
            &tasks,
            &array.sbatch_args,
        )?);
        self.catalog.write(|| {
            self.catalog.set_slurm(id, &array)?;
            self.catalog.set_notice(id, None)?;
            self.catalog.set_state(id, State::Queued, None)
        })
    }

    pub(super) fn cancel_array(&self, run: &Run, request: Request) -> Result<()> {
        client::cancel(&job_name(&run.uid))?;
        self.catalog.set_request(run.id, request)?;
        self.collect(run.id).map(drop)
    }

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

    /// Gathers whatever the tasks have published, and brings the run's state and result up to date.
    pub(crate) fn collect(&self, id: RunId) -> Result<Run> {
        let run = self.catalog.run(id)?;
        let mut array = array_of(&run)?;
        if run.state.has_ended() {
            return Ok(run);
        }
        // Slurm is asked first: a task that has left its queue has published all that it ever will.
        let tasks = client::tasks(&job_name(&run.uid));
        let mut faults = self.gather(&mut array);
        let stopping = run.request == Some(Request::Stop) && tasks.as_ref().is_ok_and(BTreeMap::is_empty);
        if stopping {
            self.catalog.children(&run.uid)?.iter().try_for_each(|child| self.stop(child.id, &Silent))?;
        }
        let children = self.catalog.children(&run.uid)?;
        let child = |index| children.iter().find(|child| child.uid == shard_uid(&run.uid, index));
        let unfinished: Vec<u64> = (1..=array.shards)
            .filter(|index| child(*index).is_none_or(|child| child.state != State::Done))
            .collect();
        let tasks = if unfinished.is_empty() { BTreeMap::new() } else { tasks? };
        array.missing = unfinished.iter().copied().filter(|index| !tasks.contains_key(index)).collect();
        faults.extend(
            array.missing.iter().filter_map(|index| {
                Some(format!("shard {index} failed: {}", child(*index)?.error.as_ref()?))
            }),
        );
        if !array.missing.is_empty() {
            let (shards, logs) = (ranges(&array.missing), array.folder.display());
            faults.insert(
                0,
                format!(
                    "shard {shards} of {} did not finish (logs in {logs}); the rest still count",
                    array.shards
                ),
            );
        }
        let running = tasks.values().filter(|state| *state != "PENDING").count();
        let state = match run.request {
            _ if unfinished.is_empty() => State::Done,
            _ if running > 0 => State::Running,
            _ if !tasks.is_empty() => State::Queued,
            Some(Request::Stop) => State::Stopped,
            Some(Request::Pause) => State::Paused,
            None if run.state == State::Paused => State::Paused,
            None => State::Interrupted,
        };
        let done = array.shards - unfinished.len() as u64;
        let detail = format!(
            "{done} of {} shards done, {running} running, {} pending",
            array.shards,
            tasks.len() - running
        );
        let status =
            Status { fraction: Some(done as f64 / array.shards as f64), detail, ..Status::default() };
        let outcome = json!(self.pooled_outcome(self.catalog.job(id)?, array.shards, &children)?);
        self.catalog.write(|| {
            // Someone may have resubmitted or ended the array while we looked.
            let now = self.catalog.run_row(id)?;
            if now.slurm["job_ids"] != run.slurm["job_ids"]
                || now.request != run.request
                || now.state.has_ended()
            {
                return Ok(());
            }
            self.catalog.set_slurm(id, &array)?;
            self.catalog.set_status(id, children.iter().map(|child| child.elapsed).sum(), &status)?;
            self.catalog.set_progress(id, &Progress { outcome, ..Progress::default() })?;
            self.catalog
                .set_notice(id, Some(faults.join("; ").as_str()).filter(|faults| !faults.is_empty()))?;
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

    /// The pooled counts of the shards, or the best of their codes.
    fn pooled_outcome(&self, job: Job, shards: u64, children: &[Run]) -> Result<Outcome> {
        if let Job::Measure(job) = job {
            return Ok(Outcome::Curves { curves: self.pooled_curves(&job, shards)? });
        }
        let mut best = (f64::INFINITY, Outcome::Nothing);
        for child in children {
            let outcome = self.outcome(child.id)?;
            if let Outcome::Code { id, metrics, origin, is_new, .. } = outcome {
                let entry = self.catalog.entry(&id)?;
                let shape = entry.identity.shape()?;
                let merit = metrics
                    .get(shape.ranked_by)
                    .map_or(f64::MAX, |score| if shape.higher_is_better { -score } else { score });
                if merit < best.0 {
                    best = (merit, Outcome::Code { name: entry.name().into(), id, metrics, origin, is_new });
                }
            }
        }
        Ok(best.1)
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
