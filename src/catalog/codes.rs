//! Reading and writing entries, with their names, tags and notes.

use super::curve::StoredCurve;
use super::entry::{Entry, Identity, checked_name, digest};
use super::points::{PointRow, rows_of};
use super::{Catalog, json_column, to_json, unreadable};
use crate::engine::metrics::{Label, Metrics};
use crate::error::{Result, input, require};
use crate::family::{self, Shape};
use crate::text::{excerpt, suggestion};
use rusqlite::params;

/// An entry with its curves, checked and turned into text, so that writing it is quick and holding many is cheap.
pub struct Packed {
    pub id: String,
    pub family: &'static str,
    shape: Shape,
    snr: f64,
    class: String,
    scenario: String,
    code: String,
    metrics: Metrics,
    names: Vec<String>,
    tags: Vec<String>,
    note: String,
    origins: Vec<(String, String)>,
    points: Vec<PointRow>,
}

impl Packed {
    pub fn new(entry: Entry, curves: &[StoredCurve]) -> Result<Self> {
        let shape = entry.identity.shape()?;
        Ok(Self {
            family: entry.family(),
            snr: entry.snr(),
            class: entry.identity.class(&shape.size, entry.snr()),
            shape,
            scenario: to_json(&entry.identity.scenario),
            code: to_json(&entry.identity.code),
            origins: entry.origins.iter().map(|origin| (digest(origin), to_json(origin))).collect(),
            points: curves.iter().flat_map(rows_of).collect(),
            id: entry.id,
            metrics: entry.metrics,
            names: entry.names,
            tags: entry.tags,
            note: entry.note,
        })
    }

    pub fn name(&self) -> &str {
        self.names.first().unwrap_or(&self.id)
    }

    /// Drops the names and origins that were made up for an entry which turns out to be stored already.
    pub fn without(&mut self, names: bool, origins: bool) {
        self.names.retain(|_| !names);
        self.origins.retain(|_| !origins);
    }
}

/// What storing an entry did.
pub struct Stored {
    pub is_new: bool,
    /// The name that it got, which has a suffix if its own belongs to another entry.
    pub name: String,
    pub new_points: usize,
}

impl Catalog {
    /// Adds an entry, or adds to the stored one whatever it lacks. Storing the same again changes nothing.
    pub fn store(&self, packed: &Packed) -> Result<Stored> {
        self.write(|| {
            let Packed { id, shape, .. } = packed;
            let changes_before = self.db.total_changes();
            let direction = if shape.higher_is_better { -1 } else { 1 };
            let is_new = self.execute(
                "INSERT OR IGNORE INTO codes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, NULL, 0, '', NULL, '{}', ?)",
                params![
                    id, packed.family, shape.size, shape.rate, to_json(&shape.facts), packed.scenario, packed.snr,
                    packed.class, shape.ranked_by, direction, packed.code
                ],
            )? > 0;
            self.update_metrics(id, packed.snr, |metrics| {
                if is_new { metrics.fill_from(&packed.metrics) } else { metrics.fill_values_from(&packed.metrics) };
            })?;
            let names = packed.names.iter().map(|name| self.add_name(id, name)).collect::<Result<Vec<_>>>()?;
            self.tag(id, &packed.tags)?;
            self.execute(
                "UPDATE codes SET note = iif(note = '' OR instr(?2, note), ?2, note || char(10) || ?2)
                 WHERE id = ?1 AND NOT instr(note, ?2)",
                [id, &packed.note],
            )?;
            for (digest, record) in &packed.origins {
                self.execute("INSERT OR IGNORE INTO origins VALUES (?, ?, ?)", [id, digest, record])?;
            }
            self.note_listing_change(self.db.total_changes() > changes_before)?;
            let name = names.into_iter().chain(self.names(id)?).next().unwrap_or_else(|| id.clone());
            Ok(Stored { is_new, name, new_points: self.store_points(id, &packed.points, false)? })
        })
    }

    /// Changes an entry's stored metrics, if `snr` is its design point.
    pub fn update_metrics(&self, id: &str, snr: f64, change: impl FnOnce(&mut Metrics)) -> Result<()> {
        let sql = "SELECT metrics, ranked_by FROM codes WHERE id = ? AND snr = ?";
        let read =
            |row: &rusqlite::Row| Ok((json_column::<Metrics>(row, "metrics")?, row.get::<_, String>(1)?));
        let Some((before, ranked_by)) = self.first(sql, params![id, snr], read)? else { return Ok(()) };
        let mut metrics = before.clone();
        change(&mut metrics);
        if metrics != before {
            let estimated = metrics.label(&ranked_by) == Some(Label::Estimate);
            self.edit(
                "UPDATE codes SET metrics = ?, score = ?, estimated = ? WHERE id = ?",
                params![to_json(&metrics), metrics.get(&ranked_by), estimated, id],
            )?;
        }
        Ok(())
    }

    /// Gives an entry a name, or if another entry has it, that name with the start of the id.
    fn add_name(&self, id: &str, wanted: &str) -> Result<String> {
        let suffixed = |length| format!("{}-{}", wanted.chars().take(180).collect::<String>(), &id[..length]);
        for name in [wanted.to_owned(), suffixed(6), suffixed(id.len())] {
            self.execute("INSERT OR IGNORE INTO names VALUES (?, ?)", [&name, id])?;
            if self.owner(&name)?.as_deref() == Some(id) {
                return Ok(name);
            }
        }
        Err(input!("name: `{}` is taken", excerpt(wanted)))
    }

    /// The id of the entry, removed or not, that has this name.
    pub fn owner(&self, name: &str) -> Result<Option<String>> {
        self.first("SELECT code FROM names WHERE name = ?", [name], |row| row.get(0))
    }

    fn names(&self, id: &str) -> Result<Vec<String>> {
        self.all("SELECT name FROM names WHERE code = ? ORDER BY rowid", [id], |row| row.get(0))
    }

    /// `None` if there is no such entry, else whether it has been removed.
    pub fn is_removed(&self, id: &str) -> Result<Option<bool>> {
        self.first("SELECT removed IS NOT NULL FROM codes WHERE id = ?", [id], |row| row.get(0))
    }

    /// The id that a name, an id or a unique prefix of an id stands for, removed or not.
    pub fn identify(&self, code: &str) -> Result<String> {
        let sql = "SELECT id FROM codes WHERE id >= ?1 AND id < ?1 || 'g' AND substr(id, 1, length(?1)) = ?1 AND ?1 != '' LIMIT 5";
        let by_id: Vec<String> = self.all(sql, [code.to_lowercase()], |row| row.get(0))?;
        match (self.owner(code)?, &by_id[..]) {
            (_, [id]) if id == code => Ok(id.clone()),
            (Some(id), _) => Ok(id),
            (None, [id]) => Ok(id.clone()),
            (None, []) => {
                let names: Vec<String> = self.all("SELECT name FROM names", [], |row| row.get(0))?;
                let hint = suggestion(code, names.iter().map(String::as_str));
                Err(input!(
                    "code: `{}` is not a name or an id in the catalog (`chanlab list` shows them){hint}",
                    excerpt(code)
                ))
            }
            (None, ids) => Err(input!("code: `{}` starts several ids: {}", excerpt(code), ids.join(", "))),
        }
    }

    /// The entry that a user means, which must not have been removed.
    pub fn find(&self, code: &str) -> Result<Entry> {
        let id = self.identify(code)?;
        require!(
            self.is_removed(&id)? != Some(true),
            "code: `{}` was removed; `chanlab restore {id}` brings it back",
            excerpt(code)
        );
        Ok(self.entry(&id)?.known_as(code))
    }

    pub fn entry(&self, id: &str) -> Result<Entry> {
        self.read(|| {
            let sql = "SELECT family, code, scenario, metrics, note FROM codes WHERE id = ?";
            let found = self.first(sql, [id], |row| {
                let family = family::by_name(row.get_ref("family")?.as_str()?)
                    .map_err(|error| unreadable(error.to_string()))?;
                let identity = Identity {
                    family,
                    code: json_column(row, "code")?,
                    scenario: json_column(row, "scenario")?,
                };
                Ok((identity, json_column(row, "metrics")?, row.get("note")?))
            })?;
            let (identity, metrics, note) =
                found.ok_or_else(|| input!("code: `{id}` is no longer in the catalog"))?;
            let tags =
                self.all("SELECT tag FROM tags WHERE code = ? ORDER BY rowid", [id], |row| row.get(0))?;
            let origins =
                self.all("SELECT record FROM origins WHERE code = ? ORDER BY rowid", [id], |row| {
                    json_column(row, "record")
                })?;
            Ok(Entry { id: id.into(), identity, names: self.names(id)?, metrics, origins, tags, note })
        })
    }

    /// Replaces one of an entry's names.
    pub fn rename(&self, id: &str, old: &str, new: &str) -> Result<()> {
        let new = checked_name("name", new)?;
        self.write(|| {
            if let Some(owner) = self.owner(&new)? {
                let removed = if self.is_removed(&owner)? == Some(true) { "the removed " } else { "" };
                require!(owner == id, "name: `{}` belongs to {removed}entry {owner}", excerpt(&new));
            }
            self.edit("UPDATE OR REPLACE names SET name = ? WHERE name = ? AND code = ?", [&new, old, id])
                .map(drop)
        })
    }

    pub fn tag(&self, id: &str, tags: &[String]) -> Result<()> {
        self.write(|| {
            tags.iter().try_for_each(|tag| {
                self.edit("INSERT OR IGNORE INTO tags VALUES (?, ?)", [id, &checked_name("tag", tag)?])
                    .map(drop)
            })
        })
    }

    pub fn untag(&self, id: &str, tag: &str) -> Result<bool> {
        Ok(self.edit("DELETE FROM tags WHERE code = ? AND tag = ?", [id, tag])? > 0)
    }

    pub fn set_note(&self, id: &str, note: &str) -> Result<()> {
        self.edit("UPDATE codes SET note = ? WHERE id = ?", [note, id]).map(drop)
    }

    /// Hides entries, as one removal that can be undone.
    pub fn remove(&self, ids: &[String]) -> Result<()> {
        self.write(|| {
            let removal: Option<i64> =
                self.first("SELECT coalesce(max(removed), 0) + 1 FROM codes", [], |row| row.get(0))?;
            ids.iter().try_for_each(|id| {
                self.edit("UPDATE codes SET removed = ? WHERE id = ?", params![removal, id]).map(drop)
            })
        })
    }

    /// The entries of the latest removal that has not been undone.
    pub fn last_removed(&self) -> Result<Vec<String>> {
        self.all("SELECT id FROM codes WHERE removed = (SELECT max(removed) FROM codes)", [], |row| {
            row.get(0)
        })
    }

    pub fn restore(&self, id: &str) -> Result<()> {
        self.edit("UPDATE codes SET removed = NULL WHERE id = ? AND removed IS NOT NULL", [id]).map(drop)
    }

    /// Deletes the removed entries for good, and returns how many there were.
    pub fn purge(&self) -> Result<usize> {
        self.edit("DELETE FROM codes WHERE removed IS NOT NULL", [])
    }

    /// Runs a statement that changes what lists show.
    fn edit(&self, sql: &str, params: impl rusqlite::Params) -> Result<usize> {
        self.write(|| {
            let changed = self.execute(sql, params)?;
            self.note_listing_change(changed > 0)?;
            Ok(changed)
        })
    }

    fn note_listing_change(&self, changed: bool) -> Result<()> {
        self.execute("UPDATE settings SET value = value + 1 WHERE key = 'listing' AND ?", [changed]).map(drop)
    }
}
