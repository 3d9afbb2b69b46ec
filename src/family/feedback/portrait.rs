//! A scheme as people look at it.

use super::code::Scheme;
use super::params::Scenario;
use crate::family::Portrait;
use crate::math::to_db;
use crate::text::{counted, exact, significant};

/// The uses whose entries are shown.
const SHOWN: usize = 6;
const BAR: usize = 20;

pub fn portrait(scheme: &Scheme, scenario: &Scenario, snr: f64) -> Portrait {
    let (uses, feedback_var) = (scheme.q.len(), scenario.feedback_var);
    let setting = scenario.setting(uses, snr);
    let mut lines = vec![format!(
        "{} a symbol, at {} dB, feedback noise {}",
        counted(uses, "use"),
        exact(snr),
        exact(feedback_var)
    )];
    if let Some(quality) = scheme.quality(setting) {
        let received = to_db(quality.received_snr);
        let filled = (quality.gamma * BAR as f64).round() as usize;
        lines.push(format!("received SNR  {} ({received:.2} dB)", significant(quality.received_snr, 5)));
        for (limit, name) in
            [(setting.optimal_snr(), "the best linear scheme"), (setting.snr_bound(), "snr_bound")]
        {
            let gap = to_db(limit) - received;
            if gap.is_finite() {
                lines.push(format!("              {:.2} dB below {name}", gap.max(0.0) + 0.0));
            }
        }
        lines.push(format!(
            "power  [{:.<BAR$}] {:.1}% cancels, {:.1}% message",
            "#".repeat(filled),
            100.0 * quality.gamma,
            100.0 * (1.0 - quality.gamma)
        ));
    } else {
        lines.push("F leaves no power for the message here".into());
        lines.push(format!(
            "the lowest usable snr is {} dB; see redesign",
            scheme.lowest_usable_snr(feedback_var)
        ));
    }

    lines.push(String::new());
    let rows = scheme.f.iter().take(SHOWN).enumerate();
    lines.extend(rows.map(|(i, row)| line(if i == 0 { "F" } else { " " }, row)));
    lines.push(line("q", &scheme.q));
    lines.push(if scheme.g == scheme.q { "g  equals q".into() } else { line("g", &scheme.g) });
    if uses > SHOWN {
        lines.push(format!("(the first {SHOWN} of {uses} uses; export has them all)"));
    }
    Portrait { lines, dots: Vec::new() }
}

fn line(name: &str, entries: &[f64]) -> String {
    entries
        .iter()
        .take(SHOWN)
        .fold(name.into(), |line, entry| format!("{line} {:>9}", significant(*entry, 3)))
}
