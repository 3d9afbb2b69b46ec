//! Whole-catalog operations: backup, merge and check.

use super::entry::Identity;
use super::runs::{Run, State};
use super::{Catalog, Packed};
use crate::error::{Result, failure, require};
use crate::host;
use rusqlite::backup::{Backup, StepResult};
use rusqlite::types::Value as Cell;
use rusqlite::{Connection, params_from_iter};
use serde::Serialize;
use std::path::Path;

/// What a merge brought in.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Merged {
    pub codes: usize,
    pub points: usize,
    pub runs: usize,
    /// Names that were taken, as (wanted, given).
    pub renamed: Vec<(String, String)>,
}

impl Catalog {
    pub fn require_other_file(&self, path: &Path) -> Result<()> {
        require!(
            path.canonicalize().ok().as_deref() != Some(self.path()),
            "{} is the catalog itself",
            path.display()
        );
        Ok(())
    }

    /// Writes a consistent copy, while runs go on writing. The copy appears whole or not at all.
    pub fn snapshot(&self, path: &Path) -> Result<()> {
        self.require_other_file(path)?;
        // SQLite would apply a log that lies beside the file to whatever replaces it.
        let in_use = ["-wal", "-journal"]
            .iter()
            .any(|log| super::beside(path, log).metadata().is_ok_and(|log| log.len() > 0));
        require!(!in_use, "{} is a catalog that is in use", path.display());
        host::replace_file(path, |temporary| {
            let mut copy = Connection::open(temporary)?;
            self.copy_into(&mut copy)?;
            // One plain file, and one that starts no work by being looked at.
            Ok(copy.execute_batch(
                "PRAGMA journal_mode = DELETE;
                 UPDATE runs SET state = 'interrupted', pid = NULL WHERE state IN ('queued', 'running');",
            )?)
        })
    }

    pub(super) fn copy_into(&self, copy: &mut Connection) -> Result<()> {
        match Backup::new(&self.db, copy)?.step(-1)? {
            StepResult::Done => Ok(()),
            _ => Err(failure!("another program keeps the catalog locked")),
        }
    }

    /// Adds whatever another catalog has and this one lacks, in one transaction. The other is not changed.
    pub fn merge(&self, path: &Path) -> Result<Merged> {
        let merge = || {
            let other = Self::open_copy(path)?;
            let mut entries = Vec::new();
            for summary in other.summaries(None)? {
                let entry = other.entry(&summary.id)?;
                require!(
                    entry.identity.id() == entry.id,
                    "entry {} is damaged: it does not match its hash",
                    entry.id
                );
                entries.push((Packed::new(entry, &other.curves(&summary.id)?)?, summary.removed));
            }
            let runs = other.runs()?;
            self.write(|| {
                let mut merged = Merged::default();
                for (packed, removed) in entries {
                    let stored = self.store(&packed)?;
                    merged.points += stored.new_points;
                    merged.codes += usize::from(stored.is_new);
                    if stored.is_new && stored.name != packed.name() {
                        merged.renamed.push((packed.name().into(), stored.name));
                    }
                    if stored.is_new && removed {
                        self.remove(&[packed.id])?;
                    }
                }
                for run in runs {
                    merged.runs += usize::from(self.adopt_run(&other, &run)?);
                }
                Ok(merged)
            })
        };
        merge().map_err(|error: crate::Error| error.at(path.display()))
    }

    /// Copies a run that is new here, or that has got further there. Work in progress arrives as `interrupted`.
    fn adopt_run(&self, other: &Self, run: &Run) -> Result<bool> {
        const COLUMNS: &str = "uid, parent, title, created, host, elapsed, status, notice, slurm, job";
        let here = self.runs_where("uid = ?", [&run.uid])?.pop();
        let is_behind = |here: &Run| {
            let further = run.state.has_ended() || run.elapsed > here.elapsed;
            further && !here.state.is_active() && !here.state.has_ended()
        };
        if !here.as_ref().is_none_or(is_behind) {
            return Ok(false);
        }
        let cells =
            |row: &rusqlite::Row| (0..row.as_ref().column_count()).map(|index| row.get(index)).collect();
        let cells: Vec<Cell> =
            other.db.query_row(&format!("SELECT {COLUMNS} FROM runs WHERE id = ?"), [run.id], cells)?;
        let id = self.db.query_row(
            &format!(
                "INSERT OR REPLACE INTO runs (id, state, {COLUMNS})
                 VALUES ((SELECT id FROM runs WHERE uid = ?1), 'paused', ?1, ?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING id"
            ),
            params_from_iter(cells),
            |row| row.get(0),
        )?;
        self.set_state(
            id,
            if run.state.is_active() { State::Interrupted } else { run.state },
            run.error.as_deref(),
        )?;
        self.set_progress(id, &other.progress(run.id)?)?;
        Ok(true)
    }

    /// Everything that is wrong with the file, and how many entries were checked.
    pub fn check(&self) -> Result<(Vec<String>, usize)> {
        let mut problems: Vec<String> = self.all("PRAGMA integrity_check", [], |row| row.get(0))?;
        problems.retain(|finding| finding != "ok");
        let orphan =
            |row: &rusqlite::Row| Ok(format!("a row of `{}` has lost its entry", row.get::<_, String>(0)?));
        problems.extend(self.all("PRAGMA foreign_key_check", [], orphan)?);
        let ids: Vec<String> = self.all("SELECT id FROM codes", [], |row| row.get(0))?;
        for id in &ids {
            let name =
                self.first("SELECT name FROM names WHERE code = ?", [id], |row| row.get::<_, String>(0))?;
            let sound = self.entry(id).and_then(|entry| {
                let Identity { family, code, scenario } = &entry.identity;
                require!(Identity::new(*family, code, scenario)?.id() == *id, "it does not match its hash");
                self.curves(id)
            });
            problems.extend(
                sound.err().map(|error| format!("entry {id} ({}): {error}", name.unwrap_or_default())),
            );
        }
        Ok((problems, ids.len()))
    }
}
