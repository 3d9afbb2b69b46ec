//! MATLAB's level 5 format, uncompressed: one struct variable for each entry.
//!
//! Written here because no crate writes complex arrays that SciPy can load.

use super::Record;
use crate::catalog::curve::StoredCurve;
use crate::engine::{array::Array, metrics::Metrics};
use crate::error::Result;
use crate::math::Complex;
use serde_json::{Map, Value, json};
use std::collections::HashSet;

// Data types and array classes, as numbered in "MAT-File Format" (MathWorks).
const INT8: u32 = 1;
const INT32: u32 = 5;
const UINT32: u32 = 6;
const DOUBLE: u32 = 9;
const MATRIX: u32 = 14;
const UTF16: u32 = 17;
const CELL_CLASS: u32 = 1;
const STRUCT_CLASS: u32 = 2;
const CHAR_CLASS: u32 = 4;
const DOUBLE_CLASS: u32 = 6;
const COMPLEX_FLAG: u32 = 0x800;
/// The room for a name, with its closing zero.
const NAME_BYTES: usize = 64;
const KEYWORDS: &str = "break case catch classdef continue do else elseif end endfor endfunction endif endwhile for \
                        function global if otherwise parfor persistent return spmd switch try until while";

pub fn write(records: impl Iterator<Item = Result<Record>>) -> Result<Vec<u8>> {
    let mut file = format!("{:<116}", "MATLAB 5.0 MAT-file, written by chanlab").into_bytes();
    file.extend([0; 8].iter().chain(&[0, 1]).chain(b"IM"));
    let mut taken = HashSet::new();
    for record in records {
        let (entry, curves) = record?;
        let curve = |curve: &StoredCurve| {
            let mut fields =
                json!({"kind": curve.scope, "params": entry.identity.spell_out(curve.scope, &curve.key)});
            columns(curve).into_iter().for_each(|(key, column)| fields[key] = column);
            fields
        };
        let value = json!({
            "id": entry.id,
            "name": entry.name(),
            "family": entry.family(),
            "code": entry.identity.family.numeric_form(entry.code()),
            "scenario": entry.scenario(),
            "metrics": entry.metrics,
            "curves": curves.iter().map(curve).collect::<Vec<_>>(),
            "provenance": json!(entry.origins).to_string(),
            "tags": entry.tags,
            "note": entry.note,
        });
        file.extend(matrix(&identifier(entry.name(), &mut taken), &value));
    }
    Ok(file)
}

/// A curve's figures, each as an array with a row for each point.
fn columns(curve: &StoredCurve) -> Map<String, Value> {
    let points: Vec<Metrics> = curve.points.iter().map(|point| point.metrics()).collect();
    let mut columns = Map::new();
    for (key, _) in points.iter().flat_map(Metrics::iter).filter(|(key, _)| !["kind", "params"].contains(key))
    {
        columns.entry(key).or_insert_with(|| points.iter().map(|point| point.value(key).clone()).collect());
    }
    let labels = points.iter().map(|point| json!(point)["labels"].clone()).find(|labels| !labels.is_null());
    columns.extend(labels.map(|labels| ("labels".to_owned(), labels)));
    columns
}

/// A valid MATLAB name, not yet in `taken`, as near to `name` as can be.
fn identifier(name: &str, taken: &mut HashSet<String>) -> String {
    let mut stem: String =
        name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).take(NAME_BYTES - 14).collect();
    if !stem.starts_with(|c: char| c.is_ascii_alphabetic())
        || KEYWORDS.split_whitespace().any(|word| word == stem)
    {
        stem.insert_str(0, "code_");
    }
    let mut name = stem.clone();
    for number in taken.len() + 1.. {
        if taken.insert(name.clone()) {
            break;
        }
        name = format!("{stem}_{number}");
    }
    name
}

fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let mut bytes = [&kind.to_le_bytes(), &(data.len() as u32).to_le_bytes(), data].concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

fn matrix(name: &str, value: &Value) -> Vec<u8> {
    let (class, shape, body) = match (value, numbers(value)) {
        (_, Some(array)) => numeric(&array),
        (Value::String(text), _) => {
            // MATLAB counts UTF-16 units and SciPy counts characters; they agree only within the basic plane.
            let units = text.chars().map(|c| u16::try_from(c).unwrap_or(0xfffd));
            let data: Vec<u8> = units.flat_map(u16::to_le_bytes).collect();
            (CHAR_CLASS, vec![usize::from(!data.is_empty()), data.len() / 2], element(UTF16, &data))
        }
        (Value::Array(items), _) => {
            (CELL_CLASS, vec![1, items.len()], items.iter().flat_map(|item| matrix("", item)).collect())
        }
        (Value::Object(fields), _) => (STRUCT_CLASS, vec![1, 1], structure(fields)),
        _ => (DOUBLE_CLASS, vec![0, 0], element(DOUBLE, &[])),
    };
    let shape: Vec<u8> = shape.iter().flat_map(|length| (*length as i32).to_le_bytes()).collect();
    let flags = [class.to_le_bytes(), [0; 4]].concat();
    element(
        MATRIX,
        &[element(UINT32, &flags), element(INT32, &shape), element(INT8, name.as_bytes()), body].concat(),
    )
}

fn structure(fields: &Map<String, Value>) -> Vec<u8> {
    let mut taken = HashSet::new();
    let padded = |key: &String| format!("{:\0<NAME_BYTES$}", identifier(key, &mut taken)).into_bytes();
    let names: Vec<u8> = fields.keys().flat_map(padded).collect();
    // The length of the names must be in the packed form of an element.
    let name_length = [INT32 | 4 << 16, NAME_BYTES as u32].map(u32::to_le_bytes).concat();
    [name_length, element(INT8, &names), fields.values().flat_map(|field| matrix("", field)).collect()]
        .concat()
}

/// The value as a numeric array, if it is one. A null among numbers is NaN.
fn numbers(value: &Value) -> Option<Array> {
    fn has_text(value: &Value) -> bool {
        value.is_string() || value.as_array().is_some_and(|items| items.iter().any(has_text))
    }
    match value {
        Value::Bool(flag) => Some(Array { shape: Vec::new(), data: vec![f64::from(*flag).into()] }),
        Value::Array(items)
            if !items.is_empty() && items.iter().all(|item| item.is_number() || item.is_null()) =>
        {
            let data = items.iter().map(|item| item.as_f64().unwrap_or(f64::NAN).into()).collect();
            Some(Array { shape: vec![items.len()], data })
        }
        _ if has_text(value) => None,
        _ => Array::read(value, "").ok(),
    }
}

fn numeric(array: &Array) -> (u32, Vec<usize>, Vec<u8>) {
    let mut shape = array.shape.clone();
    shape.resize(shape.len().max(2), 1);
    // MATLAB stores the first index fastest, and we the last.
    let row_major = |mut position: usize| {
        shape.iter().fold(0, |index, length| {
            let coordinate = position % length;
            position /= length;
            index * length + coordinate
        })
    };
    let part = |take: fn(Complex) -> f64| {
        let data =
            (0..array.data.len()).flat_map(|position| take(array.data[row_major(position)]).to_le_bytes());
        element(DOUBLE, &data.collect::<Vec<_>>())
    };
    let (class, body) = match array.real() {
        Some(_) => (DOUBLE_CLASS, part(|number| number.re)),
        None => (DOUBLE_CLASS | COMPLEX_FLAG, [part(|number| number.re), part(|number| number.im)].concat()),
    };
    (class, shape, body)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_become_distinct_identifiers() {
        let mut taken = HashSet::new();
        let names = ["gm-10-5", "gm 10 5", "16qam", "end"].map(|name| identifier(name, &mut taken));
        assert_eq!(names, ["gm_10_5", "gm_10_5_2", "code_16qam", "code_end"]);
    }
}
