//! What surrounds every screen: the tabs, the message line and the key bar.

use super::action::EVERYWHERE;
use super::app::{App, Tab};
use super::widgets::{put_lines, split_rows, wrapped};
use super::{compare, entries, experiments, runs};
use crate::catalog::runs::State;
use crate::present::chart::put;
use crate::present::theme::{ACCENT, ALERT, GOOD, SELECTED, STRONG};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::widgets::{Clear, Widget};
use unicode_width::UnicodeWidthStr;

const BRAND: &str = " chanlab ";

pub fn draw(app: &mut App, buffer: &mut Buffer) {
    let (header, rest) = split_rows(buffer.area, 1);
    let (body, bar) = split_rows(rest, rest.height.saturating_sub(1));
    tabs(app, header, buffer);
    match app.tab {
        Tab::Catalog => entries::draw(&mut app.entries, body, buffer),
        Tab::Compare => compare::draw(app, body, buffer),
        Tab::Runs => runs::draw(&mut app.runs, body, buffer),
        Tab::Experiments => experiments::draw(app, body, buffer),
    }
    if let Some((message, style)) = &app.message {
        let lines = wrapped([(message.clone(), *style)], body.width.saturating_sub(2));
        let (_, place) = split_rows(body, body.height.saturating_sub(lines.len().min(4) as u16));
        Clear.render(place, buffer);
        put_lines(buffer, place.inner(ratatui::layout::Margin::new(1, 0)), &lines);
    }
    let bindings = app.bindings();
    let keys = match &mut app.popup {
        Some(popup) => {
            popup.draw(bindings, body, buffer);
            popup.keys().to_vec()
        }
        None => {
            let listed = bindings.iter().chain(EVERYWHERE).filter(|binding| !binding.label.is_empty());
            listed
                .map(|binding| (binding.keys.split(' ').next().unwrap_or_default(), binding.label))
                .collect()
        }
    };
    key_bar(keys, bar, buffer);
    app.theme.apply(buffer);
}

/// Each tab with its column and its label.
fn tab_labels() -> impl Iterator<Item = (Tab, u16, String)> {
    Tab::ALL.into_iter().scan(BRAND.len() as u16, |next, tab| {
        let label = format!(" {} {tab:?} ", tab as usize + 1);
        let column = std::mem::replace(next, *next + label.len() as u16);
        Some((tab, column, label))
    })
}

pub fn tab_at(column: u16) -> Option<Tab> {
    tab_labels()
        .find(|(_, start, label)| (*start..start + label.len() as u16).contains(&column))
        .map(|(tab, ..)| tab)
}

fn tabs(app: &App, area: Rect, buffer: &mut Buffer) {
    put(buffer, area, (0, 0), BRAND, ACCENT);
    let mut free = 0;
    for (tab, column, label) in tab_labels() {
        put(
            buffer,
            area,
            (column, 0),
            &label,
            if tab == app.tab { STRONG.patch(SELECTED) } else { Style::new() },
        );
        free = column + label.len() as u16;
    }
    let mut right = area.width;
    for (state, style) in [
        (State::Interrupted, ALERT),
        (State::Running, GOOD),
        (State::Queued, Style::new()),
        (State::Paused, Style::new()),
    ] {
        let count = app.runs.all.iter().filter(|run| run.state == state && run.parent.is_none()).count();
        let text = format!(" {count} {} ", state.name());
        if let Some(column) =
            right.checked_sub(text.len() as u16).filter(|column| count > 0 && *column >= free)
        {
            put(buffer, area, (column, 0), &text, style);
            right = column;
        }
    }
}

/// Shows as many keys as fit. The last two, which lead to the help and out, are the last to go.
fn key_bar(mut keys: Vec<(&str, &str)>, area: Rect, buffer: &mut Buffer) {
    let width = |(key, label): &(&str, &str)| key.width() + label.width() + 3;
    while keys.len() > 2 && keys.iter().map(width).sum::<usize>() > usize::from(area.width) + 1 {
        keys.remove(keys.len() - 3);
    }
    let mut column = 1;
    for entry @ (key, label) in &keys {
        put(buffer, area, (column, 0), key, ACCENT);
        put(buffer, area, (column + key.width() as u16 + 1, 0), label, Style::new());
        column += width(entry) as u16;
    }
}
