//! Standard output for results, standard error for progress and warnings.

use crate::catalog::runs::{RunId, Status};
use crate::error::{Result, failure};
use crate::exchange::json;
use crate::lab::Monitor;
use crate::present::{table::fitted, theme::Theme};
use crate::signals;
use crate::text::{duration, inert};
use crossterm::style::{Attribute, Stylize};
use ratatui::backend::IntoCrossterm;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Modifier;
use serde_json::Value;
use std::cell::Cell;
use std::io::{ErrorKind, IsTerminal, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};
use unicode_width::UnicodeWidthStr;

/// How long a log waits for its first line of progress, and at most between lines.
const LOG_INTERVALS: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(300)];

/// What to tell the user if the process has to leave in the middle of a step.
static PARTING_WORDS: Mutex<String> = Mutex::new(String::new());

pub struct Console {
    pub json: bool,
    pub theme: Theme,
    /// ` --catalog FILE`, if the user gave it, for the commands that we suggest.
    pub catalog_flag: String,
    began: Instant,
    next_log: Cell<Duration>,
    bar_shown: Cell<bool>,
}

/// Writes a line to standard error, which may be gone.
pub fn remark(text: &str) {
    let _ = writeln!(std::io::stderr(), "{}", text.lines().map(inert).collect::<Vec<_>>().join("\n"));
}

/// Writes to standard output. A reader that has had enough, such as `head`, is no failure.
pub fn write(bytes: &[u8]) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(bytes).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(failure!("cannot write to standard output: {error}"))
        }
        _ => Ok(()),
    }
}

impl Console {
    pub fn new(json: bool, theme: Theme, catalog_flag: String) -> Self {
        Self {
            json,
            theme,
            catalog_flag,
            began: Instant::now(),
            next_log: LOG_INTERVALS[0].into(),
            bar_shown: false.into(),
        }
    }

    /// Lets signals end work at a checkpoint. Should a step outlast `grace`, the process leaves without it:
    /// the last checkpoint is at most a few seconds old.
    pub fn catch_signals(&self, grace: Duration) {
        signals::catch();
        std::thread::spawn(move || {
            while !signals::received() {
                std::thread::sleep(Duration::from_millis(100));
            }
            std::thread::sleep(grace);
            remark(&PARTING_WORDS.lock().map(|words| words.clone()).unwrap_or_default());
            std::process::exit(1);
        });
    }

    pub fn command(&self, words: std::fmt::Arguments) -> String {
        format!("chanlab {words}{}", self.catalog_flag)
    }

    /// Prints a result: the value under `--json`, else the lines.
    pub fn result(
        &self,
        value: impl FnOnce() -> Result<Value>,
        lines: impl FnOnce() -> Vec<String>,
    ) -> Result<()> {
        if self.json {
            self.clear_bar();
            return write((json::pretty(&value()?, 0) + "\n").as_bytes());
        }
        self.lines(&lines())
    }

    /// Prints a result that is one sentence for people.
    pub fn done(&self, value: Value, sentence: String) -> Result<()> {
        self.result(|| Ok(value), || vec![sentence])
    }

    /// Prints lines for people; nothing under `--json`.
    pub fn lines(&self, lines: &[String]) -> Result<()> {
        self.clear_bar();
        let shown = lines.iter().filter(|_| !self.json);
        write(shown.map(|line| inert(line) + "\n").collect::<String>().as_bytes())
    }

    /// Prints a drawing as wide as the terminal; nothing under `--json`.
    pub fn drawing(&self, height: u16, draw: impl FnOnce(Rect, &mut Buffer)) -> Result<()> {
        let terminal = std::io::stdout().is_terminal();
        let width = crossterm::terminal::size()
            .ok()
            .filter(|_| terminal)
            .map_or(80, |(width, _)| width.clamp(30, 120));
        let mut buffer = Buffer::empty(Rect::new(0, 0, width, height));
        draw(buffer.area, &mut buffer);
        self.theme.apply(&mut buffer);
        let mut text = String::new();
        for row in buffer.content.chunks(width.into()).filter(|_| !self.json) {
            let mut cells =
                row.iter().take(row.iter().rposition(|cell| cell.symbol() != " ").map_or(0, |last| last + 1));
            while let Some(cell) = cells.next() {
                let mut styled = cell.symbol().with(cell.fg.into_crossterm());
                for (modifier, attribute) in
                    [(Modifier::DIM, Attribute::Dim), (Modifier::BOLD, Attribute::Bold)]
                {
                    styled =
                        if cell.modifier.contains(modifier) { styled.attribute(attribute) } else { styled };
                }
                text += &if terminal && self.theme.colour && cell.symbol() != " " {
                    styled.to_string()
                } else {
                    cell.symbol().into()
                };
                // A wide character covers the cell after it.
                cells.by_ref().take(cell.symbol().width().saturating_sub(1)).for_each(drop);
            }
            text.push('\n');
        }
        self.clear_bar();
        write(text.as_bytes())
    }

    pub fn clear_bar(&self) {
        if self.bar_shown.take() {
            let _ = write!(std::io::stderr(), "\r\x1b[K");
        }
    }
}

impl Monitor for Console {
    fn interrupted(&self) -> bool {
        signals::received()
    }

    fn started(&self, run: RunId) {
        if let Ok(mut words) = PARTING_WORDS.lock() {
            *words = format!(
                "run {run} is interrupted; to go on from its checkpoint: {}",
                self.command(format_args!("resume {run}"))
            );
        }
    }

    /// A line that redraws itself on a terminal, and ever rarer plain lines in a log.
    fn progress(&self, run: RunId, status: &Status) {
        let fraction = status.fraction.map(|fraction| format!("{:.0}%", 100.0 * fraction));
        let eta = status.eta.map(|eta| format!("ETA {}", duration(eta)));
        let parts = [fraction, eta, Some(status.detail.clone()), Some(status.speed.clone())];
        let line = format!(
            "run {run}: {}",
            parts.into_iter().flatten().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
        );
        let elapsed = self.began.elapsed();
        if std::io::stderr().is_terminal() {
            let width = crossterm::terminal::size().map_or(80, |(width, _)| usize::from(width).max(20)) - 1;
            let _ = write!(std::io::stderr(), "\r{}\x1b[K", self.theme.text(fitted(&line, width).trim_end()));
            self.bar_shown.set(true);
        } else if elapsed >= self.next_log.get() {
            self.next_log.set(elapsed + (elapsed / 2).clamp(LOG_INTERVALS[0], LOG_INTERVALS[1]));
            remark(&line);
        }
    }

    fn warn(&self, message: &str) {
        self.clear_bar();
        remark(&format!("warning: {}", inert(message)));
    }
}
