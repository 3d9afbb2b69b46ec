//! A code as people look at it.

use super::code::Code;
use super::scenario::Scenario;
use crate::family::Portrait;
use crate::math::Complex;
use crate::text::{counted, significant};

const MOST_LINES: usize = 44;
const WIDTH: usize = 60;

/// `power` is that of the matrices as stored, which is how they are shown.
pub fn portrait(code: &Code, scenario: &Scenario, power: f64) -> Portrait {
    let size = code.size;
    let mut lines = vec![
        format!(
            "{} over {} and {}",
            counted(size.symbols, "symbol"),
            counted(size.slots, "slot"),
            counted(size.tx, "antenna")
        ),
        format!("rate {} bits per slot, power {}", significant(scenario.rate(), 4), significant(power, 4)),
    ];
    let sends_b = scenario.source.axes_per_symbol() == 2 && code.a != code.b;
    lines.push(match (sends_b, scenario.source.axes_per_symbol()) {
        (true, _) => "X = sum of Re(s) A + j Im(s) B, with a row for each slot".into(),
        (false, 1) => "X = sum of s A, with a row for each slot".into(),
        (false, _) => "X = sum of s A (B = A), with a row for each slot".into(),
    });
    let symbols = code.a.chunks(size.entries()).zip(code.b.chunks(size.entries()));
    for (q, (a, b)) in symbols.enumerate() {
        let mut block = matrix_lines(&format!("A{}", q + 1), a, size.tx);
        if sends_b {
            block.extend(matrix_lines(&format!("B{}", q + 1), b, size.tx));
        }
        if q > 0 && lines.len() + block.len() > MOST_LINES {
            lines.push(format!("and {} more, which `export` writes", size.symbols - q));
            break;
        }
        lines.extend(block);
    }
    Portrait { lines, dots: Vec::new() }
}

/// Rows that are too long continue on the next line.
fn matrix_lines(name: &str, matrix: &[Complex], columns: usize) -> Vec<String> {
    let cells: Vec<_> = matrix.iter().map(|entry| cell(*entry)).collect();
    let width = cells.iter().map(String::len).fold(13, usize::max) + 1;
    let parts = cells.chunks(columns).flat_map(|row| row.chunks(((WIDTH - 4) / width).max(1)).enumerate());
    let line = |(number, (part, cells)): (usize, (usize, &[String]))| {
        let margin = if number == 0 {
            name
        } else if part > 0 {
            "  .."
        } else {
            ""
        };
        cells.iter().fold(format!("{margin:4}"), |line, cell| format!("{line}{cell:>width$}"))
    };
    parts.enumerate().map(line).collect()
}

fn cell(entry: Complex) -> String {
    let (re, im) = (entry.re + 0.0, entry.im + 0.0);
    match re.abs().max(im.abs()) {
        0.0 => "0".into(),
        1e-9..1e3 => format!("{re:.3}{im:+.3}j"),
        _ => format!("{re:.1e}{im:+.1e}j"),
    }
}
