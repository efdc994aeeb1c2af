//! Stopping cleanly on Ctrl-C, a termination signal or a hang-up.

use std::time::{Duration, Instant};

use anyhow::Context;

use crate::link::live::Stop;

/// The shell's status for a program that SIGINT ended.
const INTERRUPTED: i32 = 130;
/// Signals this close together are one request: `timeout` and wrapper scripts send two at once.
const SAME_REQUEST: Duration = Duration::from_millis(500);

/// Turns the first signal into a request to stop. A later one ends the process.
pub(super) fn stop_on_signal() -> anyhow::Result<Stop> {
    let stop = Stop::default();
    let (requester, mut first) = (stop.clone(), None);
    let under_nohup = ignore_hang_up();
    ctrlc::set_handler(move || {
        if first.get_or_insert_with(Instant::now).elapsed() > SAME_REQUEST {
            std::process::exit(INTERRUPTED);
        }
        requester.request();
    })
    .context("cannot catch Ctrl-C")?;
    if under_nohup {
        ignore_hang_up();
    }
    Ok(stop)
}

/// Ignores SIGHUP, and returns whether it was ignored already. ctrlc catches it regardless, which
/// would end a run under `nohup` at log-out, and neither ctrlc nor std has a call for this.
#[cfg(unix)]
#[expect(unsafe_code)]
fn ignore_hang_up() -> bool {
    use std::ffi::c_int;
    const SIGHUP: c_int = 1;
    const SIG_IGN: usize = 1;
    unsafe extern "C" {
        fn signal(number: c_int, handler: usize) -> usize;
    }
    // SAFETY: SIG_IGN installs no code, and both values are the same on every Unix.
    unsafe { signal(SIGHUP, SIG_IGN) == SIG_IGN }
}

#[cfg(not(unix))]
fn ignore_hang_up() -> bool {
    false
}
