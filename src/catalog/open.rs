//! Opening a catalog: telling what a file is, choosing its journal, and migrating it.

use super::{Catalog, beside, lock};
use crate::error::{Result, failure, input, require};
use rusqlite::{Connection, ErrorCode, OpenFlags};
use std::path::Path;
use std::time::Duration;

/// Step n takes a catalog from version n to n + 1. A released step never changes.
const MIGRATIONS: &[&str] = &[include_str!("../../catalog/migrations/0001-create.sql")];
/// `chLb`, in SQLite's header.
const APPLICATION_ID: i32 = 0x6368_4c62;
/// Writers hold the catalog for milliseconds, but a large import or merge may take a while.
const PATIENCE: Duration = Duration::from_secs(600);

impl Catalog {
    /// Opens a catalog, creating or migrating it if need be.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_with(path, MIGRATIONS).map_err(|error| error.at(path.display()))
    }

    fn open_with(path: &Path, migrations: &[&str]) -> Result<Self> {
        require!(!path.is_dir(), "this is a folder, not a chanlab catalog");
        let path = std::path::absolute(path).map_err(|error| input!("{error}"))?;
        if !path.exists() {
            let created = path.parent().map_or(Ok(()), std::fs::create_dir_all);
            created.map_err(|error| failure!("cannot create the catalog's folder: {error}"))?;
        }
        let catalog = Self::connect(&path, true)?;
        let journal = if is_on_network(&catalog.path) { "delete" } else { "wal" };
        if catalog.version(migrations)? < migrations.len() {
            // Changing the journal does not wait for other connections, so first-comers take turns.
            let _turn = lock::wait_for(&catalog, "setup")?;
            catalog.db.pragma_update(None, "journal_mode", journal)?;
            catalog.migrate(migrations)?;
        } else if catalog.db.pragma_query_value(None, "journal_mode", |row| row.get::<_, String>(0))?
            != journal
        {
            // A catalog that has moved to another kind of disk; if it is busy or read-only, the next opener tries.
            let _ = catalog.db.pragma_update(None, "journal_mode", journal);
        }
        Ok(catalog)
    }

    /// A private, migrated copy of someone else's catalog, which is left as it is.
    pub(super) fn open_copy(path: &Path) -> Result<Self> {
        require!(path.is_file(), "there is no such catalog file");
        let original = Self::connect(path, false)?;
        require!(original.version(MIGRATIONS)? > 0, "this file is empty, not a chanlab catalog");
        // SQLite takes the empty name as a temporary file.
        let mut db = Connection::open("")?;
        original.copy_into(&mut db)?;
        let copy = Self { db, path: original.path, obstacle: None };
        copy.write(|| copy.apply(MIGRATIONS))?;
        Ok(copy)
    }

    fn connect(path: &Path, create: bool) -> Result<Self> {
        let ready = |db: Connection| -> rusqlite::Result<Connection> {
            db.busy_timeout(PATIENCE)?;
            db.set_prepared_statement_cache_capacity(64);
            db.execute_batch(
                "PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 4194304",
            )?;
            db.query_row("SELECT count(*) FROM sqlite_schema", [], |_| Ok(()))?;
            Ok(db)
        };
        let mut flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        flags.set(OpenFlags::SQLITE_OPEN_CREATE, create);
        let mut obstacle = None;
        let db = match Connection::open_with_flags(path, flags).and_then(ready) {
            Ok(db) => db,
            // A write-ahead log needs a file beside the catalog, which a read-only folder or a full disk refuses.
            // With no log there to miss, the catalog can still be read as it lies.
            Err(error) if is_unwritable(&error) && path.is_file() && is_empty(&beside(path, "-wal")) => {
                let read_only = failure!("the catalog's folder is read-only, so nothing can be stored in it");
                obstacle = Some(if error.sqlite_error_code() == Some(ErrorCode::SystemIoFailure) {
                    error.into()
                } else {
                    read_only
                });
                let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
                Connection::open_with_flags(immutable_uri(path), flags).and_then(ready)?
            }
            Err(error) if error.sqlite_error_code() == Some(ErrorCode::CannotOpen) => {
                let probe =
                    std::fs::File::options().read(true).write(true).create(create).truncate(false).open(path);
                let cause = probe.map_or_else(|cause| cause.to_string(), |_| error.to_string());
                return Err(failure!("cannot open the catalog: {cause}"));
            }
            Err(error) => return Err(error.into()),
        };
        // Locks lie beside the real file, whichever link led to it.
        Ok(Self { db, path: path.canonicalize().unwrap_or_else(|_| path.into()), obstacle })
    }

    /// The schema version; 0 for an empty file. Refuses what is not ours, or is newer than this release.
    fn version(&self, migrations: &[&str]) -> Result<usize> {
        let (owner, version, tables): (i32, u32, u32) = self.db.query_row(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
             FROM pragma_application_id, pragma_user_version",
            [],
            |row| row.try_into(),
        )?;
        // SQLite reads a file of one byte as an empty database.
        let blank = (owner, version, tables) == (0, 0, 0)
            && self.path.metadata().map_or(true, |file| file.len() != 1);
        require!(blank || owner == APPLICATION_ID, "this file is not a chanlab catalog");
        if version as usize > migrations.len() {
            let known = migrations.len();
            return Err(failure!(
                "this catalog is from a newer release of chanlab (schema {version}; this release reads up to {known}); upgrade chanlab to open it"
            ));
        }
        Ok(version as usize)
    }

    fn migrate(&self, migrations: &[&str]) -> Result<()> {
        let version = self.version(migrations)?;
        if (1..migrations.len()).contains(&version) {
            self.snapshot(&self.companion(&format!(".v{version}.bak")))?;
        }
        self.write(|| self.apply(migrations))
    }

    fn apply(&self, migrations: &[&str]) -> Result<()> {
        for step in &migrations[self.version(migrations)?..] {
            self.db.execute_batch(step)?;
        }
        self.db.pragma_update(None, "application_id", APPLICATION_ID)?;
        Ok(self.db.pragma_update(None, "user_version", migrations.len() as u32)?)
    }
}

fn is_unwritable(error: &rusqlite::Error) -> bool {
    matches!(
        error.sqlite_error_code(),
        Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly | ErrorCode::SystemIoFailure)
    )
}

fn is_empty(path: &Path) -> bool {
    path.metadata().map_or(true, |file| file.len() == 0)
}

fn immutable_uri(path: &Path) -> String {
    let escaped: String =
        path.as_os_str().as_encoded_bytes().iter().map(|byte| format!("%{byte:02x}")).collect();
    format!("file:{escaped}?immutable=1")
}

/// Whether the file may be shared between hosts, where a write-ahead log's shared memory is unsafe.
#[cfg(target_os = "linux")]
fn is_on_network(path: &Path) -> bool {
    rustix::fs::statfs(path).is_ok_and(|system| is_network_type(system.f_type as u32))
}

#[cfg(target_os = "linux")]
fn is_network_type(magic: u32) -> bool {
    const NETWORK_TYPES: [(&str, u32); 14] = [
        ("nfs", 0x6969),
        ("smb", 0x517b),
        ("cifs", 0xff53_4d42),
        ("smb2", 0xfe53_4d42),
        ("lustre", 0x0bd0_0bd0),
        ("gpfs", 0x4750_4653),
        ("beegfs", 0x1983_0326),
        ("ceph", 0x00c3_6400),
        ("afs", 0x5346_414f),
        ("panfs", 0xaad7_aaea),
        ("gfs2", 0x0116_1970),
        ("ocfs2", 0x7461_636f),
        ("9p", 0x0102_1997),
        ("fuse, as for sshfs and glusterfs", 0x6573_5546),
    ];
    NETWORK_TYPES.iter().any(|(_, known)| *known == magic)
}

/// Where the kind of disk cannot be told, the rollback journal is the safe choice.
#[cfg(not(target_os = "linux"))]
fn is_on_network(_path: &Path) -> bool {
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_migration_keeps_a_backup_and_is_all_or_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("catalog.db");
        Catalog::open(&path).unwrap().set_setting("kept", "yes").unwrap();

        let broken = [MIGRATIONS, &["DELETE FROM settings; SELECT no_such_function()"]].concat();
        assert!(Catalog::open_with(&path, &broken).is_err());
        assert_eq!(Catalog::open(&path).unwrap().setting("kept").unwrap().as_deref(), Some("yes"));

        let next = [MIGRATIONS, &["UPDATE settings SET value = 'migrated' WHERE key = 'kept'"]].concat();
        assert_eq!(
            Catalog::open_with(&path, &next).unwrap().setting("kept").unwrap().as_deref(),
            Some("migrated")
        );
        let backup = Catalog::open(&beside(&path, &format!(".v{}.bak", MIGRATIONS.len()))).unwrap();
        assert_eq!(backup.setting("kept").unwrap().as_deref(), Some("yes"));
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn nfs_is_a_network_file_system_and_ext4_is_not() {
        assert!(
            is_network_type(libc::NFS_SUPER_MAGIC as u32) && !is_network_type(libc::EXT4_SUPER_MAGIC as u32)
        );
    }
}
