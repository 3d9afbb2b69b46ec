//! The Experiments screen: the published experiments, each with the paper's claims beside our figures.

use super::action::{Action, Binding, bind};
use super::app::App;
use super::background::Lane;
use super::widgets::{Cursor, Styled, footer, hint, pane, scrolled, split_columns, split_rows, wrapped};
use crate::catalog::runs::{Run, RunId, State};
use crate::family::experiment::Experiment;
use crate::lab::reproduce::{self, Findings, Verdict};
use crate::lab::{Lab, outcome::Outcome};
use crate::present::theme::{ACCENT, ALERT, FAINT, GOOD};
use crate::present::{chart, table};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;

pub const BINDINGS: &[Binding] = &[
    bind("r", Action::RunQuick, "run quickly", "run it in under a minute, with wider intervals"),
    bind("f", Action::RunFull, "run in full", "run it in full"),
    bind("enter", Action::Open, "zoom", "show the chart alone, then the claims, then the list"),
    bind("esc", Action::Back, "", "back to the list"),
];

#[derive(Clone, Copy, PartialEq)]
enum Zoom {
    None,
    Chart,
    Claims,
}

pub struct Screen {
    all: Vec<Experiment>,
    pub cursor: Cursor,
    zoom: Zoom,
    top: usize,
    loaded: Option<(RunId, Findings)>,
}

impl Default for Screen {
    fn default() -> Self {
        let all = reproduce::experiments().into_iter().map(|(_, experiment)| experiment).collect();
        Self { all, cursor: Cursor::default(), zoom: Zoom::None, top: 0, loaded: None }
    }
}

/// An experiment's runs, newest first.
fn runs_of<'a>(runs: &'a [Run], experiment: &Experiment) -> impl Iterator<Item = &'a Run> {
    let titles = [false, true].map(|quick| reproduce::title(experiment.id, quick));
    runs.iter().filter(move |run| titles.contains(&run.title))
}

impl App {
    pub fn load_findings(&mut self) {
        let screen = &self.experiments;
        let done =
            runs_of(&self.runs.all, &screen.all[screen.cursor.index]).find(|run| run.state == State::Done);
        let Some(run) = done
            .map(|run| run.id)
            .filter(|run| screen.loaded.as_ref().is_none_or(|(loaded, _)| loaded != run))
        else {
            return;
        };
        self.background.run(
            Lane::View,
            move |lab| lab.outcome(run),
            move |app, outcome| match outcome {
                Ok(Outcome::Findings(findings)) => {
                    app.experiments.loaded = Some((run, findings));
                    app.refresh_view();
                }
                Ok(_) => {}
                Err(error) => app.say(Err(error)),
            },
        );
    }

    pub fn act_on_experiments(&mut self, action: Action) {
        let screen = &mut self.experiments;
        let id = screen.all[screen.cursor.index].id;
        match (action, screen.zoom) {
            (Action::Move(step), Zoom::Claims) => screen.top = step.from(screen.top, 15),
            (Action::Move(step), _) => screen.cursor.step(step, screen.all.len()),
            (Action::Open, Zoom::None) => screen.zoom = Zoom::Chart,
            (Action::Open, Zoom::Chart) => screen.zoom = Zoom::Claims,
            (Action::Open | Action::Back, _) => (screen.zoom, screen.top) = (Zoom::None, 0),
            (Action::RunQuick | Action::RunFull, _) => self.edit(move |lab: &Lab| {
                let run = lab.submit_experiment(reproduce::plan(id, action == Action::RunQuick)?)?;
                Ok(format!("run {run} is reproducing {id}"))
            }),
            _ => {}
        }
    }
}

fn claims(experiment: &Experiment, findings: Option<&Findings>) -> Vec<Styled> {
    let Some(findings) = findings else {
        return experiment
            .claims
            .iter()
            .flat_map(|claim| {
                [(claim.what.clone(), Style::new()), (format!("  paper: {}", claim.paper), FAINT)]
            })
            .collect();
    };
    let lines = findings.claims.iter().flat_map(|claim| {
        let style = match claim.verdict {
            Verdict::Reproduced => GOOD,
            Verdict::NotReproduced => ALERT,
            Verdict::Inconclusive | Verdict::NotMeasured => ACCENT,
        };
        let beside =
            format!("  paper: {}; ours: {}; {}", claim.paper, table::measured(claim), claim.verdict.name());
        [(claim.what.clone(), Style::new()), (beside, style)]
    });
    lines.collect()
}

pub fn draw(app: &mut App, area: Rect, buffer: &mut Buffer) {
    let (screen, runs) = (&mut app.experiments, &app.runs.all);
    let (left, right) =
        split_columns(area, if screen.zoom == Zoom::None { (area.width / 3).clamp(24, 30) } else { 0 });
    let rows = pane(buffer, left, "Experiments");
    screen.cursor.draw(buffer, rows, screen.all.len(), |row| {
        let (mark, style) = match runs_of(runs, &screen.all[row]).next().map(|run| run.state) {
            Some(State::Done) => ('✓', Style::new()),
            Some(state) if state.is_active() => ('…', GOOD),
            _ => (' ', Style::new()),
        };
        (format!("{mark}{}", screen.all[row].id), style)
    });
    let experiment = &screen.all[screen.cursor.index];
    let findings =
        screen.loaded.as_ref().map(|(_, findings)| findings).filter(|findings| findings.id == experiment.id);
    let inside = pane(buffer, right, experiment.title);
    let latest = runs_of(runs, experiment).next().filter(|run| run.state != State::Done);
    let state = latest.map(|run| {
        (
            format!(
                "run {} is {}: {}",
                run.id,
                run.state.name(),
                run.error.as_ref().unwrap_or(&run.status.detail)
            ),
            ACCENT,
        )
    });
    let lines = wrapped(state.into_iter().chain(claims(experiment, findings)), inside.width);
    let chart_rows = match (screen.zoom, findings) {
        (Zoom::Claims, _) => 0,
        (_, None) => 2,
        (Zoom::Chart, _) => inside.height,
        (Zoom::None, _) => inside.height.saturating_sub(lines.len() as u16).max(inside.height * 3 / 5),
    };
    let (figure, words) = split_rows(inside, chart_rows);
    match findings {
        Some(findings) => chart::lines(&findings.chart, None, figure, buffer),
        None => hint(buffer, figure, "Not run yet: r runs it quickly, f in full."),
    }
    let more = if scrolled(buffer, words, &lines, &mut screen.top) { "enter: more  " } else { "" };
    let effort = if findings.is_some_and(|findings| findings.quick) { ", quick run" } else { "" };
    footer(buffer, right, &format!("{more}{}{effort}", experiment.source));
}
