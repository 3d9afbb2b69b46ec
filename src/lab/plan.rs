//! From what a user asked for to a checked job. Nothing here writes to the catalog.

use super::job::{Job, Measurement, SearchJob, Subject, Sweep, combination, combination_count};
use super::{Lab, command_line};
use crate::catalog::entry::{Entry, checked_name};
use crate::engine::common::{self, Shard};
use crate::engine::param::{self, Kind, Scope};
use crate::engine::{params::Params, schema::Schema, search::Cut, typed};
use crate::error::{Result, input, require};
use crate::family;
use crate::text::{exact, excerpt};
use serde_json::Value;

const MOST_POINTS: usize = 100_000;
const WHOLE_RUN_KEYS: [&str; 4] = ["seed", "threads", "time_limit", "shard"];

#[derive(Clone)]
pub struct Plan {
    pub job: Job,
    pub title: String,
    pub warnings: Vec<String>,
}

/// Draws a seed if none was given: short enough to type, and to pass through any JSON reader.
fn seeded(params: Params) -> Params {
    match params.get("seed") {
        Value::Null => params.with("seed", rand::random_range(1..1_000_000_000_000u64)),
        _ => params,
    }
}

impl Lab {
    pub(crate) fn plan_search(&self, family: &str, given: &Params) -> Result<Plan> {
        let family = family::by_name(family)?;
        let schema = family.info().schema(Scope::Search);
        let given = schema.read(given)?;
        let params = seeded(schema.complete(&given));
        let init = params
            .get("init")
            .as_str()
            .map(|code| self.entry(code).map_err(|error| error.at("init")))
            .transpose()?;
        if let Some(init) = &init {
            require!(
                init.family() == family.info().name,
                "init: `{}` is a {} code",
                excerpt(init.name()),
                init.family()
            );
        }
        let job = SearchJob {
            family,
            params,
            init: init.map(|init| init.identity.code),
            replay: Cut::default(),
            expected: None,
        };
        let warnings = schema.idle_keys(&given, &job.params);
        Ok(Plan { warnings, ..checked_search(job)? })
    }

    /// One search for each combination of the sweeps, under one tag and one seed.
    pub(crate) fn plan_searches(&self, family: &str, given: &Params, sweeps: &[String]) -> Result<Vec<Plan>> {
        if sweeps.is_empty() {
            return Ok(vec![self.plan_search(family, given)?]);
        }
        let schema = family::by_name(family)?.info().schema(Scope::Search);
        let sweeps = read_sweeps(schema, sweeps)?;
        let mut shared = seeded(schema.read(given)?);
        if shared.get("tag").is_null() {
            shared.set("tag", format!("sweep-{:06x}", rand::random_range(0..1 << 24)));
        }
        let plan = |index| {
            let swept = combination(&sweeps, index);
            let mut params = shared.merged(&swept);
            if let Some(name) = shared.get("name").as_str() {
                params.set(
                    "name",
                    swept.iter().fold(name.to_owned(), |name, (key, value)| {
                        format!("{name}-{key}-{}", param::show(value))
                    }),
                );
            }
            self.plan_search(family, &params).map_err(|error| error.at(format!("at {}", swept.summary())))
        };
        (0..combination_count(&sweeps)).map(plan).collect()
    }

    /// The search that made a code, cut short wherever that was. `given` may set `threads`, `name` and `tag`.
    pub(crate) fn plan_rerun(&self, code: &str, given: &Params) -> Result<Plan> {
        let entry = self.entry(code)?;
        let (origin, params) = searched(&entry)?;
        let family = entry.identity.family;
        let schema = family.info().schema(Scope::Search);
        let repeated = params.filtered(|key, _| !["time_limit", "threads", "name", "tag"].contains(&key));
        let job = SearchJob {
            family,
            params: schema.complete(&repeated.merged(&schema.read(given)?)),
            init: Some(&origin["init"])
                .filter(|init| init.is_object())
                .map(|init| family.read_code(init))
                .transpose()?,
            replay: serde_json::from_value(origin["cut"].clone()).unwrap_or_default(),
            expected: Some(entry.id.clone()),
        };
        Ok(Plan { title: format!("rerun {}", entry.name()), ..checked_search(job)? })
    }

    pub(crate) fn plan_measurement(
        &self,
        scope: Scope,
        codes: &[String],
        given: &Params,
        sweeps: &[String],
    ) -> Result<Plan> {
        let (snr_sweeps, sweeps): (Vec<_>, Vec<_>) =
            sweeps.iter().cloned().partition(|sweep| typed::key(sweep).starts_with("snr="));
        let given = snr_sweeps
            .iter()
            .filter_map(|sweep| sweep.split_once('='))
            .fold(given.clone(), |given, (_, snrs)| given.with("snr", snrs));
        let subjects =
            codes.iter().map(|code| self.subject(code, scope, &given)).collect::<Result<Vec<_>>>()?;
        let mut read = Vec::new();
        for subject in &subjects {
            read = read_sweeps(subject.identity.family.info().schema(scope), &sweeps)?;
        }
        if let Some(sweep) = read.iter().find(|sweep| common::only_steers(&sweep.key)) {
            return Err(input!("sweep: `{}` only steers the run, so there is no curve over it", sweep.key));
        }
        checked_measurement(scope, subjects, read, None)
    }

    /// Reads `CODE` or `CODE@key=value,key=value`. Its own overrides win over `given`.
    pub(crate) fn subject(&self, code: &str, scope: Scope, given: &Params) -> Result<Subject> {
        let (entry, own) = self.entry_with_overrides(code)?;
        if let Some(key) = WHOLE_RUN_KEYS.iter().find(|key| own.has(key)) {
            return Err(input!("{key}: it steers the whole run, so give it as a flag and not after `@`"));
        }
        let overrides = entry.identity.family.info().schema(scope).read(&given.merged(&own))?;
        let label = if own.is_empty() {
            entry.name().into()
        } else {
            format!("{}@{}", entry.name(), own.summary().replace(' ', ","))
        };
        Ok(Subject { label, overrides, ..Subject::new(&entry) })
    }

    pub(crate) fn entry_with_overrides(&self, code: &str) -> Result<(Entry, Params)> {
        // A name may itself hold an `@`.
        let (name, overrides) = match code.rsplit_once('@') {
            Some(parts) if self.catalog.owner(code)?.is_none() => parts,
            _ => return Ok((self.entry(code)?, Params::new())),
        };
        let entry = self.entry(name)?;
        let mut pairs: Vec<(&str, String)> = Vec::new();
        for part in overrides.split(',') {
            match (part.split_once('='), pairs.last_mut()) {
                (Some((key, value)), _) => pairs.push((key, value.into())),
                // A comma within a value, as in `generators=7,5`.
                (None, Some((_, value))) => *value += &format!(",{part}"),
                (None, None) => {
                    return Err(input!("code: `{}` is not CODE@key=value,key=value", excerpt(code)));
                }
            }
        }
        Ok((entry, pairs.into_iter().collect()))
    }
}

/// The record of the search that made an entry, and that search's parameters.
pub fn searched(entry: &Entry) -> Result<(&Value, Params)> {
    let origin = entry.origins.iter().find(|origin| origin["origin"] == "search");
    let origin = origin.ok_or_else(|| {
        input!("`{}` was not made by a search, so there is none to repeat", excerpt(entry.name()))
    })?;
    let schema = entry.identity.family.info().schema(Scope::Search);
    Ok((
        origin,
        schema.resolve(&Params::from_object(&origin["params"])).map_err(|error| error.at("provenance"))?,
    ))
}

fn checked_search(job: SearchJob) -> Result<Plan> {
    let params = &job.params;
    for key in ["name", "tag"] {
        params.get(key).as_str().map(|name| checked_name(key, name)).transpose()?;
    }
    if !job.start()?.outline().random {
        let asked = ["shard", "endless", "init"]
            .into_iter()
            .find(|key| !params.get(key).is_null() && params.get(key) != false);
        if let Some(key) = asked {
            return Err(input!(
                "{key}: this search draws no random numbers, so it has only one start and cannot take --{key}"
            ));
        }
    }
    let schema = job.family.info().schema(Scope::Search);
    let shown = schema.effective(params).filtered(|key, _| !["seed", "threads", "tag"].contains(&key));
    let title = format!("search {} {}", job.family.info().name, command_line::pairs(schema, &shown));
    Ok(Plan { job: Job::Search(job), title: title.trim_end().into(), warnings: Vec::new() })
}

pub(super) fn checked_measurement(
    scope: Scope,
    subjects: Vec<Subject>,
    sweeps: Vec<Sweep>,
    target: Option<f64>,
) -> Result<Plan> {
    let first = subjects.first().ok_or_else(|| input!("name at least one code"))?;
    let schema = first.identity.family.info().schema(scope);
    let steering = seeded(first.overrides.filtered(|key, _| WHOLE_RUN_KEYS.contains(&key)));
    Shard::of(&steering)?;
    let mut words = vec![if target.is_some() { "compare" } else { scope.name() }.to_owned()];
    words.extend(subjects.iter().map(|subject| subject.label.clone()));
    let shown = first.overrides.filtered(|key, _| target.is_none() && !["seed", "threads"].contains(&key));
    words.extend([command_line::pairs(schema, &shown)].into_iter().filter(|pairs| !pairs.is_empty()));
    words.extend(sweeps.iter().map(|sweep| format!("over {}", sweep.key)));

    let job = Measurement { scope, subjects, sweeps, steering, target };
    let (mut points, mut warnings) = (0, Vec::new());
    for index in 0..job.case_count() {
        let subject = &job.subjects[job.subject_of(index)];
        let place = || {
            format!("{} {}", subject.label, combination(&job.sweeps, index).summary()).trim_end().to_owned()
        };
        let case = job.case(index).map_err(|error| error.at(place()))?;
        let snrs: Vec<_> =
            case.snrs.as_ref().map_or(vec![None], |snrs| snrs.iter().copied().map(Some).collect());
        points += snrs.len();
        require!(
            points <= MOST_POINTS,
            "this asks for more than the limit of {MOST_POINTS} points in one run"
        );
        snrs.into_iter().try_for_each(|snr| case.check(scope, snr)).map_err(|error| error.at(place()))?;
        // A comparison passes a whole scenario as overrides, most of which the user never gave.
        if target.is_none() {
            let given = subject.overrides.merged(&case.swept);
            warnings.extend(case.family().info().schema(scope).idle_keys(&given, &case.setting.params));
        }
    }
    warnings.sort();
    warnings.dedup();
    Ok(Plan { job: Job::Measure(job), title: words.join(" "), warnings })
}

/// Reads each `key=1,2` or `key=start:step:stop`.
fn read_sweeps(schema: &Schema, texts: &[String]) -> Result<Vec<Sweep>> {
    let mut sweeps: Vec<Sweep> = Vec::new();
    for text in texts {
        let (key, list) =
            text.split_once('=').ok_or_else(|| input!("sweep: `{}` is not key=values", excerpt(text)))?;
        let param = schema.require(&typed::key(key))?;
        require!(sweeps.iter().all(|sweep| sweep.key != param.key), "sweep: `{}` is swept twice", param.key);
        let mut values = Vec::new();
        for item in typed::items(list) {
            let typed = if item.contains(':') && !matches!(param.kind, Kind::Text(_)) {
                let range = typed::reals(&format!("{item};"), param.unit);
                range
                    .map_err(|cause| input!("sweep: `{}` {cause}", excerpt(text)))?
                    .into_iter()
                    .map(exact)
                    .collect()
            } else {
                vec![item.to_owned()]
            };
            for value in typed {
                values.push(param.read(&value.into())?);
            }
            require!(
                values.len() <= typed::MOST_VALUES,
                "sweep: `{}` has more than {} values",
                param.key,
                typed::MOST_VALUES
            );
        }
        require!(!values.is_empty(), "sweep: `{}` has no values", excerpt(text));
        sweeps.push(Sweep { key: param.key.into(), values });
    }
    require!(
        combination_count(&sweeps) <= typed::MOST_VALUES,
        "the sweeps make more than {} combinations",
        typed::MOST_VALUES
    );
    Ok(sweeps)
}
