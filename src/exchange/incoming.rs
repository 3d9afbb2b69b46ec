//! Reading the exchange document, a bare entry, or a list of entries.

use super::{document::VERSION, json};
use crate::catalog::curve::{Point, Share, StoredCurve};
use crate::catalog::entry::{Identity, checked_name, digest};
use crate::engine::array::{Fields, is_nothing, listed};
use crate::engine::param::{Kind, MOST_COUNT, Param, Scope};
use crate::engine::tally::{Moments, Tally};
use crate::engine::{common::Shard, metrics::Metrics, params::Params, typed};
use crate::error::{Result, input, require};
use crate::family::{self, Family};
use crate::text::{excerpt, suggestion};
use serde::de::DeserializeOwned;
use serde_json::Value;

const ENTRY_KEYS: &[&str] = &[
    "id",
    "name",
    "aliases",
    "family",
    "code",
    "scenario",
    "metrics",
    "curves",
    "provenance",
    "tags",
    "note",
    "run",
];
const RUN_KEYS: &[&str] = &[
    "seed",
    "shard",
    "frames",
    "frame_errors",
    "bits",
    "bit_errors",
    "trials",
    "frame_moments",
    "bit_moments",
    "weight_limit",
    "sums",
];

/// An entry as a file gives it. What it leaves out is empty.
pub struct Incoming {
    pub identity: Identity,
    /// Whether it came with an id, and if so whether that is still the hash of its code and scenario.
    pub intact: Option<bool>,
    pub snr: Option<Value>,
    pub names: Vec<String>,
    pub metrics: Metrics,
    pub curves: Vec<StoredCurve>,
    pub origins: Vec<Value>,
    pub tags: Vec<String>,
    pub note: String,
}

impl Incoming {
    pub fn bare(identity: Identity) -> Self {
        let (names, metrics, curves, origins, tags, note) = Default::default();
        Self { identity, intact: None, snr: None, names, metrics, curves, origins, tags, note }
    }
}

/// The text of each entry in a file, with its JSON path.
pub fn split(text: &str) -> Result<Vec<(String, &str)>> {
    let list = |text, path: &str| -> Result<Vec<_>> {
        if !str::trim_start(text).starts_with('[') {
            return Ok(vec![(if path.is_empty() { "entry" } else { path }.to_owned(), text)]);
        }
        Ok(json::members(text)?
            .into_iter()
            .enumerate()
            .map(|(index, (_, item))| (format!("{path}[{index}]"), item))
            .collect())
    };
    let members = json::members(text)?;
    if !members.iter().any(|(key, _)| ["format", "codes"].contains(&typed::key(key).as_str())) {
        return list(text, "");
    }
    let mut codes = None;
    for (spelling, value) in members {
        match typed::key(&spelling).as_str() {
            "format" => require_format(&json::parse(value)?)?,
            "version" => require_version(&json::parse(value)?)?,
            "codes" if codes.is_none() => codes = Some(list(value, "codes")?),
            "codes" => return Err(input!("the key `codes` appears twice")),
            "$schema" => {}
            key => {
                let hint = suggestion(key, ["format", "version", "codes"]);
                return Err(input!(
                    "the document has the unknown key `{}` (it takes format, version, codes){hint}",
                    excerpt(key)
                ));
            }
        }
    }
    codes.ok_or_else(|| input!("the document lacks `codes`"))
}

fn require_format(format: &Value) -> Result<()> {
    require!(
        format.as_str().map(typed::word).as_deref() == Some("chanlab"),
        "format is {}, not \"chanlab\"",
        excerpt(&format.to_string())
    );
    Ok(())
}

fn require_version(version: &Value) -> Result<()> {
    let version = count("version", version)?;
    require!(
        version <= VERSION,
        "version {version} is from a newer release of chanlab, which reads up to {VERSION} here; upgrade to import it"
    );
    Ok(())
}

/// Reads one entry. `assumed` is the family to take if it names none.
pub fn entry(text: &str, assumed: Option<&'static dyn Family>) -> Result<Incoming> {
    let value = json::parse(text)?;
    let fields = Fields::read(&value, "it", ENTRY_KEYS)?;
    let family = match (fields.optional("family"), assumed) {
        (None, Some(assumed)) => assumed,
        _ => family::by_name(&string("family", fields.required("family")?)?)?,
    };
    let name = family.info().name;
    require!(
        assumed.is_none_or(|assumed| assumed.info().name == name),
        "family is {name}, not the one that --family names"
    );
    let mut scenario = params("scenario", fields.optional("scenario"))?;
    let scenario_snr = scenario.remove("snr");
    family.info().schema(Scope::Scenario).read(&scenario).map_err(|error| error.at("scenario"))?;
    let identity = Identity::new(family, fields.required("code")?, &scenario)?;
    let metrics: Metrics = decoded("metrics", fields.optional("metrics"))?;
    let snr =
        metrics.iter().find(|(key, _)| typed::key(key) == "snr").map(|(_, snr)| snr.clone()).or(scenario_snr);
    let misspelt = metrics
        .iter()
        .map(|(key, _)| key)
        .find(|key| snr.is_none() && strsim::osa_distance(&typed::key(key), "snr") == 1);
    require!(
        misspelt.is_none(),
        "metrics: unknown key `{}`; did you mean `snr`?",
        excerpt(misspelt.unwrap_or_default())
    );
    let words = |key: &str| -> Result<Vec<String>> {
        let given = fields.optional(key).filter(|value| *value != "").map(listed).unwrap_or_default();
        given.iter().map(|word| checked_name(key, &string(key, word)?)).collect()
    };
    let curves = fields.optional("curves").map(listed).unwrap_or_default().iter().enumerate();
    let curves = curves
        .map(|(index, value)| curve(value, &identity).map_err(|error| error.at(format!("curves[{index}]"))));
    Ok(Incoming {
        intact: fields.optional("id").map(|id| id.as_str().map(str::to_lowercase) == Some(identity.id())),
        snr,
        names: [words("name")?, words("aliases")?].concat(),
        curves: curves.collect::<Result<_>>()?,
        origins: origins(fields.optional("provenance"))?,
        tags: words("tags")?,
        note: fields.optional("note").map_or(Ok(String::new()), |note| string("note", note))?,
        identity,
        metrics,
    })
}

fn string(key: &str, value: &Value) -> Result<String> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Number(number) => Ok(number.to_string()),
        _ => Err(input!("{key} is {}, not text", excerpt(&value.to_string()))),
    }
}

fn scalar(key: &'static str, kind: Kind, value: &Value) -> Result<Value> {
    Param::new(Scope::Simulate, key, kind, "", "").read(value)
}

fn count(key: &'static str, value: &Value) -> Result<u64> {
    Ok(scalar(key, Kind::whole(0, MOST_COUNT), value)?.as_u64().unwrap_or_default())
}

fn decoded<T: DeserializeOwned + Default>(key: &str, value: Option<&Value>) -> Result<T> {
    value.map_or(Ok(T::default()), |value| T::deserialize(value).map_err(|error| input!("{key}: {error}")))
}

fn params(key: &str, value: Option<&Value>) -> Result<Params> {
    let fields: serde_json::Map<String, Value> = decoded(key, value)?;
    let params: Params = fields.iter().map(|(key, value)| (key, value.clone())).collect();
    require!(params.iter().count() == fields.len(), "{key} has a key twice, in two spellings");
    Ok(params)
}

fn origins(provenance: Option<&Value>) -> Result<Vec<Value>> {
    let mut first: serde_json::Map<String, Value> = decoded("provenance", provenance)?;
    let others = first.shift_remove("others").filter(|others| !is_nothing(others));
    let all = [first.into()].into_iter().chain(others.iter().flat_map(listed).cloned());
    Ok(all.filter(|origin: &Value| origin.as_object().is_some_and(|fields| !fields.is_empty())).collect())
}

fn curve(value: &Value, identity: &Identity) -> Result<StoredCurve> {
    let fields = Fields::read(value, "it", &["kind", "params", "points"])?;
    let points = fields.optional("points").map(listed).unwrap_or_default();
    let simulated = match fields.optional("kind") {
        Some(kind) => scalar("kind", Kind::Choice(&["simulate", "analyze"]), kind)? == "simulate",
        None => points.iter().any(|point| point.get("frames").or(point.get("runs")).is_some()),
    };
    let scope = if simulated { Scope::Simulate } else { Scope::Analyze };
    let info = identity.family.info();
    let given = params("params", fields.optional("params"))?;
    let setting = info.schema(scope).read(&given).and_then(|given| identity.setting(scope, &given));
    let snr = Kind::real(info.snr_limits.0, info.snr_limits.1);
    let points = points.iter().enumerate().map(|(index, value)| {
        point(value, snr, simulated).map_err(|error| error.at(format!("points[{index}]")))
    });
    Ok(StoredCurve {
        scope,
        key: setting.map_err(|error| error.at("params"))?.key,
        points: points.collect::<Result<_>>()?,
    })
}

fn point(value: &Value, snr: Kind, simulated: bool) -> Result<Point> {
    let mut fields = params("it", Some(value))?;
    let snr = scalar("snr", snr, &fields.remove("snr").ok_or_else(|| input!("it lacks `snr`"))?)?
        .as_f64()
        .unwrap_or_default();
    let mut shares = Vec::new();
    if simulated {
        // Counts with no runs behind them stand as one run, under a seed made from the counts themselves.
        let whole = || {
            let counts = fields.filtered(|key, _| RUN_KEYS.contains(&key));
            let seed = u64::from_str_radix(&digest(&counts.to_json())[..12], 16).unwrap_or_default();
            Params::new().with("seed", seed).merged(&counts).to_json()
        };
        let runs = Some(fields.get("runs").clone()).filter(|runs| !is_nothing(runs)).unwrap_or_else(whole);
        for (index, run) in listed(&runs).iter().enumerate() {
            shares.push(share(run).map_err(|error| error.at(format!("runs[{index}]")))?);
        }
    }
    let mut point = Point { snr, facts: Metrics::default(), shares };
    let derived = point.metrics();
    let facts = fields.filtered(|key, _| key != "runs" && derived.value(key).is_null());
    point.facts = decoded("it", Some(&facts.to_json()))?;
    Ok(point)
}

fn share(value: &Value) -> Result<Share> {
    let fields = Fields::read(value, "it", RUN_KEYS)?;
    let required = |key| count(key, fields.required(key)?);
    let (frames, frame_errors, bits, bit_errors) =
        (required("frames")?, required("frame_errors")?, required("bits")?, required("bit_errors")?);
    let trials = fields.optional("trials").map_or(Ok(frames), |trials| count("trials", trials))?;
    require!(
        (1..=frames).contains(&trials) && frame_errors <= frames && bit_errors <= bits && bits > 0,
        "its counts are impossible: {frame_errors} errors in {frames} frames, {bit_errors} in {bits} bits"
    );
    // Without moments, assume the burstiest errors that the counts allow, which gives the widest interval.
    let moments = |key, errors: u64, items: u64| -> Result<Moments> {
        let worst = Moments {
            sum: errors as f64,
            squares: errors as f64 * errors.min(items.div_ceil(trials)) as f64,
        };
        let moments = decoded::<Option<Moments>>(key, fields.optional(key))?.unwrap_or(worst);
        require!(
            [moments.sum, moments.squares].iter().all(|moment| (0.0..1e40).contains(moment)),
            "{key} is out of range"
        );
        Ok(moments)
    };
    let weight_limit =
        fields.optional("weight_limit").map(|limit| scalar("weight_limit", Kind::real(1.0, 1e9), limit));
    let tally = Tally {
        frame_moments: moments("frame_moments", frame_errors, frames)?,
        bit_moments: moments("bit_moments", bit_errors, bits)?,
        weight_limit: weight_limit.transpose()?.and_then(|limit| limit.as_f64()),
        sums: decoded("sums", fields.optional("sums"))?,
        frames,
        frame_errors,
        bits,
        bit_errors,
        trials,
    };
    let shard =
        fields.optional("shard").map_or(Ok(Shard::WHOLE), |shard| Shard::parse(&string("shard", shard)?))?;
    Ok(Share {
        seed: scalar("seed", Kind::Seed, fields.required("seed")?)?.as_u64().unwrap_or_default(),
        shard,
        tally,
    })
}
