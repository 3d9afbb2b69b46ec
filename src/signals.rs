//! SIGINT, SIGTERM and SIGHUP as a flag that work can look at.

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};

static RECEIVED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From now on those signals only set the flag.
pub fn catch() {
    // Under `nohup` a hang-up is ignored, and must stay so.
    for signal in
        [SIGINT, SIGTERM, SIGHUP].into_iter().filter(|signal| *signal != SIGHUP || !is_ignored(SIGHUP))
    {
        let _ = signal_hook::flag::register(signal, RECEIVED.clone());
    }
}

/// Turns the signal for a file-size limit into the write error that it stands for.
pub fn survive_file_limit() {
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
}

pub fn received() -> bool {
    RECEIVED.load(Relaxed)
}

#[allow(unsafe_code)]
fn is_ignored(signal: i32) -> bool {
    // SAFETY: with no new action, sigaction only fills in `current`, for which all zeros is a valid value.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut current) == 0 && current.sa_sigaction == libc::SIG_IGN
    }
}
