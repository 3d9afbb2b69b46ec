//! Real and complex arrays as they appear in JSON: nested lists, or `{"re": .., "im": ..}` of them.

use super::typed;
use crate::error::{Result, input, require};
use crate::math::Complex;
use crate::text::{excerpt, suggestion};
use nalgebra::DMatrix;
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value, json};

/// A rectangular array of finite numbers, row-major. A single number has the empty shape.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    pub shape: Vec<usize>,
    pub data: Vec<Complex>,
}

impl Array {
    /// Reads an array. `path` names it in messages.
    pub fn read(value: &Value, path: &str) -> Result<Self> {
        if !value.is_object() {
            let mut array = Self { shape: shape_of(value), data: Vec::new() };
            gather(value, &array.shape, &mut Vec::new(), path, &mut array.data)?;
            return Ok(array);
        }
        let parts = Fields::read(value, path, &["re", "im"])?;
        let mut array = Self::read(parts.required("re")?, &format!("{path}.re"))?;
        if let Some(im) = parts.optional("im") {
            let im = Self::read(im, &format!("{path}.im"))?;
            require!(
                im.shape == array.shape,
                "{path}: re has shape {:?} but im has {:?}",
                array.shape,
                im.shape
            );
            for (number, im) in array.data.iter_mut().zip(im.data) {
                *number += Complex::new(-im.im, im.re);
            }
        }
        Ok(array)
    }

    /// The dimensions longer than one: all that survives MATLAB's `jsonencode`.
    pub fn squeezed_shape(&self) -> Vec<usize> {
        self.shape.iter().copied().filter(|length| *length != 1).collect()
    }

    /// The entries, if none has an imaginary part.
    pub fn real(&self) -> Option<Vec<f64>> {
        self.data.iter().map(|number| (number.im == 0.0).then_some(number.re)).collect()
    }

    /// The array as a `size` x `size` matrix, if it is one.
    pub fn square_matrix(&self, size: usize) -> Option<DMatrix<Complex>> {
        let fits = self.shape == [size, size] || (size == 1 && self.data.len() == 1);
        fits.then(|| DMatrix::from_row_slice(size, size, &self.data))
    }

    /// `{"re": .., "im": ..}`.
    pub fn to_json(&self) -> Value {
        json!({"re": self.part(|number| number.re), "im": self.part(|number| number.im)})
    }

    /// One part of every entry, as nested lists.
    pub fn part(&self, take: fn(&Complex) -> f64) -> Value {
        fn nest(shape: &[usize], data: &[Complex], take: fn(&Complex) -> f64) -> Value {
            match shape.split_first() {
                None => json!(take(&data[0]) + 0.0),
                Some((length, inner)) => {
                    data.chunks(data.len() / length).map(|row| nest(inner, row, take)).collect()
                }
            }
        }
        nest(&self.shape, &self.data, take)
    }
}

impl<'de> Deserialize<'de> for Array {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::read(&Value::deserialize(deserializer)?, "array").map_err(serde::de::Error::custom)
    }
}

fn shape_of(value: &Value) -> Vec<usize> {
    std::iter::successors(value.as_array(), |items| items.first()?.as_array()).map(Vec::len).collect()
}

fn gather(
    value: &Value,
    shape: &[usize],
    at: &mut Vec<usize>,
    path: &str,
    data: &mut Vec<Complex>,
) -> Result<()> {
    let place = |at: &[usize]| at.iter().fold(path.to_owned(), |place, index| format!("{place}[{index}]"));
    match (value, shape) {
        (Value::Array(items), _) if items.is_empty() => return Err(input!("{} is empty", place(at))),
        (Value::Array(items), [length, inner @ ..]) if items.len() == *length => {
            for (index, item) in items.iter().enumerate() {
                at.push(index);
                gather(item, inner, at, path, data)?;
                at.pop();
            }
        }
        (Value::Array(_), _) | (_, [_, ..]) => {
            return Err(input!(
                "{} is ragged: it differs in length or depth from the first of its kind",
                place(at)
            ));
        }
        (_, []) => {
            let number = match value {
                Value::String(text) => typed::complex(text).ok(),
                Value::Object(_) => {
                    Array::read(value, &place(at))?.data.try_into().ok().map(|[number]: [_; 1]| number)
                }
                other => other.as_f64().map(Complex::from),
            };
            let shown = || excerpt(&value.to_string());
            data.push(number.ok_or_else(|| input!("{} is {}, not a finite number", place(at), shown()))?);
        }
    }
    Ok(())
}

/// The fields of a JSON object, in any letter case. A field that is not known is an error, never ignored.
pub struct Fields<'a> {
    path: &'a str,
    found: Vec<(String, &'a Value)>,
}

impl<'a> Fields<'a> {
    pub fn read(value: &'a Value, path: &'a str, known: &[&str]) -> Result<Self> {
        let object: &Map<_, _> =
            value.as_object().ok_or_else(|| input!("{path} must be an object with {}", known.join(", ")))?;
        let mut found: Vec<(String, _)> = Vec::new();
        for (spelling, value) in object {
            let key = typed::key(spelling);
            require!(
                known.contains(&key.as_str()),
                "{path} has the unknown key `{}` (it takes {}){}",
                excerpt(spelling),
                known.join(", "),
                suggestion(&key, known.iter().copied())
            );
            require!(found.iter().all(|(earlier, _)| *earlier != key), "{path} has `{key}` twice");
            found.push((key, value));
        }
        Ok(Self { path, found })
    }

    /// The field, unless it is absent, null or the empty list that MATLAB writes for null.
    pub fn optional(&self, key: &str) -> Option<&'a Value> {
        self.found.iter().find(|(found, value)| found == key && !is_nothing(value)).map(|(_, value)| *value)
    }

    pub fn required(&self, key: &str) -> Result<&'a Value> {
        self.optional(key).ok_or_else(|| input!("{} lacks `{key}`", self.path))
    }
}

/// Null, or the empty list that MATLAB writes for it.
pub fn is_nothing(value: &Value) -> bool {
    value.is_null() || value.as_array().is_some_and(Vec::is_empty)
}

/// The items of a list; anything else is a list of one, as MATLAB writes it.
pub fn listed(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_complex_matrix_round_trips_row_major() {
        let written =
            json!({"re": [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]], "im": [[0.0, -1.0, 0.0], [0.0, 0.0, 0.5]]});
        let array = Array::read(&written, "a").unwrap();
        assert_eq!((&array.shape[..], array.data[1]), (&[2, 3][..], Complex::new(2.0, -1.0)));
        assert_eq!(array.to_json(), written);
    }

    #[test]
    fn faults_are_named_by_their_path() {
        let fault = |value| Array::read(&value, "a").unwrap_err().to_string();
        assert!(fault(json!([[1, 2], [3]])).starts_with("a[1] is ragged"));
        assert!(fault(json!({"re": [1, null]})).starts_with("a.re[1] is null"));
        assert!(fault(json!({"re": [1, 2], "im": [1]})).contains("shape"));
        assert!(fault(json!({"re": 1, "imag": 2})).contains("did you mean `im`"));
    }
}
