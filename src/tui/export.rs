//! Exporting from the lab, to a file on this machine or to the clipboard of the user's own.

use super::compare;
use crate::engine::param::{Kind, Param, Scope};
use crate::engine::params::Params;
use crate::error::{Result, input, require};
use crate::exchange::{Format, svg};
use crate::lab::picture::{self, View};
use crate::lab::{Lab, job::Subject};
use crate::text::counted;
use std::path::{Path, PathBuf};

const FORMATS: &[&str] = &["json", "csv", "mat", "svg"];
/// Base64 makes a third more of it, and tmux drops anything over 1 MiB.
const MOST_CLIPBOARD_BYTES: usize = 700_000;

pub const FIELDS: &[Param] = &[
    Param::new(
        Scope::Search,
        "file",
        Kind::Text("a path on this machine"),
        "auto",
        "the file; its extension, if it has one, picks the format",
    )
    .or_unset("auto")
    .only_when("to is file", |params| params.is("to", "file")),
    Param::new(
        Scope::Search,
        "format",
        Kind::Choice(FORMATS),
        "json",
        "json: everything; csv: curves; mat: arrays; svg: the chart",
    ),
    Param::new(
        Scope::Search,
        "to",
        Kind::Choice(&["file", "clipboard"]),
        "file",
        "the clipboard is your own machine's, through OSC 52",
    ),
    Param::new(Scope::Search, "replace", Kind::Flag, "false", "replace the file if it exists")
        .only_when("to is file", |params| params.is("to", "file")),
];

pub struct Request {
    pub ids: Vec<String>,
    pub format: String,
    /// `None` for the clipboard.
    pub file: Option<PathBuf>,
    pub replace: bool,
}

impl Request {
    pub fn new(ids: Vec<String>, stem: &str, params: &Params) -> Self {
        let safe: String = stem
            .chars()
            .map(|symbol| if symbol.is_alphanumeric() || "-_.".contains(symbol) { symbol } else { '_' })
            .collect();
        let typed = params.get("file").as_str().filter(|_| params.is("to", "file"));
        let extension = typed
            .and_then(|file| Path::new(file).extension())
            .map(|extension| extension.to_string_lossy().to_lowercase());
        let extension = extension.filter(|extension| FORMATS.contains(&extension.as_str()));
        let chosen = params.get("format").as_str().unwrap_or_default();
        let name = format!(
            "{}{}",
            typed.unwrap_or(&safe),
            if extension.is_some() { String::new() } else { format!(".{chosen}") }
        );
        let file = name
            .strip_prefix("~/")
            .zip(std::env::home_dir())
            .map_or_else(|| name.clone().into(), |(rest, home)| home.join(rest));
        Self {
            ids,
            format: extension.unwrap_or(chosen.into()),
            file: params.is("to", "file").then_some(file),
            replace: params.get("replace") == true,
        }
    }

    /// The words of the command that does the same.
    pub fn command(&self, codes: &[String]) -> Vec<String> {
        let mut words = vec![if self.format == "svg" { "plot" } else { "export" }.to_owned()];
        words.extend_from_slice(codes);
        match &self.file {
            Some(file) => words.extend(["-o".into(), file.display().to_string()]),
            None if self.format == "svg" => words.extend(["-o".into(), "-".into()]),
            None => words.extend(["--format".into(), self.format.clone()]),
        }
        words.extend(self.replace.then(|| "--force".into()));
        words
    }

    pub fn check(&self) -> Result<()> {
        match &self.file {
            Some(file) if !self.replace && file.is_file() => {
                Err(input!("{} exists; name another file, or set replace to true", file.display()))
            }
            None if self.format == "mat" => {
                Err(input!("a .mat file is binary, so it cannot go to the clipboard"))
            }
            _ => Ok(()),
        }
    }

    /// Returns what to tell the user, and what to put on the clipboard.
    pub fn carry_out(&self, lab: &Lab) -> Result<(String, Option<Vec<u8>>)> {
        self.check()?;
        let bytes = match clap::ValueEnum::from_str(&self.format, true) {
            Ok::<Format, _>(format) => lab.export(&self.ids, format)?,
            Err(_) => self.chart(lab)?.into_bytes(),
        };
        let what = counted(self.ids.len(), "code");
        let Some(file) = &self.file else {
            require!(
                bytes.len() <= MOST_CLIPBOARD_BYTES,
                "{} kB is too much for a terminal's clipboard; export to a file",
                bytes.len() / 1000
            );
            return Ok((
                format!("sent {what} to the clipboard (tmux needs `set -g set-clipboard on`)"),
                Some(bytes),
            ));
        };
        lab.write_file(file, &bytes, self.replace)?;
        Ok((
            format!(
                "wrote {what} to {}",
                std::path::absolute(file).unwrap_or_else(|_| file.clone()).display()
            ),
            None,
        ))
    }

    fn chart(&self, lab: &Lab) -> Result<String> {
        let subjects = match &self.ids[..] {
            [only] => vec![Subject::new(&lab.entry(only)?)],
            several => compare::subjects(lab, several)?,
        };
        let rows = subjects.iter().map(|subject| lab.rows(subject)).collect::<Result<Vec<_>>>()?.concat();
        Ok(svg::write(&picture::draw(&rows, &View::default())?))
    }
}
