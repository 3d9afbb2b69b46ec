//! Files that hold what the code computes or declares. `CHANLAB_REGENERATE=1 cargo test generated` rewrites them.

use crate::engine::common;
use crate::engine::param::{Param, Scope};
use crate::exchange::incoming;
use crate::family::{self, Effort};
use crate::lab::{import, work};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

fn project(path: String) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn regenerating() -> bool {
    std::env::var_os("CHANLAB_REGENERATE").is_some()
}

/// The last bits of a figure may differ between processors.
fn agree(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Object(a), Value::Object(b)) => {
            a.len() == b.len() && a.iter().all(|(key, a)| b.get(key).is_some_and(|b| agree(a, b)))
        }
        _ => a == b || a.as_f64().zip(b.as_f64()).is_some_and(|(a, b)| (a - b).abs() <= 1e-7 * a.abs()),
    }
}

#[test]
fn the_metrics_stored_with_the_built_in_codes_are_what_analysis_gives() {
    for family in family::ALL.iter() {
        let mut lines = Vec::new();
        for (_, text) in incoming::split(family.info().reference).unwrap() {
            let code = incoming::entry(text, None).unwrap();
            let snr = import::design_snr(*family, code.snr.as_ref()).unwrap();
            let metrics = json!(work::design_metrics(&code.identity, snr, Effort::Full));
            assert!(regenerating() || agree(&metrics, &json!(code.metrics)), "{:?}: {metrics}", code.names);
            let mut entry: Value = serde_json::from_str(text).unwrap();
            entry["metrics"] = metrics;
            lines.push(entry.to_string());
        }
        if regenerating() {
            let document =
                format!("{{\"format\":\"chanlab\",\"version\":1,\"codes\":[\n{}\n]}}\n", lines.join(",\n"));
            std::fs::write(project(format!("catalog/reference/{}.json", family.info().name)), document)
                .unwrap();
        }
    }
}

fn row(param: &Param, used_by: &str) -> String {
    let unit = if param.unit.is_empty() { String::new() } else { format!(" ({})", param.unit) };
    let when = param.condition.map_or(String::new(), |condition| format!("; only when {}", condition.text));
    let cells = [
        format!("`{}`", param.key),
        used_by.into(),
        format!("{}{unit}{when}", param.help),
        param.default.into(),
        param.limits(),
    ];
    format!("| {} |\n", cells.map(|cell| cell.replace('|', "\\|")).join(" | "))
}

/// Checks the table between a page's markers. A key that several commands declare alike gets one row.
fn check_table(page: &str, params: &[Param]) {
    const MARKERS: [&str; 2] = ["<!-- parameters -->\n", "<!-- /parameters -->"];
    let mut table = String::from("| key | of | meaning | default | allowed |\n|---|---|---|---|---|\n");
    for (place, param) in params.iter().enumerate() {
        let is_alike = |other: &&Param| row(other, "") == row(param, "");
        if !params[..place].iter().any(|earlier| is_alike(&earlier)) {
            table += &row(
                param,
                &params
                    .iter()
                    .filter(is_alike)
                    .map(|alike| alike.scope.name())
                    .collect::<Vec<_>>()
                    .join(", "),
            );
        }
    }
    let path = project(format!("docs/{page}.md"));
    let text = std::fs::read_to_string(&path).unwrap();
    let (before, after) = (text.split_once(MARKERS[0]).unwrap().0, text.split_once(MARKERS[1]).unwrap().1);
    let current = [before, MARKERS[0], &table, MARKERS[1], after].concat();
    if regenerating() {
        std::fs::write(path, current).unwrap()
    } else {
        assert!(text == current, "the table in docs/{page}.md is out of date")
    }
}

#[test]
fn the_parameter_tables_in_the_docs_are_the_declarations() {
    for info in family::ALL.iter().map(|family| family.info()) {
        let snr = *info.schema(Scope::Search).find("snr").unwrap();
        check_table(info.name, &[&[snr], info.params].concat());
    }
    check_table("commands", &[common::SEARCH, common::SIMULATE].concat());
}
