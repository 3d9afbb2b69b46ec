//! A run's outcome, for people.

use super::console::Console;
use crate::error::Result;
use crate::lab::outcome::{Curve, Outcome};
use crate::lab::{Monitor, reproduce};
use crate::present::{describe, table};
use serde_json::Value;

pub fn print(console: &Console, outcome: &Outcome, json: impl FnOnce() -> Result<Value>) -> Result<()> {
    // Under `--json` the remarks below the tables go to standard error too, where a script's log keeps them.
    let remarks = match outcome {
        Outcome::Comparison(comparison) => table::caveats(comparison),
        _ => outcome.curves().iter().flat_map(notes).collect(),
    };
    remarks.iter().filter(|_| console.json).for_each(|remark| console.warn(remark));
    console.result(json, || lines(outcome))
}

fn notes(curve: &Curve) -> Vec<String> {
    let mut notes: Vec<String> = curve.points.iter().flat_map(|point| point.notes()).cloned().collect();
    notes.sort();
    notes.dedup();
    notes
}

pub fn lines(outcome: &Outcome) -> Vec<String> {
    let indented = |lines: Vec<String>| lines.into_iter().map(|line| format!("  {line}"));
    let (heading, body) = match outcome {
        Outcome::Nothing | Outcome::Best { .. } => return Vec::new(),
        Outcome::Code { id, name, is_new, metrics, origin } => {
            let verb = if *is_new { "stored" } else { "found again" };
            (
                format!("{verb} {name} (id {id}, run {}, seed {})", origin["run"], origin["seed"]),
                describe::metrics(metrics),
            )
        }
        Outcome::Curves { curves } => {
            let section = |curve: &Curve| {
                let body = if curve.points.is_empty() {
                    vec!["no points".into()]
                } else {
                    [table::points(curve).lines(), notes(curve)].concat()
                };
                [curve.name.clone()].into_iter().chain(indented(body))
            };
            return curves.iter().flat_map(section).collect();
        }
        Outcome::Comparison(comparison) => {
            let caveats = table::caveats(comparison).into_iter().map(|caveat| format!("warning: {caveat}"));
            (
                "in one scenario, with 95% intervals".into(),
                table::standings(comparison)
                    .lines()
                    .into_iter()
                    .chain(table::differences(comparison))
                    .chain(caveats)
                    .collect(),
            )
        }
        Outcome::Findings(findings) => {
            let about =
                reproduce::experiment(&findings.id).map(|(_, it)| format!(": {} ({})", it.title, it.source));
            (
                format!("{}{}", findings.id, about.unwrap_or_default()),
                table::findings(&findings.claims).lines(),
            )
        }
    };
    [heading].into_iter().chain(indented(body)).collect()
}
