//! The catalog as a list: one light row an entry, with the best of each class starred.

use super::{Catalog, json_column};
use crate::engine::params::Params;
use crate::error::Result;
use std::collections::HashMap;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Summary {
    pub id: String,
    pub names: Vec<String>,
    pub tags: Vec<String>,
    pub note: String,
    pub traits: Arc<Traits>,
    pub score: Option<f64>,
    /// The best of a class of at least two.
    pub starred: bool,
    pub removed: bool,
}

/// What many entries share, held once.
#[derive(Debug)]
pub struct Traits {
    pub family: String,
    pub size: String,
    pub rate: f64,
    pub snr: f64,
    pub ranked_by: String,
    pub estimated: bool,
    pub facts: Params,
    pub scenario: Params,
    class: String,
    direction: f64,
}

impl Summary {
    pub fn name(&self) -> &str {
        self.names.first().unwrap_or(&self.id)
    }

    /// The score, signed so that lower is better.
    pub fn merit(&self) -> Option<f64> {
        self.score.map(|score| score * self.traits.direction)
    }
}

impl Catalog {
    /// A number that changes whenever [`Catalog::summaries`] would.
    pub fn listing_revision(&self) -> Result<Option<String>> {
        self.setting("listing")
    }

    /// Every entry, removed ones too, oldest first; or only the first `limit`, for a first screen.
    pub fn summaries(&self, limit: Option<usize>) -> Result<Vec<Summary>> {
        let limit = limit.map_or(-1, |limit| limit as i64);
        self.read(|| {
            let mut shared: HashMap<String, Arc<Traits>> = HashMap::new();
            let sql = "SELECT id, note, score, removed IS NOT NULL, concat(class, snr, rate, estimated, facts, scenario),
                              family, size, rate, snr, ranked_by, estimated, facts, scenario, class, direction
                       FROM codes ORDER BY rowid LIMIT ?";
            let mut summaries = self.all(sql, [limit], |row| {
                let key = row.get_ref(4)?.as_str()?;
                let traits = match shared.get(key) {
                    Some(traits) => traits.clone(),
                    None => shared.entry(key.into()).or_insert(Arc::new(read_traits(row)?)).clone(),
                };
                let (names, tags, starred) = Default::default();
                Ok(Summary { id: row.get(0)?, note: row.get(1)?, score: row.get(2)?, removed: row.get(3)?, names, tags, traits, starred })
            })?;
            let place: HashMap<_, _> = summaries.iter().enumerate().map(|(place, row)| (row.id.as_str(), place)).collect();
            let words = |sql| {
                // Names and tags are written with their entries, so the first few hold those of the first entries.
                let read = |row: &rusqlite::Row| Ok((place.get(row.get_ref(0)?.as_str()?).copied(), row.get::<_, String>(1)?));
                let rows = self.all(sql, [limit * 4], read);
                rows.map(|rows| rows.into_iter().filter_map(|(place, word)| Some((place?, word))))
            };
            let names = words("SELECT code, name FROM names ORDER BY rowid LIMIT ?")?;
            let tags = words("SELECT code, tag FROM tags ORDER BY rowid LIMIT ?")?;
            names.for_each(|(place, name)| summaries[place].names.push(name));
            tags.for_each(|(place, tag)| summaries[place].tags.push(tag));
            star(&mut summaries);
            Ok(summaries)
        })
    }
}

fn read_traits(row: &rusqlite::Row) -> rusqlite::Result<Traits> {
    Ok(Traits {
        family: row.get("family")?,
        size: row.get("size")?,
        rate: row.get("rate")?,
        snr: row.get("snr")?,
        ranked_by: row.get("ranked_by")?,
        estimated: row.get("estimated")?,
        facts: json_column(row, "facts")?,
        scenario: json_column(row, "scenario")?,
        class: row.get("class")?,
        direction: row.get("direction")?,
    })
}

fn star(summaries: &mut [Summary]) {
    let mut classes: HashMap<&str, (usize, f64, bool)> = HashMap::new();
    for (place, summary) in summaries.iter().enumerate().filter(|(_, summary)| !summary.removed) {
        let Some(merit) = summary.merit() else { continue };
        let challenge = |best: &mut (usize, f64, bool)| {
            *best = if merit < best.1 { (place, merit, true) } else { (best.0, best.1, true) };
        };
        classes.entry(&summary.traits.class).and_modify(challenge).or_insert((place, merit, false));
    }
    let winners: Vec<_> = classes.into_values().filter(|(_, _, contested)| *contested).collect();
    winners.into_iter().for_each(|(place, ..)| summaries[place].starred = true);
}
