//! An entry in words, for `show` and the detail pane.

use super::table::{Table, figure};
use crate::catalog::curve::StoredCurve;
use crate::catalog::entry::Entry;
use crate::engine::metrics::Metrics;
use crate::engine::param::{self, Scope};
use crate::lab::{command_line, picture::labelled};
use crate::text::{counted, inert, significant};
use serde_json::Value;

/// A heading and its lines, which are safe for a terminal.
pub type Section = (&'static str, Vec<String>);

pub fn metrics(metrics: &Metrics) -> Vec<String> {
    let keys = metrics.iter().map(|(key, _)| key).filter(|key| !key.ends_with("_ci"));
    let rows = keys.map(|key| vec![key.to_owned(), labelled(&figure(metrics, key), key, metrics.label(key))]);
    Table(rows.collect()).lines().into_iter().chain(metrics.notes().iter().map(|note| inert(note))).collect()
}

/// Everything but the code itself and the charts.
pub fn entry(entry: &Entry, curves: &[StoredCurve]) -> Vec<Section> {
    let mut about = vec![format!("{} code, id {}", entry.family(), entry.id)];
    about.extend((entry.names.len() > 1).then(|| format!("also named {}", entry.names[1..].join(", "))));
    about.extend((!entry.tags.is_empty()).then(|| format!("tags: {}", entry.tags.join(", "))));
    about.extend(entry.note.lines().map(String::from));

    let schema = entry.identity.family.info().schema(Scope::Analyze);
    let spelled = entry.identity.spell_out(Scope::Analyze, &entry.identity.scenario);
    let scenario = entry.scenario().filtered(|key, value| {
        !value.is_null() && schema.find(key).is_some_and(|param| param.applies(&spelled))
    });
    let curve = |curve: &StoredCurve| {
        let own = entry.identity.spell_out(curve.scope, &curve.key).filtered(|key, value| {
            curve.key.has(key) && spelled.get(key) != value || scenario.has(key) && scenario.get(key) != value
        });
        let snrs = curve.points.iter().map(|point| significant(point.snr, 4));
        let (first, last) =
            (snrs.clone().next().unwrap_or_default(), snrs.clone().next_back().unwrap_or_default());
        let span = if first == last { first } else { format!("{first} to {last}") };
        format!(
            "{}: {} at {span} dB {}",
            curve.scope.name(),
            counted(curve.points.len(), "point"),
            own.summary()
        )
        .trim_end()
        .to_owned()
    };
    let mut listed: Vec<_> = curves.iter().take(8).map(curve).collect();
    listed.extend((curves.len() > 8).then(|| format!("and {} more", curves.len() - 8)));

    let sections = [
        ("About", about),
        ("Metrics", metrics(&entry.metrics)),
        ("Scenario", vec![scenario.summary()]),
        ("Curves", listed),
        ("Provenance", entry.origins.iter().take(5).map(origin).collect()),
        ("Repeat it", command_line::repeat(entry).into_iter().collect()),
    ];
    let safe = |(heading, lines): Section| (heading, lines.iter().map(|line| inert(line)).collect());
    sections.into_iter().filter(|(_, lines)| !lines.is_empty()).map(safe).collect()
}

fn origin(record: &Value) -> String {
    let kind = match record["origin"].as_str() {
        Some("builtin") => "built in",
        Some(kind) => kind,
        None => "imported",
    };
    let facts = ["run", "seed", "file", "host", "time", "release", "simd"]
        .into_iter()
        .filter(|key| !record[key].is_null());
    let facts = facts.map(|key| format!("{key} {}", param::show(&record[key])));
    [kind.to_owned()].into_iter().chain(facts).collect::<Vec<_>>().join(", ")
}
