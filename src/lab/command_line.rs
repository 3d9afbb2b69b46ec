//! The command line that would do a thing, safe to paste into a shell.

use super::plan;
use crate::catalog::entry::Entry;
use crate::engine::param::{Kind, Scope};
use crate::engine::{params::Params, schema::Schema};
use crate::text::{inert, shell_word};

/// `taps=2 snr=0:2:10`, for titles.
pub fn pairs(schema: &Schema, params: &Params) -> String {
    params
        .iter()
        .map(|(key, value)| format!("{key}={}", schema.show(key, value)))
        .collect::<Vec<_>>()
        .join(" ")
}

/// `chanlab COMMAND OPERANDS --flag value ..`, from canonical parameters.
pub fn command(
    command: &str,
    operands: &[String],
    schema: &Schema,
    params: &Params,
    more_flags: &[String],
) -> String {
    let mut flags = Vec::new();
    for (param, value) in params.iter().filter_map(|(key, value)| Some((schema.find(key)?, value))) {
        let (flag, text) = (param.flag(), param.show(value));
        flags.push(match param.kind {
            Kind::Flag if value == true => format!("--{flag}"),
            _ if matches!(param.kind, Kind::Flag) || text.starts_with('-') => {
                format!("--{flag}={}", shell_word(&text))
            }
            _ => format!("--{flag} {}", shell_word(&text)),
        });
    }
    flags.extend(more_flags.iter().map(|word| shell_word(word)));
    let quoted: Vec<_> = operands.iter().map(|operand| shell_word(operand)).collect();
    let dashed = operands.iter().any(|operand| operand.starts_with('-'));
    let words = if dashed { [flags, vec!["--".into()], quoted] } else { [quoted, Vec::new(), flags] };
    format!("chanlab {command} {}", words.concat().join(" ")).trim_end().into()
}

/// The command that finds an entry's code again, if a search made it.
pub fn repeat(entry: &Entry) -> Option<String> {
    let (origin, params) = plan::searched(entry).ok()?;
    let schema = entry.identity.family.info().schema(Scope::Search);
    if origin["cut"].is_object() || origin["init"].is_object() {
        // Only the catalog knows where the search was cut short, or what it started from.
        let name = if inert(entry.name()) == entry.name() { entry.name() } else { entry.id() };
        return Some(command("rerun", &[name.into()], schema, &Params::new(), &[]));
    }
    let params =
        schema.effective(&params).filtered(|key, _| !["name", "tag", "threads", "time_limit"].contains(&key));
    Some(command("search", &[entry.family().into()], schema, &params, &[]))
}
