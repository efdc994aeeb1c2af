//! The commands that need a sound device.

pub(super) mod demo;
pub(super) mod device_options;
#[cfg(feature = "audio")]
mod devices;
mod listen;
mod listening;
mod live_sounding;
mod locate;
mod loopback;
pub(super) mod mission;
mod monitor;
mod ping;
pub(super) mod player;
pub(super) mod reception;
mod send;
mod serve;
pub(super) mod signals;
mod sink;
mod station;
mod test_bursts;
mod transfer;
pub(super) mod values;
mod water;

use crate::cli::outcome::Outcome;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// List sound devices
    #[cfg(feature = "audio")]
    Devices(devices::Args),
    /// Play a message or test bursts, or deliver a message to a station
    Send(send::Args),
    /// Receive from a sound device
    Listen(listen::Args),
    /// Check a rig by playing and receiving at once
    Loopback(loopback::Args),
    /// Measure the range to another station, and the SNR both ways
    Ping(ping::Args),
    /// Find this station's position among beacons
    Locate(locate::Args),
    /// Stay up as a station for other programs: JSON lines, KISS, Micro-Modem sentences or a serial line
    Serve(serve::Args),
    /// Be simulated water that joins live stations
    Water(water::Args),
}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<Outcome> {
        match self {
            #[cfg(feature = "audio")]
            Self::Devices(args) => devices::run(&args),
            Self::Send(args) => send::run(&args),
            Self::Listen(args) => listen::run(&args),
            Self::Loopback(args) => loopback::run(&args),
            Self::Ping(args) => ping::run(&args),
            Self::Locate(args) => locate::run(&args),
            Self::Serve(args) => serve::run(&args),
            Self::Water(args) => water::run(&args),
        }
    }
}
