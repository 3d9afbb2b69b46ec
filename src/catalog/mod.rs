//! The SQLite file that holds codes, curves and runs. All the SQL is here.

mod codes;
pub mod curve;
pub mod entry;
pub mod listing;
pub mod lock;
mod open;
mod points;
pub mod runs;
mod upkeep;

pub use codes::Packed;

use crate::error::{Error, Result, failure};
use rusqlite::{Connection, ErrorCode, OptionalExtension, Transaction, TransactionBehavior};
use serde::{Serialize, de::DeserializeOwned};
use std::path::{Path, PathBuf};

pub struct Catalog {
    db: Connection,
    path: PathBuf,
    /// Why nothing can be written, if that was already plain on opening.
    obstacle: Option<Error>,
}

impl Catalog {
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A file or folder that belongs with the catalog: `catalog.db` + `.locks`.
    pub fn companion(&self, suffix: &str) -> PathBuf {
        beside(&self.path, suffix)
    }

    /// Does all of `change` or none of it. Calls may nest.
    pub fn write<T>(&self, change: impl FnOnce() -> Result<T>) -> Result<T> {
        self.obstacle.clone().map_or(Ok(()), Err)?;
        // Taking the write lock first lets SQLite wait for it; upgrading a read lock would fail at once.
        self.transaction(TransactionBehavior::Immediate, change)
    }

    /// Lets several queries see one moment.
    pub fn read<T>(&self, queries: impl FnOnce() -> Result<T>) -> Result<T> {
        self.transaction(TransactionBehavior::Deferred, queries)
    }

    fn transaction<T>(&self, behavior: TransactionBehavior, work: impl FnOnce() -> Result<T>) -> Result<T> {
        if !self.db.is_autocommit() {
            return work();
        }
        let transaction = Transaction::new_unchecked(&self.db, behavior)?;
        let value = work()?;
        transaction.commit()?;
        Ok(value)
    }

    pub fn setting(&self, key: &str) -> Result<Option<String>> {
        self.first("SELECT CAST(value AS TEXT) FROM settings WHERE key = ?", [key], |row| row.get(0))
    }

    pub fn set_setting(&self, key: &str, value: &str) -> Result<()> {
        self.execute("INSERT OR REPLACE INTO settings VALUES (?, ?)", [key, value]).map(drop)
    }

    /// A number that changes whenever another connection commits.
    pub fn revision(&self) -> Result<i64> {
        Ok(self.db.pragma_query_value(None, "data_version", |row| row.get(0))?)
    }

    fn execute(&self, sql: &str, params: impl rusqlite::Params) -> Result<usize> {
        Ok(self.db.prepare_cached(sql)?.execute(params)?)
    }

    fn all<T>(
        &self,
        sql: &str,
        params: impl rusqlite::Params,
        read: impl FnMut(&rusqlite::Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        Ok(self.db.prepare_cached(sql)?.query_map(params, read)?.collect::<Result<_, _>>()?)
    }

    fn first<T>(
        &self,
        sql: &str,
        params: impl rusqlite::Params,
        read: impl FnOnce(&rusqlite::Row) -> rusqlite::Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.db.prepare_cached(sql)?.query_row(params, read).optional()?)
    }
}

fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("stored types have only string keys")
}

/// A column of JSON text. SQL's null is read as JSON's.
fn json_column<T: DeserializeOwned>(row: &rusqlite::Row, name: &str) -> rusqlite::Result<T> {
    let text = row.get_ref(name)?.as_str_or_null()?.unwrap_or("null");
    serde_json::from_str(text).map_err(|error| unreadable(format!("{name}: {error}")))
}

fn unreadable(cause: String) -> rusqlite::Error {
    rusqlite::Error::FromSqlConversionFailure(0, rusqlite::types::Type::Text, cause.into())
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        const ADVICE: &str = "`chanlab check` tells more";
        match (error.sqlite_error_code(), &error) {
            (Some(ErrorCode::DiskFull), _) => failure!("the catalog cannot grow: its disk is full"),
            (Some(ErrorCode::ReadOnly), _) => {
                failure!("the catalog is read-only, so nothing can be stored in it")
            }
            (Some(ErrorCode::NotADatabase), _) => Self::Input("this file is not a chanlab catalog".into()),
            (Some(ErrorCode::DatabaseCorrupt), _) => failure!("the catalog is damaged ({error}); {ADVICE}"),
            (Some(ErrorCode::DatabaseBusy), _) => failure!("another program keeps the catalog locked"),
            (Some(ErrorCode::SystemIoFailure), _) => {
                failure!(
                    "the catalog cannot be read or written: its disk is full, over quota or failing ({error})"
                )
            }
            (_, rusqlite::Error::FromSqlConversionFailure(_, _, cause)) => {
                failure!("the catalog holds a damaged row ({cause}); {ADVICE}")
            }
            _ => failure!("catalog: {error}"),
        }
    }
}
