//! One parameter, declared once. Flags, help, spec files, forms, validation and the docs all read this.

use super::array::{Array, is_nothing, listed};
use super::params::Params;
use super::typed::{self, Parsed};
use crate::error::{Result, input};
use crate::text::{exact, excerpt, suggestion};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;

/// The largest count that every JSON reader holds exactly.
pub const MOST_COUNT: i64 = 1 << 53;

/// What a key describes, which decides the commands that take it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scope {
    /// A field of the code itself, which any command may override.
    Code,
    /// Where the code is used. It is stored with the code, and any command may override it.
    Scenario,
    /// A key of `search`. It hides a code or scenario key of the same name there.
    Search,
    Analyze,
    Simulate,
}

impl Scope {
    pub const ALL: [Self; 5] = [Self::Code, Self::Scenario, Self::Search, Self::Analyze, Self::Simulate];

    pub fn name(self) -> &'static str {
        match self {
            Self::Code => "code",
            Self::Scenario => "scenario",
            Self::Search => "search",
            Self::Analyze => "analyze",
            Self::Simulate => "simulate",
        }
    }
}

/// The values that a key takes, and their form in JSON.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    /// `least`, `least + step`, .. up to `most`.
    Whole {
        least: i64,
        most: i64,
        step: i64,
    },
    Real(Bound<f64>, Bound<f64>),
    /// A list of reals within limits, typed as a value, a list or a range.
    Reals(f64, f64),
    Choice(&'static [&'static str]),
    Flag,
    /// A complex number, vector or matrix: an [`Array`]. The family checks its shape and limits, stated here.
    Complex(&'static str),
    /// A list of strings. The family checks them; the text says what is allowed.
    Words(&'static str),
    /// Any text; this says what it is.
    Text(&'static str),
    Seconds,
    Seed,
}

/// When a key has an effect.
#[derive(Clone, Copy, Debug)]
pub struct Condition {
    /// Completes "it applies only when ..".
    pub text: &'static str,
    pub holds: fn(&Params) -> bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Param {
    pub key: &'static str,
    pub scope: Scope,
    pub kind: Kind,
    /// The default as a user would type it. A released default never changes: ids depend on it.
    pub default: &'static str,
    /// The word that leaves the key unset (null), such as `auto` or `none`, if it may be.
    pub unset: Option<&'static str>,
    pub unit: &'static str,
    pub help: &'static str,
    pub condition: Option<Condition>,
}

impl Kind {
    pub const COUNT: Self = Self::whole(1, MOST_COUNT);

    pub const fn whole(least: i64, most: i64) -> Self {
        Self::Whole { least, most, step: 1 }
    }

    pub const fn real(least: f64, most: f64) -> Self {
        Self::Real(Included(least), Included(most))
    }

    /// Above 0, up to `most`.
    pub const fn positive(most: f64) -> Self {
        Self::Real(Excluded(0.0), Included(most))
    }

    /// What is allowed, in words.
    pub fn limits(&self) -> String {
        match *self {
            Self::Whole { least, most: MOST_COUNT, .. } => format!("at least {least}"),
            Self::Whole { least, most, step: 1 } => format!("{least} to {most}"),
            Self::Whole { least, most, step } => format!("{least} to {most} in steps of {step}"),
            Self::Real(Included(least), Included(most)) => format!("{} to {}", exact(least), exact(most)),
            Self::Real(least, most) => {
                let side = |bound, closed, open| match bound {
                    Included(limit) => Some(format!("{closed} {}", exact(limit))),
                    Excluded(limit) => Some(format!("{open} {}", exact(limit))),
                    Unbounded => None,
                };
                let sides = [side(least, "at least", "above"), side(most, "at most", "below")];
                sides.into_iter().flatten().collect::<Vec<_>>().join(", ")
            }
            Self::Reals(least, most) => format!("{least} to {most}, as 5, 0,5,10 or start:step:stop"),
            Self::Choice(choices) => choices.join(", "),
            Self::Flag => "true, false".into(),
            Self::Complex(limits) | Self::Words(limits) | Self::Text(limits) => limits.into(),
            Self::Seconds => "a time such as 90s, 10m or 2h".into(),
            Self::Seed => "0 to 2^64 - 1".into(),
        }
    }
}

impl Param {
    pub const fn new(
        scope: Scope,
        key: &'static str,
        kind: Kind,
        default: &'static str,
        help: &'static str,
    ) -> Self {
        Self { key, scope, kind, default, unset: None, unit: "", help, condition: None }
    }

    /// Lets the key be unset by this word, which may also be its default.
    pub const fn or_unset(self, word: &'static str) -> Self {
        Self { unset: Some(word), ..self }
    }

    pub const fn unit(self, unit: &'static str) -> Self {
        Self { unit, ..self }
    }

    /// Says when the key has an effect. Otherwise it is hidden in forms, draws a warning if given, and does not
    /// keep curves from pooling, so the condition must never be false where the key changes a result.
    pub const fn only_when(self, text: &'static str, holds: fn(&Params) -> bool) -> Self {
        Self { condition: Some(Condition { text, holds }), ..self }
    }

    pub fn applies(&self, params: &Params) -> bool {
        self.condition.is_none_or(|condition| (condition.holds)(params))
    }

    pub fn flag(&self) -> String {
        self.key.replace('_', "-")
    }

    /// What is allowed, in words.
    pub fn limits(&self) -> String {
        match self.unset {
            Some(word) => format!("{}; or {word}", self.kind.limits()),
            None => self.kind.limits(),
        }
    }

    pub fn default_value(&self) -> Value {
        self.read(&self.default.into()).expect("a test reads every declared default")
    }

    /// Checks a value from a flag, a form or a file, and puts it in canonical form.
    pub fn read(&self, value: &Value) -> Result<Value> {
        let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        if let Some(word) = self.unset
            && (is_nothing(value) || [word, "", "null"].contains(&typed::word(&text).as_str()))
        {
            return Ok(Value::Null);
        }
        self.convert(value, &text).map_err(|cause| {
            let hint = match self.kind {
                Kind::Choice(choices) => suggestion(&text, choices.iter().copied()),
                _ => String::new(),
            };
            input!("{}: `{}` {cause} (allowed: {}){hint}", self.key, excerpt(&text), self.limits())
        })
    }

    fn convert(&self, value: &Value, text: &str) -> Parsed<Value> {
        let within =
            |inside: bool, value: Value| if inside { Ok(value) } else { Err("is out of range".into()) };
        match self.kind {
            Kind::Whole { least, most, step } => {
                let number = typed::whole(text, self.unit)?.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
                within((least..=most).contains(&number) && (number - least) % step == 0, number.into())
            }
            Kind::Real(least, most) => {
                let number = typed::real(text, self.unit)?;
                within((least, most).contains(&number), json!(number + 0.0))
            }
            Kind::Reals(least, most) => {
                let mut numbers = typed::reals(&text.replace('"', ""), self.unit)?;
                let mut seen = std::collections::HashSet::new();
                numbers.iter_mut().for_each(|number| *number += 0.0);
                numbers.retain(|number| seen.insert(number.to_bits()));
                within(numbers.iter().all(|number| (least..=most).contains(number)), numbers.into())
            }
            Kind::Choice(choices) => {
                let found = choices.iter().find(|choice| typed::word(choice) == typed::word(text));
                found.map(|choice| json!(choice)).ok_or_else(|| "is not a choice".into())
            }
            Kind::Flag => typed::flag(text).map(Value::from),
            Kind::Complex(_) => read_complex(value),
            Kind::Words(_) => {
                let item = |item: &Value| item.as_str().map_or_else(|| item.to_string(), str::to_owned);
                let joined = listed(value).iter().map(item).collect::<Vec<_>>().join(",");
                let words = joined.split([',', ';', ' ', '[', ']', '"']).filter(|word| !word.is_empty());
                Ok(words.collect())
            }
            Kind::Text(_) if value.is_string() || value.is_number() => Ok(text.trim().into()),
            Kind::Text(_) => Err("is not text".into()),
            Kind::Seconds => typed::seconds(text).map(Value::from),
            Kind::Seed => {
                let seed = u64::try_from(typed::whole(text, "")?);
                seed.map(Value::from).map_err(|_| "is out of range".into())
            }
        }
    }

    /// A canonical value as a user would type it.
    pub fn show(&self, value: &Value) -> String {
        match (value, self.kind) {
            (Value::Null, _) => self.unset.unwrap_or("none").into(),
            (_, Kind::Seconds) => format!("{}s", show(value)),
            (Value::Array(values), Kind::Reals(..)) if values.len() > 3 => {
                let at = |index: usize| values[index].as_f64().unwrap_or_default();
                let step = typed::on_grid(at(1) - at(0), at(1) - at(0));
                let range = [at(0), step, at(values.len() - 1)].map(exact).join(":");
                if self.read(&range.as_str().into()).as_ref() == Ok(value) { range } else { show(value) }
            }
            _ => show(value),
        }
    }
}

/// A real number stays a plain number; anything else becomes `{"re", "im"}`.
fn read_complex(value: &Value) -> Parsed<Value> {
    let value = match value.as_str().map(str::trim) {
        Some(text) if text.starts_with(['{', '[']) => {
            serde_json::from_str(text).map_err(|error| format!("is not JSON: {error}"))?
        }
        Some(text) => text.into(),
        None => value.clone(),
    };
    let mut array = Array::read(&value, "it").map_err(|error| format!("cannot be read: {error}"))?;
    if let [number] = array.data[..] {
        if number.im == 0.0 {
            return Ok(json!(number.re + 0.0));
        }
        array.shape.clear();
    }
    Ok(array.to_json())
}

/// Any canonical value as a user would type it.
pub fn show(value: &Value) -> String {
    match value {
        Value::Null => "none".into(),
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => exact(number.as_f64().unwrap_or_default()),
        Value::Array(items) => items.iter().map(show).collect::<Vec<_>>().join(","),
        _ => match (value["re"].as_f64(), value["im"].as_f64()) {
            (Some(re), Some(im)) => format!("{}{}{}j", exact(re), if im < 0.0 { "" } else { "+" }, exact(im)),
            _ => value.to_string(),
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn param(kind: Kind) -> Param {
        Param::new(Scope::Scenario, "key", kind, "", "")
    }

    #[test]
    fn a_refusal_names_the_key_the_value_and_what_is_allowed() {
        let refusal = |kind, text: &str| param(kind).read(&text.into()).unwrap_err().to_string();
        assert_eq!(refusal(Kind::whole(1, 4), "9"), "key: `9` is out of range (allowed: 1 to 4)");
        assert_eq!(
            refusal(Kind::Choice(&["ml", "glrt"]), "glrr"),
            "key: `glrr` is not a choice (allowed: ml, glrt); did you mean `glrt`?"
        );
    }

    #[test]
    fn what_is_shown_reads_back() {
        let typed = [
            (Kind::Complex(""), "0.7-0.7j"),
            (Kind::Complex(""), r#"{"re":[1.0,0.5],"im":[0.0,2.0]}"#),
            (Kind::Reals(-5.0, 5.0), "-2:0.1:1"),
            (Kind::Reals(-5.0, 5.0), "0,1,2,4"),
            (Kind::Words(""), "557,663"),
            (Kind::Seconds, "90s"),
            (Kind::real(0.0, 1.0), "1e-12"),
        ];
        for (kind, text) in typed {
            assert_eq!(param(kind).show(&param(kind).read(&text.into()).unwrap()), text);
        }
    }
}
