//! The Runs screen: every run, and the live trace or growing curves of the selected one.

use super::action::{Action, Binding, Step, bind};
use super::app::{App, Tab};
use super::background::Lane;
use super::form::Form;
use super::popup::Popup;
use super::widgets::{Cursor, Styled, hint, pane, plain, put_lines, split_rows, wrapped};
use crate::catalog::runs::{Run, RunId, State};
use crate::engine::param::Scope;
use crate::error::{Result, input};
use crate::exchange::chart::{Axis, Chart, Line, Mark, Picture};
use crate::lab::picture::{self, View};
use crate::lab::{Lab, Silent, job::Job, outcome::Outcome};
use crate::present::chart;
use crate::present::table::{self, fitted};
use crate::present::theme::{ACCENT, ALERT, FAINT, GOOD};
use crate::text::{counted, duration, significant};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;

const NEW: Binding = bind("n", Action::NewSearch, "new", "search for a new code");
const SHOW: Binding = bind("enter", Action::Open, "show code", "show its code in the Catalog");
const STOP: Binding = bind("x", Action::Stop, "stop", "end it, keeping its best code or its counts");
const GOING: &[Binding] = &[bind("p", Action::Pause, "pause", "pause it at a checkpoint"), STOP, SHOW, NEW];
const WAITING: &[Binding] =
    &[bind("r", Action::Resume, "resume", "resume it from its checkpoint"), STOP, SHOW, NEW];
const ENDED: &[Binding] = &[
    SHOW,
    bind("s", Action::Simulate, "simulate", "simulate its code"),
    bind("c", Action::Continue, "continue", "start a search from its result"),
    bind("e", Action::Export, "export", "export its code"),
    NEW,
];

#[derive(Default)]
pub struct Screen {
    /// Newest first.
    pub all: Vec<Run>,
    pub cursor: Cursor,
    /// A run to select as soon as it is in the list.
    pub wanted: Option<RunId>,
    loaded: Option<Loaded>,
}

struct Loaded {
    /// The row that this was made from.
    run: Run,
    picture: Option<Picture>,
    result: Vec<String>,
}

impl Screen {
    pub fn bindings(&self) -> &'static [Binding] {
        match self.selected().map(|run| run.state) {
            None => &[NEW],
            Some(state) if state.is_active() => GOING,
            Some(state) if state.has_ended() => ENDED,
            Some(_) => WAITING,
        }
    }

    fn selected(&self) -> Option<&Run> {
        self.all.get(self.cursor.index)
    }

    pub fn find(&self, id: RunId) -> Option<&Run> {
        self.all.binary_search_by(|run| id.cmp(&run.id)).ok().map(|place| &self.all[place])
    }

    pub fn replace(&mut self, oldest_first: Vec<Run>) {
        let selected = self.selected().map(|run| run.id);
        self.all = oldest_first.into_iter().rev().collect();
        let wanted = self.wanted.take_if(|wanted| self.all.iter().any(|run| run.id == *wanted));
        let row = self.all.iter().position(|run| Some(run.id) == wanted.or(selected));
        self.cursor.step(Step::To(row.unwrap_or(0)), self.all.len());
    }
}

fn trace_chart(trace: &[[f64; 2]], objective: &str) -> Option<Picture> {
    let (unit, seconds) = match trace.last()?[0] {
        ..300.0 => ("seconds", 1.0),
        ..18_000.0 => ("minutes", 60.0),
        _ => ("hours", 3600.0),
    };
    let marks: Vec<_> =
        trace.iter().map(|[time, best]| Mark { x: time / seconds, y: *best, interval: None }).collect();
    Some(Picture::Lines(Chart {
        x: Axis { name: unit.into(), ..Axis::default() },
        y: Axis { name: objective.into(), log: marks.iter().all(|mark| mark.y > 0.0), ..Axis::default() },
        lines: vec![Line { label: "best so far".into(), group: 0, dashed: false, marks }],
    }))
}

fn load(lab: &Lab, run: Run) -> Result<Loaded> {
    let progress = lab.catalog.progress(run.id)?;
    let outcome = Outcome::from_stored(progress.outcome)?;
    let mut loaded =
        Loaded { picture: trace_chart(&progress.trace, &run.status.objective), result: Vec::new(), run };
    if let Job::Measure(job) = lab.catalog.job(loaded.run.id)? {
        let rows = outcome
            .curves()
            .iter()
            .zip(&job.subjects)
            .map(|(curve, subject)| picture::rows_of(curve, job.scope, subject));
        let rows = rows.collect::<Result<Vec<_>>>()?.concat();
        loaded.picture = picture::draw(&rows, &View::default()).ok();
    }
    match outcome {
        Outcome::Code { name, is_new, .. } => {
            loaded.result = vec![format!(
                "{} {name}: enter shows it, s simulates it",
                if is_new { "stored" } else { "found again" }
            )];
        }
        Outcome::Comparison(comparison) => {
            loaded.result = [table::standings(&comparison).lines(), table::caveats(&comparison)].concat()
        }
        Outcome::Findings(findings) => loaded.picture = Some(Picture::Lines(findings.chart)),
        _ => {}
    }
    Ok(loaded)
}

impl App {
    pub fn load_run_view(&mut self) {
        let screen = &self.runs;
        let Some(run) = screen
            .selected()
            .filter(|run| screen.loaded.as_ref().is_none_or(|loaded| loaded.run != **run))
            .cloned()
        else {
            return;
        };
        self.background.run(
            Lane::View,
            |lab| load(lab, run),
            |app, loaded| match loaded {
                Ok(loaded) => {
                    app.runs.loaded = Some(loaded);
                    app.refresh_view();
                }
                Err(error) => app.say(Err(error)),
            },
        );
    }

    pub fn act_on_runs(&mut self, action: Action) {
        let Some(id) = self.runs.selected().map(|run| run.id) else { return };
        let slurm = self.slurm;
        match action {
            Action::Move(step) => self.runs.cursor.step(step, self.runs.all.len()),
            Action::Pause => self.edit(move |lab| lab.pause(id).map(|()| format!("pausing run {id}"))),
            Action::Resume => {
                self.edit(move |lab| lab.resume_detached(&[id]).map(|()| format!("resumed run {id}")))
            }
            Action::Stop => {
                let stop = move |app: &mut App| {
                    app.background.run(
                        Lane::Control,
                        move |lab| lab.stop(id, &Silent).map(|()| format!("stopping run {id}")),
                        App::edited,
                    )
                };
                let question =
                    format!("Stop run {id}? It keeps its best code or its counts, but cannot be resumed.");
                self.popup = Some(Popup::Confirm { question, then: Box::new(stop) });
            }
            Action::Continue => {
                let form = move |lab: &Lab| match (lab.catalog.job(id)?, lab.outcome(id)?) {
                    (Job::Search(job), Outcome::Code { id, name, .. }) => {
                        Form::continuation(&job, lab.catalog.entry(&id)?.known_as(&name).name(), slurm)
                    }
                    _ => Err(input!("only a search that has stored a code can be continued")),
                };
                self.background.run(Lane::Edit, form, Self::open_form);
            }
            Action::Simulate | Action::Export | Action::Open => {
                self.background.run(
                    Lane::Edit,
                    move |lab| codes_of(lab, id),
                    move |app, codes| match (codes, action) {
                        (Err(error), _) => app.say(Err(error)),
                        (Ok((ids, _)), Action::Simulate) => app.open_measurement(Scope::Simulate, ids),
                        (Ok((ids, name)), Action::Export) => app.open_form(Ok(Form::export(ids, &name))),
                        (Ok((ids, _)), _) => {
                            app.entries.reveal(&ids[0]);
                            app.act(Action::Go(Tab::Catalog));
                        }
                    },
                );
            }
            _ => {}
        }
    }
}

/// The ids of the codes that a run found or measured, and the name of the first.
fn codes_of(lab: &Lab, run: RunId) -> Result<(Vec<String>, String)> {
    match (lab.catalog.job(run)?, lab.outcome(run)?) {
        (_, Outcome::Code { id, name, .. }) => Ok((vec![id], name)),
        (Job::Measure(job), _) if !job.subjects.is_empty() => Ok((
            job.subjects.iter().map(|subject| subject.id.clone()).collect(),
            job.subjects[0].label.clone(),
        )),
        _ => Err(input!("run {run} has stored no code")),
    }
}

fn style_of(state: State) -> Style {
    match state {
        State::Running => GOOD,
        State::Interrupted | State::Failed => ALERT,
        State::Paused | State::Queued => ACCENT,
        State::Done | State::Stopped => Style::new(),
    }
}

fn summary(run: &Run) -> Vec<Styled> {
    let state = match run.request.filter(|_| run.state.is_active()) {
        Some(request) => format!("{}, asked to {request:?}", run.state.name()).to_lowercase(),
        None => run.state.name().into(),
    };
    let parts = [state, run.status.detail.clone(), run.status.speed.clone(), table::progress(run)];
    let mut lines = vec![(
        parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" · "),
        style_of(run.state),
    )];
    lines.extend(run.error.iter().chain(&run.notice).map(|remark| (remark.clone(), ALERT)));
    lines.extend(
        (run.state == State::Interrupted)
            .then(|| ("Its process is gone. Press r to resume it from its checkpoint.".into(), ALERT)),
    );
    lines
}

pub fn draw(screen: &mut Screen, area: Rect, buffer: &mut Buffer) {
    let Some(run) = screen.selected().cloned() else {
        let inside = pane(buffer, area, "Runs");
        return hint(
            buffer,
            inside,
            "No runs yet. Press n to search for a code.\nRuns go on when you close the lab or lose the connection.",
        );
    };
    let (top, bottom) = split_rows(area, (screen.all.len().min(999) as u16 + 3).min(area.height / 3 + 1));
    let (heading, rows) = split_rows(pane(buffer, top, &counted(screen.all.len(), "run")), 1);
    let line = |cells: [&str; 5]| {
        format!(
            "{:>4} {} {:>6} {} {}",
            cells[0],
            fitted(cells[1], 11),
            cells[2],
            fitted(cells[3], 17),
            cells[4]
        )
    };
    chart::put(buffer, heading, (0, 0), &line(["run", "state", "time", "progress", "what"]), FAINT);
    screen.cursor.draw(buffer, rows, screen.all.len(), |row| {
        let run = &screen.all[row];
        let time = if run.elapsed < 10.0 {
            format!("{}s", significant((run.elapsed * 10.0).round() / 10.0, 2))
        } else {
            duration(run.elapsed)
        };
        (
            line([&run.id.to_string(), run.state.name(), &time, &table::progress(run), &run.title]),
            style_of(run.state),
        )
    });
    let inside = pane(buffer, bottom, &format!("Run {}: {}", run.id, run.title));
    let loaded = screen.loaded.as_ref().filter(|loaded| loaded.run.id == run.id);
    let lines = wrapped(
        summary(&run).into_iter().chain(plain(loaded.iter().flat_map(|loaded| loaded.result.clone()))),
        inside.width,
    );
    let (words, figure) = split_rows(inside, lines.len().min(999) as u16);
    put_lines(buffer, words, &lines);
    if let Some(picture) = loaded.and_then(|loaded| loaded.picture.as_ref()) {
        chart::draw(picture, figure, buffer);
    }
}
