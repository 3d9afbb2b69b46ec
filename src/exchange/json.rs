//! JSON text: read with comments forgiven but repeated keys refused, and written for people to read.

use crate::error::{Error, Result, input};
use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value, value::RawValue};
use std::cell::Cell;
use std::fmt::{self, Write};

/// The most numbers, strings and containers in one entry or spec. The largest code has about 270,000.
const MOST_VALUES: usize = 2_000_000;
/// The most entries in one file.
const MOST_ITEMS: usize = 200_000;

/// Blanks comments and trailing commas, leaving every other character where it is.
pub fn without_comments(text: String) -> String {
    let mut bytes = text.into_bytes();
    let (mut at, mut last_comma) = (0, None);
    while let Some(&byte) = bytes.get(at) {
        let length_to = |end: &[u8]| {
            bytes[at..].windows(end.len()).position(|window| window == end).map(|found| found + end.len())
        };
        let comment = match (byte, bytes.get(at + 1)) {
            (b'#', _) | (b'/', Some(b'/')) => length_to(b"\n").unwrap_or(bytes.len() - at),
            (b'/', Some(b'*')) => match length_to(b"*/") {
                Some(length) => length,
                None => break,
            },
            _ => 0,
        };
        bytes[at..at + comment].iter_mut().filter(|byte| **byte != b'\n').for_each(|byte| *byte = b' ');
        if comment == 0 && !byte.is_ascii_whitespace() {
            if let (b']' | b'}', Some(comma)) = (byte, last_comma) {
                bytes[comma] = b' ';
            }
            last_comma = (byte == b',').then_some(at);
        }
        at += comment.max(1);
        if byte == b'"' {
            while bytes.get(at).is_some_and(|byte| *byte != b'"') {
                at += if bytes[at] == b'\\' { 2 } else { 1 };
            }
            at += 1;
        }
    }
    String::from_utf8(bytes).expect("whole characters were replaced by ASCII")
}

fn invalid(error: serde_json::Error) -> Error {
    input!("{}{error}", if error.is_data() { "" } else { "not valid JSON: " })
}

/// Parses a value of limited size, at most 128 levels deep.
pub fn parse(text: &str) -> Result<Value> {
    let mut parser = serde_json::Deserializer::from_str(text);
    let value = Strict { left: &Cell::new(MOST_VALUES) }.deserialize(&mut parser).map_err(invalid)?;
    parser.end().map_err(invalid)?;
    Ok(value)
}

/// The members of an object, or of a list (whose keys are empty), with their values still text.
pub fn members(text: &str) -> Result<Vec<(String, &str)>> {
    let mut parser = serde_json::Deserializer::from_str(text);
    let members = de::Deserializer::deserialize_any(&mut parser, Members).map_err(invalid)?;
    parser.end().map_err(invalid)?;
    Ok(members)
}

struct Members;

impl Members {
    fn gather<'de, E: de::Error>(
        mut next: impl FnMut() -> Result<Option<(String, &'de RawValue)>, E>,
    ) -> Result<Vec<(String, &'de str)>, E> {
        let mut members = Vec::new();
        while let Some((key, value)) = next()? {
            if members.len() == MOST_ITEMS {
                return Err(E::custom(format!("more than the limit of {MOST_ITEMS} entries")));
            }
            members.push((key, value.get()));
        }
        Ok(members)
    }
}

impl<'de> Visitor<'de> for Members {
    type Value = Vec<(String, &'de str)>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an entry or a list of entries")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        Self::gather(|| Ok(items.next_element()?.map(|value| (String::new(), value))))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Self::Value, A::Error> {
        Self::gather(|| fields.next_entry())
    }
}

/// Builds a `Value` as serde_json does, but counts its parts and does not let a repeated key replace the first.
#[derive(Clone, Copy)]
struct Strict<'a> {
    left: &'a Cell<usize>,
}

impl<'de> DeserializeSeed<'de> for Strict<'_> {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        let too_many = || de::Error::custom(format!("more than the limit of {MOST_VALUES} values"));
        self.left.set(self.left.get().checked_sub(1).ok_or_else(too_many)?);
        deserializer.deserialize_any(self)
    }
}

macro_rules! visit_scalars {
    ($($method:ident($scalar:ty)),*) => {
        $(fn $method<E>(self, scalar: $scalar) -> Result<Value, E> {
            Ok(scalar.into())
        })*
    };
}

impl<'de> Visitor<'de> for Strict<'_> {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("JSON")
    }

    visit_scalars!(visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| items.next_element_seed(self).transpose()).collect()
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Value, A::Error> {
        let mut object = Map::new();
        while let Some(key) = fields.next_key::<String>()? {
            if object.contains_key(&key) {
                return Err(de::Error::custom(format!(
                    "the key `{}` appears twice",
                    crate::text::excerpt(&key)
                )));
            }
            object.insert(key, fields.next_value_seed(self)?);
        }
        Ok(object.into())
    }
}

/// Indented JSON in ASCII, with each list of plain values on one line. Being ASCII, it reads the same in any
/// locale and cannot steer a terminal.
pub fn pretty(value: &Value, depth: usize) -> String {
    let mut text = String::new();
    write_value(value, depth, &mut text);
    text
}

fn write_value(value: &Value, depth: usize, text: &mut String) {
    let members: Vec<(Option<&String>, &Value)> = match value {
        Value::Object(fields) if !fields.is_empty() => {
            fields.iter().map(|(key, value)| (Some(key), value)).collect()
        }
        Value::Array(items) if items.iter().any(|item| item.is_array() || item.is_object()) => {
            items.iter().map(|item| (None, item)).collect()
        }
        flat => return write_ascii(&flat.to_string(), text),
    };
    let (open, close) = if value.is_object() { ('{', '}') } else { ('[', ']') };
    for (index, (key, member)) in members.into_iter().enumerate() {
        let _ = write!(text, "{}\n{}", if index == 0 { open } else { ',' }, "  ".repeat(depth + 1));
        if let Some(key) = key {
            write_ascii(&format!("{}: ", Value::from(key.as_str())), text);
        }
        write_value(member, depth + 1, text);
    }
    let _ = write!(text, "\n{}{close}", "  ".repeat(depth));
}

fn write_ascii(json: &str, text: &mut String) {
    for unit in json.encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte @ ..0x7f) => text.push(byte.into()),
            _ => drop(write!(text, "\\u{unit:04x}")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn comments_and_trailing_commas_are_forgiven_outside_strings() {
        let text = "// é\n{\"a\": [1, /* 2, */ 3,], # x\n \"b\": \"// \\\" ,]\",\n}";
        assert_eq!(parse(&without_comments(text.into())), Ok(json!({"a": [1, 3], "b": "// \" ,]"})));
    }

    #[test]
    fn a_repeated_key_and_deep_nesting_are_refused() {
        assert!(parse(r#"{"a": 1, "a": 2}"#).unwrap_err().to_string().contains("`a` appears twice"));
        assert!(parse(&"[".repeat(100_000)).unwrap_err().to_string().contains("recursion limit"));
    }

    proptest::proptest! {
        #[test]
        fn what_is_written_reads_back_exactly(text in ".*", number in proptest::num::f64::NORMAL) {
            let value = json!({&text: [[number, 1], {}], "list": [text]});
            let written = pretty(&value, 0);
            proptest::prop_assert!(written.is_ascii());
            proptest::prop_assert_eq!(parse(&without_comments(written)), Ok(value));
        }
    }
}
