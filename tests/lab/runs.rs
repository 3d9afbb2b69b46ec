//! Long runs: killed, paused, queued and sharded.

use crate::support::{ENDLESS_SIMULATION, SMALL_SEARCH, Scratch, eventually, points, signal, text};
use rand::{RngExt, SeedableRng};
use rustix::process::Signal;
use serde_json::{Value, json};
use std::time::Duration;

const KILLS: usize = 20;

/// Starts a run and kills its worker at random moments, some before its next checkpoint and some after.
/// Returns the result, and how many kills struck it unfinished.
fn under_fire(line: &str) -> (Value, usize) {
    let scratch = Scratch::new();
    scratch.json("list");
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let row = || {
        scratch
            .sql()
            .query_row("SELECT state, elapsed FROM runs", [], |row| <(String, f64)>::try_from(row))
            .ok()
    };
    let mut worker = scratch.spawn(line);
    let mut struck = 0;
    for kill in 0..KILLS {
        let before = eventually("the run", row).1;
        if kill % 4 == 0 {
            eventually("a checkpoint", || {
                row().filter(|(state, elapsed)| *elapsed > before || state == "done")
            });
        }
        std::thread::sleep(Duration::from_millis(rng.random_range(0..120)));
        worker.kill().unwrap();
        worker.wait().unwrap();
        struck += usize::from(scratch.runs()[0]["state"] == "interrupted");
        worker = scratch.spawn("resume 1");
    }
    assert!(worker.wait_with_output().unwrap().status.success());
    (scratch.json("wait 1"), struck)
}

/// Gives the run more work until it outlasts every kill, however fast the machine is.
fn survives_kills(line: impl Fn(u64) -> String, result: impl Fn(&Value) -> Value) {
    for size in [1, 3, 10, 30] {
        let (killed, struck) = under_fire(&line(size));
        if struck == KILLS {
            return assert_eq!(
                result(&killed),
                result(&Scratch::new().json(&line(size).replace("--threads 1", "")))
            );
        }
    }
    panic!("the run never outlasted the kills");
}

#[test]
fn a_search_killed_twenty_times_ends_as_an_undisturbed_one() {
    survives_kills(
        |size| format!("search block --n 13 --k 4 --taps 2 --effort {} --seed 4 --threads 1", 2 * size),
        |found| json!([found["id"], found["metrics"], found["provenance"]["steps"]]),
    );
}

#[test]
fn a_simulation_killed_twenty_times_ends_as_an_undisturbed_one() {
    survives_kills(
        |size| {
            format!(
                "simulate gm-16-8 --snr 0,1,2 --errors {} --max-frames 1e12 --seed 4 --threads 1",
                60_000 * size
            )
        },
        Value::clone,
    );
}

#[test]
fn a_time_limited_or_stopped_search_is_rerun_to_the_same_code() {
    let scratch = Scratch::new();
    for search in ["search block --n 16 --k 6 --taps 2", "search ld --tx 3 --rx 1 --detector zf-sic"] {
        let limited = scratch.json(&format!("{search} --endless --time-limit 0.4s"));
        let run = scratch.json(&format!("{search} --endless --detach"))["run"].as_u64().unwrap();
        scratch.await_work(run as usize);
        let stopped = scratch.json(&format!("stop {run}"));
        assert_eq!(stopped["state"], "stopped");
        for found in [limited, stopped] {
            assert_eq!(scratch.json(&format!("rerun {} --threads 1", found["id"]))["id"], found["id"]);
        }
    }
}

#[test]
fn each_signal_leaves_a_checkpoint_and_nohup_is_respected() {
    let scratch = Scratch::new();
    let mut elapsed = 0.0;
    for (line, ending) in
        [(ENDLESS_SIMULATION, Signal::INT), ("resume 1", Signal::TERM), ("resume 1", Signal::HUP)]
    {
        let worker = scratch.spawn(line);
        let seen =
            scratch.await_run(1, |run| run["state"] == "running" && run["elapsed"].as_f64() > Some(elapsed));
        signal(worker.id(), ending);
        let output = worker.wait_with_output().unwrap();
        assert!(
            output.status.code() == Some(1) && text(&output.stderr).contains("chanlab resume 1"),
            "{output:?}"
        );
        let run = &scratch.runs()[0];
        elapsed = run["elapsed"].as_f64().unwrap();
        assert!(run["state"] == "interrupted" && Some(elapsed) >= seen["elapsed"].as_f64());
    }
    let worker = scratch
        .program("nohup")
        .args(["chanlab", "resume", "1"])
        .stdout(std::process::Stdio::null())
        .spawn()
        .unwrap();
    scratch.await_work(1);
    signal(worker.id(), Signal::HUP);
    assert_eq!(scratch.json("stop 1")["state"], "stopped");
    assert!(worker.wait_with_output().unwrap().status.success());
}

#[test]
fn two_resumes_start_one_worker_and_stopping_keeps_the_counts() {
    let scratch = Scratch::new();
    scratch.json(&format!("{ENDLESS_SIMULATION} --detach"));
    scratch.await_work(1);
    assert_eq!(scratch.json("pause 1")["state"], "paused");
    scratch.fails("wait 1", 1, &["paused", "chanlab resume 1"]);

    let mut rivals = vec![scratch.spawn("resume 1"), scratch.spawn("resume 1")];
    let loser = eventually("one to give way", || {
        rivals.iter_mut().position(|rival| rival.try_wait().unwrap().is_some())
    });
    assert!(text(&rivals.remove(loser).wait_with_output().unwrap().stderr).contains("already running"));
    assert_eq!(scratch.await_work(1)["pid"], rivals[0].id());
    scratch.json("pause 1");
    rivals[0].wait().unwrap();

    let stopped = scratch.json("stop 1");
    assert_eq!(points(&stopped)[0]["ended"], "stopped");
    assert_eq!(points(&scratch.json("show gm-10-5"))[0]["frames"], points(&stopped)[0]["frames"]);
}

#[test]
fn runs_beyond_the_cores_wait_their_turn_at_low_priority() {
    let scratch = Scratch::new();
    let on_one_core = |line: &str| -> Value {
        serde_json::from_slice(
            &scratch
                .command(&format!("{line} --json"))
                .env("SLURM_CPUS_PER_TASK", "1")
                .output()
                .unwrap()
                .stdout,
        )
        .unwrap()
    };
    on_one_core(&format!("{ENDLESS_SIMULATION} --detach"));
    let sweep = on_one_core(&format!("{SMALL_SEARCH} --sweep taps=1,2 --sweep alpha=0.8:0.1:0.9 --detach"));
    let runs = eventually("the first run", || {
        Some(on_one_core("runs")["runs"].clone()).filter(|runs| runs[0]["elapsed"].as_f64() > Some(0.5))
    });
    assert!((1..5).all(|run| runs[run]["state"] == "queued"));
    let worker = rustix::process::Pid::from_raw(runs[0]["pid"].as_i64().unwrap() as i32);
    assert!(rustix::process::getpriority_process(worker).unwrap() >= 10);

    // Only SQL looks from here on, so nothing but the worker itself can start the others.
    on_one_core("pause 1");
    let done = || {
        scratch
            .sql()
            .query_row("SELECT count(*) FROM runs WHERE state = 'done'", [], |row| row.get::<_, i64>(0))
            .unwrap()
    };
    eventually("the queue to drain", || (done() == 4).then_some(()));
    assert_eq!(scratch.names(&format!("tag:{} taps:2", sweep["tag"])).len(), 2);
    assert_eq!(scratch.json("resume --all --detach")["runs"], json!([1]));
    scratch.await_work(1);
}

#[test]
fn shards_pool_after_a_merge_and_the_best_code_is_starred() {
    let scratch = Scratch::new();
    let (mut errors, mut bounds) = (Vec::new(), Vec::new());
    for shard in 1..=3 {
        let on_shard =
            |line: &str| scratch.json(&format!("{line} --seed 1 --shard {shard}/3 --catalog {shard}.db"));
        errors.push(
            points(&on_shard("simulate gm-10-5 --snr 0 --errors 1e9 --max-frames 100000"))[0]["frame_errors"]
                .as_u64()
                .unwrap(),
        );
        let found = on_shard("search block --n 14 --k 4 --taps 2 --effort 0.02 --name best");
        bounds.push((found["metrics"]["union_bound"].as_f64().unwrap(), found["id"].clone()));
    }
    assert!(errors[1] != errors[2], "the shards drew the same numbers");
    scratch.json("merge 1.db 2.db 3.db 2.db");
    let pooled = scratch.json("show gm-10-5");
    assert_eq!(
        (&points(&pooled)[0]["frames"], &points(&pooled)[0]["frame_errors"]),
        (&json!(100_000), &json!(errors.iter().sum::<u64>()))
    );
    let best = bounds.iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    assert_eq!(scratch.json("list n:14 is:best")["codes"][0]["id"], best.1);
}
