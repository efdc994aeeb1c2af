//! The commands that need a sound card.

mod device_options;
mod devices;
mod listen;
mod loopback;
mod monitor;
mod reception;
mod send;
mod serve;
mod signals;
mod station;
mod test_bursts;

use super::Outcome;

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
        match self {
            Self::Devices(args) => devices::run(&args),
            Self::Send(args) => send::run(&args),
            Self::Listen(args) => listen::run(&args),
            Self::Loopback(args) => loopback::run(&args),
            Self::Serve(args) => serve::run(&args),
        }
    }
}

/// Parses a time of zero or more seconds.
fn seconds(text: &str) -> Result<f64, &'static str> {
    let value = text
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value >= 0.0);
    value.ok_or("give a number of seconds, such as 2.5")
}
