//! The program with a scratch catalog.

use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_chanlab");
/// A search of a fraction of a second.
pub const SMALL_SEARCH: &str = "search block --n 7 --k 3 --effort 0.2";
/// A simulation that goes on until it is told to end.
pub const ENDLESS_SIMULATION: &str = "simulate gm-10-5 --snr 0 --errors 1e15 --max-frames 1e15 --threads 1";

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Waits for something that another process is sure to bring about. The limit only turns a hang into a failure.
#[track_caller]
pub fn eventually<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(began.elapsed() < Duration::from_secs(180), "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub fn signal(pid: u32, signal: rustix::process::Signal) {
    let _ = rustix::process::kill_process(rustix::process::Pid::from_raw(pid as i32).unwrap(), signal);
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into()
}

/// The points of the first curve.
pub fn points(result: &Value) -> &Vec<Value> {
    result["curves"][0]["points"].as_array().unwrap()
}

pub struct Scratch {
    folder: tempfile::TempDir,
    pub catalog: PathBuf,
}

impl Scratch {
    pub fn new() -> Self {
        Self::with_catalog("catalog.db")
    }

    pub fn with_catalog(name: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { catalog: folder.path().join(name), folder }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Any program, in the scratch folder, with the catalog in its environment and chanlab on its path.
    pub fn program(&self, program: &str) -> Command {
        let path =
            format!("{}:{}", Path::new(PROGRAM).parent().unwrap().display(), std::env::var("PATH").unwrap());
        let mut command = Command::new(program);
        command
            .current_dir(self.folder.path())
            .env("CHANLAB_CATALOG", &self.catalog)
            .env("PATH", path)
            .stdin(Stdio::null());
        command
    }

    /// `line` is split as a shell would.
    pub fn command(&self, line: &str) -> Command {
        let mut command = self.program(PROGRAM);
        command.args(shlex::split(line).unwrap());
        command
    }

    pub fn spawn(&self, line: &str) -> Child {
        self.command(line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    pub fn output(&self, line: &str) -> Output {
        self.command(line).output().unwrap()
    }

    pub fn shell(&self, script: &str) -> Output {
        self.program("bash").args(["-c", script]).output().unwrap()
    }

    #[track_caller]
    pub fn text(&self, line: &str) -> String {
        let output = self.output(line);
        assert!(output.status.success(), "`{line}` failed: {}", text(&output.stderr));
        text(&output.stdout)
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.text(&format!("--json {line}"))).unwrap()
    }

    /// Asserts the exit status of a command that fails, and the words of its message.
    #[track_caller]
    pub fn fails(&self, line: &str, status: i32, words: &[&str]) {
        let output = self.output(line);
        let message = text(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "`{line}`: {message}");
        assert!(words.iter().all(|word| message.contains(word)), "`{line}` should say {words:?}: {message}");
    }

    pub fn runs(&self) -> Vec<Value> {
        self.json("runs")["runs"].as_array().unwrap().clone()
    }

    #[track_caller]
    pub fn await_run(&self, id: usize, holds: impl Fn(&Value) -> bool) -> Value {
        eventually(&format!("run {id}"), || {
            self.runs().into_iter().find(|run| run["id"] == id).filter(&holds)
        })
    }

    /// Waits until a run is going and has committed a checkpoint with something in it.
    #[track_caller]
    pub fn await_work(&self, id: usize) -> Value {
        let has_begun = |detail: &str| detail.contains("errors in") || detail.contains("starts done");
        self.await_run(id, |run| run["state"] == "running" && has_begun(run["detail"].as_str().unwrap()))
    }

    pub fn names(&self, filter: &str) -> Vec<String> {
        let listed = self.json(&format!("list {filter}"));
        listed["codes"].as_array().unwrap().iter().map(|code| code["name"].as_str().unwrap().into()).collect()
    }

    pub fn sql(&self) -> rusqlite::Connection {
        rusqlite::Connection::open(&self.catalog).unwrap()
    }
}

/// No worker outlives its test.
impl Drop for Scratch {
    fn drop(&mut self) {
        let runs: Value = serde_json::from_slice(&self.output("runs --json").stdout).unwrap_or_default();
        for run in runs["runs"]
            .as_array()
            .into_iter()
            .flatten()
            .rev()
            .filter(|run| run["state"] == "running" || run["state"] == "queued")
        {
            self.output(&format!("pause {}", run["id"]));
        }
    }
}
