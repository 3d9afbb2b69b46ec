//! Talking to Slurm through its own commands. An array is known by its job name, which, unlike a job id, also
//! covers tasks that were submitted again and is never reused.

use crate::error::{Result, failure};
use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Command, Stdio};

pub fn is_available() -> bool {
    std::env::var_os("PATH")
        .is_some_and(|path| std::env::split_paths(&path).any(|folder| folder.join("sbatch").is_file()))
}

/// Runs a Slurm command. If it fails, the error holds its own words.
fn output(command: &mut Command) -> Result<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    // These variables would change what the commands select or print, or make them ask questions.
    for (name, _) in std::env::vars_os().filter(|(name, _)| {
        ["SQUEUE_", "SCANCEL_"].iter().any(|prefix| name.to_string_lossy().starts_with(prefix))
    }) {
        command.env_remove(name);
    }
    let done = command
        .stdin(Stdio::null())
        .output()
        .map_err(|error| failure!("cannot run {program}, which is part of Slurm: {error}"))?;
    if done.status.success() {
        return Ok(String::from_utf8_lossy(&done.stdout).into_owned());
    }
    Err(failure!("{program} refused ({}): {}", done.status, String::from_utf8_lossy(&done.stderr).trim()))
}

/// Submits some tasks of a script, and returns the job id.
pub fn submit(script: &Path, name: &str, tasks: &str, extra: &[String]) -> Result<String> {
    let mut sbatch = Command::new("sbatch");
    // Ours come last, so that they win.
    sbatch
        .args(extra)
        .args(["--parsable", &format!("--job-name={name}"), &format!("--array={tasks}")])
        .arg(script);
    Ok(output(&mut sbatch)?.trim().split(';').next().unwrap_or_default().into())
}

/// The states in which a task will do nothing more. squeue's own selection would leave out suspended tasks.
const ENDED: [&str; 9] = [
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
];

/// The state, such as `PENDING` or `RUNNING`, of each task that has not ended.
pub fn tasks(name: &str) -> Result<BTreeMap<u64, String>> {
    let listed = output(Command::new("squeue").args([
        "--all",
        "--states=all",
        "--array",
        "--noheader",
        "--format=%K %T",
        &format!("--name={name}"),
    ]))?;
    let task = |line: &str| {
        line.trim().split_once(' ').and_then(|(index, state)| Some((index.parse().ok()?, state.into())))
    };
    Ok(listed
        .lines()
        .filter(|line| !ENDED.iter().any(|state| line.ends_with(state)))
        .filter_map(task)
        .collect())
}

/// Cancels every task. Those that are running get SIGTERM first.
pub fn cancel(name: &str) -> Result<()> {
    output(Command::new("scancel").arg(format!("--name={name}"))).map(drop)
}
