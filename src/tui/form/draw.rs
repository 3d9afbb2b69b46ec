//! Drawing a form: its fields, then all about the focused one, any fault, and the equivalent command line.

use super::{Field, Form};
use crate::present::chart::put;
use crate::present::table::fitted;
use crate::present::theme::{ACCENT, ALERT, FAINT, SELECTED, STRONG};
use crate::tui::widgets::{Styled, footer, pane, put_lines, split_columns, split_rows, text_field, wrapped};
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::Style;

/// The rule, and two rows each for the help, the fault and the command.
const NOTE_ROWS: u16 = 7;

impl Field {
    fn limits(&self) -> String {
        if self.choices.is_empty() { self.param.limits() } else { self.choices.join(", ") }
    }

    /// The unit, the help and the limits, in as much room as there is; the limits of a number are the last to go.
    fn beside(&self, width: usize) -> String {
        let unit =
            if self.param.unit.is_empty() { String::new() } else { format!("in {}: ", self.param.unit) };
        let limits = format!(" [{}]", self.limits());
        let help = format!("{unit}{}", self.param.help);
        match width.checked_sub(limits.len()) {
            Some(room) if room >= help.len() || room >= width / 2 => {
                format!("{}{limits}", fitted(&help, room).trim_end())
            }
            _ => fitted(&help, width),
        }
    }
}

impl Form {
    pub fn draw(&mut self, room: Rect, buffer: &mut Buffer) {
        let area = room
            .centered_vertically(Constraint::Length(self.fields.len() as u16 + NOTE_ROWS + 2))
            .intersection(room);
        let inside = pane(buffer, area, &self.title);
        let (list, notes) =
            split_rows(inside, inside.height.saturating_sub(NOTE_ROWS).max(inside.height / 2));
        let shown = self.shown();
        let key_width = self.fields.iter().map(|field| field.param.key.len() as u16).max().unwrap_or(0) + 2;
        for (index, row) in self.cursor.visible(list, shown.len()) {
            let (field, focused) = (&self.fields[shown[index]], index == self.cursor.index);
            let (key, rest) = split_columns(row, key_width);
            let is_preset = field.param.key == "preset" && field.value() != Ok(field.base.clone());
            let (value, help) =
                split_columns(rest, if is_preset { rest.width } else { (rest.width / 4).clamp(17, 30) });
            let style = match field.value() {
                Err(_) => ALERT,
                Ok(value) if value != field.base => STRONG,
                Ok(_) => Style::new(),
            };
            put(
                buffer,
                key,
                (0, 0),
                &format!("{}{}", if focused { '›' } else { ' ' }, field.param.key),
                if focused { ACCENT } else { style },
            );
            if focused && field.choices.is_empty() && !self.fresh {
                text_field(buffer, Rect { width: value.width.saturating_sub(1), ..value }, &field.input);
            } else {
                let text = if focused && !field.choices.is_empty() {
                    format!("‹ {} ›", field.input.value())
                } else {
                    field.input.value().into()
                };
                let text = fitted(&text, usize::from(value.width).saturating_sub(1));
                put(buffer, value, (0, 0), &text, if focused { style.patch(SELECTED) } else { style });
            }
            put(buffer, help, (0, 0), &field.beside(help.width.into()), FAINT);
        }
        put_lines(buffer, notes, &self.notes(notes.width));
        footer(
            buffer,
            area,
            &if self.busy {
                "working…".into()
            } else {
                format!("field {} of {}", self.cursor.index + 1, shown.len())
            },
        );
    }

    fn notes(&self, width: u16) -> Vec<Styled> {
        let field = &self.fields[self.focused()];
        let submission = self.submission();
        let fault = match &submission {
            Ok(submission) => {
                self.fault.as_ref().filter(|(faulty, _)| faulty.is_same(submission)).map(|(_, error)| error)
            }
            Err(error) => Some(error),
        };
        let unit =
            if field.param.unit.is_empty() { String::new() } else { format!(", {}", field.param.unit) };
        let mut lines = vec![("─".repeat(width.into()), FAINT)];
        lines.extend(
            wrapped(
                [(
                    format!("{}: {}{unit} [{}]", field.param.key, field.param.help, field.limits()),
                    Style::new(),
                )],
                width,
            )
            .into_iter()
            .take(2),
        );
        lines.resize(3, Default::default());
        lines.extend(wrapped(fault.map(|fault| (fault.to_string(), ALERT)), width));
        lines.extend(wrapped(
            submission.as_ref().ok().map(|submission| (format!("$ {}", submission.command()), ACCENT)),
            width,
        ));
        lines
    }
}
