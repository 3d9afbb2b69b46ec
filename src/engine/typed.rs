//! Values as people type them: `10dB`, `1e6`, `0,9`, `16-QAM`, `0.7+0.7j`, `-2:0.5:1`, `90s`.
//!
//! An error is the cause alone; the caller adds the key and the value.

use crate::math::Complex;

/// The most values in one list or range.
pub const MOST_VALUES: usize = 10_000;

pub type Parsed<T> = Result<T, String>;

/// A key in its one spelling: `Fading-Var` and `fading var` are `fading_var`.
pub fn key(text: &str) -> String {
    text.trim().to_lowercase().replace(['-', ' '], "_")
}

/// What is left of a choice without case and separators: `16-QAM` is `16qam`.
pub fn word(text: &str) -> String {
    text.chars()
        .filter(|c| !c.is_whitespace() && !"-_\u{2013}".contains(*c))
        .collect::<String>()
        .to_lowercase()
}

/// Lower case, with typographic minus signs as ASCII and without `unit` at the end.
fn bare(text: &str, unit: &str) -> String {
    let text = text.trim().to_lowercase().replace(['\u{2212}', '\u{2013}'], "-");
    text.strip_suffix(&unit.to_lowercase()).unwrap_or(&text).trim().to_owned()
}

/// Whether `separator` cuts the digits into thousands, as in `1,000,000`.
fn is_grouped(text: &str, separator: char) -> bool {
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    text.trim_start_matches(['-', '+']).split_once(separator).is_some_and(|(head, rest)| {
        (1..=3).contains(&head.len())
            && digits(head)
            && !head.starts_with('0')
            && rest.split(separator).all(|group| group.len() == 3 && digits(group))
    })
}

/// A finite number, with or without its unit.
pub fn real(text: &str, unit: &str) -> Parsed<f64> {
    let text = bare(text, unit);
    if is_grouped(&text, ',') {
        return Err(
            "is ambiguous: its comma may mark decimals or thousands; write a point, or no separator".into()
        );
    }
    let number = text.replacen(',', ".", 1).parse::<f64>().ok().filter(|number| number.is_finite());
    number.ok_or_else(|| "is not a number".into())
}

/// A whole number, which may have an exponent or thousands separators.
pub fn whole(text: &str, unit: &str) -> Parsed<i128> {
    let mut text = bare(text, unit);
    if is_grouped(&text, '.') && text.matches('.').count() == 1 {
        return Err("is ambiguous: its point may mark decimals or thousands; write digits alone".into());
    }
    for separator in [',', '.', '_', '\'', ' ', '\u{a0}', '\u{202f}'] {
        if is_grouped(&text, separator) {
            text = text.replace(separator, "");
        }
    }
    text.parse().or_else(|_| match real(&text, "") {
        Ok(number) if number.fract() == 0.0 => Ok(number as i128),
        _ => Err("is not a whole number".into()),
    })
}

pub fn flag(text: &str) -> Parsed<bool> {
    match word(text).as_str() {
        "true" | "yes" | "on" | "1" => Ok(true),
        "false" | "no" | "off" | "0" => Ok(false),
        _ => Err("is neither true nor false".into()),
    }
}

/// `0.7`, `0.7+0.7j` or `-2i`.
pub fn complex(text: &str) -> Parsed<Complex> {
    if let Ok(number) = real(text, "") {
        return Ok(number.into());
    }
    let text = bare(text, "").replace([' ', '(', ')', '*'], "");
    let number = text.parse::<Complex>().ok().filter(|number| number.is_finite());
    number.ok_or_else(|| "is not a number such as 0.7 or 0.7+0.7j".into())
}

/// The items of a list. Where there are semicolons they separate, and commas are decimal commas.
pub fn items(text: &str) -> impl Iterator<Item = &str> {
    let text = text.trim().trim_start_matches('[').trim_end_matches(']');
    text.split(if text.contains(';') { ';' } else { ',' }).map(str::trim).filter(|item| !item.is_empty())
}

/// A value, a range `start:step:stop` with the stop included, or a list of either.
pub fn reals(text: &str, unit: &str) -> Parsed<Vec<f64>> {
    let mut values = Vec::new();
    for item in items(text) {
        match item.split(':').map(|part| real(part, unit)).collect::<Parsed<Vec<_>>>()?[..] {
            [value] => values.push(value),
            [start, step, stop] => values.extend(range(start, step, stop)?),
            _ => return Err("is not a range start:step:stop".into()),
        }
        if values.len() > MOST_VALUES {
            return Err(too_many());
        }
    }
    if values.is_empty() { Err("is empty".into()) } else { Ok(values) }
}

fn too_many() -> String {
    format!("has more than {MOST_VALUES} values")
}

fn range(start: f64, step: f64, stop: f64) -> Parsed<impl Iterator<Item = f64>> {
    let steps = (stop - start) / step + 1e-9;
    if step == 0.0 || steps < 0.0 {
        return Err("has a step that never reaches its stop (write start:step:stop)".into());
    }
    if steps > MOST_VALUES as f64 {
        return Err(too_many());
    }
    Ok((0..=steps as usize).map(move |index| on_grid(start + index as f64 * step, step)))
}

/// Rounds away the error of repeated steps, so that 0.1 + 0.2 is the 0.3 that someone else typed.
pub fn on_grid(value: f64, step: f64) -> f64 {
    let decimals = (9.0 - step.abs().log10().floor()).clamp(0.0, 300.0) as usize;
    format!("{value:.decimals$}").parse().unwrap_or(value) + 0.0
}

/// Seconds, from `90`, `90s`, `10 min` or `1h30m`.
pub fn seconds(text: &str) -> Parsed<f64> {
    let total = real(text, "").ok().or_else(|| {
        let text = bare(text, "");
        let (mut rest, mut total) = (text.as_str(), 0.0);
        while !rest.is_empty() {
            let (amount, tail) = rest.split_at(rest.find(char::is_alphabetic)?);
            let (unit, tail) = tail.split_at(tail.find(|c: char| !c.is_alphabetic()).unwrap_or(tail.len()));
            let length = match unit {
                "ms" => 1e-3,
                "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
                "m" | "min" | "mins" | "minute" | "minutes" => 60.0,
                "h" | "hr" | "hour" | "hours" => 3600.0,
                "d" | "day" | "days" => 86400.0,
                _ => return None,
            };
            total += real(amount, "").ok()? * length;
            rest = tail;
        }
        Some(total)
    });
    total.filter(|total| *total > 0.0 && total.is_finite()).ok_or_else(|| "is not a positive time".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_as_people_write_them() {
        assert_eq!(
            ["10dB", " 10 DB", "10,0", "1e1", "+10"].map(|text| real(text, "dB")),
            [const { Ok(10.0) }; 5]
        );
        assert_eq!(real("\u{2212}0,001", ""), Ok(-0.001));
        for text in ["1e6", "1,000,000", "1_000_000", "1.000.000", "1000000.0"] {
            assert_eq!(whole(text, ""), Ok(1_000_000));
        }
        assert_eq!(complex("0.7 - 0.5i"), Ok(Complex::new(0.7, -0.5)));
        assert_eq!(["90", "1.5m", "1m30s", "90 seconds"].map(seconds), [const { Ok(90.0) }; 4]);
    }

    #[test]
    fn what_is_ambiguous_or_not_finite_is_refused() {
        assert!(real("1,234", "").unwrap_err().contains("ambiguous"));
        assert!(whole("2.000", "").unwrap_err().contains("ambiguous"));
        assert!(real("nan", "").is_err() && complex("inf").is_err() && whole("2.5", "").is_err());
    }

    #[test]
    fn ranges_include_their_stop_and_land_on_typed_values() {
        assert_eq!(reals("-0.3:0.1:0.3", ""), Ok(vec![-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3]));
        assert_eq!(reals("0,5;1,5", ""), Ok(vec![0.5, 1.5]));
        assert_eq!(reals("9,4:-2:0", ""), Ok(vec![9.0, 4.0, 2.0, 0.0]));
        assert!(["0:0:1", "1:1:0", "0:1e-9:1", "0:1", ""].iter().all(|text| reals(text, "").is_err()));
    }
}
