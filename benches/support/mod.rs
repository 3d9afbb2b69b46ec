//! Running a program and accounting for what it used.

use serde_json::Value;
use std::process::{Command, Stdio};
use std::time::Instant;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_chanlab");

pub struct Measured {
    pub output: Value,
    /// User plus system time.
    pub cpu_seconds: f64,
    pub wall_seconds: f64,
    pub peak_mebibytes: f64,
}

/// Runs a command that prints one JSON value.
pub fn measure(command: &mut Command) -> Measured {
    let began = Instant::now();
    let child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn();
    let (pid, stdout) =
        child.map(|child| (child.id(), child.stdout)).unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let output = serde_json::from_reader(std::io::BufReader::new(stdout.unwrap()))
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    // SAFETY: wait4 only fills in `usage`, for which all zeros is a valid value. The standard library has no such call.
    #[allow(unsafe_code)]
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::wait4(pid as i32, std::ptr::null_mut(), 0, &mut usage);
        usage
    };
    let seconds = |time: libc::timeval| time.tv_sec as f64 + 1e-6 * time.tv_usec as f64;
    let cpu_seconds = seconds(usage.ru_utime) + seconds(usage.ru_stime);
    Measured {
        output,
        cpu_seconds,
        wall_seconds: began.elapsed().as_secs_f64(),
        peak_mebibytes: usage.ru_maxrss as f64 / 1024.0,
    }
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
