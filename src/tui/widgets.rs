//! Small parts that every screen uses.

use super::action::Step;
use crate::present::chart::put;
use crate::present::table::fitted;
use crate::present::theme::{FAINT, SELECTED, STRONG};
use crate::text::inert;
use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::style::Style;
use ratatui::widgets::{Block, Clear, Widget};
use tui_input::Input;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

pub type Styled = (String, Style);

/// Draws a titled frame, and returns the room inside it.
pub fn pane(buffer: &mut Buffer, area: Rect, title: &str) -> Rect {
    let block = Block::bordered().border_style(FAINT);
    let inside = block.inner(area);
    Clear.render(area, buffer);
    block.render(area, buffer);
    let title = format!(" {} ", fitted(title, usize::from(area.width).saturating_sub(4)).trim_end());
    put(buffer, area, (1, 0), &title, STRONG.remove_modifier(ratatui::style::Modifier::DIM));
    inside.intersection(area)
}

/// Writes on the right of a frame's lower edge.
pub fn footer(buffer: &mut Buffer, area: Rect, text: &str) {
    let text = format!(" {text} ");
    put(
        buffer,
        area,
        (area.width.saturating_sub(text.width() as u16 + 1), area.height.saturating_sub(1)),
        &text,
        Style::reset(),
    );
}

/// Cuts an area into its first `rows` rows and the rest.
pub fn split_rows(area: Rect, rows: u16) -> (Rect, Rect) {
    let rows = rows.min(area.height);
    (Rect { height: rows, ..area }, Rect { y: area.y + rows, height: area.height - rows, ..area })
}

pub fn split_columns(area: Rect, columns: u16) -> (Rect, Rect) {
    let columns = columns.min(area.width);
    (Rect { width: columns, ..area }, Rect { x: area.x + columns, width: area.width - columns, ..area })
}

/// Breaks lines at spaces, or anywhere if it must, to fit a width.
pub fn wrapped(lines: impl IntoIterator<Item = Styled>, width: u16) -> Vec<Styled> {
    let mut rows = Vec::new();
    for (line, style) in lines {
        let line = inert(&line);
        let mut rest = line.trim_end();
        loop {
            let mut used = 0;
            let overflow = rest.char_indices().find(|(at, symbol)| {
                used += symbol.width().unwrap_or(0);
                used > usize::from(width) && *at > 0
            });
            let Some((limit, next)) = overflow else { break };
            let cut = if next == ' ' {
                limit
            } else {
                rest[..limit].rfind(' ').filter(|space| *space > 0).unwrap_or(limit)
            };
            rows.push((rest[..cut].to_owned(), style));
            rest = rest[cut..].trim_start();
        }
        rows.push((rest.to_owned(), style));
    }
    rows
}

pub fn plain(lines: impl IntoIterator<Item = String>) -> impl Iterator<Item = Styled> {
    lines.into_iter().map(|line| (line, Style::new()))
}

pub fn put_lines(buffer: &mut Buffer, area: Rect, lines: &[Styled]) {
    (0..area.height).zip(lines).for_each(|(row, (line, style))| put(buffer, area, (0, row), line, *style));
}

/// Advice in the place of something that is not there yet.
pub fn hint(buffer: &mut Buffer, area: Rect, text: &str) {
    put_lines(buffer, area, &wrapped(plain(text.lines().map(String::from)), area.width));
}

/// Lines that scroll. Returns whether there are more below.
pub fn scrolled(buffer: &mut Buffer, area: Rect, lines: &[Styled], top: &mut usize) -> bool {
    let last_top = lines.len().saturating_sub(area.height.into());
    *top = (*top).min(last_top);
    put_lines(buffer, area, &lines[*top..]);
    *top < last_top
}

/// A text field with its cursor, scrolled so that the cursor shows.
pub fn text_field(buffer: &mut Buffer, area: Rect, input: &Input) {
    let skipped = input.visual_scroll(usize::from(area.width).saturating_sub(1));
    let mut column = 0;
    let visible = input.value().chars().skip_while(|symbol| {
        column += symbol.width().unwrap_or(0);
        column <= skipped
    });
    put(buffer, area, (0, 0), &visible.collect::<String>(), Style::new());
    let cursor = Rect::new(
        area.x + input.visual_cursor().saturating_sub(skipped).min(area.width.into()) as u16,
        area.y,
        1,
        1,
    );
    buffer.set_style(cursor.intersection(area), SELECTED);
}

/// The selection and scrolling of a list, which draws only the rows in view.
#[derive(Default)]
pub struct Cursor {
    pub index: usize,
    top: usize,
    /// Where the list was last drawn.
    area: Rect,
}

impl Step {
    pub fn from(self, index: usize, page: u16) -> usize {
        match self {
            Self::By(rows) => index.saturating_add_signed(rows),
            Self::Page(pages) => index.saturating_add_signed(pages * page.max(1) as isize),
            Self::To(index) => index,
        }
    }
}

impl Cursor {
    pub fn step(&mut self, step: Step, length: usize) {
        self.index = step.from(self.index, self.area.height).min(length.saturating_sub(1));
    }

    /// The row under the mouse.
    pub fn row_at(&self, position: Position) -> Option<usize> {
        self.area.contains(position).then(|| self.top + usize::from(position.y - self.area.y))
    }

    /// The rows that fit the area, each with its place, keeping the selected one among them.
    pub fn visible(&mut self, area: Rect, length: usize) -> impl Iterator<Item = (usize, Rect)> + use<> {
        let height = usize::from(area.height).max(1);
        self.index = self.index.min(length.saturating_sub(1));
        self.top = self
            .top
            .min(length.saturating_sub(height))
            .clamp((self.index + 1).saturating_sub(height), self.index);
        self.area = area;
        (self.top..length).zip(area.rows())
    }

    pub fn draw(&mut self, buffer: &mut Buffer, area: Rect, length: usize, row: impl Fn(usize) -> Styled) {
        for (index, place) in self.visible(area, length) {
            let (text, style) = row(index);
            put(
                buffer,
                place,
                (0, 0),
                &fitted(&text, area.width.into()),
                if index == self.index { style.patch(SELECTED) } else { style },
            );
        }
    }
}
