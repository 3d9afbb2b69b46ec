//! The state of the lab, and what every screen shares: keys, messages and watching the catalog.

use super::action::{self, Action, Binding, Step};
use super::background::{Background, Lane};
use super::form::Form;
use super::popup::Popup;
use super::{compare, entries, experiments, frame, runs};
use crate::catalog::runs::{Run, State};
use crate::error::Result;
use crate::lab::Lab;
use crate::present::theme::{ALERT, GOOD, Theme};
use crate::text::counted;
use crossterm::event::{Event, KeyCode, KeyEventKind, KeyModifiers, MouseEvent, MouseEventKind};
use ratatui::layout::Position;

/// Slurm is asked once in this many ticks.
const SLURM_TICKS: u64 = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tab {
    Catalog,
    Compare,
    Runs,
    Experiments,
}

impl Tab {
    pub const ALL: [Self; 4] = [Self::Catalog, Self::Compare, Self::Runs, Self::Experiments];
}

/// What only the owner of the terminal can do.
#[derive(Debug, PartialEq)]
pub enum Effect {
    Quit,
    Suspend,
    Redraw,
    Mouse(bool),
    Copy(Vec<u8>),
}

pub struct App {
    pub background: Background,
    pub theme: Theme,
    pub tab: Tab,
    pub entries: entries::Screen,
    pub compare: compare::Screen,
    pub runs: runs::Screen,
    pub experiments: experiments::Screen,
    pub popup: Option<Popup>,
    /// Shown above the key bar until the next key.
    pub message: Option<super::widgets::Styled>,
    pub effects: Vec<Effect>,
    pub slurm: bool,
    mouse: bool,
    ticks: u64,
    /// The catalog's revision and its listing's, as last seen.
    seen: Option<(i64, Option<String>)>,
}

impl App {
    pub fn new(background: Background, theme: Theme) -> Self {
        let (entries, compare, runs, experiments, popup, message, effects) = Default::default();
        let slurm = crate::lab::slurm::is_available();
        let mut app = Self {
            background,
            theme,
            tab: Tab::Catalog,
            entries,
            compare,
            runs,
            experiments,
            popup,
            message,
            effects,
            slurm,
            mouse: false,
            ticks: 0,
            seen: None,
        };
        app.load_first_entries();
        app.tick();
        app
    }

    pub fn bindings(&self) -> &'static [Binding] {
        match self.tab {
            Tab::Catalog => self.entries.bindings(),
            Tab::Compare => compare::BINDINGS,
            Tab::Runs => self.runs.bindings(),
            Tab::Experiments => experiments::BINDINGS,
        }
    }

    pub fn handle(&mut self, event: &Event) {
        match event {
            Event::Key(key) if key.kind == KeyEventKind::Release => {}
            Event::Key(key)
                if key.modifiers == KeyModifiers::CONTROL
                    && matches!(key.code, KeyCode::Char('c' | 'z' | 'l')) =>
            {
                self.effects.push(match key.code {
                    KeyCode::Char('c') => Effect::Quit,
                    KeyCode::Char('z') => Effect::Suspend,
                    _ => Effect::Redraw,
                });
            }
            Event::Key(_) | Event::Paste(_) if self.popup.is_some() => self.in_popup(event),
            Event::Key(key) => {
                self.message = None;
                action::find(self.bindings(), key).into_iter().for_each(|action| self.act(action));
            }
            Event::Mouse(mouse) if self.popup.is_none() => self.point(mouse),
            _ => {}
        }
    }

    fn point(&mut self, mouse: &MouseEvent) {
        let cursor = match self.tab {
            Tab::Catalog => self.entries.list_cursor(),
            Tab::Compare => None,
            Tab::Runs => Some(&self.runs.cursor),
            Tab::Experiments => Some(&self.experiments.cursor),
        };
        let action = match mouse.kind {
            MouseEventKind::ScrollUp => Some(Action::Move(Step::By(-1))),
            MouseEventKind::ScrollDown => Some(Action::Move(Step::By(1))),
            MouseEventKind::Down(_) if mouse.row == 0 => frame::tab_at(mouse.column).map(Action::Go),
            MouseEventKind::Down(_) => cursor
                .and_then(|cursor| cursor.row_at(Position::new(mouse.column, mouse.row)))
                .map(|row| Action::Move(Step::To(row))),
            _ => None,
        };
        action.into_iter().for_each(|action| self.act(action));
    }

    pub fn act(&mut self, action: Action) {
        match (action, self.tab) {
            (Action::Go(tab), _) => self.tab = tab,
            (Action::NextTab, tab) => self.tab = Tab::ALL[(tab as usize + 1) % Tab::ALL.len()],
            (Action::Help, _) => self.popup = Some(Popup::Help { top: 0 }),
            (Action::Quit, _) => self.effects.push(Effect::Quit),
            (Action::Mouse, _) => {
                self.mouse = !self.mouse;
                self.effects.push(Effect::Mouse(self.mouse));
                self.say(Ok(if self.mouse {
                    "mouse on; M turns it off, to select text again"
                } else {
                    "mouse off"
                }
                .into()));
            }
            (Action::NewSearch, _) => {
                let selected = self
                    .entries
                    .selected()
                    .and_then(|summary| crate::family::by_name(&summary.traits.family).ok());
                self.open_form(Ok(Form::search(selected.unwrap_or(crate::family::ALL[0]), self.slurm)));
            }
            (Action::ResumeAll, _) => self.edit(|lab| {
                let runs = lab.resumable()?;
                lab.resume_detached(&runs).map(|()| format!("resumed {}", counted(runs.len(), "run")))
            }),
            (_, Tab::Catalog) => self.act_on_entries(action),
            (_, Tab::Compare) => self.act_on_comparison(action),
            (_, Tab::Runs) => self.act_on_runs(action),
            (_, Tab::Experiments) => self.act_on_experiments(action),
        }
        self.refresh_view();
    }

    pub fn say(&mut self, message: Result<String>) {
        self.message = Some(message.map_or_else(|error| (error.to_string(), ALERT), |text| (text, GOOD)));
    }

    /// Changes the catalog in the background, and then says how it went.
    pub fn edit(&mut self, change: impl FnOnce(&Lab) -> Result<String> + Send + 'static) {
        self.background.run(Lane::Edit, change, Self::edited);
    }

    pub fn edited(&mut self, message: Result<String>) {
        self.say(message);
        self.tick();
    }

    /// Brings what the screen in front shows of its selection up to date.
    pub fn refresh_view(&mut self) {
        match self.tab {
            Tab::Catalog => self.load_detail(),
            Tab::Compare => self.load_comparison(),
            Tab::Runs => self.load_run_view(),
            Tab::Experiments => self.load_findings(),
        }
    }

    /// Looks for changes. A worker that dies changes nothing in the catalog, so runs that are going are always read.
    pub fn tick(&mut self) {
        self.ticks += 1;
        let active = || self.runs.all.iter().filter(|run| run.state.is_active());
        let (seen, going) = (self.seen.clone(), active().next().is_some());
        if self.ticks % SLURM_TICKS == 2 && active().any(|run| !run.slurm.is_null()) {
            self.background.watch(
                Lane::Slurm,
                |lab| lab.collect_all().map(|()| None),
                |app, message| app.say(message),
            );
        }
        let look = move |lab: &Lab| {
            let revision = lab.catalog.revision()?;
            if !going && seen.is_some_and(|(known, _)| known == revision) {
                return Ok(None);
            }
            // Tending is a courtesy here; `chanlab runs` tells why a queue cannot start.
            let _ = lab.tend_queue();
            Ok(Some(((revision, lab.catalog.listing_revision()?), lab.catalog.runs()?)))
        };
        self.background.watch(Lane::Watch, look, |app, looked| match looked {
            Ok((seen, runs)) => app.take_in(seen, runs),
            Err(error) => app.say(Err(error)),
        });
    }

    fn take_in(&mut self, seen: (i64, Option<String>), runs: Vec<Run>) {
        let before = self.seen.replace(seen.clone());
        let interrupted = |runs: &[Run]| {
            runs.iter().filter(|run| run.state == State::Interrupted && run.parent.is_none()).count()
        };
        let was_active = |run: &&Run| self.runs.find(run.id).is_some_and(|known| known.state.is_active());
        if interrupted(&runs) > interrupted(&self.runs.all) {
            let offer = format!(
                "{} interrupted: press A to resume, or 3 to look",
                counted(interrupted(&runs), "run")
            );
            self.message = Some((offer, ALERT));
        } else if let Some(run) =
            runs.iter().filter(|run| run.parent.is_none() && !run.state.is_active()).rfind(was_active)
        {
            let news = format!(
                "run {} is {}: {}",
                run.id,
                run.state.name(),
                run.error.as_ref().unwrap_or(&run.title)
            );
            self.message = Some((news, if run.error.is_some() { ALERT } else { GOOD }));
        }
        self.runs.replace(runs);
        if before.as_ref().map(|(_, listing)| listing) != Some(&seen.1) {
            self.load_entries();
        }
        self.refresh_view();
    }

    /// Makes the next look read everything, as a change by another process would.
    #[cfg(test)]
    pub fn look_again(&mut self) {
        self.seen.iter_mut().for_each(|(revision, _)| *revision = -1);
        self.tick();
    }

    pub fn listing_revision(&self) -> Option<String> {
        self.seen.as_ref().and_then(|(_, listing)| listing.clone())
    }
}
