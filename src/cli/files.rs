//! The commands that read and write files.

use super::args::{Export, Import, Output, Plot};
use super::{Context, console};
use crate::engine::{param::Scope, typed};
use crate::error::{Result, failure, require};
use crate::exchange::{Format, chart::Picture, svg};
use crate::lab::picture::{self, View};
use crate::lab::{Monitor, filter, import};
use crate::present::{chart, table::Table};
use crate::text::counted;
use crate::{family, host};
use serde_json::json;
use std::collections::HashSet;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

const PLOT_ROWS: u16 = 22;

impl Output {
    fn path(&self) -> Option<&Path> {
        self.file.as_deref().filter(|path| *path != "-")
    }
}

impl Context {
    pub(super) fn plot(&self, plot: &Plot) -> Result<()> {
        let mut rows = Vec::new();
        for code in &plot.codes {
            let subject = self.lab.subject(code, Scope::Simulate, &self.flags);
            let subject = subject
                .or_else(|error| self.lab.subject(code, Scope::Analyze, &self.flags).map_err(|_| error))?;
            let found = self.lab.rows(&subject)?;
            let matching = if subject.overrides.is_empty() { "" } else { " with those keys" };
            require!(
                !found.is_empty(),
                "`{}` has no stored points{matching}; simulate or analyze it first",
                subject.label
            );
            rows.extend(found);
        }
        let view = View {
            x: plot.x.as_deref().map(typed::key),
            y: plot.y.as_deref().map(typed::key),
            heat: plot.heat.then_some(true),
        };
        let picture = picture::draw(&rows, &view)?;
        match (&plot.output.file, plot.output.path()) {
            (_, Some(path)) => {
                let extension = path.extension().unwrap_or("svg".as_ref());
                require!(
                    extension.eq_ignore_ascii_case("svg"),
                    "{}: plot writes SVG, so end the name in .svg",
                    path.display()
                );
                self.lab.write_file(path, svg::write(&picture).as_bytes(), plot.output.force)?;
                self.console
                    .done(json!({"file": path.to_string_lossy()}), format!("wrote {}", path.display()))
            }
            (Some(_), None) => super::print_text(&self.console, "svg", svg::write(&picture).into()),
            (None, None) => {
                self.console.drawing(PLOT_ROWS, |area, buffer| chart::draw(&picture, area, buffer))?;
                let (value, x) = match &picture {
                    Picture::Lines(chart) => (json!(chart), &chart.x),
                    Picture::Heat(map) => (json!(map), &map.x),
                };
                self.console.done(value, format!("{}: {}", x.name, x.meaning))
            }
        }
    }

    pub(super) fn export(&self, export: &Export) -> Result<()> {
        let mut codes = export.codes.clone();
        if export.all || export.filter.is_some() {
            let summaries = self.lab.catalog.summaries(None)?;
            let places = filter::apply(export.filter.as_deref().unwrap_or_default(), &summaries)?;
            require!(export.all || !places.is_empty(), "filter: no code matches");
            codes.extend(places.into_iter().map(|place| summaries[place].id.clone()));
        }
        let mut seen = HashSet::new();
        codes.retain(|code| seen.insert(self.lab.catalog.identify(code).unwrap_or_else(|_| code.clone())));
        let Some(path) = export.output.path() else {
            let format = export.format.unwrap_or(Format::Json);
            require!(
                format == Format::Json || !self.console.json,
                "--json promises JSON on standard output; write other formats with -o FILE"
            );
            require!(
                format != Format::Mat || !std::io::stdout().is_terminal(),
                "a .mat file is binary; write it with -o FILE"
            );
            return console::write(&self.lab.export(&codes, format)?);
        };
        let format = export.format.map_or_else(|| Format::of_file(path), Ok)?;
        let bytes = self.lab.export(&codes, format)?;
        self.lab.write_file(path, &bytes, export.output.force)?;
        if format == Format::Csv && bytes.iter().filter(|byte| **byte == b'\n').count() == 1 {
            self.console.warn(
                "CSV holds curves, and these codes have none yet; JSON and .mat hold the codes themselves",
            );
        }
        self.console.done(
            json!({"file": path.to_string_lossy(), "count": codes.len()}),
            format!("wrote {} to {}", counted(codes.len(), "code"), path.display()),
        )
    }

    pub(super) fn import(&self, request: Import) -> Result<()> {
        let options = import::Options {
            family: request.family.as_deref().map(family::by_name).transpose()?,
            generator: request.generator,
            params: self.keys(request.spec.as_deref(), true)?,
            name: request.name,
            tags: request.tag,
        };
        let codes = self.lab.import_files(&request.files, &options, &self.console)?;
        let row = |code: &import::Imported| {
            vec![
                code.name.clone(),
                code.id.clone(),
                code.family.into(),
                if code.new { "stored" } else { "known already" }.into(),
            ]
        };
        self.console.result(
            || Ok(json!({"codes": codes})),
            || Table::new(&["name", "id", "family", ""], codes.iter().map(row)).lines(),
        )
    }

    pub(super) fn merge(&self, paths: &[PathBuf]) -> Result<()> {
        let catalog = &self.lab.catalog;
        let merges =
            catalog.write(|| paths.iter().map(|path| catalog.merge(path)).collect::<Result<Vec<_>>>())?;
        for (wanted, given) in merges.iter().flat_map(|merged| &merged.renamed) {
            self.console
                .warn(&format!("the name `{wanted}` belongs to another entry, so the new one is `{given}`"));
        }
        let [codes, points, runs] = merges.iter().fold([0; 3], |sum, merged| {
            [sum[0] + merged.codes, sum[1] + merged.points, sum[2] + merged.runs]
        });
        let sentence = format!(
            "took in {}, {} and {}",
            counted(codes, "code"),
            counted(points, "point"),
            counted(runs, "run")
        );
        self.console.done(json!({"codes": codes, "points": points, "runs": runs}), sentence)
    }

    pub(super) fn backup(&self, path: &Path, force: bool) -> Result<()> {
        host::require_free(path, force)?;
        self.lab.catalog.snapshot(path)?;
        self.console.done(
            json!({"file": path.to_string_lossy()}),
            format!("copied the catalog to {}", path.display()),
        )
    }

    pub(super) fn check(&self) -> Result<()> {
        let (problems, codes) = self.lab.catalog.check()?;
        let sound = || {
            vec![format!("{} is sound, with {}", self.lab.catalog.path().display(), counted(codes, "code"))]
        };
        let value = json!({"ok": problems.is_empty(), "codes": codes, "problems": problems});
        self.console.result(|| Ok(value), || if problems.is_empty() { sound() } else { problems.clone() })?;
        problems.first().map_or(Ok(()), |first| {
            Err(failure!("the catalog has {}; the first: {first}", counted(problems.len(), "problem")))
        })
    }
}
