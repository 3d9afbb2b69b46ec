//! The rows of runs: their states, the requests made of them, and their checkpoints.

use super::{Catalog, json_column, lock, to_json, unreadable};
use crate::error::{Result, input};
use crate::host;
use rusqlite::params;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value;

pub type RunId = i64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Queued,
    Running,
    Paused,
    Interrupted,
    Done,
    Stopped,
    Failed,
}

impl State {
    pub fn name(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Paused => "paused",
            Self::Interrupted => "interrupted",
            Self::Done => "done",
            Self::Stopped => "stopped",
            Self::Failed => "failed",
        }
    }

    /// Whether it will go on without anyone's help.
    pub fn is_active(self) -> bool {
        matches!(self, Self::Queued | Self::Running)
    }

    /// Whether it has its result and can never run again.
    pub fn has_ended(self) -> bool {
        matches!(self, Self::Done | Self::Stopped)
    }
}

/// What a user asks of a run's worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Request {
    Pause,
    Stop,
}

/// How a run is getting on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Status {
    /// From 0 to 1, if the run has an end in sight.
    pub fraction: Option<f64>,
    /// Seconds left.
    pub eta: Option<f64>,
    /// What it is working on, and its best so far.
    pub detail: String,
    pub speed: String,
    /// What a search's trace measures.
    pub objective: String,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Run {
    pub id: RunId,
    pub state: State,
    pub title: String,
    #[serde(skip)]
    pub uid: String,
    #[serde(skip)]
    pub parent: Option<String>,
    pub request: Option<Request>,
    pub created: String,
    pub host: String,
    pub pid: Option<u32>,
    pub elapsed: f64,
    #[serde(flatten)]
    pub status: Status,
    pub error: Option<String>,
    pub notice: Option<String>,
    /// Null unless the run is a Slurm job array.
    pub slurm: Value,
}

pub struct NewRun<'a> {
    pub uid: String,
    pub parent: Option<&'a str>,
    pub title: &'a str,
    pub state: State,
}

/// What a worker commits as it goes.
#[derive(Default)]
pub struct Progress {
    pub trace: Vec<[f64; 2]>,
    pub outcome: Value,
    pub checkpoint: Option<Vec<u8>>,
}

const COLUMNS: &str =
    "id, uid, parent, title, state, request, created, host, pid, elapsed, status, error, notice, slurm";

fn word_column<T: DeserializeOwned>(row: &rusqlite::Row, name: &str) -> rusqlite::Result<T> {
    serde_json::from_value(row.get::<_, Option<String>>(name)?.into())
        .map_err(|error| unreadable(format!("{name}: {error}")))
}

fn read_run(row: &rusqlite::Row) -> rusqlite::Result<Run> {
    Ok(Run {
        id: row.get("id")?,
        uid: row.get("uid")?,
        parent: row.get("parent")?,
        title: row.get("title")?,
        state: word_column(row, "state")?,
        request: word_column(row, "request")?,
        created: row.get("created")?,
        host: row.get("host")?,
        pid: row.get("pid")?,
        elapsed: row.get("elapsed")?,
        status: json_column(row, "status")?,
        error: row.get("error")?,
        notice: row.get("notice")?,
        slurm: json_column(row, "slurm")?,
    })
}

/// The lock that a run's worker holds.
pub fn lock_name(id: RunId) -> String {
    format!("run-{id}")
}

impl Catalog {
    pub fn add_run(&self, run: &NewRun, job: &impl Serialize) -> Result<RunId> {
        self.write(|| {
            self.execute(
                "INSERT INTO runs (uid, parent, title, state, created, host, elapsed, status, job)
                 VALUES (?, ?, ?, ?, ?, ?, 0, '{}', ?)",
                params![
                    run.uid,
                    run.parent,
                    run.title,
                    run.state.name(),
                    host::now(),
                    host::name(),
                    to_json(job)
                ],
            )?;
            Ok(self.db.last_insert_rowid())
        })
    }

    pub fn delete_run(&self, id: RunId) -> Result<()> {
        self.execute("DELETE FROM runs WHERE id = ?", [id]).map(drop)
    }

    /// A run as its row stands, even if its worker has died.
    pub fn run_row(&self, id: RunId) -> Result<Run> {
        let run = self.first(&format!("SELECT {COLUMNS} FROM runs WHERE id = ?"), [id], read_run)?;
        run.ok_or_else(|| input!("run: there is no run {id} (`chanlab runs` shows them)"))
    }

    pub fn run(&self, id: RunId) -> Result<Run> {
        self.checked_for_life(self.run_row(id)?)
    }

    /// Every run, oldest first.
    pub fn runs(&self) -> Result<Vec<Run>> {
        self.runs_where("1", [])
    }

    pub fn children(&self, parent_uid: &str) -> Result<Vec<Run>> {
        self.runs_where("parent = ?", [parent_uid])
    }

    pub(super) fn runs_where(&self, condition: &str, params: impl rusqlite::Params) -> Result<Vec<Run>> {
        let runs =
            self.all(&format!("SELECT {COLUMNS} FROM runs WHERE {condition} ORDER BY id"), params, read_run)?;
        runs.into_iter().map(|run| self.checked_for_life(run)).collect()
    }

    /// A `running` row whose lock has no holder is `interrupted`.
    fn checked_for_life(&self, run: Run) -> Result<Run> {
        if run.state != State::Running || !run.slurm.is_null() || lock::is_held(self, &lock_name(run.id)) {
            return Ok(run);
        }
        // The worker may have ended well since the row was read, so look again while no other can start.
        let vacancy = lock::vacancy(self, &lock_name(run.id));
        let mut run = self.run_row(run.id)?;
        if run.state == State::Running && !matches!(vacancy, Ok(None)) {
            (run.state, run.pid) = (State::Interrupted, None);
        }
        if let Ok(Some(vacancy)) = vacancy
            && run.state.has_ended()
        {
            vacancy.retire();
        }
        Ok(run)
    }

    /// The runs that wait for a worker on this machine, in turn.
    pub fn queue(&self) -> Result<Vec<RunId>> {
        self.all("SELECT id FROM runs WHERE state = 'queued' AND slurm IS NULL ORDER BY id", [], |row| {
            row.get(0)
        })
    }

    pub fn job<T: DeserializeOwned>(&self, id: RunId) -> Result<T> {
        self.run_row(id)?;
        Ok(self.db.query_row("SELECT job FROM runs WHERE id = ?", [id], |row| json_column(row, "job"))?)
    }

    pub fn set_job(&self, id: RunId, job: &impl Serialize) -> Result<()> {
        self.execute("UPDATE runs SET job = ? WHERE id = ?", params![to_json(job), id]).map(drop)
    }

    /// Records that this process, which must hold the run's lock, is its worker.
    pub fn start_run(&self, id: RunId) -> Result<()> {
        self.execute(
            "UPDATE runs SET state = 'running', error = NULL, host = ?, pid = ? WHERE id = ?",
            params![host::name(), std::process::id(), id],
        )
        .map(drop)
    }

    /// Sets a state in which the run has no worker. That answers any request.
    pub fn set_state(&self, id: RunId, state: State, error: Option<&str>) -> Result<()> {
        let sql = "UPDATE runs SET state = ?, error = ?, request = NULL, pid = NULL WHERE id = ?";
        self.execute(sql, params![state.name(), error, id]).map(drop)
    }

    /// Forgets a request that a dead worker never obeyed.
    pub fn clear_request(&self, id: RunId) -> Result<()> {
        self.execute("UPDATE runs SET request = NULL WHERE id = ?", [id]).map(drop)
    }

    pub fn set_request(&self, id: RunId, request: Request) -> Result<()> {
        let word = if request == Request::Stop { "stop" } else { "pause" };
        self.execute("UPDATE runs SET request = ? WHERE id = ? AND request IS NOT 'stop'", params![word, id])
            .map(drop)
    }

    pub fn set_notice(&self, id: RunId, notice: Option<&str>) -> Result<()> {
        self.execute("UPDATE runs SET notice = ? WHERE id = ?", params![notice, id]).map(drop)
    }

    pub fn set_slurm(&self, id: RunId, array: &impl Serialize) -> Result<()> {
        self.execute("UPDATE runs SET slurm = ? WHERE id = ?", params![to_json(array), id]).map(drop)
    }

    pub fn set_status(&self, id: RunId, elapsed: f64, status: &Status) -> Result<()> {
        self.execute(
            "UPDATE runs SET elapsed = ?, status = ? WHERE id = ?",
            params![elapsed, to_json(status), id],
        )
        .map(drop)
    }

    pub fn progress(&self, id: RunId) -> Result<Progress> {
        let progress = self.first("SELECT * FROM progress WHERE run = ?", [id], |row| {
            let (trace, outcome) = (json_column(row, "trace")?, json_column(row, "outcome")?);
            Ok(Progress { trace, outcome, checkpoint: row.get("checkpoint")? })
        })?;
        Ok(progress.unwrap_or_default())
    }

    pub fn set_progress(&self, id: RunId, progress: &Progress) -> Result<()> {
        let values = params![id, to_json(&progress.trace), to_json(&progress.outcome), progress.checkpoint];
        self.execute("INSERT OR REPLACE INTO progress VALUES (?, ?, ?, ?)", values).map(drop)
    }
}
