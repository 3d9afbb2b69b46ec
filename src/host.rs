//! This machine: its name, its clock, its cores and its files.

use crate::error::{Result, failure, input, require};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

pub const RELEASE: &str = env!("CARGO_PKG_VERSION");

pub fn name() -> String {
    rustix::system::uname().nodename().to_string_lossy().into_owned()
}

/// The time in UTC, to the second.
pub fn now() -> String {
    format!("{:.0}", jiff::Timestamp::now())
}

/// The cores that this process may use. Slurm does not always confine a task to its allocation, so ask it first.
pub fn cores() -> usize {
    let allocated = |name| std::env::var(name).ok()?.parse().ok().filter(|cores| (1..=4096).contains(cores));
    allocated("SLURM_CPUS_PER_TASK")
        .or_else(|| allocated("SLURM_CPUS_ON_NODE"))
        .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// Refuses to overwrite a file unasked.
pub fn require_free(path: &Path, force: bool) -> Result<()> {
    require!(!path.is_dir(), "{} is a folder", path.display());
    require!(force || !path.is_file(), "{} exists; --force replaces it", path.display());
    Ok(())
}

/// Lets `fill` write a temporary file and then moves it to `path`, so that no reader sees a part of it.
pub fn replace_file(path: &Path, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    // Through a symbolic link, replace the file and keep the link.
    let path = &path.canonicalize().unwrap_or_else(|_| path.into());
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let cannot = |error: std::io::Error| match error.kind() {
        std::io::ErrorKind::NotFound => {
            input!("cannot write {}: there is no folder {}", path.display(), folder.display())
        }
        kind => failure!("cannot write {}: {kind}", path.display()),
    };
    require!(path.is_file() || !path.exists(), "{} is not a regular file", path.display());
    let permissions = path.metadata().map_or(PermissionsExt::from_mode(0o666), |file| file.permissions());
    let temporary = tempfile::Builder::new()
        .prefix(".chanlab-")
        .permissions(permissions)
        .tempfile_in(folder)
        .map_err(cannot)?;
    fill(temporary.path())?;
    temporary.as_file().sync_all().map_err(cannot)?;
    temporary.persist(path).map(drop).map_err(|failed| cannot(failed.error))
}

/// Writes a file atomically. A device or a pipe is written to, not replaced.
pub fn write_file(path: &Path, bytes: &[u8], force: bool) -> Result<()> {
    require_free(path, force)?;
    let write = |to: &Path| {
        std::fs::write(to, bytes).map_err(|error| failure!("cannot write {}: {error}", path.display()))
    };
    if path.exists() && !path.is_file() { write(path) } else { replace_file(path, write) }
}
