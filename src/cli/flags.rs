//! The flags that come from the families' parameter declarations.
//!
//! A command that takes codes cannot know their family until it has opened the catalog, so it accepts the flags of
//! every family as text, and the lab then checks them against the right one.

use super::args::Cli;
use crate::engine::param::{Kind, Param, Scope};
use crate::engine::{common, params::Params, typed};
use crate::family::{self, Info};
use clap::error::ErrorKind;
use clap::{Arg, ArgMatches, Command, CommandFactory};
use std::ffi::OsString;

/// Starts the id of each such flag, to tell it from the fixed ones.
const PREFIX: &str = "key ";

pub fn command() -> Command {
    let every = |_: &Param| true;
    Cli::command()
        .mut_subcommand("search", |search| {
            search.subcommands(family::ALL.iter().map(|family| search_command(family.info())))
        })
        .mut_subcommand("simulate", |command| command.args(of_all_families(&[Scope::Simulate], every)))
        .mut_subcommand("analyze", |command| {
            let unsharded = ["slurm", "sbatch_arg", "dry_run"]
                .into_iter()
                .fold(command, |command, id| command.mut_arg(id, |arg| arg.hide(true)));
            unsharded.args(of_all_families(&[Scope::Analyze], every))
        })
        .mut_subcommand("compare", |command| {
            command.args(of_all_families(&[Scope::Simulate], |param| {
                !["snr", "floor", "shard"].contains(&param.key)
            }))
        })
        .mut_subcommand("plot", |command| {
            command.args(of_all_families(&[Scope::Simulate, Scope::Analyze], |param| {
                param.key == "snr" || !common::only_steers(param.key)
            }))
        })
        .mut_subcommand("import", |command| {
            let design_point =
                Arg::new(format!("{PREFIX}snr")).long("snr").value_name("DB").allow_hyphen_values(true);
            let keys = of_all_families(&[Scope::Analyze], |param| param.scope != Scope::Analyze);
            command
                .arg(design_point.help("The design point, at which the stored metrics are taken"))
                .args(keys)
        })
        .mut_subcommand("rerun", |command| {
            command.args(
                common::SEARCH
                    .iter()
                    .filter(|param| ["name", "tag", "threads"].contains(&param.key))
                    .map(|param| flag(param, describe(param))),
            )
        })
}

fn search_command(info: &'static Info) -> Command {
    let heading = |param: &Param| match param.scope {
        _ if common::SEARCH.iter().any(|common| common.key == param.key) => "The run",
        Scope::Search => "The search",
        Scope::Code => "The code",
        _ => "The scenario",
    };
    let flags = info
        .schema(Scope::Search)
        .params()
        .iter()
        .map(|param| flag(param, describe(param)).help_heading(heading(param)));
    let presets = info.presets.iter().filter_map(|(_, spec)| {
        let schema = info.schema(Scope::Search);
        let params = schema.read(&crate::exchange::spec::parse(spec).ok()?).ok()?;
        Some(format!(
            "\n  {}",
            crate::lab::command_line::command("search", &[info.name.into()], schema, &params, &[])
        ))
    });
    Command::new(info.name)
        .about(info.title)
        .args(flags)
        .after_help(format!("Examples:{}", presets.collect::<String>()))
}

/// One flag for each key of any family. A key that several families declare differently lists each meaning.
fn of_all_families(scopes: &[Scope], wanted: impl Fn(&Param) -> bool) -> Vec<Arg> {
    let infos = family::ALL.iter().map(|family| family.info());
    let declared: Vec<(&Info, &Param)> = infos
        .flat_map(|info| {
            scopes.iter().flat_map(|scope| info.schema(*scope).params()).map(move |param| (info, param))
        })
        .filter(|(_, param)| wanted(param))
        .collect();
    let mut flags = Vec::new();
    for (place, (info, param)) in declared.iter().enumerate() {
        let namesakes: Vec<_> = declared.iter().filter(|(_, other)| other.key == param.key).collect();
        if declared[..place].iter().any(|(_, earlier)| earlier.key == param.key) {
            continue;
        }
        let mut meanings: Vec<_> =
            namesakes.iter().map(|(info, param)| format!("{}: {}", info.name, describe(param))).collect();
        meanings.dedup();
        let alike = meanings.len() == family::ALL.len()
            && namesakes.iter().all(|(_, other)| describe(other) == describe(param));
        flags.push(match meanings.len() {
            _ if alike => flag(param, describe(param)),
            1 => flag(param, describe(param)).help_heading(format!("Keys of {}", info.name)),
            _ if param.key == "snr" => flag(param, meanings.join("\n")),
            _ => flag(param, meanings.join("\n")).help_heading("Keys of several families"),
        });
    }
    flags
}

fn describe(param: &Param) -> String {
    let unit = if param.unit.is_empty() { String::new() } else { format!(", {}", param.unit) };
    let when = param.condition.map_or(String::new(), |condition| format!("; only when {}", condition.text));
    format!("{}{unit}{when} [{}] [default: {}]", param.help, param.limits(), param.default)
}

fn flag(param: &Param, help: String) -> Arg {
    let arg = Arg::new(format!("{PREFIX}{}", param.key)).long(param.flag()).help(help);
    let arg = if param.key.contains('_') { arg.alias(param.key) } else { arg };
    match param.kind {
        Kind::Flag => {
            arg.num_args(0..=1).require_equals(true).default_missing_value("true").value_name("BOOL")
        }
        Kind::Whole { .. } | Kind::Seed => arg.allow_hyphen_values(true).value_name("N"),
        Kind::Choice(_) => arg.value_name("CHOICE"),
        _ => arg.allow_hyphen_values(true).value_name("VALUE"),
    }
}

/// Joins `--flag false` into `--flag=false`; apart, a switch could not be told from one followed by a code.
pub fn join_switches(arguments: impl Iterator<Item = OsString>) -> Vec<OsString> {
    let declared = family::ALL.iter().flat_map(|family| family.info().params).chain(common::SEARCH);
    let switches: Vec<_> = declared
        .filter(|param| matches!(param.kind, Kind::Flag))
        .map(|param| format!("--{}", param.flag()))
        .collect();
    let mut joined: Vec<OsString> = Vec::new();
    for argument in arguments {
        let is_value =
            argument.to_str().is_some_and(|word| !word.starts_with('-') && typed::flag(word).is_ok());
        match joined
            .last_mut()
            .filter(|last| is_value && switches.iter().any(|switch| *last == switch.as_str()))
        {
            Some(switch) => switch.push(format!("={}", argument.display())),
            None => joined.push(argument),
        }
    }
    joined
}

/// clap's message, and after an unknown flag those that the command does take.
pub fn explain(error: &clap::Error, arguments: &[OsString]) -> String {
    let message = error.to_string().trim_start_matches("error: ").trim_end().to_owned();
    let root = command();
    let innermost = arguments
        .iter()
        .skip(1)
        .fold(&root, |command, word| command.find_subcommand(word).unwrap_or(command));
    let known: Vec<_> = innermost.get_arguments().filter_map(Arg::get_long).collect();
    match message.split_once("\n\nUsage:") {
        Some((cause, _)) if error.kind() == ErrorKind::UnknownArgument && !known.is_empty() => {
            format!(
                "{cause}\n\n`{}` takes --{}; --help explains them",
                innermost.get_name(),
                known.join(", --")
            )
        }
        _ => message,
    }
}

/// The innermost command that was given: its name, and the keys that its flags set.
pub fn given(matches: &ArgMatches) -> (&str, Params) {
    let (name, matches) = std::iter::successors(matches.subcommand(), |(_, inner)| inner.subcommand())
        .last()
        .unwrap_or(("", matches));
    let pair = |id: &clap::Id| {
        Some((id.as_str().strip_prefix(PREFIX)?.to_owned(), matches.get_one::<String>(id.as_str())?.clone()))
    };
    (name, matches.ids().filter_map(pair).collect())
}
