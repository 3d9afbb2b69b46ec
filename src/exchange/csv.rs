//! Curves as one CSV table: a row for each point, a column for each parameter and figure.

use super::Record;
use crate::engine::{metrics::Metrics, param, params::Params};
use crate::error::{Result, failure};
use crate::text::inert;
use serde_json::Value;

pub fn write(records: impl Iterator<Item = Result<Record>>) -> Result<Vec<u8>> {
    let mut table = Table::new(&["name", "id", "family", "kind"]);
    for record in records {
        let (entry, curves) = record?;
        for curve in curves {
            let params = entry.identity.spell_out(curve.scope, &curve.key);
            for point in &curve.points {
                table.add(
                    &[entry.name(), entry.id(), entry.family(), curve.scope.name()],
                    &point.metrics(),
                    &params,
                );
            }
        }
    }
    table.finish()
}

/// Rows of leading text cells, then figures, then parameters. Columns appear as rows first need them.
pub struct Table {
    leading: &'static [&'static str],
    rows: Vec<(Vec<String>, Params, Params)>,
    figures: Params,
    keys: Params,
}

impl Table {
    pub fn new(leading: &'static [&'static str]) -> Self {
        Self { leading, rows: Vec::new(), figures: Params::new().with("snr", ()), keys: Params::new() }
    }

    pub fn add(&mut self, leading: &[&str], metrics: &Metrics, params: &Params) {
        let mut figures = Params::new();
        for (key, value) in metrics.iter() {
            match key.strip_suffix("_ci") {
                Some(rate) => {
                    figures.set(&format!("{rate}_low"), value[0].clone());
                    figures.set(&format!("{rate}_high"), value[1].clone());
                }
                None => figures.set(key, value.clone()),
            }
            if let Some(label) = metrics.label(key) {
                figures.set(&format!("{key}_is"), label.name());
            }
        }
        figures.iter().for_each(|(key, _)| self.figures.set(key, ()));
        params.iter().for_each(|(key, _)| self.keys.set(key, ()));
        self.rows.push((leading.iter().map(|text| cell(&(*text).into())).collect(), figures, params.clone()));
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        let (figures, keys) =
            (|| self.figures.iter().map(|(key, _)| key), || self.keys.iter().map(|(key, _)| key));
        let key_heading = |key| if self.figures.has(key) { format!("{key}_param") } else { key.into() };
        let heading =
            self.leading.iter().copied().chain(figures()).map(String::from).chain(keys().map(key_heading));
        let heading = heading.map(|heading| cell(&heading.into())).collect();
        let body = self.rows.iter().map(|(leading, row, params)| {
            let values = figures().map(|key| row.get(key)).chain(keys().map(|key| params.get(key)));
            leading.iter().cloned().chain(values.map(cell)).collect()
        });
        let mut writer = csv::Writer::from_writer(Vec::new());
        for line in [heading].into_iter().chain(body) {
            writer.write_record::<Vec<String>, _>(line).map_err(|error| failure!("{error}"))?;
        }
        writer.into_inner().map_err(|error| failure!("{error}"))
    }
}

/// Text that a spreadsheet would run as a formula gets a leading apostrophe.
fn cell(value: &Value) -> String {
    let text = if value.is_null() { String::new() } else { inert(&param::show(value)) };
    if !value.is_number() && text.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{text}")
    } else {
        text
    }
}
