//! Tables of text, and the ones that runs end in.

use crate::catalog::{listing::Summary, runs::Run};
use crate::engine::{metrics::Metrics, param};
use crate::lab::{
    compare::{Comparison, Standing},
    outcome::Curve,
    picture::labelled,
    reproduce::Finding,
};
use crate::text::{duration, inert, significant};
use serde_json::Value;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Rows of cells; the first is the heading.
pub struct Table(pub Vec<Vec<String>>);

impl Table {
    pub fn new(heading: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> Self {
        Self([heading.iter().map(|cell| (*cell).to_owned()).collect()].into_iter().chain(rows).collect())
    }

    /// The rows with their columns aligned, safe for a terminal.
    pub fn lines(&self) -> Vec<String> {
        let rows: Vec<Vec<String>> =
            self.0.iter().map(|row| row.iter().map(|cell| inert(cell)).collect()).collect();
        let width = |column: usize| {
            rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.width()).max().unwrap_or(0)
        };
        let widths: Vec<_> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
        let line = |row: &Vec<String>| {
            let cells = row
                .iter()
                .zip(&widths)
                .filter(|(_, width)| **width > 0)
                .map(|(cell, width)| fitted(cell, *width));
            cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
        };
        rows.iter().map(line).collect()
    }
}

/// Text padded or cut to exactly this many columns.
pub fn fitted(text: &str, width: usize) -> String {
    let text = inert(text);
    if text.width() <= width {
        return format!("{text}{}", " ".repeat(width - text.width()));
    }
    let mut used = 0;
    let start = text.chars().take_while(|symbol| {
        used += symbol.width().unwrap_or(0);
        used < width
    });
    let cut = start.chain((width > 0).then_some('…')).collect::<String>();
    format!("{cut}{}", " ".repeat(width.saturating_sub(cut.width())))
}

/// A figure as tables show it: a sampled rate with its interval, or as an upper limit if no error was seen.
pub fn figure(metrics: &Metrics, key: &str) -> String {
    match (metrics.value(key), metrics.interval(key)) {
        (Value::Null, _) => "-".into(),
        (value, Some([_, high])) if value.as_f64() == Some(0.0) => format!("< {high:.1e}"),
        (value, Some([low, high])) => {
            // Enough digits to tell the limits apart.
            let digits = ((high / (high - low)).log10().ceil() as usize).clamp(1, 6);
            format!(
                "{:.*e} [{low:.digits$e}, {high:.digits$e}]",
                digits.max(2),
                value.as_f64().unwrap_or_default()
            )
        }
        (Value::Number(number), None) if number.is_f64() => {
            significant(number.as_f64().unwrap_or_default(), 5)
        }
        (value, None) => param::show(value),
    }
}

/// A run's points, leaving out the columns that the others imply.
pub fn points(curve: &Curve) -> Table {
    let mut keys: Vec<&str> = Vec::new();
    for (key, _) in curve.points.iter().flat_map(Metrics::iter) {
        if !keys.contains(&key) && !key.ends_with("_ci") && !["bits", "bit_errors"].contains(&key) {
            keys.push(key);
        }
    }
    let heading = |key: &&str| {
        let name = if *key == "frame_errors" { "errors" } else { key };
        let name = if curve.points.iter().any(|point| point.interval(key).is_some()) {
            format!("{name} [95%]")
        } else {
            name.into()
        };
        labelled(&name, key, curve.points.iter().find_map(|point| point.label(key)))
    };
    let is_given = |key: &str| key == "snr" || curve.swept.iter().any(|swept| swept == key);
    let cell =
        |point: &Metrics, key| if is_given(key) { param::show(point.value(key)) } else { figure(point, key) };
    let rows = curve.points.iter().map(|point| keys.iter().map(|key| cell(point, key)).collect());
    Table([keys.iter().map(heading).collect()].into_iter().chain(rows).collect())
}

fn decibels(value: Option<f64>, interval: Option<[f64; 2]>, signed: bool) -> String {
    let Some(value) = value else { return "-".into() };
    let reach = interval.map_or(0.0, |[low, high]| 0.5 * (high - low));
    let (sign, decimals) = (if signed && value >= 0.0 { "+" } else { "" }, if reach < 0.01 { 3 } else { 2 });
    if reach > 0.0 { format!("{sign}{value:.decimals$} +-{reach:.decimals$}") } else { value.to_string() }
}

pub fn standings(comparison: &Comparison) -> Table {
    let row = |code: &Standing| {
        let (needed, gain) =
            (decibels(code.snr_at_target, code.snr_ci, false), decibels(code.gain_db, code.gain_ci, true));
        vec![code.name.clone(), significant(code.rate, 3), needed, gain]
    };
    let needed = format!("SNR for FER {:e}", comparison.target);
    Table::new(&["code", "rate", &needed, "SNR gain, dB"], comparison.codes.iter().map(row))
}

/// The keys in which the codes differ, each with its values in the order of the table.
pub fn differences(comparison: &Comparison) -> Option<String> {
    let keys: Vec<_> =
        comparison.differences.iter().map(|(key, values)| format!("{key} {}", values.join(" / "))).collect();
    (!keys.is_empty()).then(|| format!("they differ in: {}", keys.join("; ")))
}

/// What must be said beside a comparison's table.
pub fn caveats(comparison: &Comparison) -> Vec<String> {
    let notes =
        comparison.codes.iter().filter_map(|code| Some(format!("{}: {}", code.name, code.note.as_ref()?)));
    comparison.warnings.iter().cloned().chain(notes).collect()
}

pub fn measured(finding: &Finding) -> String {
    finding.measured.map_or("-".into(), |measured| match measured.interval {
        [low, high] if low < high => {
            format!("{} [{}, {}]", significant(measured.value, 3), significant(low, 3), significant(high, 3))
        }
        _ => significant(measured.value, 3),
    })
}

pub fn findings(claims: &[Finding]) -> Table {
    let row = |claim: &Finding| {
        vec![claim.what.clone(), claim.paper.clone(), measured(claim), claim.verdict.name().into()]
    };
    Table::new(&["claim", "paper", "measured [95%]", "verdict"], claims.iter().map(row))
}

/// An entry's ranking figure; `~` marks an estimate.
pub fn score(summary: &Summary) -> String {
    let mark = if summary.traits.estimated { "~" } else { "" };
    summary.score.map_or("-".into(), |score| format!("{mark}{}", significant(score, 3)))
}

pub fn entries<'a>(summaries: impl Iterator<Item = &'a Summary>) -> Table {
    let row = |summary: &Summary| {
        let traits = &summary.traits;
        vec![
            format!("{}{}", summary.name(), if summary.starred { " *" } else { "" }),
            summary.id.chars().take(8).collect(),
            traits.family.clone(),
            traits.size.clone(),
            significant(traits.rate, 3),
            significant(traits.snr, 4),
            format!("{}{}", traits.ranked_by, if traits.estimated { " (estimate)" } else { "" }),
            score(summary),
            summary.tags.join(","),
        ]
    };
    Table::new(
        &["name", "id", "family", "size", "rate", "snr", "ranked by", "score", "tags"],
        summaries.map(row),
    )
}

/// How far a run has got: `37%, 2m10s left`.
pub fn progress(run: &Run) -> String {
    let fraction = run
        .status
        .fraction
        .filter(|_| !run.state.has_ended())
        .map(|fraction| format!("{:.0}%", 100.0 * fraction));
    let eta = run.status.eta.filter(|_| run.state.is_active()).map(|eta| format!("{} left", duration(eta)));
    fraction.into_iter().chain(eta).collect::<Vec<_>>().join(", ")
}

pub fn runs(runs: &[Run]) -> Table {
    let row = |run: &Run| {
        let remark = run.error.as_ref().or(run.notice.as_ref()).unwrap_or(&run.status.detail).clone();
        vec![
            run.id.to_string(),
            run.state.name().into(),
            duration(run.elapsed),
            progress(run),
            crate::text::excerpt(&run.title),
            remark,
        ]
    };
    Table::new(&["run", "state", "time", "progress", "what", ""], runs.iter().map(row))
}
