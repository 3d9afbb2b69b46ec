//! Operating-system locks beside the catalog. The kernel frees them when their holder dies, however it dies.

use super::Catalog;
use crate::error::{Error, Result, failure};
use std::fs::{File, TryLockError};
use std::path::PathBuf;

/// A lock, held until it is dropped.
pub struct Lock {
    _file: File,
    path: PathBuf,
}

impl Lock {
    /// Removes the file of a lock that will never be needed again.
    pub fn retire(self) {
        let _ = std::fs::remove_file(&self.path);
    }
}

fn open(catalog: &Catalog, name: &str) -> Result<(File, PathBuf)> {
    let folder = catalog.companion(".locks");
    let path = folder.join(name);
    let file = std::fs::create_dir_all(&folder)
        .and_then(|()| File::options().read(true).write(true).create(true).truncate(false).open(&path))
        .map_err(cannot_lock)?;
    Ok((file, path))
}

fn cannot_lock(error: std::io::Error) -> Error {
    match error.kind() {
        std::io::ErrorKind::PermissionDenied | std::io::ErrorKind::ReadOnlyFilesystem => {
            failure!("the catalog's folder is read-only, so nothing can be stored in it ({error})")
        }
        std::io::ErrorKind::StorageFull => failure!("the catalog cannot grow: its disk is full"),
        _ => failure!("cannot take a lock beside the catalog: {error}"),
    }
}

fn taken(attempt: Result<(), TryLockError>) -> Result<bool> {
    match attempt {
        Ok(()) => Ok(true),
        Err(TryLockError::WouldBlock) => Ok(false),
        Err(TryLockError::Error(error)) => Err(cannot_lock(error)),
    }
}

pub fn wait_for(catalog: &Catalog, name: &str) -> Result<Lock> {
    let (file, path) = open(catalog, name)?;
    file.lock().map_err(cannot_lock)?;
    Ok(Lock { _file: file, path })
}

/// Becomes the one holder of a lock, unless it has one.
pub fn claim(catalog: &Catalog, name: &str) -> Result<Option<Lock>> {
    let (file, path) = open(catalog, name)?;
    while !taken(file.try_lock())? {
        // Only a holder keeps us from sharing it. Anyone else is just looking, and will be gone in a moment.
        if !taken(file.try_lock_shared())? {
            return Ok(None);
        }
        file.unlock().map_err(cannot_lock)?;
        std::thread::sleep(std::time::Duration::from_micros(rand::random_range(100..3000)));
    }
    Ok(Some(Lock { _file: file, path }))
}

/// Proof that a lock has no holder, which keeps it so until dropped.
pub fn vacancy(catalog: &Catalog, name: &str) -> Result<Option<Lock>> {
    let (file, path) = open(catalog, name)?;
    Ok(taken(file.try_lock_shared())?.then_some(Lock { _file: file, path }))
}

/// Whether a lock has a holder. This needs no right to write.
pub fn is_held(catalog: &Catalog, name: &str) -> bool {
    let file = File::open(catalog.companion(".locks").join(name));
    file.is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}
