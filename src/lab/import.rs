//! Importing files. Everything is read and checked before anything is stored.

use super::{Lab, Monitor, work};
use crate::catalog::Packed;
use crate::catalog::entry::{Entry, Identity, checked_name};
use crate::engine::{param::Scope, params::Params};
use crate::error::{Result, input, require};
use crate::exchange::incoming::{self, Incoming};
use crate::exchange::{bits, decode, json};
use crate::family::{Effort, Family};
use crate::host;
use rayon::prelude::*;
use serde::Serialize;
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

const MOST_BYTES: u64 = 256 * decode::MEBIBYTE;

#[derive(Clone, Default)]
pub struct Options {
    /// The family of a table of bits, or of entries that name none.
    pub family: Option<&'static dyn Family>,
    /// Whether a table of bits is a generator matrix.
    pub generator: bool,
    pub name: Option<String>,
    pub tags: Vec<String>,
    /// Scenario and code keys, and `snr`, which override what the files say.
    pub params: Params,
}

#[derive(Clone, Debug, Serialize)]
pub struct Imported {
    pub id: String,
    pub name: String,
    pub family: &'static str,
    pub new: bool,
}

/// An entry that is ready to store.
struct Arrival {
    packed: Packed,
    /// Whether its origin is only this import's, which an entry that is stored already does not need.
    made_up_origin: bool,
    warnings: Vec<String>,
}

impl Lab {
    pub(crate) fn import_files(
        &self,
        paths: &[PathBuf],
        options: &Options,
        monitor: &dyn Monitor,
    ) -> Result<Vec<Imported>> {
        let mut arrivals = Vec::new();
        for path in paths {
            let place =
                if path == Path::new("-") { "standard input".into() } else { path.display().to_string() };
            let warn = |warning: &str| monitor.warn(&format!("{place}: {warning}"));
            let read = read_file(path, options, &warn).map_err(|error| error.at(&place))?;
            read.iter().flat_map(|arrival| &arrival.warnings).for_each(|warning| warn(warning));
            arrivals.extend(read);
        }
        require!(
            options.name.is_none() || arrivals.len() == 1,
            "name: one name cannot serve {} codes",
            arrivals.len()
        );
        let store = |Arrival { mut packed, made_up_origin, .. }| {
            packed.without(false, made_up_origin && self.catalog.is_removed(&packed.id)?.is_some());
            let stored = self.catalog.store(&packed)?;
            self.catalog.restore(&packed.id)?;
            if stored.name != packed.name() {
                monitor.warn(&format!(
                    "the name `{}` belongs to another entry, so this one is `{}`",
                    packed.name(),
                    stored.name
                ));
            }
            Ok(Imported { id: packed.id, name: stored.name, family: packed.family, new: stored.is_new })
        };
        self.catalog.write(|| arrivals.into_iter().map(store).collect())
    }
}

fn read_file(path: &Path, options: &Options, warn: &dyn Fn(&str)) -> Result<Vec<Arrival>> {
    let file = decode::read(path, MOST_BYTES)?;
    let stem =
        path.file_stem().filter(|stem| *stem != "-").map_or("imported".into(), |stem| stem.to_string_lossy());
    let source = Source {
        stem: stem.trim(),
        file: &path.file_name().unwrap_or_default().to_string_lossy(),
        time: host::now(),
    };
    let is_json = file.text.contains('{') && file.text.contains("\":")
        || path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"));
    if !is_json && !file.text.trim_start().starts_with('{') {
        let family = options
            .family
            .ok_or_else(|| input!("it is not JSON; for a table of codewords, give --family block"))?;
        let table = bits::parse(&file.text)?;
        let code = family.code_from_bits(&table.rows, options.generator)?;
        table.skipped.iter().for_each(|skipped| warn(&format!("passed over {skipped}")));
        return Ok(vec![admit(
            Incoming::bare(Identity { family, code, scenario: Params::new() }),
            options,
            &source,
        )?]);
    }
    require!(!options.generator, "--generator is for a table of bits, but this is JSON");
    if file.guessed {
        warn("it is not Unicode, and was read as Windows-1252; check any accented names and notes");
    }
    let text = json::without_comments(file.text);
    let admitted = incoming::split(&text)?.into_par_iter().map(|(place, text)| {
        incoming::entry(text, options.family)
            .and_then(|code| admit(code, options, &source))
            .map_err(|error| error.at(place))
    });
    // Collected in order, so that the fault reported is the first in the file.
    admitted.collect::<Vec<_>>().into_iter().collect()
}

struct Source<'a> {
    stem: &'a str,
    file: &'a str,
    time: String,
}

/// The design point that a file or a flag gives, else the family's default.
pub fn design_snr(family: &dyn Family, given: Option<&Value>) -> Result<f64> {
    let param = family.info().schema(Scope::Search).require("snr")?;
    let snr = given.filter(|snr| !snr.is_null()).map_or(Ok(param.default_value()), |snr| param.read(snr))?;
    Ok(snr.as_f64().unwrap_or_default())
}

fn admit(mut code: Incoming, options: &Options, source: &Source) -> Result<Arrival> {
    let family = code.identity.family;
    let mut params = options.params.clone();
    let snr = design_snr(family, params.remove("snr").or(code.snr).as_ref())?;
    let code_keys = family.info().schema(Scope::Code);
    let (amendments, scenario) = (
        params.filtered(|key, _| code_keys.find(key).is_some()),
        params.filtered(|key, _| code_keys.find(key).is_none()),
    );
    let amended = if amendments.is_empty() {
        code.identity.code.clone()
    } else {
        family.amend(&code.identity.code, &code_keys.read(&amendments)?)?
    };
    let identity = Identity::new(family, &amended, &code.identity.scenario.merged(&scenario))?;

    let name = options.name.clone().or(code.names.first().cloned()).unwrap_or_else(|| source.stem.into());
    let mut warnings = family
        .info()
        .schema(Scope::Analyze)
        .idle_keys(&params, &identity.setting(Scope::Analyze, &Params::new())?.params);
    let edited = code.intact == Some(false) || identity.code != code.identity.code;
    if edited && !code.curves.is_empty() {
        warnings.push(format!("`{name}` is not the code that its id names (it was edited, or its numbers were rounded), so its curves were left out (delete the id to keep them)"));
        code.curves.clear();
    }
    // Figures in a file are believed only where they cannot be had at once, and only for the very entry that they were of.
    let same_entry = code.intact == Some(true) && identity.id() == code.identity.id();
    let mut metrics = work::design_metrics(&identity, snr, Effort::Quick);
    if same_entry && code.metrics.get("snr") == Some(snr) {
        let fresh = std::mem::replace(&mut metrics, code.metrics);
        for (key, value) in fresh.iter().filter(|(_, value)| !value.is_null()) {
            metrics.set(key, value.clone());
        }
        metrics.fill_values_from(&fresh);
    }
    let made_up_origin = code.origins.is_empty() || edited || identity.id() != code.identity.id();
    if made_up_origin {
        code.origins = vec![
            json!({"origin": "import", "file": source.file, "release": host::RELEASE, "host": host::name(), "time": source.time}),
        ];
    }
    let mut entry = Entry::new(identity, checked_name("name", &name)?, metrics);
    entry.names.extend(code.names.into_iter().skip(1));
    let entry = Entry {
        origins: code.origins,
        tags: [code.tags, options.tags.clone()].concat(),
        note: code.note,
        ..entry
    };
    Ok(Arrival { packed: Packed::new(entry, &code.curves)?, made_up_origin, warnings })
}
