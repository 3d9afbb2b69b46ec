//! The Compare screen: the marked codes on one chart, in the scenario of the first.

use super::action::{Action, Binding, bind};
use super::app::App;
use super::background::Lane;
use super::form::Form;
use super::widgets::{Styled, footer, hint, pane, plain, put_lines, split_rows, wrapped};
use crate::catalog::runs::RunId;
use crate::engine::{param::Scope, params::Params};
use crate::error::{Result, require};
use crate::exchange::chart::{Chart, Line, Mark, Picture};
use crate::lab::compare::{Comparison, TARGET};
use crate::lab::job::{Job, Subject};
use crate::lab::picture::{self, View};
use crate::lab::{Lab, plan::Plan};
use crate::present::theme::{ACCENT, ALERT, FAINT, GOOD};
use crate::present::{chart, table};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

const MOST_CODES: usize = 12;

pub const BINDINGS: &[Binding] = &[
    bind("s", Action::Simulate, "simulate", "simulate whatever is missing, in the common scenario"),
    bind("→ l", Action::Right, "cursor", "move the cursor; the legend reads the values there"),
    bind("← h", Action::Left, "", ""),
    bind("t", Action::Target, "target", "set the target frame error rate"),
    bind("b", Action::Baseline, "baseline", "make the next code the first, whose scenario all share"),
    bind("e", Action::Export, "export", "export these codes, or their chart as SVG"),
    bind("y", Action::AxisY, "fer/ber", "frame or bit error rate"),
    bind("x", Action::AxisX, "snr/ebn0", "SNR or Eb/N0"),
    bind("u", Action::Bounds, "bounds", "hide or show the bounds"),
    bind("esc", Action::Back, "", "hide the cursor"),
];

pub struct Screen {
    target: f64,
    bit_errors: bool,
    ebn0: bool,
    bounds: bool,
    cursor: Option<f64>,
    /// The run that was started here.
    run: Option<RunId>,
    loaded: Option<Loaded>,
}

impl Default for Screen {
    fn default() -> Self {
        let target = TARGET.default_value().as_f64().unwrap_or_default();
        Self { target, bit_errors: false, ebn0: false, bounds: true, cursor: None, run: None, loaded: None }
    }
}

struct Loaded {
    stamp: String,
    /// An error here is why the codes cannot share a scenario.
    comparison: Result<Comparison>,
    chart: Option<Chart>,
}

fn plan(lab: &Lab, ids: &[String], target: f64) -> Result<Plan> {
    require!(ids.len() <= MOST_CODES, "{} codes are marked; compare at most {MOST_CODES}", ids.len());
    lab.plan_comparison(ids, &Params::new(), target)
}

/// Each code with the scenario to draw it in: the common one if there is one, else its own.
pub fn subjects(lab: &Lab, ids: &[String]) -> Result<Vec<Subject>> {
    match plan(lab, ids, 0.5).map(|plan| plan.job) {
        Ok(Job::Measure(job)) => job.subjects,
        _ => {
            ids.iter().take(MOST_CODES).map(|id| Ok(Subject::new(&lab.entry(id)?))).collect::<Result<_>>()?
        }
    }
    .into_iter()
    .map(|subject| {
        let key = subject.identity.setting(Scope::Simulate, &subject.overrides)?.key;
        Ok(Subject { overrides: subject.identity.spell_out(Scope::Simulate, &key), ..subject })
    })
    .collect()
}

fn load(lab: &Lab, ids: &[String], target: f64, view: &View, stamp: String) -> Result<Loaded> {
    let comparison = plan(lab, ids, target).and_then(|plan| lab.assess_plan(&plan));
    let rows =
        subjects(lab, ids)?.iter().map(|subject| lab.rows(subject)).collect::<Result<Vec<_>>>()?.concat();
    let chart = match picture::draw(&rows, view) {
        Ok(Picture::Lines(mut chart)) if view.y.as_deref() == Some("fer") => {
            let scale = chart.scales().0;
            let marks =
                [0.0, 1.0].map(|end| Mark { x: scale.value_at(end), y: target, interval: None }).into();
            chart.lines.push(Line { label: String::new(), group: 0, dashed: true, marks });
            Some(chart)
        }
        Ok(Picture::Lines(chart)) => Some(chart),
        _ => None,
    };
    Ok(Loaded { stamp, comparison, chart })
}

impl App {
    pub fn load_comparison(&mut self) {
        let (ids, screen, listing) = (self.entries.marked.clone(), &self.compare, self.listing_revision());
        let (target, known) = (screen.target, screen.loaded.as_ref().map(|loaded| loaded.stamp.clone()));
        let (x, y) =
            (if screen.ebn0 { "ebn0" } else { "snr" }, if screen.bit_errors { "ber" } else { "fer" });
        let view = View { x: Some(x.into()), y: Some(y.into()), heat: Some(false) };
        let work = move |lab: &Lab| {
            let curves = ids
                .iter()
                .take(MOST_CODES)
                .map(|id| lab.catalog.curves_stamp(id))
                .collect::<Result<Vec<_>>>()?;
            let stamp = format!("{ids:?} {curves:?} {listing:?} {target} {view:?}");
            (known.as_ref() != Some(&stamp) && !ids.is_empty())
                .then(|| load(lab, &ids, target, &view, stamp))
                .transpose()
        };
        self.background.watch(Lane::View, work, |app, loaded| match loaded {
            Ok(loaded) => {
                app.compare.loaded = Some(loaded);
                app.refresh_view();
            }
            Err(error) => app.say(Err(error)),
        });
    }

    pub fn act_on_comparison(&mut self, action: Action) {
        let (ids, screen) = (self.entries.marked.clone(), &mut self.compare);
        let target = screen.target;
        let lines = screen.loaded.iter().flat_map(|loaded| &loaded.chart).flat_map(|chart| &chart.lines);
        let xs = lines.filter(|line| !line.label.is_empty()).flat_map(|line| &line.marks).map(|mark| mark.x);
        let going = screen
            .run
            .and_then(|run| self.runs.find(run))
            .filter(|run| run.state.is_active())
            .map(|run| run.id);
        match (action, going) {
            _ if ids.is_empty() => {}
            (Action::Right, _) => {
                screen.cursor =
                    xs.filter(|x| screen.cursor.is_none_or(|at| *x > at)).reduce(f64::min).or(screen.cursor)
            }
            (Action::Left, _) => {
                screen.cursor =
                    xs.filter(|x| screen.cursor.is_none_or(|at| *x < at)).reduce(f64::max).or(screen.cursor)
            }
            (Action::Back, _) => screen.cursor = None,
            (Action::AxisX, _) => (screen.ebn0, screen.cursor) = (!screen.ebn0, None),
            (Action::AxisY, _) => screen.bit_errors = !screen.bit_errors,
            (Action::Bounds, _) => screen.bounds = !screen.bounds,
            (Action::Baseline, _) => self.entries.marked.rotate_left(1),
            (Action::Export, _) => self.open_form(Ok(Form::export(ids, "comparison"))),
            (Action::Target, _) => {
                self.prompt("Target frame error rate".into(), &format!("{target:e}"), |app, text| {
                    match TARGET.read(&text.into()) {
                        Ok(target) => app.compare.target = target.as_f64().unwrap_or_default(),
                        Err(error) => app.say(Err(error)),
                    }
                    app.refresh_view();
                })
            }
            (Action::Simulate, Some(run)) => self.say(Ok(format!("run {run} is still simulating"))),
            (Action::Simulate, None) => {
                let submit = move |lab: &Lab| {
                    let plan = plan(lab, &ids, target)?;
                    let settled = lab.assess_plan(&plan)?.codes.iter().all(|code| code.settled);
                    (!settled).then(|| Ok(lab.submit(&[plan])?[0])).transpose()
                };
                self.background.run(Lane::Edit, submit, |app, run| {
                    app.compare.run = run.clone().ok().flatten();
                    app.edited(run.map(|run| {
                        run.map_or("nothing is missing".into(), |run| format!("started run {run}"))
                    }));
                });
            }
            _ => {}
        }
    }
}

fn table_lines(comparison: &Comparison, width: u16) -> Vec<Styled> {
    let mut rows = plain(table::standings(comparison).lines()).collect::<Vec<_>>();
    rows[0].1 = FAINT;
    let differences = table::differences(comparison).into_iter().map(|line| (line, FAINT));
    let caveats = table::caveats(comparison).into_iter().map(|caveat| (caveat, ALERT));
    [rows, wrapped(caveats.chain(differences), width)].concat()
}

pub fn draw(app: &App, area: Rect, buffer: &mut Buffer) {
    let screen = &app.compare;
    let Some(loaded) = screen.loaded.as_ref().filter(|_| !app.entries.marked.is_empty()) else {
        let inside = pane(buffer, area, "Compare");
        let advice =
            "Nothing is marked.\nIn the Catalog (1), mark two or more codes with space, then press c.";
        return hint(buffer, inside, if app.entries.marked.is_empty() { advice } else { "…" });
    };
    let title = match loaded.comparison.as_ref().ok().and_then(|comparison| comparison.codes.first()) {
        Some(first) => format!("In the scenario of {}", first.name),
        None => "Each in its own scenario".into(),
    };
    let inside = pane(buffer, area, &title);
    let run = screen.run.and_then(|run| app.runs.find(run)).filter(|run| run.state.is_active());
    let mut lines = match &loaded.comparison {
        Ok(comparison) => table_lines(comparison, inside.width),
        Err(error) => wrapped([(error.to_string(), ALERT)], inside.width),
    };
    match (run, &loaded.comparison) {
        (Some(run), _) => {
            lines.insert(0, (format!("run {} is {}: {}", run.id, run.state.name(), run.status.detail), GOOD))
        }
        (None, Ok(comparison)) if comparison.codes.iter().any(|code| !code.settled) => {
            lines.insert(0, ("Press s to simulate what is missing.".into(), ACCENT))
        }
        _ => {}
    }
    let (figure, words) =
        split_rows(inside, inside.height.saturating_sub(lines.len().min(99) as u16).max(inside.height / 2));
    match &loaded.chart {
        Some(chart) => {
            let mut chart = chart.clone();
            chart.lines.retain(|line| screen.bounds || !line.dashed || line.label.is_empty());
            chart::lines(&chart, screen.cursor, figure, buffer);
        }
        None => hint(buffer, figure, "No curves in this scenario yet."),
    }
    put_lines(buffer, words, &lines);
    footer(
        buffer,
        area,
        if app.entries.marked.len() < 2 { "mark another code in the Catalog (1)" } else { "95% intervals" },
    );
}
