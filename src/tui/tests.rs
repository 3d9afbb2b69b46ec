//! Whole screens, drawn into memory, with the background tasks run in order.

use super::app::{App, Effect};
use super::background::{Background, Task};
use super::frame;
use crate::catalog::curve::{Point, Share, StoredCurve};
use crate::catalog::runs::{NewRun, Progress, State, Status};
use crate::engine::{common::Shard, param::Scope, params::Params, tally::Tally};
use crate::lab::{Lab, Silent, reproduce};
use crate::math::random::stream;
use crate::present::theme::Theme;
use crossterm::event::{Event, KeyCode, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use rand::{RngExt, seq::IndexedRandom};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use std::sync::mpsc::Receiver;

struct Rig {
    app: App,
    lab: Lab,
    tasks: Receiver<Task>,
    _folder: tempfile::TempDir,
}

/// Made-up counts, so that a snapshot does not depend on the processor.
fn store_curve(lab: &Lab, code: &str, scenario: &str, frames_at_0_db: u64) {
    let point = |step: u32| {
        let mut tally = Tally::default();
        tally.send(frames_at_0_db * 3u64.pow(step) / 9, 5);
        (0..if step < 7 { 1000 } else { 0 }).for_each(|_| tally.record_frame(2));
        Point {
            snr: f64::from(step) - 2.0,
            facts: Default::default(),
            shares: vec![Share { seed: 1, shard: Shard::WHOLE, tally }],
        }
    };
    let subject = lab.subject(code, Scope::Simulate, &Params::from_pairs(scenario)).unwrap();
    let key = subject.identity.setting(Scope::Simulate, &subject.overrides).unwrap().key;
    lab.catalog
        .store_curve(
            &subject.id,
            &StoredCurve { scope: Scope::Simulate, key, points: (0..8).map(point).collect() },
        )
        .unwrap();
}

fn store_run(lab: &Lab, keys: &str, state: State, error: Option<&str>) {
    let plan = lab.plan_search("block", &Params::from_pairs(keys)).unwrap();
    let run = lab
        .catalog
        .add_run(&NewRun { uid: keys.into(), parent: None, title: &plan.title, state }, &plan.job)
        .unwrap();
    let (detail, speed) = ("union bound 2.9e-12, 5 of 8 starts done".into(), "700 steps/s".into());
    lab.catalog
        .set_status(
            run,
            95.0,
            &Status { fraction: Some(0.7), eta: Some(40.0), detail, speed, objective: "union bound".into() },
        )
        .unwrap();
    let trace = vec![[1.0, 4e-9], [10.0, 6e-11], [40.0, 5e-12], [95.0, 2.9e-12]];
    lab.catalog.set_progress(run, &Progress { trace, ..Progress::default() }).unwrap();
    lab.catalog.set_state(run, state, error).unwrap();
}

impl Rig {
    fn new(fill: impl FnOnce(&Lab)) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let lab = Lab::open(folder.path().join("catalog.db")).unwrap();
        store_curve(&lab, "gm-10-5", "", 20_000);
        store_curve(&lab, "sgp-10-5", "channel=gauss-markov decoder=ml", 12_000);
        fill(&lab);
        let (background, tasks) = Background::held();
        let mut app = App::new(background, Theme { ascii: false, colour: true });
        app.slurm = false;
        let mut rig = Self { app, lab, tasks, _folder: folder };
        rig.settle();
        rig
    }

    fn settle(&mut self) {
        while let Ok(task) = self.tasks.try_recv() {
            task(Ok(&self.lab)).into_iter().for_each(|reply| reply(&mut self.app));
        }
    }

    fn send(&mut self, event: Event) {
        self.app.handle(&event);
        self.settle();
        // One connection plays every part here, and SQLite does not count its own commits as changes.
        self.app.look_again();
        self.settle();
    }

    fn press(&mut self, keys: &str) -> &mut Self {
        for key in keys.chars() {
            self.send(Event::Key(key_code(key).into()));
        }
        self
    }

    fn screen(&mut self, width: u16, height: u16) -> String {
        let mut buffer = Buffer::empty(Rect::new(0, 0, width, height));
        frame::draw(&mut self.app, &mut buffer);
        let rows = buffer.content.chunks(usize::from(width).max(1));
        rows.map(|row| row.iter().map(|cell| cell.symbol()).collect::<String>().trim_end().to_owned() + "\n")
            .collect()
    }

    fn snapshot(&mut self, name: &str) {
        insta::assert_snapshot!(name, self.screen(80, 24) + &self.screen(160, 48), name);
    }
}

fn key_code(key: char) -> KeyCode {
    match key {
        '⏎' => KeyCode::Enter,
        '⎋' => KeyCode::Esc,
        '⇥' => KeyCode::Tab,
        '⌫' => KeyCode::Backspace,
        '↑' => KeyCode::Up,
        '↓' => KeyCode::Down,
        '←' => KeyCode::Left,
        '→' => KeyCode::Right,
        '⇟' => KeyCode::PageDown,
        other => KeyCode::Char(other),
    }
}

#[test]
fn catalog_screens() {
    let mut rig = Rig::new(|_| {});
    rig.press("jj").snapshot("catalog");
    rig.press("?").snapshot("help");
    rig.press("⎋/family:ld tx:2 rx:2⏎oj⏎→→").snapshot("dispersion_matrices");
    rig.press("⎋⎋/16qam-m1⏎").snapshot("constellation");
    rig.press("⎋/famly:ld").snapshot("filter_fault");
}

#[test]
fn heat_map_screen() {
    let mut rig = Rig::new(|lab| {
        let sweeps = ["doppler=0.01:0.02:0.09".into(), "pilot_snr=0:10:40".into()];
        let plan = lab.plan_measurement(
            Scope::Analyze,
            &["pilot-siso".into()],
            &Params::from_pairs("snr=30"),
            &sweeps,
        );
        lab.run_here(&plan.unwrap(), &Silent).unwrap();
    });
    rig.press("/pilot-siso⏎⏎→").snapshot("heat_map");
}

#[test]
fn compare_screens() {
    let mut rig = Rig::new(|_| {});
    rig.press("2").snapshot("compare_nothing");
    rig.press("1jj j 2→→→").snapshot("compare");
    rig.app.theme = Theme { ascii: true, colour: false };
    rig.snapshot("compare_in_ascii");
    assert!(rig.press("1/golden⏎ 2").screen(160, 24).contains("cannot share"));
}

#[test]
fn form_screens() {
    let mut rig = Rig::new(|_| {});
    rig.press("n↓↓↓↓99").snapshot("search_form");
    assert!(rig.press("⌫⌫4").screen(80, 24).contains("k: "), "k must be below n");
    assert!(!rig.press("↓↓↓↓↓a").screen(160, 48).contains(" alpha "), "alpha does not apply to awgn");
    rig.press("⎋jjs0:2:8").snapshot("simulate_form");
    rig.press("⎋e↓→").snapshot("export_form");
    assert!(rig.press("⎋n↓↓x↑↑mapping").screen(80, 24).contains("$ chanlab search mapping --name x"));
}

#[test]
fn runs_screen() {
    let mut rig = Rig::new(|lab| {
        store_run(lab, "n=12", State::Failed, Some("the catalog cannot grow: its disk is full"));
        store_run(lab, "taps=3", State::Paused, None);
        store_run(lab, "taps=2", State::Interrupted, None);
    });
    assert!(rig.screen(80, 24).contains("1 run interrupted: press A to resume"));
    rig.press("3").snapshot("runs");
    assert!(rig.press("G").screen(80, 24).contains("its disk is full"));
}

#[test]
fn experiments_screen() {
    let mut rig = Rig::new(|lab| {
        lab.run_here(&reproduce::plan("mapping-antipodal", true).unwrap(), &Silent).unwrap();
    });
    rig.press(&format!("4{}", "j".repeat(16))).snapshot("experiments");
}

#[test]
fn entries_are_renamed_tagged_annotated_removed_and_restored() {
    let mut rig = Rig::new(|_| {});
    rig.press("R-x⏎t, mine⏎N Kept.⏎d");
    assert!(rig.lab.entry("hamming-7-4-x").is_err() && !rig.screen(80, 24).contains("hamming"));
    rig.press("u");
    let entry = rig.lab.entry("hamming-7-4-x").unwrap();
    assert!(entry.tags == ["builtin", "mine"] && entry.note.ends_with(" Kept."));
}

#[test]
fn a_rerun_is_exact_until_a_field_is_changed_and_presets_fill_the_form() {
    let mut rig = Rig::new(|lab| drop(lab.search("feedback", &Params::from_pairs("n=4 name=mine")).unwrap()));
    assert!(rig.press("Gr").screen(80, 24).contains("$ chanlab rerun mine"));
    assert!(rig.press("↓↓↓3").screen(80, 24).contains("$ chanlab search feedback --snr 3 --n 4 --seed"));
    assert!(rig.press("⎋n↓→").screen(80, 24).contains("$ chanlab search feedback --"));
}

#[test]
fn random_keys_and_sizes_cause_no_panic() {
    // Enter is left out while an export form is open, or the test would write files where it stands.
    let keys: Vec<char> = "1234⇥↑↓←→⇟jkhlgGnsacerRtNdu/oO* xybpf?AM⏎⏎⎋⎋⎋⌫0-9:,=é漢\u{1b}".chars().collect();
    let mut rig = Rig::new(|lab| store_run(lab, "taps=2", State::Paused, None));
    let mut rng = stream(&[1]);
    for _ in 0..4000 {
        let key = *keys.choose(&mut rng).unwrap();
        let (column, row) = (rng.random_range(0..90), rng.random_range(0..12));
        let click = MouseEvent {
            kind: MouseEventKind::Down(MouseButton::Left),
            column,
            row,
            modifiers: KeyModifiers::NONE,
        };
        match rng.random_range(0..40) {
            0 => rig.send(Event::Mouse(click)),
            1 => rig.send(Event::Paste("a\n\u{1b}[2J漢".into())),
            _ if key == '⏎' && rig.screen(80, 24).contains("enter export") => {}
            _ => rig.send(Event::Key(key_code(key).into())),
        }
        let most = *[4, 30, 200].choose(&mut rng).unwrap();
        let screen = rig.screen(rng.random_range(1..most), rng.random_range(1..most.min(60)));
        assert!(!screen.contains('\u{1b}'));
        assert!(rig.app.message.as_ref().is_none_or(|(message, _)| !message.contains("internal error")));
    }
}

#[test]
fn a_panic_gives_the_terminal_back_before_its_message() {
    const ROLE: &str = "CHANLAB_TEST_PANIC";
    if std::env::var_os(ROLE).is_some() {
        let _screen = super::terminal::Screen::enter().unwrap();
        panic!("on purpose");
    }
    let terminal = portable_pty::native_pty_system().openpty(Default::default()).unwrap();
    let mut command = portable_pty::CommandBuilder::new(std::env::current_exe().unwrap());
    command.args(["--nocapture", "a_panic_gives_the_terminal_back"]);
    command.env(ROLE, "1");
    let mut child = terminal.slave.spawn_command(command).unwrap();
    drop(terminal.slave);
    let mut written = Vec::new();
    let _ = std::io::Read::read_to_end(&mut terminal.master.try_clone_reader().unwrap(), &mut written);
    child.wait().unwrap();
    let written = String::from_utf8_lossy(&written);
    let after = written.split_once("\x1b[?1049l").unwrap().1;
    assert!(after.contains("on purpose\r\n"), "{written:?}");
}

#[test]
fn q_quits_but_not_while_typing() {
    let mut rig = Rig::new(|_| {});
    assert_eq!(rig.press("/q⎋").app.effects, []);
    assert_eq!(rig.press("q").app.effects, [Effect::Quit]);
}
