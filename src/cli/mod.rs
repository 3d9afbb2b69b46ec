//! The command line.

mod args;
mod codes;
mod console;
mod files;
mod flags;
mod report;
mod runs;

use crate::catalog::runs::State;
use crate::engine::param::{Kind, Scope};
use crate::engine::{params::Params, typed};
use crate::error::{Error, Result, failure, input, require};
use crate::lab::{Lab, Monitor, slurm};
use crate::present::theme::Theme;
use crate::text::shell_word;
use crate::{family, signals, tui};
use args::{Cli, Command};
use clap::FromArgMatches;
use console::Console;
use serde_json::json;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

/// How long a background worker may take over its last step. Slurm allows 30 s by default.
const WORKER_GRACE: Duration = Duration::from_secs(20);

/// What every command works with.
struct Context {
    lab: Lab,
    console: Console,
    /// The keys that flags set.
    flags: Params,
}

/// Runs the `chanlab` program on this process's arguments.
pub fn main() -> ExitCode {
    signals::survive_file_limit();
    let Err(error) = run() else { return ExitCode::SUCCESS };
    console::remark(&format!("error: {error}"));
    ExitCode::from(if matches!(error, Error::Input(_)) { 2 } else { 1 })
}

fn run() -> Result<()> {
    let arguments = flags::join_switches(std::env::args_os());
    let parsed = flags::command()
        .try_get_matches_from(&arguments)
        .and_then(|matches| Ok((Cli::from_arg_matches(&matches)?, matches)));
    let (cli, matches) = match parsed {
        Ok(parsed) => parsed,
        Err(error) if error.use_stderr() => {
            return Err(input!("{}", flags::explain(&error, &arguments)));
        }
        Err(help) => return help.print().or(Ok(())),
    };
    let (innermost, flags) = flags::given(&matches);
    let catalog_flag =
        cli.catalog.as_ref().map(|path| format!(" --catalog {}", shell_word(&path.to_string_lossy())));
    let console =
        Console::new(cli.json, Theme::from_environment(cli.ascii), catalog_flag.unwrap_or_default());
    let open = || Ok::<_, Error>(Lab::open(catalog_path(cli.catalog.as_deref())?)?.with_program(program()));
    match cli.command {
        None if std::io::stdin().is_terminal() && std::io::stdout().is_terminal() && !cli.json => {
            tui::run(open()?, console.theme)
        }
        None => print_text(&console, "help", flags::command().render_long_help().to_string().into()),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut flags::command(), "chanlab", &mut script);
            print_text(&console, "script", script)
        }
        Some(Command::Man { output }) => man(&console, output),
        Some(Command::Task { folder, index }) => {
            console.catch_signals(WORKER_GRACE);
            match slurm::serve_task(&folder, index, &console)? {
                State::Done => Ok(()),
                state => Err(failure!(
                    "shard {index} is {}; it goes on from its checkpoint when submitted again",
                    state.name()
                )),
            }
        }
        Some(command) => {
            let context = Context { lab: open()?, console, flags };
            context.carry_out(command, innermost).inspect_err(|_| context.console.clear_bar())
        }
    }
}

impl Context {
    fn carry_out(&self, command: Command, innermost: &str) -> Result<()> {
        match command {
            Command::Search(launch) => self.search(innermost, &launch),
            Command::Simulate(measure) => self.measure(Scope::Simulate, &measure),
            Command::Analyze(measure) => self.measure(Scope::Analyze, &measure),
            Command::Compare { codes, target, spec, detach } => {
                self.compare(&codes, &target, spec.as_deref(), detach)
            }
            Command::Rerun { code, detach } => self.start(self.lab.plan_rerun(&code, &self.flags)?, detach),
            Command::Reproduce(reproduce) => self.reproduce(&reproduce),
            Command::Runs => self.list_runs(),
            Command::Pause { run } => self.pause(run),
            Command::Resume { run, detach, .. } => self.resume(run, detach),
            Command::Stop { run } => self.stop(run),
            Command::Wait { run } => self.wait(run),
            Command::Collect { run } => self.collect(run),
            Command::List { terms, filter, sort } => self.list(&terms, filter.as_deref(), sort),
            Command::Show { code } => self.show(&code),
            Command::Rename { code, name } => self.rename(&code, &name),
            Command::Tag { code, tags, remove } => self.tag(&code, &tags, remove),
            Command::Note { code, text } => self.note(&code, text.as_deref()),
            Command::Remove { codes } => self.remove(&codes),
            Command::Restore { codes } => self.restore(&codes),
            Command::Purge => self.purge(),
            Command::Plot(plot) => self.plot(&plot),
            Command::Export(export) => self.export(&export),
            Command::Import(import) => self.import(import),
            Command::Merge { catalogs } => self.merge(&catalogs),
            Command::Backup { file, force } => self.backup(&file, force),
            Command::Check => self.check(),
            Command::Worker => self.serve_queue(),
            Command::Completions { .. } | Command::Man { .. } | Command::Task { .. } => {
                unreachable!("these open no catalog")
            }
        }
    }

    /// The keys of a spec file, overridden by the flags. `snr` is a list for some commands, and one value for others.
    fn keys(&self, spec: Option<&Path>, one_snr: bool) -> Result<Params> {
        let keys = spec.map(crate::exchange::spec::read).transpose()?.unwrap_or_default().merged(&self.flags);
        let declared = || family::ALL.iter().flat_map(|family| family.info().params);
        for (key, text) in keys.iter().filter_map(|(key, value)| Some((key, value.as_str()?))) {
            let is_one_number = (key == "snr" && one_snr)
                || declared()
                    .any(|param| param.key == key && matches!(param.kind, Kind::Real(..) | Kind::Complex(_)));
            if let (true, Ok(number)) = (is_one_number && text.contains(','), typed::real(text, "dB")) {
                self.console.warn(&format!("{key}: `{text}` is read as {number}; an array needs brackets, and several values need --sweep"));
            }
        }
        Ok(keys)
    }

    fn serve_queue(&self) -> Result<()> {
        self.console.catch_signals(WORKER_GRACE);
        self.lab.serve_queue(&self.console)
    }
}

fn catalog_path(flag: Option<&Path>) -> Result<PathBuf> {
    let variable = std::env::var_os("CHANLAB_CATALOG").filter(|path| !path.is_empty()).map(PathBuf::from);
    let default = || {
        directories::ProjectDirs::from("", "", "chanlab").map(|folders| folders.data_dir().join("catalog.db"))
    };
    flag.map(PathBuf::from)
        .or(variable)
        .or_else(default)
        .ok_or_else(|| input!("there is no home folder to keep the catalog in; give --catalog FILE"))
}

/// This program's file, even if it has been replaced by an upgrade since it started.
fn program() -> Option<PathBuf> {
    let path = std::env::current_exe().ok()?;
    Some(
        path.to_str()
            .and_then(|path| path.strip_suffix(" (deleted)"))
            .map_or_else(|| path.clone(), PathBuf::from),
    )
}

fn print_text(console: &Console, key: &str, text: Vec<u8>) -> Result<()> {
    if console.json {
        console.done(json!({key: String::from_utf8_lossy(&text)}), String::new())
    } else {
        console::write(&text)
    }
}

fn man(console: &Console, folder: Option<PathBuf>) -> Result<()> {
    let cannot = |error: std::io::Error| failure!("cannot write the man pages: {error}");
    let Some(folder) = folder else {
        let mut page = Vec::new();
        clap_mangen::Man::new(flags::command()).render(&mut page).map_err(cannot)?;
        return print_text(console, "page", page);
    };
    require!(!folder.is_file(), "{} is a file, not a folder", folder.display());
    std::fs::create_dir_all(&folder)
        .and_then(|()| clap_mangen::generate_to(flags::command(), &folder))
        .map_err(cannot)?;
    console.done(
        json!({"folder": folder.to_string_lossy()}),
        format!("wrote the man pages to {}", folder.display()),
    )
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_flags_of_all_families_fit_together_and_every_command_has_examples() {
        let command = super::flags::command();
        let commands =
            command.get_subcommands().flat_map(|command| command.get_subcommands().chain([command]));
        for command in commands.filter(|command| !command.is_hide_set()) {
            assert!(
                command.get_after_help().is_some_and(|help| help.to_string().contains("\n  chanlab ")),
                "{command}"
            );
        }
        command.debug_assert();
    }
}
