//! How import and the terminal lab scale with the catalog, and what the lab costs when idle or watching a run.
//!
//! `cargo bench --bench catalog`

#[allow(dead_code)]
#[path = "../tests/lab/pty.rs"]
mod pty;
mod support;

use pty::Terminal;
use serde_json::{Value, json};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};
use support::{Measured, PROGRAM, measure, median};

const WATCH: Duration = Duration::from_secs(10);

fn chanlab(catalog: &Path, line: &str) -> Measured {
    measure(
        Command::new(PROGRAM)
            .current_dir(catalog.parent().unwrap())
            .env("CHANLAB_CATALOG", catalog)
            .arg("--json")
            .args(line.split(' ')),
    )
}

fn entry(index: usize) -> Value {
    let words = [0, index + 1, 0xf_ffff - index, 0x8_0000].map(|word| format!("{word:020b}"));
    json!({"name": format!("code-{index}."), "family": "block", "code": {"codewords": words}, "scenario": {"channel": "awgn"}, "tags": [format!("batch-{}", index % 10)]})
}

fn milliseconds(work: impl FnOnce() -> String) -> f64 {
    let began = Instant::now();
    work();
    1e3 * began.elapsed().as_secs_f64()
}

/// Milliseconds from a key to the screen that answers it.
fn lab_times(catalog: &Path, entries: usize, listed: usize) -> [f64; 5] {
    let began = Instant::now();
    let mut lab = Terminal::start(&[PROGRAM], catalog);
    let mut since_start = |text: &str| {
        lab.await_text(text);
        1e3 * began.elapsed().as_secs_f64()
    };
    let (first_screen, whole_list) = (since_start("gm-10-5"), since_start(&format!(" {listed} codes ")));
    let scroll = milliseconds(|| lab.expect("G", &format!("code-{}.", entries - 1)));
    let filter = milliseconds(|| lab.expect("/-77.", " 1 code ")) / 4.0;
    lab.expect("\x15\r", &format!(" {listed} codes "));
    [first_screen, whole_list, scroll, filter, milliseconds(|| lab.expect("o", "name↓"))]
}

/// Bytes a second written to the terminal, and the share of a core used.
fn watch(lab: &mut Terminal) -> (f64, f64) {
    let tasks = format!("/proc/{}/task", lab.child.process_id().unwrap());
    let nanoseconds = |task: std::fs::DirEntry| {
        std::fs::read_to_string(task.path().join("schedstat")).ok()?.split(' ').next()?.parse::<f64>().ok()
    };
    let cpu_seconds =
        || 1e-9 * std::fs::read_dir(&tasks).unwrap().flatten().filter_map(nanoseconds).sum::<f64>();
    lab.screen();
    let (bytes, cpu, began) = (lab.received.len(), cpu_seconds(), Instant::now());
    while began.elapsed() < WATCH {
        lab.screen();
        std::thread::sleep(Duration::from_millis(50));
    }
    ((lab.received.len() - bytes) as f64 / WATCH.as_secs_f64(), (cpu_seconds() - cpu) / WATCH.as_secs_f64())
}

fn main() {
    let folder = tempfile::tempdir().unwrap();
    println!(
        "| entries | import, s | import, CPU s | import, MiB | first screen, ms | whole list, ms | scroll, ms | filter, ms a key | sort, ms |"
    );
    println!("|---|---|---|---|---|---|---|---|---|");
    let catalogs = [10_000, 100_000].map(|entries| {
        let catalog = folder.path().join(format!("{entries}.db"));
        let listed = entries + chanlab(&catalog, "list").output["codes"].as_array().unwrap().len();
        std::fs::write(
            folder.path().join("codes.json"),
            (0..entries).map(entry).collect::<Value>().to_string(),
        )
        .unwrap();
        let Measured { wall_seconds, cpu_seconds, peak_mebibytes, .. } =
            chanlab(&catalog, "import codes.json");
        let rounds: Vec<_> = (0..5).map(|_| lab_times(&catalog, entries, listed)).collect();
        let times: Vec<_> =
            (0..5).map(|column| format!("{:.1}", median(rounds.iter().map(|times| times[column])))).collect();
        println!(
            "| {entries} | {wall_seconds:.2} | {cpu_seconds:.2} | {peak_mebibytes:.0} | {} |",
            times.join(" | ")
        );
        catalog
    });

    let mut lab = Terminal::start(&[PROGRAM], &catalogs[1]);
    lab.await_text("★");
    std::thread::sleep(Duration::from_secs(2));
    let report = |what: &str, (bytes, share): (f64, f64)| {
        println!("{what}: {bytes:.0} bytes a second, {:.2}% of a core", 100.0 * share)
    };
    report("idle", watch(&mut lab));
    lab.press("3");
    for run in [
        "search block --n 16 --k 8 --taps 2 --endless",
        "simulate golden --snr 0:1:40 --errors 1e5 --max-frames 1e9",
    ] {
        let id = chanlab(&catalogs[1], &format!("{run} --threads 1 --detach")).output["run"].clone();
        lab.await_text(&format!("{id} running"));
        lab.expect("g", &format!("Run {id}:"));
        report(run, watch(&mut lab));
        chanlab(&catalogs[1], &format!("pause {id}"));
    }
}
