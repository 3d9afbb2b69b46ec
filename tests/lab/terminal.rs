//! The terminal lab, driven by keys through a pseudo-terminal.

use crate::pty::Terminal;
use crate::support::{ENDLESS_SIMULATION, PROGRAM, Scratch, eventually, signal, text};
use base64::Engine;
use rustix::process::Signal;
use serde_json::Value;

const DOWN: &str = "\x1b[B";

pub fn open(scratch: &Scratch) -> Terminal {
    let mut terminal = Terminal::start(&[PROGRAM], &scratch.catalog);
    terminal.await_text("gm-10-5");
    terminal
}

/// Moves down a form to a field, and types into it.
fn fill(terminal: &mut Terminal, key: &str, value: &str) {
    let number = |screen: String| {
        screen
            .rsplit_once("field ")
            .and_then(|(before, _)| before.rsplit_once("field ")?.1.split(' ').next()?.parse::<usize>().ok())
    };
    while !terminal.screen().contains(&format!("›{key} ")) {
        let at = eventually("a form", || number(terminal.screen()));
        terminal.expect(DOWN, &format!("field {} of", at + 1));
    }
    terminal.press(value);
}

#[test]
fn a_user_searches_simulates_and_exports() {
    let scratch = Scratch::new();
    let mut lab = open(&scratch);
    lab.expect("n", "$ chanlab search block");
    fill(&mut lab, "name", "mine");
    fill(&mut lab, "n", "77");
    lab.await_text("n: `77` is out of range");
    lab.expect("\x7f", "--n 7");
    fill(&mut lab, "k", "3");
    lab.expect("\r", "stored mine");
    lab.await_text("best so far");

    lab.expect("s", "Simulate mine");
    lab.expect("-4:2:2\r", "run 2 is done");
    lab.expect("\r", "← Overview →");
    let screen = lab.await_text("┄ mine union_bound");
    assert!(screen.contains("● mine") && screen.contains("1e-2┤"), "{screen}");

    lab.expect("e", "Export 1 code");
    lab.expect("\r", "wrote 1 code");
    let exported: Value = serde_json::from_str(&scratch.read("mine.json")).unwrap();
    assert_eq!(exported["codes"][0]["code"]["codewords"].as_array().unwrap().len(), 8);
    assert_eq!(exported["codes"][0]["curves"][0]["points"].as_array().unwrap().len(), 4);

    lab.expect("e", "mine.json exists");
    lab.press("\x03");
    assert!(lab.child.wait().unwrap().success());
    lab.screen();
    assert!(!lab.emulator.screen().alternate_screen() && !lab.emulator.screen().hide_cursor());
}

#[test]
fn a_long_search_outlives_its_terminal_and_is_steered_from_the_next() {
    let scratch = Scratch::new();
    let mut lab = open(&scratch);
    lab.expect("n", "New search");
    fill(&mut lab, "name", "overnight");
    fill(&mut lab, "endless", " ");
    fill(&mut lab, "threads", "1");
    lab.expect("\r", "best so far");
    lab.hang_up();
    assert!(eventually("the lab to leave", || lab.child.try_wait().unwrap()).success());

    let run = scratch.await_work(1);
    scratch.await_run(1, |later| later["elapsed"].as_f64() > run["elapsed"].as_f64());
    signal(run["pid"].as_u64().unwrap() as u32, Signal::KILL);
    let mut lab = open(&scratch);
    lab.await_text("1 run interrupted: press A");
    lab.expect("A3", "1 running");
    lab.expect("p", "1 paused");
    lab.expect("r", "1 running");
    lab.expect("xy", "overnight: enter shows it");
    lab.expect("c", "--init overnight");
    assert_eq!(scratch.runs()[0]["state"], "stopped");
}

#[test]
fn a_user_compares_two_codes_and_copies_them() {
    let scratch = Scratch::new();
    let mut lab = open(&scratch);
    lab.expect("/name:gm-10-5 taps:1\r \x1b", "1 marked");
    lab.await_text("hamming-7-4");
    lab.expect("/name:sgp taps:1\rc", "Press s to simulate");
    lab.expect("s", "run 1 is done");
    let screen =
        eventually("the gain", || Some(lab.screen()).filter(|screen| screen.matches("+-").count() == 3));
    assert!(screen.contains("● gm-10-5") && screen.contains("■ sgp-10-5"), "{screen}");
    lab.expect("l", "SNR (dB) =");

    lab.expect("e", "Export 2 codes");
    fill(&mut lab, "to", "c");
    lab.expect("\r", "sent 2 codes");
    let received = text(&lab.received);
    let payload = received.split_once("\x1b]52;c;").unwrap().1.split_once('\x07').unwrap().0;
    assert_eq!(
        text(&base64::engine::general_purpose::STANDARD.decode(payload).unwrap()),
        scratch.text("export gm-10-5 sgp-10-5")
    );
}

#[test]
fn ctrl_z_gives_the_terminal_back_and_fg_takes_it_again() {
    let scratch = Scratch::new();
    let mut shell = Terminal::start(&["bash", "--norc", "-i"], &scratch.catalog);
    shell.expect(&format!("HISTFILE=; '{PROGRAM}'\r"), "gm-10-5");
    shell.expect("\x1a", "Stopped");
    assert!(!shell.emulator.screen().alternate_screen());
    shell.expect("fg\r", "gm-10-5");
    shell.expect("?", "Keys");
}

#[test]
fn ascii_and_no_color_are_obeyed() {
    let scratch = Scratch::new();
    scratch.json("simulate hamming-7-4 --snr -2,0");
    let mut lab = Terminal::start(&["env", "LC_ALL=C", "NO_COLOR=1", PROGRAM], &scratch.catalog);
    lab.await_text("o hamming-7-4");
    assert!(lab.received.is_ascii() && !text(&lab.received).contains("38;5;"));
}

#[test]
fn progress_redraws_on_a_terminal_and_ctrl_c_prints_the_command_that_resumes() {
    let scratch = Scratch::new();
    let words: Vec<_> = [PROGRAM].into_iter().chain(ENDLESS_SIMULATION.split(' ')).collect();
    let mut terminal = Terminal::start(&words, &scratch.catalog);
    terminal.await_text("ETA");
    terminal.expect("\x03", "chanlab resume 1");
    assert_eq!(scratch.runs()[0]["state"], "interrupted");
}

#[test]
fn without_a_terminal_it_prints_help() {
    assert!(Scratch::new().text("").contains("Usage: chanlab"));
}
