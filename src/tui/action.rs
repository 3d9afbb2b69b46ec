//! Keys become actions through lists of bindings. The key bar and the help are made from the same lists.

use super::app::Tab;
use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Go(Tab),
    NextTab,
    Move(Step),
    Left,
    Right,
    Open,
    Back,
    Help,
    Quit,
    Mouse,
    NewSearch,
    ResumeAll,
    Simulate,
    Analyze,
    Export,
    AxisX,
    AxisY,
    // The catalog.
    Filter,
    Sort,
    Reverse,
    Mark,
    MarkAll,
    Compare,
    Rerun,
    Rename,
    Tag,
    Note,
    Remove,
    Undo,
    // A comparison.
    Target,
    Baseline,
    Bounds,
    // Runs.
    Pause,
    Resume,
    Stop,
    Continue,
    // Experiments.
    RunQuick,
    RunFull,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    By(isize),
    Page(isize),
    To(usize),
}

pub struct Binding {
    /// Its keys, separated by spaces; the first is the one that the key bar shows.
    pub keys: &'static str,
    pub action: Action,
    /// Its word in the key bar, or empty if only the help lists it.
    pub label: &'static str,
    /// Empty where the binding before it explains both.
    pub help: &'static str,
}

pub const fn bind(keys: &'static str, action: Action, label: &'static str, help: &'static str) -> Binding {
    Binding { keys, action, label, help }
}

pub const EVERYWHERE: &[Binding] = &[
    bind("1", Action::Go(Tab::Catalog), "", "go to a screen"),
    bind("2", Action::Go(Tab::Compare), "", ""),
    bind("3", Action::Go(Tab::Runs), "", ""),
    bind("4", Action::Go(Tab::Experiments), "", ""),
    bind("tab", Action::NextTab, "", ""),
    bind("↑ k", Action::Move(Step::By(-1)), "", "move"),
    bind("↓ j", Action::Move(Step::By(1)), "", ""),
    bind("pgup", Action::Move(Step::Page(-1)), "", "move by a page"),
    bind("pgdn", Action::Move(Step::Page(1)), "", ""),
    bind("home g", Action::Move(Step::To(0)), "", "first, last"),
    bind("end G", Action::Move(Step::To(usize::MAX)), "", ""),
    bind("n", Action::NewSearch, "", "search for a new code"),
    bind("A", Action::ResumeAll, "", "resume all paused and interrupted runs"),
    bind("M", Action::Mouse, "", "mouse on or off"),
    bind("?", Action::Help, "help", "this help"),
    bind("q", Action::Quit, "quit", "quit; runs go on without the lab"),
];

/// The name of a key, as bindings spell it.
pub fn name_of(key: &KeyEvent) -> Option<String> {
    let name = match key.code {
        _ if key.modifiers.intersects(KeyModifiers::CONTROL | KeyModifiers::ALT) => return None,
        KeyCode::Char(' ') => "space",
        KeyCode::Char(symbol) => return Some(symbol.into()),
        KeyCode::Up => "↑",
        KeyCode::Down => "↓",
        KeyCode::Left => "←",
        KeyCode::Right => "→",
        KeyCode::PageUp => "pgup",
        KeyCode::PageDown => "pgdn",
        KeyCode::Home => "home",
        KeyCode::End => "end",
        KeyCode::Enter => "enter",
        KeyCode::Esc => "esc",
        KeyCode::Tab => "tab",
        KeyCode::Delete => "del",
        _ => return None,
    };
    Some(name.into())
}

pub fn find(bindings: &[Binding], key: &KeyEvent) -> Option<Action> {
    let name = name_of(key)?;
    bindings
        .iter()
        .chain(EVERYWHERE)
        .find(|binding| binding.keys.split(' ').any(|key| key == name))
        .map(|binding| binding.action)
}
