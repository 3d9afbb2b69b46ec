//! What opens over a screen and takes the keys: the help, a question, a line to type, a form.

use super::action::{self, Action, Binding, EVERYWHERE};
use super::app::App;
use super::form::Form;
use super::widgets::{footer, hint, pane, plain, scrolled, split_rows, text_field};
use crate::error::Result;
use crate::present::table::Table;
use crossterm::event::{Event, KeyCode};
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Rect};
use tui_input::{Input, InputRequest, backend::crossterm::EventHandler};

type Answer = Box<dyn FnOnce(&mut App, String)>;

pub enum Popup {
    Help {
        top: usize,
    },
    Confirm {
        question: String,
        then: Box<dyn FnOnce(&mut App)>,
    },
    Prompt {
        title: String,
        input: Input,
        then: Answer,
    },
    /// The catalog's filter is being typed; the Catalog screen draws it.
    Filter,
    Form(Box<Form>),
}

/// Lets a key or a paste edit a line of text.
pub fn edit_line(input: &mut Input, event: &Event) {
    match event {
        Event::Paste(text) => {
            text.chars().filter(|symbol| !symbol.is_control()).take(10_000).for_each(|symbol| {
                input.handle(InputRequest::InsertChar(symbol));
            })
        }
        _ => drop(input.handle_event(event)),
    }
}

impl App {
    pub fn prompt(&mut self, title: String, text: &str, then: impl FnOnce(&mut App, String) + 'static) {
        self.popup = Some(Popup::Prompt { title, input: text.into(), then: Box::new(then) });
    }

    pub fn open_form(&mut self, form: Result<Form>) {
        match form {
            Ok(form) => {
                self.popup = Some(Popup::Form(Box::new(form)));
                self.check_form();
            }
            Err(error) => self.say(Err(error)),
        }
    }

    pub fn in_popup(&mut self, event: &Event) {
        let key = event.as_key_event();
        let Some(popup) = self.popup.take() else { return };
        match (popup, key.map(|key| key.code)) {
            (Popup::Filter, _) => self.in_filter(event),
            (_, Some(KeyCode::Esc)) => {}
            (Popup::Help { top }, _) => {
                if let Some(Action::Move(step)) = key.and_then(|key| action::find(&[], &key)) {
                    self.popup = Some(Popup::Help { top: step.from(top, 10) });
                }
            }
            (Popup::Confirm { then, .. }, Some(KeyCode::Enter | KeyCode::Char('y'))) => then(self),
            (Popup::Confirm { .. }, _) => {}
            (Popup::Prompt { input, then, .. }, Some(KeyCode::Enter)) => then(self, input.value().into()),
            (Popup::Prompt { title, mut input, then }, _) => {
                edit_line(&mut input, event);
                self.popup = Some(Popup::Prompt { title, input, then });
            }
            (Popup::Form(form), _) => self.in_form(form, event),
        }
    }
}

fn centred(area: Rect, width: u16, height: u16) -> Rect {
    area.centered(Constraint::Length(width), Constraint::Length(height)).intersection(area)
}

impl Popup {
    pub fn keys(&self) -> &'static [(&'static str, &'static str)] {
        match self {
            Self::Help { .. } => &[("↑↓", "scroll"), ("esc", "close")],
            Self::Confirm { .. } => &[("y", "yes"), ("n", "no")],
            Self::Prompt { .. } => &[("ctrl-u", "clear"), ("enter", "accept"), ("esc", "cancel")],
            Self::Filter => {
                &[("", "text, or family:ld tx:2 tag:paper is:best"), ("enter", "keep"), ("esc", "clear")]
            }
            Self::Form(form) => form.keys(),
        }
    }

    pub fn draw(&mut self, bindings: &[Binding], area: Rect, buffer: &mut Buffer) {
        match self {
            Self::Help { top } => {
                let lines: Vec<_> = plain(help(bindings).lines()).collect();
                let area = centred(area, 76, lines.len() as u16 + 2);
                let inside = pane(buffer, area, "Keys");
                if scrolled(buffer, inside, &lines, top) {
                    footer(buffer, area, "↓ more");
                }
            }
            Self::Confirm { question, .. } => {
                let inside = pane(buffer, centred(area, 60, 4), "Sure?");
                hint(buffer, inside, question);
            }
            Self::Prompt { title, input, .. } => {
                let inside = pane(buffer, centred(area, 72, 3), title);
                text_field(buffer, split_rows(inside, 1).0, input);
            }
            Self::Filter => {}
            Self::Form(form) => form.draw(centred(area, 140, 42), buffer),
        }
    }
}

fn help(bindings: &[Binding]) -> Table {
    let shared = EVERYWHERE.iter().filter(|shared| bindings.iter().all(|own| own.keys != shared.keys));
    let mut rows: Vec<Vec<String>> = Vec::new();
    for binding in bindings.iter().chain(shared) {
        match rows.last_mut().filter(|_| binding.help.is_empty()) {
            Some(row) => row[0] += &format!(" {}", binding.keys),
            None => rows.push(vec![format!(" {}", binding.keys), binding.help.into()]),
        }
    }
    Table(rows)
}
