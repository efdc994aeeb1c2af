//! The commands that need a sound card.

pub(super) mod device_options;
mod devices;
mod listen;
mod loopback;
mod monitor;
mod reception;
mod send;
mod serve;
pub(super) mod signals;
mod sink;
mod station;
mod test_bursts;
pub(super) mod values;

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
