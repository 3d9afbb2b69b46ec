//! Numbers and users' words, made fit to show.

/// A number to `digits` significant digits: plain near 1, else with an exponent.
pub fn significant(value: f64, digits: usize) -> String {
    if value.fract() == 0.0 && value.abs() < 1e7 {
        return format!("{}", value + 0.0);
    }
    let scientific = format!("{value:.*e}", digits - 1);
    match scientific.parse::<f64>() {
        Ok(rounded) if (0.01..1e6).contains(&rounded.abs()) => rounded.to_string(),
        _ => scientific,
    }
}

/// A round number, such as the label of an axis, without trailing zeros.
pub fn brief(value: f64, digits: usize) -> String {
    exact(format!("{value:.*e}", digits - 1).parse().unwrap_or(value))
}

/// The shortest text that reads back as the same number.
pub fn exact(value: f64) -> String {
    if value == 0.0 || (1e-4..1e15).contains(&value.abs()) {
        format!("{}", value + 0.0)
    } else {
        format!("{value:e}")
    }
}

/// A length of time such as `42s`, `3m05s` or `2d04h`.
pub fn duration(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match whole {
        0..60 => format!("{whole}s"),
        60..3600 => format!("{}m{:02}s", whole / 60, whole % 60),
        3600..86400 => format!("{}h{:02}m", whole / 3600, whole % 3600 / 60),
        _ => format!("{}d{:02}h", whole / 86400, whole % 86400 / 3600),
    }
}

/// Text that cannot drive a terminal: control and direction characters are shown as `?`.
pub fn inert(text: &str) -> String {
    let steers = |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars()
        .map(|c| {
            if matches!(c, '\n' | '\t') {
                ' '
            } else if steers(c) {
                '?'
            } else {
                c
            }
        })
        .collect()
}

/// The start of a long text, for quoting in a message.
pub fn excerpt(text: &str) -> String {
    const MOST: usize = 60;
    match text.char_indices().nth(MOST) {
        Some((end, _)) => format!("{}...", inert(&text[..end])),
        None => inert(text),
    }
}

/// `; did you mean X?` for the known word nearest to a mistyped one, or nothing if none is near.
pub fn suggestion<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let typed = excerpt(typed).to_lowercase();
    known
        .into_iter()
        .map(|word| (strsim::jaro_winkler(&typed, &word.to_lowercase()), word))
        .filter(|(likeness, _)| *likeness > 0.75)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map_or_else(String::new, |(_, word)| format!("; did you mean `{}`?", inert(word)))
}

/// One word of a POSIX shell command line.
pub fn shell_word(word: &str) -> String {
    let plain = |c: char| c.is_ascii_alphanumeric() || "-_.,:/=+@%".contains(c);
    if !word.is_empty() && word.chars().all(plain) {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

/// `1 code`, `2 codes`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_their_significant_digits() {
        let shown = [1.893886e-11, 0.042546, 263.32, 12.0, -0.0].map(|value| significant(value, 3));
        assert_eq!(shown, ["1.89e-11", "0.0425", "263", "12", "0"]);
    }

    #[test]
    fn escape_sequences_are_disarmed() {
        assert_eq!(inert("a\x1b[2Jb\u{9b}\nc"), "a?[2Jb? c");
    }

    proptest::proptest! {
        #[test]
        fn a_shell_reads_a_quoted_word_back(word in "[^\\x00]*") {
            proptest::prop_assert_eq!(shlex::split(&shell_word(&word)), Some(vec![word]));
        }
    }
}
