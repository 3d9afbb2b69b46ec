//! The terminal itself: taking it over, sending it only what changed, and always giving it back.

use base64::Engine;
use crossterm::event::{
    DisableBracketedPaste, DisableMouseCapture, EnableBracketedPaste, EnableMouseCapture,
};
use crossterm::terminal::{self, Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute};
use ratatui::backend::{Backend, CrosstermBackend};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use std::io::{BufWriter, Result, Write, stdout};

pub struct Screen {
    /// What the terminal shows now.
    shown: Buffer,
    mouse: bool,
}

fn take_over() -> Result<()> {
    terminal::enable_raw_mode()?;
    execute!(stdout(), EnterAlternateScreen, cursor::Hide, EnableBracketedPaste)
}

fn give_back() {
    if terminal::is_raw_mode_enabled().unwrap_or(true) {
        let _ = execute!(
            stdout(),
            DisableMouseCapture,
            DisableBracketedPaste,
            LeaveAlternateScreen,
            cursor::Show
        );
        let _ = terminal::disable_raw_mode();
    }
}

impl Screen {
    pub fn enter() -> Result<Self> {
        // The message of a panic must come after the normal screen is back. Other threads report theirs in the lab.
        let (report, owner) = (std::panic::take_hook(), std::thread::current().id());
        std::panic::set_hook(Box::new(move |panic| {
            if std::thread::current().id() == owner {
                give_back();
                report(panic);
            }
        }));
        let screen = Self { shown: Buffer::default(), mouse: false };
        take_over().map(|()| screen)
    }

    /// Draws a frame, and writes nothing at all if it is the same as the last.
    pub fn show(&mut self, draw: impl FnOnce(&mut Buffer)) -> Result<()> {
        let (width, height) = terminal::size()?;
        let mut frame = Buffer::empty(Rect::new(0, 0, width, height));
        let mut backend = CrosstermBackend::new(BufWriter::with_capacity(1 << 16, stdout()));
        if frame.area != self.shown.area {
            self.shown = frame.clone();
            crossterm::queue!(backend, Clear(ClearType::All))?;
        }
        draw(&mut frame);
        if frame != self.shown {
            backend.draw(self.shown.diff(&frame).into_iter())?;
            self.shown = frame;
        }
        Write::flush(&mut backend)
    }

    /// Makes the next frame start from a blank screen.
    pub fn reset(&mut self) -> Result<()> {
        self.shown = Buffer::default();
        self.capture_mouse(self.mouse)
    }

    /// Ctrl-Z: returns when the shell continues us.
    pub fn suspend(&mut self) -> Result<()> {
        give_back();
        rustix::process::kill_current_process_group(rustix::process::Signal::TSTP)?;
        take_over().and_then(|()| self.reset())
    }

    pub fn capture_mouse(&mut self, on: bool) -> Result<()> {
        self.mouse = on;
        if on { execute!(stdout(), EnableMouseCapture) } else { execute!(stdout(), DisableMouseCapture) }
    }

    /// OSC 52 reaches the clipboard of the machine that the user sits at, through SSH.
    pub fn copy(&mut self, bytes: &[u8]) -> Result<()> {
        write!(stdout(), "\x1b]52;c;{}\x07", base64::engine::general_purpose::STANDARD.encode(bytes))?;
        stdout().flush()
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        give_back();
    }
}
