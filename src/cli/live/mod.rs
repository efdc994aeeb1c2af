//! The commands that need a sound card.

mod device_options;
mod devices;
mod listen;
mod loopback;
mod monitor;
mod reception;
mod send;
mod serve;
mod test_bursts;

use anyhow::Context;

use super::Outcome;
use crate::link::live::Stop;

/// The shell's status for a program that SIGINT ended.
const INTERRUPTED: i32 = 130;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// List sound devices
    Devices(devices::Args),
    /// Play a message, or test bursts, on a sound device
    Send(send::Args),
    /// Receive from a sound device
    Listen(listen::Args),
    /// Check a rig by playing and receiving at once
    Loopback(loopback::Args),
    /// Be a KISS TNC over TCP for other programs
    Serve(serve::Args),
}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<Outcome> {
        if !tracing::enabled!(tracing::Level::DEBUG) {
            crate::audio::silence_alsa();
        }
        match self {
            Self::Devices(args) => devices::run(&args),
            Self::Send(args) => send::run(&args),
            Self::Listen(args) => listen::run(&args),
            Self::Loopback(args) => loopback::run(&args),
            Self::Serve(args) => serve::run(&args),
        }
    }
}

/// Turns the first Ctrl-C or termination signal into a request to stop. A second ends the process.
fn stop_on_signal() -> anyhow::Result<Stop> {
    let stop = Stop::default();
    let (requester, mut signalled) = (stop.clone(), false);
    ctrlc::set_handler(move || {
        if std::mem::replace(&mut signalled, true) {
            std::process::exit(INTERRUPTED);
        }
        requester.request();
    })
    .context("cannot catch Ctrl-C")?;
    Ok(stop)
}

/// Parses a time of zero or more seconds.
fn seconds(text: &str) -> Result<f64, &'static str> {
    let value = text
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value >= 0.0);
    value.ok_or("give a number of seconds, such as 2.5")
}
