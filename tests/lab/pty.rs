//! A program in a pseudo-terminal, with an emulator that keeps its screen.

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};
use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;
use std::time::{Duration, Instant};

pub struct Terminal {
    pub child: Box<dyn Child + Send + Sync>,
    /// `None` once the terminal has been closed.
    line: Option<(Box<dyn MasterPty + Send>, File)>,
    pub emulator: vt100::Parser,
    /// Every byte that the program has written.
    pub received: Vec<u8>,
}

impl Terminal {
    /// Starts a command at 80x24 in a UTF-8 locale, in the folder of a catalog.
    pub fn start(words: &[&str], catalog: &Path) -> Self {
        let pair = native_pty_system().openpty(PtySize { rows: 24, cols: 80, ..PtySize::default() }).unwrap();
        let mut command = CommandBuilder::from_argv(words.iter().map(Into::into).collect());
        command.cwd(catalog.parent().unwrap());
        command.env("CHANLAB_CATALOG", catalog);
        command.env("LC_ALL", "C.UTF-8");
        command.env_remove("NO_COLOR");
        let child = pair.slave.spawn_command(command).unwrap();
        // SAFETY: the master stays open for as long as this borrow, which ends with the statement.
        #[allow(unsafe_code)]
        let wire = unsafe { std::os::fd::BorrowedFd::borrow_raw(pair.master.as_raw_fd().unwrap()) }
            .try_clone_to_owned()
            .unwrap();
        rustix::fs::fcntl_setfl(&wire, rustix::fs::OFlags::NONBLOCK).unwrap();
        Self {
            child,
            line: Some((pair.master, wire.into())),
            emulator: vt100::Parser::default(),
            received: Vec::new(),
        }
    }

    pub fn press(&mut self, keys: &str) {
        self.line.as_mut().unwrap().1.write_all(keys.as_bytes()).unwrap();
    }

    /// Takes in whatever has been written, and returns the screen.
    pub fn screen(&mut self) -> String {
        let mut bytes = [0; 1 << 14];
        while let Some(Ok(count @ 1..)) = self.line.as_mut().map(|(_, wire)| wire.read(&mut bytes)) {
            self.emulator.process(&bytes[..count]);
            self.received.extend(&bytes[..count]);
        }
        self.emulator.screen().contents()
    }

    /// The limit only turns a hang into a failure.
    #[track_caller]
    pub fn await_text(&mut self, text: &str) -> String {
        let began = Instant::now();
        while !self.screen().contains(text) {
            assert!(
                began.elapsed() < Duration::from_secs(180),
                "`{text}` never appeared:\n{}",
                self.screen()
            );
            std::thread::sleep(Duration::from_micros(500));
        }
        self.screen()
    }

    /// Types, and waits for what should follow.
    #[track_caller]
    pub fn expect(&mut self, keys: &str, text: &str) -> String {
        self.press(keys);
        self.await_text(text)
    }

    /// As when the window is closed or the connection drops.
    pub fn hang_up(&mut self) {
        self.line = None;
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.hang_up();
        let _ = self.child.wait();
    }
}
