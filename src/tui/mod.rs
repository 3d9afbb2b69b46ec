//! The terminal lab. It only reads the catalog and writes requests to it; runs are other processes.

mod action;
mod app;
mod background;
mod compare;
mod detail;
mod entries;
mod experiments;
mod export;
mod form;
mod frame;
mod popup;
mod runs;
mod terminal;
#[cfg(test)]
mod tests;
mod widgets;

use crate::error::{Result, failure};
use crate::lab::Lab;
use crate::present::theme::Theme;
use crate::signals;
use app::{App, Effect};
use background::{Background, Reply};
use std::io::IsTerminal;
use std::sync::mpsc;
use std::time::{Duration, Instant};
use terminal::Screen;

/// How often the catalog is looked at for changes.
const TICK: Duration = Duration::from_millis(400);

enum Message {
    Input(crossterm::event::Event),
    Reply(Reply),
}

pub fn run(lab: Lab, theme: Theme) -> Result<()> {
    signals::catch();
    let (sender, messages) = mpsc::channel();
    let mut app = App::new(Background::threaded(&lab, sender.clone()), theme);
    let shown = Screen::enter().and_then(|mut screen| {
        // Reading never returns once the terminal has hung up, so it gets a thread that nobody waits for.
        std::thread::spawn(move || {
            while crossterm::event::read().is_ok_and(|event| sender.send(Message::Input(event)).is_ok()) {}
        });
        converse(&mut app, &mut screen, &messages)
    });
    app.background.finish();
    // A terminal that has gone is a way of quitting, not a failure.
    shown.or_else(|error| {
        if std::io::stdin().is_terminal() { Err(failure!("the terminal: {error}")) } else { Ok(()) }
    })
}

fn converse(app: &mut App, screen: &mut Screen, messages: &mpsc::Receiver<Message>) -> std::io::Result<()> {
    let mut next_tick = Instant::now() + TICK;
    while !signals::received() && std::io::stdin().is_terminal() {
        screen.show(|buffer| frame::draw(app, buffer))?;
        let first = loop {
            if let Ok(message) = messages.recv_timeout(next_tick.saturating_duration_since(Instant::now())) {
                break Some(message);
            }
            next_tick = Instant::now() + TICK;
            app.tick();
            if signals::received() || !std::io::stdin().is_terminal() {
                break None;
            }
        };
        // All that has piled up is taken before drawing again, so that a slow link is never sent stale frames.
        for message in first.into_iter().chain(messages.try_iter()) {
            match message {
                Message::Input(event) => app.handle(&event),
                Message::Reply(reply) => reply(app),
            }
            for effect in std::mem::take(&mut app.effects) {
                match effect {
                    Effect::Quit => return Ok(()),
                    Effect::Suspend => screen.suspend()?,
                    Effect::Redraw => screen.reset()?,
                    Effect::Mouse(on) => screen.capture_mouse(on)?,
                    Effect::Copy(bytes) => screen.copy(&bytes)?,
                }
            }
        }
    }
    Ok(())
}
