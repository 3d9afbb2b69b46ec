//! The detail pane of the Catalog screen.

use super::action::{Action, Step};
use super::app::App;
use super::background::Lane;
use super::widgets::{Styled, footer, hint, pane, plain, scrolled, split_columns, split_rows, wrapped};
use crate::error::Result;
use crate::exchange::chart::Picture;
use crate::family::Portrait;
use crate::lab::picture::{self, Row, View};
use crate::lab::{Lab, job::Subject};
use crate::present::describe::{self, Section};
use crate::present::{chart, table::fitted, theme::ACCENT};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Page {
    #[default]
    Overview,
    Curves,
    Code,
    Details,
}

const PAGES: [Page; 4] = [Page::Overview, Page::Curves, Page::Code, Page::Details];

#[derive(Default)]
pub struct Pane {
    pub zoomed: bool,
    page: Page,
    top: usize,
    view: View,
    loaded: Option<Loaded>,
}

struct Loaded {
    id: String,
    /// Changes whenever any of the rest would.
    stamp: String,
    name: String,
    sections: Vec<Section>,
    portrait: Portrait,
    rows: Vec<Row>,
    picture: Option<Picture>,
}

fn load(lab: &Lab, id: String, stamp: String) -> Result<Loaded> {
    let entry = lab.catalog.entry(&id)?;
    let portrait = entry.identity.family.portrait(entry.code(), &entry.scenario(), entry.snr());
    let portrait =
        portrait.unwrap_or_else(|error| Portrait { lines: vec![error.to_string()], dots: Vec::new() });
    let (sections, rows) =
        (describe::entry(&entry, &lab.catalog.curves(&id)?), lab.rows(&Subject::new(&entry))?);
    let picture = picture::draw(&rows, &View::default()).ok();
    Ok(Loaded { id, stamp, name: entry.name().into(), sections, portrait, rows, picture })
}

impl App {
    pub fn load_detail(&mut self) {
        let Some(id) = self.entries.selected().map(|summary| summary.id.clone()) else { return };
        let known = self.entries.detail.loaded.as_ref().map(|loaded| loaded.stamp.clone());
        let listing = self.listing_revision();
        let work = move |lab: &Lab| {
            let stamp = format!("{id} {listing:?} {}", lab.catalog.curves_stamp(&id)?);
            (known.as_ref() != Some(&stamp)).then(|| load(lab, id, stamp)).transpose()
        };
        self.background.watch(Lane::View, work, |app, loaded| match loaded {
            Ok(loaded) => {
                app.entries.detail.take(loaded);
                // The selection may have moved away and back meanwhile, and been taken for loaded.
                app.refresh_view();
            }
            Err(error) => app.say(Err(error)),
        });
    }
}

/// The choice after the current one, or after the first if there is none.
fn next<T: Clone + PartialEq>(choices: &[T], current: &T) -> Option<T> {
    choices.iter().cycle().nth(choices.iter().position(|choice| choice == current).unwrap_or(0) + 1).cloned()
}

impl Pane {
    fn take(&mut self, loaded: Loaded) {
        if self.loaded.as_ref().is_none_or(|before| before.id != loaded.id) {
            (self.top, self.view) = (0, View::default());
        }
        self.loaded = Some(loaded);
        if self.view != View::default() {
            self.redraw();
        }
    }

    fn redraw(&mut self) -> bool {
        let Some(loaded) = &mut self.loaded else { return false };
        picture::draw(&loaded.rows, &self.view).map(|picture| loaded.picture = Some(picture)).is_ok()
    }

    pub fn scroll(&mut self, step: Step) {
        self.top = step.from(self.top, 15);
    }

    pub fn act(&mut self, action: Action) {
        let (xs, ys) = self.loaded.as_ref().map(|loaded| picture::choices(&loaded.rows)).unwrap_or_default();
        match action {
            Action::Open => self.zoomed = !self.zoomed,
            Action::Left => self.page = PAGES[(self.page as usize + PAGES.len() - 1) % PAGES.len()],
            Action::Right => self.page = PAGES[(self.page as usize + 1) % PAGES.len()],
            Action::AxisX => {
                // After the keys comes the heat map, if the points make one.
                let views: Vec<_> =
                    xs.into_iter().map(|x| (Some(x), None)).chain([(None, Some(true))]).collect();
                let is_heat = matches!(self.loaded, Some(Loaded { picture: Some(Picture::Heat(_)), .. }));
                let mut current = if is_heat { (None, Some(true)) } else { (self.view.x.clone(), None) };
                for _ in 0..views.len() {
                    current = next(&views, &current).unwrap_or_default();
                    (self.view.x, self.view.heat) = current.clone();
                    if self.redraw() {
                        break;
                    }
                }
            }
            _ => {
                self.view.y = next(&ys, &self.view.y.clone().unwrap_or_default());
                self.redraw();
            }
        }
        self.top = 0;
    }

    pub fn draw(&mut self, selected: Option<&str>, area: Rect, buffer: &mut Buffer) {
        let loaded = self.loaded.as_ref().filter(|_| selected.is_some());
        let stale = loaded.is_some_and(|loaded| Some(loaded.id.as_str()) != selected);
        let inside = pane(buffer, area, loaded.filter(|_| !stale).map_or("…", |loaded| &loaded.name));
        let Some(loaded) = loaded else { return };
        let text = |headings: &[&str], width| -> Vec<Styled> {
            let code = ("Code", loaded.portrait.lines.clone());
            let sections = headings.iter().filter_map(|wanted| {
                loaded.sections.iter().chain([&code]).find(|(heading, _)| heading == wanted)
            });
            let lines = |(heading, lines): &Section| {
                // Wrapping would scramble a matrix, so its rows are cut, visibly; zooming shows the rest.
                let fit = |line: &String| {
                    if *heading == "Code" { fitted(line, usize::from(width)) } else { line.clone() }
                };
                [((*heading).to_owned(), ACCENT)]
                    .into_iter()
                    .chain(wrapped(plain(lines.iter().map(fit)), width))
            };
            sections.flat_map(lines).collect()
        };
        let dots = &loaded.portrait.dots;
        let beside = inside.width >= 120;
        let (figure, words) = match (self.page, &loaded.picture) {
            (Page::Curves, _) => split_rows(inside, inside.height),
            (Page::Overview | Page::Code, picture)
                if !dots.is_empty() || (self.page == Page::Overview && picture.is_some()) =>
            {
                let share = if self.page == Page::Code { 4 } else { 3 };
                if beside {
                    split_columns(inside, inside.width - 62)
                } else {
                    split_rows(inside, inside.height * share / 5 + 1)
                }
            }
            _ => split_rows(inside, 0),
        };
        let (figure, words) = if beside && !figure.is_empty() && !words.is_empty() {
            (figure, split_columns(words, 2).1)
        } else {
            (figure, words)
        };
        match (self.page, &loaded.picture) {
            (Page::Overview | Page::Curves, Some(picture)) => chart::draw(picture, figure, buffer),
            (Page::Curves, None) => hint(buffer, figure, "No curves yet: s simulates, a analyzes."),
            _ => chart::constellation(dots, figure, buffer),
        }
        let headings: &[&str] = match self.page {
            Page::Overview if loaded.picture.is_some() => {
                &["Metrics", "About", "Scenario", "Code", "Curves", "Provenance", "Repeat it"]
            }
            Page::Overview => &["About", "Metrics", "Scenario", "Code", "Provenance", "Repeat it"],
            Page::Curves => &[],
            Page::Code => &["Code"],
            Page::Details => &["About", "Repeat it", "Provenance", "Scenario", "Metrics", "Curves"],
        };
        let lines = text(headings, words.width);
        let is_cut = !self.zoomed && lines.iter().any(|(line, _)| line.ends_with('…'));
        let more = scrolled(buffer, words, &lines, &mut self.top) || is_cut;
        let more = match (more, self.zoomed) {
            (false, _) => "",
            (true, true) => "↓ more  ",
            (true, false) => "enter: more  ",
        };
        footer(buffer, area, &format!("{more}← {:?} →", self.page));
    }
}
