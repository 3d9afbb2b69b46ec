//! From a user's file to text, whatever saved it.

use crate::error::{Result, input, require};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::Read;
use std::path::Path;

pub const MEBIBYTE: u64 = 1 << 20;

pub struct Text {
    /// With every line ending as `\n`.
    pub text: String,
    /// Whether it was not Unicode, so that letters beyond ASCII had to be guessed.
    pub guessed: bool,
}

/// Reads a file, or standard input for `-`.
pub fn read(path: &Path, most_bytes: u64) -> Result<Text> {
    let too_large = || input!("it is larger than the limit of {} MiB", most_bytes / MEBIBYTE);
    let cannot = |error: std::io::Error| input!("cannot read it: {error}");
    let source: Box<dyn Read> = if path == Path::new("-") {
        Box::new(std::io::stdin())
    } else if path.metadata().map_err(cannot)?.len() > most_bytes {
        return Err(too_large());
    } else {
        Box::new(std::fs::File::open(path).map_err(cannot)?)
    };
    let mut bytes = Vec::new();
    source.take(most_bytes + 1).read_to_end(&mut bytes).map_err(cannot)?;
    if bytes.len() as u64 > most_bytes { Err(too_large()) } else { decode(bytes) }
}

pub fn decode(bytes: Vec<u8>) -> Result<Text> {
    require!(
        !bytes.starts_with(b"SQLite format 3"),
        "it is a database; `chanlab merge` takes in another catalog"
    );
    require!(!bytes.starts_with(b"MATLAB "), "it is a binary MATLAB file; save it as JSON or text");
    require!(!bytes.starts_with(b"PK\x03\x04"), "it is a workbook or an archive; save it as CSV or text");
    let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding).or(match bytes[..] {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    });
    let (mut text, guessed) = match marked {
        Some(encoding) => {
            let (text, _, malformed) = encoding.decode(&bytes);
            require!(!malformed, "it starts as {} but is damaged further on", encoding.name());
            (text.into_owned(), false)
        }
        None => match String::from_utf8(bytes) {
            Ok(text) => (text, false),
            Err(not_utf8) => (WINDOWS_1252.decode(not_utf8.as_bytes()).0.into_owned(), true),
        },
    };
    require!(!text.contains('\0'), "it is not text in UTF-8, UTF-16 or Windows-1252");
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    // A second byte-order mark, or the end-of-file mark of DOS.
    text.truncate(text.trim_end_matches(['\u{1a}', '\n']).len());
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    require!(!text.trim().is_empty(), "it is empty");
    Ok(Text { text, guessed })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let utf16 =
            |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
        let saved = [
            "é\n1".into(),
            "\u{feff}é\r\n1\r\n".into(),
            b"\xe9\r1".to_vec(),
            utf16("\u{feff}é\r\n1", u16::to_le_bytes),
            utf16("\u{feff}é\n1", u16::to_be_bytes),
            utf16("é\n1", u16::to_le_bytes),
        ];
        for bytes in saved {
            assert_eq!(decode(bytes).unwrap().text, "é\n1");
        }
    }
}
