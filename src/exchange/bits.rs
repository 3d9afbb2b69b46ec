//! Tables of bits as NumPy, Octave and spreadsheets save them: 0/1 or +1/-1, packed or separated.

use crate::engine::typed;
use crate::error::{Result, input, require};
use crate::text::excerpt;

/// The largest code has 4096 rows of 32 bits; this is far above it in any notation.
const MOST_BYTES: usize = 16 << 20;
const MOST_LINES: usize = 200_000;
const MOST_COLUMNS: usize = 1024;
/// What a spreadsheet puts in a cell that it could not compute. These must not pass for comments.
const FAILED_FORMULAS: [&str; 7] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"];

pub struct Table {
    /// True is bit 1, which is sent as -1.
    pub rows: Vec<Vec<bool>>,
    /// What was passed over, for the user to know.
    pub skipped: Vec<String>,
}

struct Line<'a> {
    number: usize,
    text: &'a str,
    cells: Vec<&'a str>,
}

pub fn parse(text: &str) -> Result<Table> {
    require!(
        text.len() <= MOST_BYTES && text.lines().count() <= MOST_LINES,
        "a table of bits is limited to {} MiB and {MOST_LINES} lines",
        MOST_BYTES >> 20
    );
    require!(
        text.matches("# name:").count() < 2,
        "it holds several Octave variables; save the one matrix alone"
    );
    let mut lines = lines_of(text)?;
    if text.contains("# ndims: 2") {
        lines = unfold_columns(lines)?;
    }
    let width =
        lines.last().map_or(0, |line| line.cells.iter().filter_map(|cell| levels(cell)).flatten().count());
    let titles: Vec<_> =
        lines.drain(..lines.iter().take_while(|line| is_title(line, width)).count()).collect();
    let mut skipped: Vec<_> = titles
        .iter()
        .map(|line| format!("line {} (`{}`) as a heading", line.number, excerpt(line.text)))
        .collect();
    require!(!lines.is_empty(), "it has no rows of bits");
    if has_row_labels(&lines, titles.last()) {
        skipped.push("the first column as row labels".into());
        lines.iter_mut().for_each(|line| line.cells = line.cells[1..].to_vec());
    }
    Ok(Table { rows: to_bits(&lines)?, skipped })
}

/// The rows that have anything in them. A matrix typed in brackets may have several on one line.
fn lines_of(text: &str) -> Result<Vec<Line<'_>>> {
    fn without_comment(line: &str) -> &str {
        line.split(['#', '%']).next().and_then(|line| line.split("//").next()).unwrap_or_default().trim()
    }
    let last = text.lines().map(without_comment).rfind(|line| !line.is_empty()).unwrap_or_default();
    let bracketed = last.trim_end_matches([';', ')']).ends_with(']');
    let mut lines = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        if let Some(mark) = FAILED_FORMULAS.iter().find(|mark| line.contains(**mark)) {
            return Err(input!("line {number}: `{mark}` is not 0, 1, +1 or -1"));
        }
        for row in without_comment(line).split(|symbol| bracketed && ";]".contains(symbol)) {
            let text = row
                .rsplit(|symbol| bracketed && symbol == '[')
                .next()
                .unwrap_or_default()
                .trim_start_matches(')');
            let cells = split(text);
            require!(
                cells.len() <= MOST_COLUMNS,
                "line {number}: more than the limit of {MOST_COLUMNS} columns"
            );
            require!(lines.len() < MOST_LINES, "line {number}: more than the limit of {MOST_LINES} rows");
            lines.extend((!cells.is_empty()).then_some(Line { number, text, cells }));
        }
    }
    Ok(lines)
}

/// The cells of a row. Beside other separators, or within a cell's quotes, a comma is a decimal comma.
fn split(row: &str) -> Vec<&str> {
    let quotes_cells = row.matches('"').count() > 2;
    let row =
        row.trim_matches(|c: char| c.is_whitespace() || ",;".contains(c) || (c == '"' && !quotes_cells));
    let spaced_decimals = row.contains(' ')
        && row.split_whitespace().all(|cell| cell.matches(',').count() == 1 && !cell.ends_with(','));
    let separator = [';', '\t', '|', ',']
        .into_iter()
        .find(|separator| row.contains(*separator) && !(spaced_decimals && *separator == ','));
    let mut quoted = false;
    let cells = row.split(|symbol: char| {
        quoted ^= quotes_cells && symbol == '"';
        !quoted && separator.map_or(symbol.is_whitespace(), |separator| symbol == separator)
    });
    // Spreadsheets guard leading zeros as '0011 or ="0011".
    let bare = cells.map(|cell| cell.trim_matches(|c: char| c.is_whitespace() || "\"'=".contains(c)));
    bare.filter(|cell| separator.is_some() || !cell.is_empty()).take(MOST_COLUMNS + 1).collect()
}

/// Octave saves logical and integer matrices as their size, then one entry a line, column by column.
fn unfold_columns(lines: Vec<Line>) -> Result<Vec<Line>> {
    let size: Vec<usize> =
        lines.first().iter().flat_map(|line| &line.cells).filter_map(|cell| cell.parse().ok()).collect();
    let entries = lines.get(1..).unwrap_or_default();
    let fits = |rows: usize, columns: usize| {
        rows > 0 && columns > 0 && rows.checked_mul(columns) == Some(entries.len())
    };
    match size[..] {
        [rows, columns] if fits(rows, columns) && entries.iter().all(|line| line.cells.len() == 1) => {
            let cells = |row| entries.iter().skip(row).step_by(rows).map(|line| line.cells[0]).collect();
            Ok((0..rows).map(|row| Line { cells: cells(row), ..entries[row] }).collect())
        }
        _ => Err(input!("its Octave header does not match its {} entries", entries.len())),
    }
}

/// Whether the cells count upward from 0 or 1, far enough not to be bits.
fn counts_up<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let numbers: Option<Vec<f64>> = cells.map(|cell| typed::real(cell, "").ok()).collect();
    numbers.is_some_and(|numbers| {
        matches!(numbers[..], [0.0, _, _, ..] | [1.0, _, ..])
            && numbers.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
    })
}

/// A row that is mostly bits, or that holds a whole word of `width` bits, is data with a slip in it and never a
/// heading: passing over it would change the code.
fn is_title(line: &Line, width: usize) -> bool {
    if width > 1 && line.text.split(|symbol| !"01".contains(symbol)).any(|run| run.len() == width) {
        return false;
    }
    let is_data = |cell: &&&str| {
        let digits = cell.chars().filter(|c| "01+-".contains(*c)).count();
        typed::real(cell, "").is_ok()
            || levels(cell).is_some()
            || (line.cells.len() == 1 && 2 * digits >= cell.len())
    };
    let words = line
        .cells
        .iter()
        .any(|cell| cell.chars().filter(|c| c.is_alphabetic()).count() > 2 && !is_data(&cell));
    let data = line.cells.iter().filter(is_data).count();
    counts_up(line.cells.iter().copied())
        || data == 0
        || (words && line.cells.iter().filter(|cell| levels(cell).is_some()).count() < 2)
}

fn has_row_labels(lines: &[Line], header: Option<&Line>) -> bool {
    // Two rows numbered 0 and 1 look like bits, so there only the header can tell.
    let is_index = |header: &Line| {
        header.text.starts_with([',', ';'])
            || ["", "index", "row", "message"].contains(&header.cells[0].to_lowercase().as_str())
    };
    let firsts = || lines.iter().map(|line| line.cells[0]);
    let named = |cell: &str| cell.starts_with(char::is_alphabetic) && levels(cell).is_none();
    lines.iter().all(|line| line.cells.len() > 1)
        && (counts_up(firsts())
            || (header.is_some_and(is_index) && firsts().eq(["0", "1"]))
            || (lines.len() > 1 && firsts().all(named)))
}

/// What a cell holds, as 0, 1 or -1: one value, or several if it is packed.
fn levels(cell: &str) -> Option<Vec<i8>> {
    let packed = |zero: char, one: char, values: [i8; 2]| -> Option<Vec<i8>> {
        let level = |c| [zero, one].iter().position(|symbol| *symbol == c).map(|which| values[which]);
        cell.chars().map(level).collect::<Option<Vec<_>>>().filter(|levels| !levels.is_empty())
    };
    packed('0', '1', [0, 1]).or_else(|| packed('+', '-', [1, -1])).or_else(|| {
        let value = match cell.to_lowercase().as_str() {
            "true" => 1.0,
            "false" => 0.0,
            number => number.replace(',', ".").replace('\u{2212}', "-").parse().ok()?,
        };
        [0.0, 1.0, -1.0].contains(&value).then(|| vec![value as i8])
    })
}

fn to_bits(lines: &[Line]) -> Result<Vec<Vec<bool>>> {
    let is_sign = |cell: &&str| cell.chars().all(|symbol| "+-".contains(symbol)) && !cell.is_empty();
    if let Some(signs) = lines.iter().find(|line| line.cells.iter().any(is_sign)) {
        let only_signs = lines.iter().all(|line| line.cells.iter().all(is_sign));
        require!(only_signs, "line {}: a bare + or - among numbers is not a bit", signs.number);
    }
    let mut rows: Vec<Vec<i8>> = Vec::new();
    for Line { number, cells, .. } in lines {
        let mut row = Vec::new();
        for cell in cells {
            let levels = levels(cell)
                .ok_or_else(|| input!("line {number}: `{}` is not 0, 1, +1 or -1", excerpt(cell)))?;
            require!(
                levels.len() == 1 || cells.len() == 1,
                "line {number}: `{}` is packed but has other cells beside it; keep one word a line and nothing else",
                excerpt(cell)
            );
            row.extend(levels);
        }
        if let Some(first) = rows.first() {
            let hint = if cells.len() == 1 {
                "; a spreadsheet drops leading zeros unless the column is text"
            } else {
                ""
            };
            require!(
                row.len() == first.len(),
                "line {number}: {} bits, but line {} has {}{hint}",
                row.len(),
                lines[0].number,
                first.len()
            );
        }
        rows.push(row);
    }
    let line_with = |level| rows.iter().position(|row| row.contains(&level)).map(|row| lines[row].number);
    let one = match (line_with(0), line_with(-1)) {
        (Some(zero), Some(minus)) => {
            return Err(input!(
                "line {zero} has a 0 and line {minus} a -1: write bits as 0/1 or as +1/-1, not both"
            ));
        }
        (_, Some(_)) => -1,
        _ => 1,
    };
    Ok(rows.iter().map(|row| row.iter().map(|level| *level == one).collect()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(text: &str) -> Result<Vec<String>> {
        let word = |row: &Vec<bool>| row.iter().map(|bit| if *bit { '1' } else { '0' }).collect();
        Ok(parse(text)?.rows.iter().map(word).collect())
    }

    #[test]
    fn every_way_of_saving_gives_the_same_words() {
        for text in [
            "001\n110\n011",
            "Code (3,2) of 2026\ncodeword\n\n\"001\"\n'110\n=\"011\"",
            "0 0 1\n1 1 0 # second\n0 1 1",
            "b0,b1,b2\n0,0,1,\n1,1,0,\n,,,\n0,1,1,",
            ",0,1,2\n0,0,0,1\n1,1,1,0\n2,0,1,1",
            "sep=;\n1,0;1,0;-1,0\n-1,0;-1,0;1,0\n1,0;-1,0;-1,0",
            "1,0 1,0 -1,0\n-1,0 -1,0 1,0\n1,0 -1,0 -1,0",
            "+1\t+1\t-1\n-1\t-1\t+1\n+1\t-1\t-1",
            "++-\n--+\n+--",
            "\"0,0\",\"0,0\",\"1,0\"\n\"1,0\",\"1,0\",\"0,0\"\n\"0,0\",\"1,0\",\"1,0\"",
            "\"0,0,1\"\n\"1,1,0\"\n\"0,1,1\"",
            "G = [001\n110\n011];",
            "[0 0 1;1 1 0;0 1 1]",
            "array([[0, 0, 1], [1, 1, 0],\n [0, 1, 1]])",
            "0.0e+00 0.0e+00 1.0e+00\n1.0e+00 1.0e+00 0.0e+00\n0.0e+00 1.0e+00 1.0e+00",
            "[0, 0, 1;\n 1, 1, 0;\n 0, 1, 1]",
            "w1,FALSE,FALSE,TRUE\nw2,TRUE,TRUE,FALSE\nw3,FALSE,TRUE,TRUE",
            "# name: c\n# type: bool matrix\n# ndims: 2\n 3 3\n 0\n 1\n 0\n 0\n 1\n 1\n 1\n 0\n 1",
        ] {
            assert_eq!(words(text), Ok(vec!["001".into(), "110".into(), "011".into()]), "{text}");
        }
    }

    #[test]
    fn an_index_of_two_rows_is_told_from_bits_by_its_header() {
        assert_eq!(words(",0,1,2\n0,0,0,1\n1,1,1,0"), Ok(vec!["001".into(), "110".into()]));
        assert_eq!(words("a,b,c,d\n0,0,0,1\n1,1,1,0"), Ok(vec!["0001".into(), "1110".into()]));
    }

    #[test]
    fn what_could_be_misread_is_refused_with_its_line() {
        let faults = [
            ("101\n11", "line 2: 2 bits, but line 1 has 3; a spreadsheet drops leading zeros"),
            ("0O1\n110", "line 1: `0O1`"),
            ("001 (first row)\n110", "line 1: `001` is packed"),
            ("0,x,1\n1,1,0", "line 1: `x`"),
            ("0,,1\n1,1,0", "line 1: ``"),
            ("0 1 1\n1 -1 1", "not both"),
            ("#N/A,0,1\n1,1,0", "line 1: `#N/A`"),
            ("-,-,-\n1,1,-1", "line 1: a bare + or -"),
            ("00 0011\n01 0101", "line 1: `00` is packed"),
        ];
        for (text, fault) in faults {
            let error = words(text).unwrap_err().to_string();
            assert!(error.contains(fault), "{text}: {error}");
        }
    }
}
