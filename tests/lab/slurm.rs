//! Job arrays, against a real Slurm. `.ci/with-slurm` starts one on loopback.

use crate::support::{Scratch, eventually, points, text};
use serde_json::{Value, json};

/// A path that a careless script, or Slurm's own file patterns, would mangle.
const AWKWARD: &str = "it's a \"100%j\" $HOME/cat alog.db";
const COUNTS: [&str; 4] = ["frames", "frame_errors", "bits", "bit_errors"];

fn counts(result: &Value) -> Vec<[Option<u64>; 4]> {
    points(result).iter().map(|point| COUNTS.map(|key| point[key].as_u64())).collect()
}

/// The pooled curve of the same shards, each run by hand in a catalog of its own.
fn by_hand(line: &str, shards: usize, code: &str) -> Value {
    let scratch = Scratch::new();
    for shard in 1..=shards {
        scratch.json(&format!("{line} --shard {shard}/{shards} --catalog {shard}.db"));
        scratch.json(&format!("merge {shard}.db"));
    }
    scratch.json(&format!("show {code}"))
}

#[test]
fn a_dry_run_prints_the_script_and_a_missing_sbatch_leaves_no_run() {
    let scratch = Scratch::with_catalog(AWKWARD);
    let script =
        scratch.text("simulate gm-10-5 --snr 0 --slurm 4 --threads 2 --sbatch-arg --time=5 --dry-run");
    assert!(
        ["--array=1-4", "--cpus-per-task=2", "--time=5"].iter().all(|part| script.contains(part)),
        "{script}"
    );
    scratch.write("job.sh", script);
    assert!(scratch.shell("sh -n job.sh").status.success());
    scratch.fails("search feedback --slurm 2", 2, &["no random numbers"]);

    let output =
        scratch.command("simulate gm-10-5 --snr 0 --slurm 4").env("PATH", "/nowhere").output().unwrap();
    assert!(
        output.status.code() == Some(1) && text(&output.stderr).contains("cannot run sbatch"),
        "{output:?}"
    );
    assert_eq!(scratch.runs(), Vec::<Value>::new());
}

#[test]
#[ignore = "needs Slurm"]
fn a_refusal_is_shown_in_slurms_own_words() {
    let scratch = Scratch::new();
    scratch.fails(
        "simulate gm-10-5 --snr 0 --slurm 2 --sbatch-arg=--partition=nowhere",
        1,
        &["invalid partition specified: nowhere"],
    );
    assert_eq!(scratch.runs(), Vec::<Value>::new());
}

#[test]
#[ignore = "needs Slurm"]
fn four_tasks_pool_to_the_counts_of_four_shards_run_by_hand() {
    let (scratch, line) =
        (Scratch::with_catalog(AWKWARD), "simulate gm-10-5 --snr 0,2 --errors 4001 --seed 3");
    scratch.json(&format!("{line} --slurm 4"));
    let expected = counts(&by_hand(line, 4, "gm-10-5"));
    assert_eq!(counts(&scratch.json("wait 1")), expected);
    assert_eq!(counts(&scratch.json("collect 1")), expected);
    assert_eq!(counts(&scratch.json("show gm-10-5")), expected);
}

/// Waits until a task of the first run has committed some work, and returns the array's job id.
fn await_task(scratch: &Scratch, task: usize) -> String {
    let array = scratch.runs()[0]["slurm"].clone();
    let log = format!("{}/shard-{task}.log", array["folder"].as_str().unwrap());
    eventually("the task to work", || {
        std::fs::read_to_string(&log)
            .ok()
            .filter(|log| log.contains("errors in") || log.contains("starts done"))
    });
    array["job_ids"][0].as_str().unwrap().into()
}

#[test]
#[ignore = "needs Slurm"]
fn a_cancelled_task_is_named_and_resumes_to_the_same_counts() {
    let (scratch, line) =
        (Scratch::new(), "simulate gm-16-8 --snr 0 --errors 1e12 --max-frames 2e8 --seed 3");
    scratch.json(&format!("{line} --slurm 2"));
    let job = await_task(&scratch, 1);
    assert!(scratch.shell(&format!("scancel {job}_1")).status.success());
    scratch.fails("wait 1", 1, &["shard 1 of 2 did not finish", "chanlab resume 1"]);
    let partial = scratch.json("collect 1");
    assert_eq!(partial["missing"], json!([1]));
    assert!((100_000_001..200_000_000).contains(&points(&partial)[0]["frames"].as_u64().unwrap()));
    assert_eq!(counts(&scratch.json("resume 1")), counts(&by_hand(line, 2, "gm-16-8")));
}

#[test]
#[ignore = "needs Slurm"]
fn a_task_killed_outright_still_gives_its_last_checkpoint() {
    let scratch = Scratch::new();
    scratch.json("simulate gm-10-5 --snr 0 --errors 1e15 --max-frames 1e15 --slurm 1");
    let job = await_task(&scratch, 1);
    assert!(scratch.shell(&format!("scancel --signal=KILL --batch {job}")).status.success());
    assert!(points(&scratch.json("stop 1"))[0]["frames"].as_u64() > Some(0));
}

#[test]
#[ignore = "needs Slurm"]
fn a_sharded_search_ends_in_the_starred_code() {
    let scratch = Scratch::new();
    scratch.json("search block --n 14 --k 4 --taps 2 --effort 0.02 --seed 1 --name \"Bob's best\" --slurm 3");
    let found = scratch.json("wait 1");
    assert_eq!(scratch.names("n:14 name:bob").len(), 3);
    assert_eq!(scratch.json("list n:14 is:best")["codes"][0]["id"], found["id"]);
    assert_eq!(scratch.json("show \"Bob's best\"")["id"], found["id"]);
}

#[test]
#[ignore = "needs Slurm"]
fn stop_cancels_the_array_and_keeps_the_best_code() {
    let scratch = Scratch::new();
    scratch.json("search block --endless --slurm 2");
    let job = await_task(&scratch, 1);
    let stopped = scratch.json("stop 1");
    assert!(stopped["state"] == "stopped" && stopped["metrics"]["union_bound"].is_number(), "{stopped}");
    assert_eq!(text(&scratch.shell(&format!("squeue --noheader --jobs {job}")).stdout), "");
}
