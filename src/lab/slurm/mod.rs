//! A run spread over a Slurm job array.
//!
//! SQLite must not be written from several hosts, so each task works in a catalog of its own and, when it leaves,
//! publishes a copy. Collecting merges those copies, which counts nothing twice however often it is done.

mod client;
mod collect;
mod task;

pub use client::is_available;
pub use task::serve_task;

use super::job::Job;
use super::worker::new_uid;
use super::{Lab, plan::Plan};
use crate::catalog::runs::{NewRun, Request, Run, RunId, State};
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

/// What a shard calls its code; the search's own name goes to the best of them in the end.
fn shard_name(name: &str, index: u64) -> String {
    format!("{name}-shard-{index}")
}

fn workplace(folder: &Path, index: u64) -> PathBuf {
    folder.join("work").join(format!("shard-{index}.db"))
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
        client::cancel(&job_name(&run.uid))
            .or_else(|error| if run.state.is_active() { Err(error) } else { Ok(()) })?;
        self.catalog.set_request(run.id, request)?;
        self.collect(run.id).map(drop)
    }
}
