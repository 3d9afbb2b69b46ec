//! Spec files: flat keys in TOML or JSON, which give the same parameters as flags.

use super::{decode, json};
use crate::engine::{params::Params, typed};
use crate::error::{Result, input, require};
use crate::text::excerpt;
use serde_json::Value;
use std::path::Path;

pub fn read(path: &Path) -> Result<Params> {
    decode::read(path, decode::MEBIBYTE)
        .and_then(|file| parse(&file.text))
        .map_err(|error| error.at(path.display()))
}

pub fn parse(text: &str) -> Result<Params> {
    let as_json = json::without_comments(text.into());
    let fields = if as_json.trim_start().starts_with('{') {
        json::parse(&as_json)?
            .as_object()
            .into_iter()
            .flatten()
            .map(|(key, value)| (key.clone(), value.clone()))
            .collect()
    } else {
        toml_fields(text).or_else(|error| loose_fields(text).ok_or(error))?
    };
    let mut params = Params::new();
    for (key, value) in fields {
        require!(!params.has(&typed::key(&key)), "the key `{}` appears twice", excerpt(&key));
        params.set(&key, value);
    }
    Ok(params)
}

fn toml_fields(text: &str) -> Result<Vec<(String, Value)>> {
    let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        input!("line {}: not valid TOML: {}", before.matches('\n').count() + 1, error.message())
    })?;
    Ok(table.into_iter().map(|(key, value)| (key, from_toml(value))).collect())
}

/// Reads `key = value` lines whose values are typed as on a command line, without TOML's quotes: `snr = 10dB`.
fn loose_fields(text: &str) -> Option<Vec<(String, Value)>> {
    let mut fields = Vec::new();
    for line in text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let (key, value) = line.split_once('=')?;
        let value = match toml_fields(&format!("value = {}", value.trim())) {
            Ok(mut parsed) => parsed.pop()?.1,
            Err(_) if value.contains(['"', '\'', '[', '{', '\u{201c}', '\u{2018}']) => return None,
            Err(_) => Some(value.split(" #").next()?.trim()).filter(|value| !value.is_empty())?.into(),
        };
        fields.push((key.trim().trim_matches('"').to_owned(), value));
    }
    Some(fields)
}

fn from_toml(value: toml::Value) -> Value {
    match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) if number.is_finite() => number.into(),
        toml::Value::Boolean(flag) => flag.into(),
        toml::Value::Array(items) => items.into_iter().map(from_toml).collect(),
        toml::Value::Table(table) => table.into_iter().map(|(key, value)| (key, from_toml(value))).collect(),
        other => other.to_string().into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn toml_json_and_unquoted_values_give_the_same_keys() {
        let expected = Params::new().with("fading_var", 0.5).with("snr", "10dB");
        for text in [
            "# title\nfading_var = 0.5\nsnr = \"10dB\"",
            "Fading-Var = 0.5 # note\n\nSNR = 10dB # note",
            "// title\n{\"FADING_VAR\": 0.5, \"snr\": \"10dB\",}",
        ] {
            assert_eq!(parse(text), Ok(expected.clone()));
        }
    }

    #[test]
    fn a_fault_is_named_with_its_line() {
        assert!(parse("n = 3\nk = [1,").unwrap_err().to_string().starts_with("line 2"));
        assert!(parse("n = 3\nN = 4").unwrap_err().to_string().contains("twice"));
    }
}
