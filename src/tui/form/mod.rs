//! Forms, made from parameter declarations: their fields, and what the keys do to them.

mod draw;
mod purpose;

use super::app::{App, Effect, Tab};
use super::background::Lane;
use super::popup::{Popup, edit_line};
use super::widgets::Cursor;
use crate::engine::param::{Kind, Param};
use crate::engine::params::Params;
use crate::error::{Error, Result};
use crate::family;
use crate::lab::Lab;
use crossterm::event::{Event, KeyCode, KeyModifiers};
use purpose::{Purpose, Submission};
use serde_json::Value;
use tui_input::Input;

pub struct Form {
    title: String,
    purpose: Purpose,
    fields: Vec<Field>,
    /// Among the fields that apply.
    cursor: Cursor,
    /// Whether the focused field is untouched, so that typing replaces it.
    fresh: bool,
    /// The letters typed so far on a field of choices.
    typed: String,
    /// What is wrong with the form as a whole, and the submission that it was found in.
    fault: Option<(Submission, Error)>,
    busy: bool,
    slurm: bool,
}

struct Field {
    param: Param,
    input: Input,
    /// The value that it has if left alone.
    base: Value,
    /// What the arrow keys step through.
    choices: Vec<String>,
}

impl Field {
    fn new(param: Param, base: Value) -> Self {
        let choices: &[&str] = match param.kind {
            Kind::Choice(choices) => choices,
            Kind::Flag => &["false", "true"],
            _ => &[],
        };
        let unset = param.unset.filter(|_| !choices.is_empty());
        let choices = unset.into_iter().chain(choices.iter().copied()).map(String::from).collect();
        Self { input: param.show(&base).into(), param, base, choices }
    }

    fn value(&self) -> Result<Value> {
        self.param.read(&self.input.value().into())
    }

    fn step_choice(&mut self, backward: bool) {
        let (count, at) = (
            self.choices.len(),
            self.choices.iter().position(|choice| choice == self.input.value()).unwrap_or(0),
        );
        self.input = self.choices[(at + if backward { count - 1 } else { 1 }) % count].as_str().into();
    }

    /// Takes the first choice that starts with what has been typed, if there is one.
    fn find_choice(&mut self, typed: &str) -> bool {
        let found = self.choices.iter().find(|choice| choice.to_lowercase().starts_with(typed));
        found.map(|choice| self.input = choice.as_str().into()).is_some()
    }
}

impl Form {
    fn new(title: String, purpose: Purpose, fields: Vec<Field>, slurm: bool) -> Self {
        Self {
            title,
            purpose,
            fields,
            cursor: Cursor::default(),
            fresh: true,
            typed: String::new(),
            fault: None,
            busy: false,
            slurm,
        }
    }

    /// Every key; one that cannot be read has its base value.
    fn values(&self) -> Params {
        self.fields
            .iter()
            .map(|field| (field.param.key, field.value().unwrap_or_else(|_| field.base.clone())))
            .collect()
    }

    /// The places of the fields that apply.
    fn shown(&self) -> Vec<usize> {
        let values = self.values();
        (0..self.fields.len()).filter(|place| self.fields[*place].param.applies(&values)).collect()
    }

    fn focused(&self) -> usize {
        let shown = self.shown();
        shown[self.cursor.index.min(shown.len() - 1)]
    }

    /// The fields that apply and have been changed.
    fn changes(&self) -> Result<Params> {
        let fields = self.shown().into_iter().map(|place| &self.fields[place]);
        let values = fields.map(|field| Ok((field, field.value()?))).collect::<Result<Vec<_>>>()?;
        Ok(values
            .into_iter()
            .filter(|(field, value)| *value != field.base)
            .map(|(field, value)| (field.param.key, value))
            .collect())
    }

    fn fill(&mut self, canonical: &Params) {
        for field in self.fields.iter_mut().filter(|field| canonical.has(field.param.key)) {
            field.input = field.param.show(canonical.get(field.param.key)).into();
        }
    }

    pub fn keys(&self) -> &'static [(&'static str, &'static str)] {
        let start = matches!(self.purpose, Purpose::Export { .. });
        match (self.fields[self.focused()].choices.is_empty(), start) {
            (true, false) => &[
                ("↑↓", "field"),
                ("type", "to replace"),
                ("←→", "edit"),
                ("enter", "start"),
                ("esc", "cancel"),
            ],
            (false, false) => &[("↑↓", "field"), ("←→", "choose"), ("enter", "start"), ("esc", "cancel")],
            (true, true) => {
                &[("↑↓", "field"), ("type", "to replace"), ("enter", "export"), ("esc", "cancel")]
            }
            (false, true) => &[("↑↓", "field"), ("←→", "choose"), ("enter", "export"), ("esc", "cancel")],
        }
    }

    fn handle(&mut self, event: &Event) {
        use super::action::Step;
        let key = event.as_key_event();
        let (count, place) = (self.shown().len(), self.focused());
        let step = match key.map(|key| key.code) {
            Some(KeyCode::Up | KeyCode::BackTab) => Some(Step::To((self.cursor.index + count - 1) % count)),
            Some(KeyCode::Down | KeyCode::Tab) => Some(Step::To((self.cursor.index + 1) % count)),
            Some(KeyCode::PageUp) => Some(Step::Page(-1)),
            Some(KeyCode::PageDown) => Some(Step::Page(1)),
            _ => None,
        };
        let mut typed = std::mem::take(&mut self.typed);
        if let Some(step) = step {
            self.fresh = true;
            return self.cursor.step(step, count);
        }
        let field = &mut self.fields[place];
        let before = field.input.value().to_owned();
        match key.map(|key| key.code) {
            _ if field.choices.is_empty() => {
                let is_text = key.is_none_or(|key| {
                    matches!(key.code, KeyCode::Char(_)) && !key.modifiers.contains(KeyModifiers::CONTROL)
                });
                if std::mem::take(&mut self.fresh) && is_text {
                    field.input.reset();
                }
                edit_line(&mut field.input, event);
            }
            Some(KeyCode::Left) => field.step_choice(true),
            Some(KeyCode::Right | KeyCode::Char(' ')) => field.step_choice(false),
            Some(KeyCode::Char(letter)) => {
                typed.extend(letter.to_lowercase());
                if !field.find_choice(&typed) {
                    typed = letter.to_lowercase().collect();
                    field.find_choice(&typed);
                }
                self.typed = typed;
            }
            _ => {}
        }
        let (key, text) = (field.param.key, field.input.value().to_owned());
        let replacement = match (key, &self.purpose) {
            _ if text == before => None,
            ("family", _) => family::by_name(&text).ok().map(|family| Self::search(family, self.slurm)),
            ("preset", Purpose::Search { family, .. }) => Some(Self::preset(*family, &text, self.slurm)),
            _ => None,
        };
        if let Some(mut form) = replacement {
            form.fill(
                &self.values().filtered(|key, value| ["name", "tag"].contains(&key) && !value.is_null()),
            );
            *self = Self { typed: std::mem::take(&mut self.typed), ..form };
        }
        // Fields come and go with the choices; the focus stays on this one.
        self.cursor.index =
            self.shown().iter().position(|place| self.fields[*place].param.key == key).unwrap_or(0);
    }
}

impl App {
    fn form(&mut self) -> Option<&mut Form> {
        match &mut self.popup {
            Some(Popup::Form(form)) => Some(form),
            _ => None,
        }
    }

    pub fn in_form(&mut self, mut form: Box<Form>, event: &Event) {
        let entered = event.as_key_event().is_some_and(|key| key.code == KeyCode::Enter);
        if !entered && !form.busy {
            form.handle(event);
        }
        let submission = form.submission().ok().filter(|_| entered && !form.busy);
        form.busy |= submission.is_some();
        self.popup = Some(Popup::Form(form));
        match submission {
            Some(submission) => self.submit(submission),
            None => self.check_form(),
        }
    }

    /// Looks in the background for faults that no single field shows.
    pub fn check_form(&mut self) {
        let Some(Ok(submission)) = self.form().map(|form| form.submission()) else { return };
        let checked = submission.clone();
        self.background.run(
            Lane::Check,
            move |lab: &Lab| checked.check(lab),
            move |app, verdict| {
                app.form().into_iter().for_each(|form| {
                    form.fault = verdict.clone().err().map(|error| (submission.clone(), error))
                });
            },
        );
    }

    fn submit(&mut self, submission: Submission) {
        let submitted = submission.clone();
        self.background.run(
            Lane::Edit,
            move |lab| submitted.carry_out(lab),
            |app, done| match (done, app.form().filter(|form| form.busy)) {
                (Err(error), Some(form)) => (form.busy, form.fault) = (false, Some((submission, error))),
                (Err(error), None) => app.say(Err(error)),
                (Ok(done), form) => {
                    if form.is_some() {
                        app.popup = None;
                        app.tab = if done.run.is_some() { Tab::Runs } else { app.tab };
                    }
                    app.runs.wanted = done.run;
                    app.effects.extend(done.clipboard.map(Effect::Copy));
                    app.edited(Ok(done.message));
                }
            },
        );
    }
}
