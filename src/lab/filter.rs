//! The filter of `list`, `export` and the Catalog screen: free text, and terms such as `family:ld tx:2 tag:paper`.

use crate::catalog::listing::{Summary, Traits};
use crate::engine::param::{self, Scope};
use crate::engine::{params::Params, typed};
use crate::error::{Result, input, require};
use crate::family;
use crate::text::{excerpt, suggestion};
use serde_json::Value;
use std::cmp::Ordering;
use std::collections::HashMap;
use std::sync::Arc;

const OWN_KEYS: [&str; 9] = ["family", "tag", "name", "id", "is", "size", "rate", "snr", "note"];

enum Term {
    Text(String),
    Name(String),
    Note(String),
    Id(String),
    Tag(String),
    Best,
    Removed,
    /// Something that many entries share: family, size, rate, SNR, a fact or a scenario key.
    Trait(String, String),
}

/// The places in `summaries` of the entries that match every term.
pub fn apply(text: &str, summaries: &[Summary]) -> Result<Vec<usize>> {
    let words = shlex::split(text).unwrap_or_else(|| text.split_whitespace().map(String::from).collect());
    let terms = words.iter().map(|word| term(&word.to_lowercase(), summaries)).collect::<Result<Vec<_>>>()?;
    let removed = terms.iter().any(|term| matches!(term, Term::Removed));
    let mut verdicts: HashMap<*const Traits, bool> = HashMap::new();
    let mut matches = |summary: &Summary| {
        let shared = || {
            terms.iter().all(
                |term| !matches!(term, Term::Trait(key, value) if !has_trait(&summary.traits, key, value)),
            )
        };
        summary.removed == removed
            && *verdicts.entry(Arc::as_ptr(&summary.traits)).or_insert_with(shared)
            && terms.iter().all(|term| has_own(summary, term))
    };
    Ok((0..summaries.len()).filter(|place| matches(&summaries[*place])).collect())
}

fn term(word: &str, summaries: &[Summary]) -> Result<Term> {
    let Some((key, value)) = word.split_once(':') else { return Ok(Term::Text(word.into())) };
    let (key, value) = (typed::key(key), value.to_owned());
    Ok(match (key.as_str(), value.as_str()) {
        ("name", _) => Term::Name(value),
        ("note", _) => Term::Note(value),
        ("id", _) => Term::Id(value),
        ("tag", _) => Term::Tag(value),
        ("is", "best") => Term::Best,
        ("is", "removed") => Term::Removed,
        ("is", _) => {
            return Err(input!("filter: `is:{}` is neither is:best nor is:removed", excerpt(&value)));
        }
        _ => {
            let scenarios =
                family::ALL.iter().flat_map(|family| family.info().schema(Scope::Scenario).params());
            let facts = summaries.iter().flat_map(|summary| summary.traits.facts.iter().map(|(key, _)| key));
            let known = || OWN_KEYS.into_iter().chain(scenarios.clone().map(|param| param.key));
            require!(
                known().chain(facts).any(|known| known == key),
                "filter: `{}` is not {}, a size such as n or tx, or a scenario key{}",
                excerpt(&key),
                OWN_KEYS.join(", "),
                suggestion(&key, known())
            );
            Term::Trait(key, value)
        }
    })
}

/// Whether `text` holds `lowercase`, in any letter case.
fn holds(text: &str, lowercase: &str) -> bool {
    if text.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
        text.contains(lowercase)
    } else {
        text.to_lowercase().contains(lowercase)
    }
}

fn has_own(summary: &Summary, term: &Term) -> bool {
    match term {
        Term::Text(text) => {
            let words =
                summary.names.iter().chain(&summary.tags).chain([&summary.note, &summary.traits.family]);
            summary.id.starts_with(text) || words.into_iter().any(|word| holds(word, text))
        }
        Term::Name(text) => summary.names.iter().any(|name| holds(name, text)),
        Term::Note(text) => holds(&summary.note, text),
        Term::Id(text) => summary.id.starts_with(text),
        Term::Tag(text) => {
            summary.tags.iter().any(|tag| text.is_empty() || (tag.len() == text.len() && holds(tag, text)))
        }
        Term::Best => summary.starred,
        Term::Removed | Term::Trait(..) => true,
    }
}

fn has_trait(traits: &Traits, key: &str, wanted: &str) -> bool {
    let scenario = family::by_name(&traits.family)
        .map(|family| family.info().schema(Scope::Scenario).complete(&traits.scenario));
    let own =
        Params::new().with("size", traits.size.as_str()).with("rate", traits.rate).with("snr", traits.snr);
    let all = scenario.unwrap_or_default().merged(&traits.facts).merged(&own);
    match (key, all.get(key)) {
        ("family", _) => traits.family.starts_with(wanted),
        _ if wanted.is_empty() => all.has(key),
        (_, Value::Number(number)) => {
            let close = |(wanted, number): (f64, f64)| (wanted - number).abs() <= 1e-3 * number.abs();
            typed::real(wanted, "dB").ok().zip(number.as_f64()).is_some_and(close)
        }
        (_, value) => all.has(key) && typed::word(&param::show(value)) == typed::word(wanted),
    }
}

/// What a list can be sorted by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Order {
    /// Oldest first
    #[default]
    Added,
    Name,
    Family,
    Size,
    Rate,
    /// Best first, within each family
    Score,
}

/// Sorts places in `summaries`, keeping equal entries in the order that they were added.
pub fn sort(places: &mut [usize], summaries: &[Summary], order: Order) {
    let by_length = |a: &str, b: &str| (a.len(), a).cmp(&(b.len(), b));
    places.sort_by(|first, second| {
        let (a, b) = (&summaries[*first], &summaries[*second]);
        let family = || a.traits.family.cmp(&b.traits.family);
        let merit = |summary: &Summary| summary.merit().unwrap_or(f64::INFINITY);
        match order {
            Order::Added => Ordering::Equal,
            Order::Name => a.name().cmp(b.name()),
            Order::Family => family(),
            Order::Size => family().then_with(|| by_length(&a.traits.size, &b.traits.size)),
            Order::Rate => a.traits.rate.total_cmp(&b.traits.rate),
            Order::Score => family().then(merit(a).total_cmp(&merit(b))),
        }
        .then(first.cmp(second))
    });
}
