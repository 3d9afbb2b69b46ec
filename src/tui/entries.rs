//! The Catalog screen: the list of entries, and what can be done to them.

use super::action::{Action, Binding, Step, bind};
use super::app::{App, Tab};
use super::background::Lane;
use super::detail::Pane;
use super::form::Form;
use super::popup::{Popup, edit_line};
use super::widgets::{Cursor, footer, hint, pane, split_columns, split_rows, text_field};
use crate::catalog::listing::Summary;
use crate::engine::param::Scope;
use crate::error::Result;
use crate::lab::filter::{self, Order};
use crate::present::chart::put;
use crate::present::table::{fitted, score};
use crate::present::theme::{ACCENT, FAINT, STRONG};
use crate::text::{counted, significant};
use clap::ValueEnum;
use crossterm::event::{Event, KeyCode};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use std::collections::HashSet;
use tui_input::Input;

/// Enough for a first screen, which is shown while a long list loads.
const FIRST_ENTRIES: usize = 200;

const BINDINGS: &[Binding] = &[
    bind("n", Action::NewSearch, "new", "search for a new code"),
    bind("s", Action::Simulate, "simulate", "simulate the marked codes, or this one"),
    bind("space", Action::Mark, "mark", "mark or unmark this code"),
    bind("c", Action::Compare, "compare", "compare the marked codes with this one"),
    bind("e", Action::Export, "export", "export to a file or to the clipboard"),
    bind("/", Action::Filter, "filter", "filter: text, family:ld tx:2 tag:paper is:best is:removed"),
    bind("enter", Action::Open, "zoom", "show the detail pane alone"),
    bind("r", Action::Rerun, "rerun", "repeat its search, exactly or with changes"),
    bind("a", Action::Analyze, "analyze", "compute exact values and bounds"),
    bind("← h", Action::Left, "", "turn the pages of the detail pane"),
    bind("→ l", Action::Right, "", ""),
    bind("x", Action::AxisX, "", "change the chart's x axis (or draw a heat map), its y axis"),
    bind("y", Action::AxisY, "", ""),
    bind("o", Action::Sort, "sort", "sort by the next column, in reverse"),
    bind("O", Action::Reverse, "", ""),
    bind("*", Action::MarkAll, "", "mark all that are listed"),
    bind("esc", Action::Back, "", "clear the filter, then the marks"),
    bind("R", Action::Rename, "rename", "rename"),
    bind("t", Action::Tag, "tag", "edit the tags"),
    bind("N", Action::Note, "note", "edit the note"),
    bind("d del", Action::Remove, "remove", "remove"),
    bind("u", Action::Undo, "undo", "undo the last removal, or restore this removed code"),
];

const ZOOMED: &[Binding] = &[
    bind("esc enter", Action::Open, "back", "back to the list"),
    bind("→ l", Action::Right, "page", "turn the pages"),
    bind("← h", Action::Left, "", ""),
    bind("x", Action::AxisX, "x axis", "change the chart's x axis, or draw a heat map"),
    bind("y", Action::AxisY, "y axis", "change the chart's y axis"),
    bind("s", Action::Simulate, "simulate", "simulate"),
    bind("e", Action::Export, "export", "export to a file or to the clipboard"),
    bind("a", Action::Analyze, "analyze", "compute exact values and bounds"),
    bind("r", Action::Rerun, "rerun", "repeat its search, exactly or with changes"),
];

#[derive(Default)]
pub struct Screen {
    all: Vec<Summary>,
    /// Places in `all`: every one in order, and those of them that pass the filter.
    sorted: Vec<usize>,
    listed: Vec<usize>,
    order: Order,
    reversed: bool,
    filter: Input,
    filter_error: Option<String>,
    typing: bool,
    cursor: Cursor,
    /// An entry to select as soon as it is in the list.
    wanted: Option<String>,
    /// Ids, in the order of marking.
    pub marked: Vec<String>,
    pub detail: Pane,
}

impl Screen {
    pub fn bindings(&self) -> &'static [Binding] {
        if self.detail.zoomed { ZOOMED } else { BINDINGS }
    }

    pub fn list_cursor(&self) -> Option<&Cursor> {
        (!self.detail.zoomed).then_some(&self.cursor)
    }

    pub fn selected(&self) -> Option<&Summary> {
        self.listed.get(self.cursor.index).map(|place| &self.all[*place])
    }

    /// The ids that an action applies to: the marked ones, else the selected one.
    pub fn chosen(&self) -> Vec<String> {
        if self.marked.is_empty() || self.detail.zoomed {
            self.selected().map(|summary| summary.id.clone()).into_iter().collect()
        } else {
            self.marked.clone()
        }
    }

    /// Selects an entry, even one that the filter hides or that is yet to be loaded.
    pub fn reveal(&mut self, id: &str) {
        if self.listed.iter().all(|place| self.all[*place].id != id) {
            self.filter.reset();
        }
        self.wanted = Some(id.into());
        self.detail.zoomed = false;
        self.apply_filter(None);
    }

    fn replace(&mut self, all: Vec<Summary>) {
        let selected = self.selected().map(|summary| summary.id.clone());
        if !self.marked.is_empty() {
            let present: HashSet<_> =
                all.iter().filter(|summary| !summary.removed).map(|summary| &summary.id).collect();
            self.marked.retain(|id| present.contains(id));
        }
        (self.all, self.listed) = (all, Vec::new());
        self.apply_order(selected);
    }

    fn apply_order(&mut self, selected: Option<String>) {
        self.sorted = (0..self.all.len()).collect();
        filter::sort(&mut self.sorted, &self.all, self.order);
        if self.reversed {
            self.sorted.reverse();
        }
        self.apply_filter(selected);
    }

    fn apply_filter(&mut self, selected: Option<String>) {
        let passed = filter::apply(self.filter.value(), &self.all);
        self.filter_error = passed.as_ref().err().map(ToString::to_string);
        let mut passes = vec![false; self.all.len()];
        passed.into_iter().flatten().for_each(|place| passes[place] = true);
        self.listed = self.sorted.iter().copied().filter(|place| passes[*place]).collect();
        let row_of = |id: &Option<String>| {
            id.as_ref().and_then(|id| self.listed.iter().position(|place| self.all[*place].id == *id))
        };
        let (wanted, kept) = (row_of(&self.wanted), row_of(&selected));
        self.wanted = self.wanted.take().filter(|_| wanted.is_none());
        self.cursor.step(Step::To(wanted.or(kept).unwrap_or(self.cursor.index)), self.listed.len());
    }
}

impl App {
    pub fn load_first_entries(&mut self) {
        self.background.run(
            Lane::View,
            |lab| lab.catalog.summaries(Some(FIRST_ENTRIES)),
            |app, first| {
                if app.entries.all.is_empty() {
                    app.take_entries(first);
                }
            },
        );
    }

    pub fn load_entries(&mut self) {
        self.background.run(Lane::Listing, |lab| lab.catalog.summaries(None), Self::take_entries);
    }

    fn take_entries(&mut self, all: Result<Vec<Summary>>) {
        match all {
            Ok(all) => self.entries.replace(all),
            Err(error) => self.say(Err(error)),
        }
        self.refresh_view();
    }

    pub fn in_filter(&mut self, event: &Event) {
        let screen = &mut self.entries;
        let key = event.as_key_event().map(|key| key.code);
        match key {
            Some(KeyCode::Enter) => {}
            Some(KeyCode::Up) => screen.cursor.step(Step::By(-1), screen.listed.len()),
            Some(KeyCode::Down) => screen.cursor.step(Step::By(1), screen.listed.len()),
            Some(KeyCode::Esc) => {
                screen.filter.reset();
                screen.apply_filter(screen.selected().map(|summary| summary.id.clone()));
            }
            _ => {
                edit_line(&mut screen.filter, event);
                screen.cursor.index = 0;
                screen.apply_filter(None);
            }
        }
        screen.typing = !matches!(key, Some(KeyCode::Enter | KeyCode::Esc));
        self.popup = screen.typing.then_some(Popup::Filter);
        self.refresh_view();
    }

    pub fn act_on_entries(&mut self, action: Action) {
        let screen = &mut self.entries;
        let selected = screen.selected().cloned();
        let id = selected.as_ref().map(|summary| summary.id.clone());
        match action {
            Action::Move(step) if screen.detail.zoomed => screen.detail.scroll(step),
            Action::Move(step) => screen.cursor.step(step, screen.listed.len()),
            Action::Open | Action::Left | Action::Right | Action::AxisX | Action::AxisY => {
                screen.detail.act(action)
            }
            Action::Filter => (screen.typing, self.popup) = (true, Some(Popup::Filter)),
            Action::Sort => {
                let orders = Order::value_variants();
                screen.order = orders[(screen.order as usize + 1) % orders.len()];
                screen.apply_order(id);
            }
            Action::Reverse => {
                screen.reversed = !screen.reversed;
                screen.apply_order(id);
            }
            Action::Back if screen.filter.value().is_empty() => screen.marked.clear(),
            Action::Back => {
                screen.filter.reset();
                screen.apply_filter(id);
            }
            Action::MarkAll => {
                screen.marked = screen.listed.iter().map(|place| screen.all[*place].id.clone()).collect()
            }
            Action::Undo => self.edit(move |lab| {
                let ids = selected
                    .filter(|summary| summary.removed)
                    .map_or_else(|| lab.catalog.last_removed(), |summary| Ok(vec![summary.id]))?;
                lab.catalog.write(|| ids.iter().try_for_each(|id| lab.catalog.restore(id)))?;
                Ok(format!("restored {}", counted(ids.len(), "code")))
            }),
            _ => selected.into_iter().for_each(|summary| self.act_on_entry(action, summary)),
        }
    }

    fn act_on_entry(&mut self, action: Action, summary: Summary) {
        let (chosen, slurm, name) = (self.entries.chosen(), self.slurm, summary.name().to_owned());
        let Summary { id, tags, note, .. } = summary;
        let screen = &mut self.entries;
        match action {
            Action::Mark => {
                match screen.marked.iter().position(|marked| *marked == id) {
                    Some(place) => drop(screen.marked.remove(place)),
                    None => screen.marked.push(id),
                }
                screen.cursor.step(Step::By(1), screen.listed.len());
            }
            Action::Compare => {
                if screen.marked.len() < 2 && !screen.marked.contains(&id) {
                    screen.marked.push(id);
                }
                self.tab = Tab::Compare;
            }
            Action::Simulate => self.open_measurement(Scope::Simulate, chosen),
            Action::Analyze => self.open_measurement(Scope::Analyze, chosen),
            Action::Rerun => self.background.run(
                Lane::Edit,
                move |lab| Form::rerun(&lab.entry(&id)?, slurm),
                Self::open_form,
            ),
            Action::Export => self.open_form(Ok(Form::export(chosen, &name))),
            Action::Rename => self.prompt(format!("Rename {name}"), &name.clone(), |app, new| {
                app.edit(move |lab| {
                    lab.catalog.rename(&id, &name, &new).map(|()| format!("renamed {name} to {new}"))
                });
            }),
            Action::Note => {
                self.prompt(format!("Note on {name}"), &note.replace('\n', r"\n"), |app, note| {
                    app.edit(move |lab| {
                        lab.catalog
                            .set_note(&id, &note.replace(r"\n", "\n"))
                            .map(|()| "saved the note".into())
                    });
                })
            }
            Action::Tag => self.prompt_for_tags(chosen, &id, tags),
            Action::Remove => self.edit(move |lab| {
                lab.catalog
                    .remove(&chosen)
                    .map(|()| format!("removed {}; u undoes it", counted(chosen.len(), "code")))
            }),
            _ => {}
        }
    }

    /// Edits the tags of the selected code, or adds tags to the marked ones.
    fn prompt_for_tags(&mut self, chosen: Vec<String>, selected: &str, tags: Vec<String>) {
        let (title, old) = match &chosen[..] {
            [only] if only == selected => ("Tags, separated by commas".into(), tags),
            _ => (
                format!("Tags to add to {}, separated by commas", counted(chosen.len(), "marked code")),
                Vec::new(),
            ),
        };
        self.prompt(title, &old.join(", "), |app, text| {
            let new: Vec<String> =
                text.split(',').map(str::trim).filter(|tag| !tag.is_empty()).map(String::from).collect();
            app.edit(move |lab| {
                let retag = |id: &String| {
                    old.iter()
                        .try_for_each(|tag| lab.catalog.untag(id, tag).map(drop))
                        .and_then(|()| lab.catalog.tag(id, &new))
                };
                lab.catalog.write(|| chosen.iter().try_for_each(retag)).map(|()| "saved the tags".into())
            });
        });
    }

    pub fn open_measurement(&mut self, scope: Scope, ids: Vec<String>) {
        let slurm = self.slurm;
        let form = move |lab: &crate::lab::Lab| {
            Form::measurement(scope, &ids.iter().map(|id| lab.entry(id)).collect::<Result<Vec<_>>>()?, slurm)
        };
        self.background.run(Lane::Edit, form, Self::open_form);
    }
}

/// The columns after the name, with their widths. A narrow list shows the one that it is sorted by, or the score.
fn columns(order: Order, width: u16) -> Vec<(Order, usize)> {
    let all = [(Order::Family, 8), (Order::Size, 11), (Order::Rate, 5), (Order::Score, 9)];
    let last = if matches!(order, Order::Size | Order::Rate) { order } else { Order::Score };
    all.into_iter().filter(|(column, _)| width >= 60 || *column == Order::Family || *column == last).collect()
}

pub fn draw(screen: &mut Screen, area: Rect, buffer: &mut Buffer) {
    let list_width = if screen.detail.zoomed {
        0
    } else if area.width < 70 {
        area.width
    } else {
        (area.width * 21 / 40).min(70)
    };
    let (left, right) = split_columns(area, list_width);
    let selected = screen.selected().map(|summary| summary.id.clone());
    screen.detail.draw(selected.as_deref(), right, buffer);
    let marks =
        if screen.marked.is_empty() { String::new() } else { format!(", {} marked", screen.marked.len()) };
    let inside = pane(buffer, left, &format!("{}{marks}", counted(screen.listed.len(), "code")));
    if screen.listed.iter().take(10_000).any(|place| screen.all[*place].starred) {
        footer(buffer, left, "★ best of its kind");
    }
    let (filter_row, inside) =
        split_rows(inside, u16::from(screen.typing || !screen.filter.value().is_empty()));
    put(
        buffer,
        filter_row,
        (0, 0),
        &format!("/{}", if screen.typing { "" } else { screen.filter.value() }),
        ACCENT,
    );
    if screen.typing {
        text_field(buffer, split_columns(filter_row, 1).1, &screen.filter);
    }
    let (heading, rows) = split_rows(inside, 1);
    let columns = columns(screen.order, inside.width);
    let name_width = usize::from(inside.width)
        .saturating_sub(2 + columns.iter().map(|(_, width)| width + 1).sum::<usize>());
    let line = |lead: &str, cell: &dyn Fn(Order) -> String| {
        columns
            .iter()
            .fold(format!("{lead}{}", fitted(&cell(Order::Name), name_width)), |line, (column, width)| {
                format!("{line} {}", fitted(&cell(*column), *width))
            })
    };
    let arrow = if screen.reversed { "↑" } else { "↓" };
    let title = |column: Order| {
        format!("{column:?}{}", if column == screen.order { arrow } else { "" }).to_lowercase()
    };
    put(buffer, heading, (0, 0), &line("  ", &title), FAINT);
    if screen.listed.is_empty() && !screen.all.is_empty() {
        hint(buffer, rows, screen.filter_error.as_deref().unwrap_or("No code matches."));
    }
    screen.cursor.draw(buffer, rows, screen.listed.len(), |row| {
        let summary = &screen.all[screen.listed[row]];
        let marked = screen.marked.contains(&summary.id);
        let cell = |column| match column {
            Order::Family => summary.traits.family.clone(),
            Order::Size => summary.traits.size.clone(),
            Order::Rate => significant(summary.traits.rate, 3),
            Order::Score => score(summary),
            Order::Name | Order::Added => summary.name().into(),
        };
        let lead = format!("{}{}", if marked { '✓' } else { ' ' }, if summary.starred { '★' } else { ' ' });
        (
            line(&lead, &cell),
            if marked {
                ACCENT
            } else if summary.starred {
                STRONG
            } else {
                Style::new()
            },
        )
    });
}
