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
    on_signal(move || {
        if first.get_or_insert_with(Instant::now).elapsed() > SAME_REQUEST {
            std::process::exit(INTERRUPTED);
        }
        requester.request();
    })
    .context("cannot catch Ctrl-C")?;
    Ok(stop)
}

#[cfg(unix)]
fn on_signal(mut handler: impl FnMut() + Send + 'static) -> anyhow::Result<()> {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    use std::io::{IsTerminal, stderr, stdout};

    // `nohup` has hang-ups ignored, which catching them would undo. It leaves no terminal on either.
    let hang_up = (stdout().is_terminal() || stderr().is_terminal()).then_some(SIGHUP);
    let mut signals =
        signal_hook::iterator::Signals::new([SIGINT, SIGTERM].into_iter().chain(hang_up))?;
    std::thread::Builder::new().spawn(move || signals.forever().for_each(|_| handler()))?;
    Ok(())
}

#[cfg(not(unix))]
fn on_signal(handler: impl FnMut() + Send + 'static) -> anyhow::Result<()> {
    Ok(ctrlc::set_handler(handler)?)
}
