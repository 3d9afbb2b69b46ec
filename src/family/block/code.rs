//! A code: its words, and their forms in files.

use crate::engine::array::{Fields, listed};
use crate::error::{Result, input, require};
use crate::text::{counted, excerpt};
use serde_json::{Value, json};
use std::collections::HashMap;

pub const MOST_LENGTH: usize = 32;
pub const MOST_MESSAGE_BITS: usize = 12;

/// A word of n bits. The bit that is sent first is the highest, bit n - 1.
pub type Word = u32;

/// 2^k distinct words, in the order of their messages.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Code {
    pub length: usize,
    pub words: Vec<Word>,
}

/// The word of `length` ones.
pub fn all_ones(length: usize) -> Word {
    Word::MAX >> (MOST_LENGTH - length)
}

/// Word m is the XOR of the rows picked by the bits of m, the lowest bit picking the first row.
pub fn span(rows: &[Word]) -> Vec<Word> {
    let mut words = vec![0];
    for row in rows {
        words.extend_from_within(..);
        let half = words.len() / 2;
        words[half..].iter_mut().for_each(|word| *word ^= row);
    }
    words
}

impl Code {
    pub fn read(value: &Value) -> Result<Self> {
        let items = listed(Fields::read(value, "code", &["codewords"])?.required("codewords")?);
        check_count(items.len()).map_err(|error| error.at("code.codewords"))?;
        let place = |index| format!("code.codewords[{index}]");
        let rows = items.iter().enumerate().map(|(index, item)| {
            read_bits(item).ok_or_else(|| {
                let (place, shown) = (place(index), excerpt(&item.to_string()));
                input!("{place} is {shown}, not a word of bits such as \"0110\" or [0, 1, 1, 0]")
            })
        });
        Self::distinct(&rows.collect::<Result<Vec<_>>>()?, place)
    }

    pub fn from_words(rows: &[Vec<bool>]) -> Result<Self> {
        check_count(rows.len())?;
        Self::distinct(rows, |index| format!("word {}", index + 1))
    }

    pub fn from_generator(rows: &[Vec<bool>]) -> Result<Self> {
        require!(
            (1..=MOST_MESSAGE_BITS).contains(&rows.len()),
            "the generator matrix has {} (allowed: 1 to {MOST_MESSAGE_BITS})",
            counted(rows.len(), "row")
        );
        let words = span(&pack(rows, |index| format!("row {}", index + 1))?);
        if let Some(message) = (1..words.len()).find(|message| words[*message] == 0) {
            let row = message.ilog2() + 1;
            let fault = if message.is_power_of_two() { "all zeros" } else { "a sum of rows before it" };
            return Err(input!(
                "row {row} is {fault}, but the rows of a generator matrix must be independent"
            ));
        }
        Ok(Self { length: rows[0].len(), words })
    }

    fn distinct(rows: &[Vec<bool>], place: impl Fn(usize) -> String) -> Result<Self> {
        let code = Self { words: pack(rows, &place)?, length: rows[0].len() };
        let mut seen = HashMap::new();
        for (index, word) in code.words.iter().enumerate() {
            if let Some(earlier) = seen.insert(word, index) {
                let (place, earlier, word) = (place(index), place(earlier), code.spell(*word));
                return Err(input!("{place} repeats {earlier}, `{word}`, but codewords must be distinct"));
            }
        }
        Ok(code)
    }

    pub fn message_bits(&self) -> usize {
        self.words.len().ilog2() as usize
    }

    fn spell(&self, word: Word) -> String {
        format!("{word:0width$b}", width = self.length)
    }

    pub fn to_json(&self) -> Value {
        json!({"codewords": self.words.iter().map(|word| self.spell(*word)).collect::<Vec<_>>()})
    }

    /// The words as the rows of a 2^k x n matrix of zeros and ones.
    pub fn to_matrix(&self) -> Value {
        let row = |word: &Word| (0..self.length).rev().map(|bit| word >> bit & 1).collect::<Vec<_>>();
        json!({"codewords": self.words.iter().map(row).collect::<Vec<_>>()})
    }

    /// The XOR of each unordered pair of words.
    pub fn differences(&self) -> impl Iterator<Item = Word> {
        let earlier =
            |(index, word): (usize, Word)| self.words[..index].iter().map(move |other| word ^ other);
        self.words.iter().copied().enumerate().flat_map(earlier)
    }

    pub fn min_distance(&self) -> u32 {
        self.differences().map(Word::count_ones).min().unwrap_or(0)
    }

    /// The rows whose [`span`] is this code, if there are any.
    pub fn generator(&self) -> Option<Vec<Word>> {
        let rows: Vec<_> = (0..self.message_bits()).map(|bit| self.words[1 << bit]).collect();
        (span(&rows) == self.words).then_some(rows)
    }

    /// A heading, then the generator matrix or the first words.
    pub fn describe(&self) -> Vec<String> {
        const COLUMNS: usize = 60;
        const MOST_LINES: usize = 16;
        let (n, k, distance) = (self.length, self.message_bits(), self.min_distance());
        let mut lines = vec![format!("({n},{k}) code, minimum distance {distance}")];
        if let Some(rows) = self.generator() {
            lines.push("linear, with the generator rows".into());
            lines.extend(rows.into_iter().map(|row| self.spell(row)));
            return lines;
        }
        let per_line = 1 << (COLUMNS / (n + 1)).ilog2();
        let spell_line =
            |words: &[Word]| words.iter().map(|word| self.spell(*word)).collect::<Vec<_>>().join(" ");
        lines.extend(self.words.chunks(per_line).take(MOST_LINES).map(spell_line));
        if self.words.len() > per_line * MOST_LINES {
            lines.push(format!("and {} more words", self.words.len() - per_line * MOST_LINES));
        }
        lines
    }
}

fn check_count(count: usize) -> Result<()> {
    require!(
        count.is_power_of_two() && (2..=1 << MOST_MESSAGE_BITS).contains(&count),
        "found {}, but a code has 2^k words, with k from 1 to {MOST_MESSAGE_BITS}",
        counted(count, "word")
    );
    Ok(())
}

/// A string of bits, or a list of them. A bare number above 1 is refused: it has lost its leading zeros.
fn read_bits(item: &Value) -> Option<Vec<bool>> {
    let from_number = |bit: &Value| match bit.as_f64() {
        Some(0.0) => Some(false),
        Some(1.0) => Some(true),
        _ => bit.as_bool(),
    };
    match item.as_str() {
        Some(text) => text.trim().chars().map(|bit| bit.to_digit(2).map(|digit| digit == 1)).collect(),
        None => listed(item).iter().map(from_number).collect(),
    }
}

fn pack(rows: &[Vec<bool>], place: impl Fn(usize) -> String) -> Result<Vec<Word>> {
    let pack_row = |(index, row): (usize, &Vec<bool>)| {
        let found = || format!("{} has {}", place(index), counted(row.len(), "bit"));
        require!((1..=MOST_LENGTH).contains(&row.len()), "{} (allowed: 1 to {MOST_LENGTH})", found());
        require!(row.len() == rows[0].len(), "{}, but {} has {}", found(), place(0), rows[0].len());
        Ok(row.iter().fold(0, |word, bit| word << 1 | Word::from(*bit)))
    };
    rows.iter().enumerate().map(pack_row).collect()
}
