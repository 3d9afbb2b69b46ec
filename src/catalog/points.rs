//! Reading and writing curves.

use super::curve::{Point, Share, StoredCurve};
use super::{Catalog, entry::Entry, json_column, to_json, unreadable};
use crate::engine::{common::Shard, metrics::Metrics, param::Scope, params::Params, tally::Tally};
use crate::error::Result;
use rusqlite::params;

/// A row of `points`, ready to write.
pub(super) struct PointRow {
    scope: Scope,
    key: String,
    snr: f64,
    seed: String,
    shard: String,
    frames: i64,
    counts: String,
    facts: String,
}

pub(super) fn rows_of(curve: &StoredCurve) -> Vec<PointRow> {
    let mut key = curve.key.to_json();
    key.sort_all_objects();
    let row = |point: &Point, share: Option<&Share>| PointRow {
        scope: curve.scope,
        key: key.to_string(),
        snr: point.snr,
        seed: share.map(|share| share.seed.to_string()).unwrap_or_default(),
        shard: share.map(|share| share.shard.to_string()).unwrap_or_default(),
        frames: share.map_or(0, |share| share.tally.frames as i64),
        counts: to_json(&share.map(|share| &share.tally)),
        facts: to_json(&point.facts),
    };
    let rows = curve.points.iter().flat_map(|point| match curve.scope {
        Scope::Simulate => point.shares.iter().map(|share| row(point, Some(share))).collect(),
        _ => vec![row(point, None)],
    });
    rows.collect()
}

impl Catalog {
    /// Stores what a run measured: a new analysis replaces an old one. A code that has been purged gets nothing.
    pub fn store_curve(&self, id: &str, curve: &StoredCurve) -> Result<()> {
        self.write(|| self.store_points(id, &rows_of(curve), curve.scope == Scope::Analyze).map(drop))
    }

    /// Returns how many rows changed.
    pub(super) fn store_points(&self, id: &str, rows: &[PointRow], replace: bool) -> Result<usize> {
        let store = |row: &PointRow| {
            self.execute(
                "INSERT INTO points SELECT id, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9 FROM codes WHERE id = ?1
                 ON CONFLICT DO UPDATE SET frames = ?7, counts = ?8, metrics = ?9 WHERE ?7 > frames OR ?10",
                params![
                    id,
                    row.scope.name(),
                    row.key,
                    row.snr,
                    row.seed,
                    row.shard,
                    row.frames,
                    row.counts,
                    row.facts,
                    replace
                ],
            )
        };
        let changed = rows.iter().map(store).sum::<Result<usize>>()?;
        let design_snr =
            self.first("SELECT snr FROM codes WHERE id = ? AND ranked_by = 'fer'", [id], |row| row.get(0))?;
        if changed > 0 && rows.iter().any(|row| row.scope == Scope::Simulate && Some(row.snr) == design_snr) {
            self.rank_by_simulation(&self.entry(id)?)?;
        }
        Ok(changed)
    }

    /// Stores the rates simulated at an entry's design point as its metrics, if they are tighter than those it has.
    fn rank_by_simulation(&self, entry: &Entry) -> Result<()> {
        let schema = entry.identity.family.info().schema(Scope::Simulate);
        let own = entry.identity.setting(Scope::Simulate, &Params::new())?.key;
        let spread =
            |metrics: &Metrics| metrics.interval("fer").map_or(f64::INFINITY, |[low, high]| high / low);
        let curves = self.curves(&entry.id)?;
        let in_scenario = |curve: &&StoredCurve| {
            curve.key.filtered(|key, _| !schema.has_scope(key, Scope::Simulate)) == own
        };
        let points = curves
            .iter()
            .filter(in_scenario)
            .flat_map(|curve| &curve.points)
            .filter(|point| point.snr == entry.snr());
        self.update_metrics(&entry.id, entry.snr(), |stored| {
            for pooled in points.map(Point::metrics) {
                if spread(&pooled) < spread(stored) {
                    for key in ["fer", "fer_ci", "ber", "ber_ci"] {
                        stored.set(key, pooled.value(key).clone());
                    }
                }
            }
        })
    }

    /// Something cheap that changes whenever a code's curves grow.
    pub fn curves_stamp(&self, id: &str) -> Result<String> {
        let sql = "SELECT concat(count(*), ' ', total(frames)) FROM points WHERE code = ?";
        Ok(self.first(sql, [id], |row| row.get(0))?.unwrap_or_default())
    }

    /// Every curve of a code, simulations first, each in order of SNR.
    pub fn curves(&self, id: &str) -> Result<Vec<StoredCurve>> {
        let sql = "SELECT * FROM points WHERE code = ? ORDER BY kind DESC, params, snr, seed, shard";
        let rows = self.all(sql, [id], |row| {
            let share = match json_column::<Option<Tally>>(row, "counts")? {
                Some(tally) => Some(Share {
                    seed: row
                        .get_ref("seed")?
                        .as_str()?
                        .parse()
                        .map_err(|error| unreadable(format!("seed: {error}")))?,
                    shard: Shard::parse(row.get_ref("shard")?.as_str()?)
                        .map_err(|error| unreadable(error.to_string()))?,
                    tally,
                }),
                None => None,
            };
            let (key, facts): (Params, Metrics) = (json_column(row, "params")?, json_column(row, "metrics")?);
            Ok((key, Point { snr: row.get("snr")?, facts, shares: share.into_iter().collect() }))
        })?;
        let mut curves: Vec<StoredCurve> = Vec::new();
        for (key, point) in rows {
            let scope = if point.shares.is_empty() { Scope::Analyze } else { Scope::Simulate };
            match curves.last_mut().filter(|curve| curve.scope == scope && curve.key == key) {
                None => curves.push(StoredCurve { scope, key, points: vec![point] }),
                Some(curve) => match curve.points.last_mut().filter(|last| last.snr == point.snr) {
                    Some(last) => last.shares.extend(point.shares),
                    None => curve.points.push(point),
                },
            }
        }
        Ok(curves)
    }
}
