//! Writing the exchange document.

use super::{Record, json::pretty};
use crate::catalog::curve::{Point, Share, StoredCurve};
use crate::catalog::entry::Entry;
use crate::error::Result;
use serde_json::{Value, json};

pub const VERSION: u64 = 1;

/// The whole document. Entries become text one at a time, so that a large export needs little memory.
pub fn write(records: impl Iterator<Item = Result<Record>>) -> Result<Vec<u8>> {
    let mut text = format!("{{\n  \"format\": \"chanlab\",\n  \"version\": {VERSION},\n  \"codes\": [");
    for (index, record) in records.enumerate() {
        let (entry, curves) = record?;
        text += if index == 0 { "\n    " } else { ",\n    " };
        text += &pretty(&entry_json(&entry, &curves), 2);
    }
    Ok((text + "\n  ]\n}\n").into_bytes())
}

pub fn entry_json(entry: &Entry, curves: &[StoredCurve]) -> Value {
    let curve = |curve: &StoredCurve| {
        let points: Vec<_> = curve.points.iter().map(point_json).collect();
        json!({"kind": curve.scope, "params": entry.identity.spell_out(curve.scope, &curve.key), "points": points})
    };
    let mut provenance = entry.origins.first().cloned().unwrap_or_else(|| json!({}));
    if let (Some(fields), [_, others @ ..]) = (provenance.as_object_mut(), &entry.origins[..])
        && !others.is_empty()
    {
        fields.insert("others".into(), others.into());
    }
    json!({
        "id": entry.id,
        "name": entry.name(),
        "aliases": entry.names.get(1..).unwrap_or_default(),
        "family": entry.family(),
        "code": entry.code(),
        "scenario": entry.scenario(),
        "metrics": entry.metrics,
        "curves": curves.iter().map(curve).collect::<Vec<_>>(),
        "provenance": provenance,
        "tags": entry.tags,
        "note": entry.note,
    })
}

fn point_json(point: &Point) -> Value {
    let run = |Share { seed, shard, tally }: &Share| {
        let mut run = json!({"seed": seed, "shard": shard.to_string()});
        json!(tally).as_object().into_iter().flatten().for_each(|(key, count)| run[key] = count.clone());
        run
    };
    let mut value = json!(point.metrics());
    if !point.shares.is_empty() {
        value["runs"] = point.shares.iter().map(run).collect();
    }
    value
}
