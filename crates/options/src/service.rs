//! The settings of a station that stays up, each of which is also a profile's key.

// The brackets in the flags' help mark optional parts.
#![allow(rustdoc::broken_intra_doc_links)]

use std::path::PathBuf;

use serde::Deserialize;

#[derive(clap::Args, Clone, Default, Deserialize)]
pub struct ServiceOptions {
    /// Take requests and give events as JSON lines, on [HOST:]PORT, unix:PATH, or - for stdin and stdout
    #[arg(long, value_name = "WHERE")]
    pub api: Option<String>,
    /// Accept KISS clients, on [HOST:]PORT or pty[:LINK] [default: 127.0.0.1:8001, if it has no other work]
    #[arg(long, value_name = "ADDRESS")]
    pub kiss: Option<String>,
    /// Speak a WHOI Micro-Modem's NMEA sentences, on udp:[HOST:]PORT, tcp:[HOST:]PORT or pty[:LINK]
    #[arg(long, value_name = "ADDRESS", conflicts_with = "kiss")]
    pub micromodem: Option<String>,
    /// Be a reliable serial line to the station --to, on pty[:LINK] or [HOST:]PORT
    #[arg(long, value_name = "ADDRESS", conflicts_with = "api")]
    pub serial: Option<String>,
    /// The station at the other end of --serial
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..))]
    pub to: Option<u8>,
    /// Keep queued messages and counters in this folder, through restarts and power cuts
    #[arg(long, value_name = "DIR")]
    pub state: Option<PathBuf>,
    /// Carry other stations' messages
    #[arg(long)]
    pub relay: bool,
    /// Be a beacon at this place, in metres, which stations that locate themselves are told
    #[arg(
        long,
        value_name = "EAST,NORTH,DEPTH",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    position: Vec<f64>,
    /// Start muted: play nothing, not even answers
    #[arg(long)]
    pub mute: bool,
    /// Transmit without waiting for a clear channel, for a host that keeps its own time slots
    #[arg(long)]
    pub no_carrier_sense: bool,
    /// Fail a message that has no ttl_s after this long without progress [default: 200 at 4000 Bd]
    #[arg(long, value_name = "SECONDS")]
    pub timeout: Option<f64>,
    /// Keep the raw audio. If the file exists, the name gets the time of day
    #[arg(long, value_name = "OUT.wav")]
    pub record: Option<PathBuf>,
    /// Start a new file of the recording this often [default: just before 4 GiB]
    #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u32).range(1..))]
    pub split: Option<u32>,
}

impl ServiceOptions {
    pub fn position_m(&self) -> Option<[f64; 3]> {
        let position = <[f64; 3]>::try_from(&self.position[..]).ok();
        position.filter(|position| position.iter().all(|metres| metres.abs() <= 2e7))
    }

    /// These flags, with the profile's keys for the rest.
    pub fn or(self, keys: Self) -> anyhow::Result<Self> {
        let all = Self {
            api: self.api.or(keys.api),
            kiss: self.kiss.or(keys.kiss),
            micromodem: self.micromodem.or(keys.micromodem),
            serial: self.serial.or(keys.serial),
            to: self.to.or(keys.to),
            state: self.state.or(keys.state),
            relay: self.relay || keys.relay,
            position: if self.position.is_empty() {
                keys.position
            } else {
                self.position
            },
            mute: self.mute || keys.mute,
            no_carrier_sense: self.no_carrier_sense || keys.no_carrier_sense,
            timeout: self.timeout.or(keys.timeout),
            record: self.record.or(keys.record),
            split: self.split.or(keys.split),
        };
        for (holds, fix) in [
            (
                all.position.is_empty() || all.position_m().is_some(),
                "give --position three numbers of metres, within 20,000 km of the origin, as in 500,-20,12",
            ),
            (
                all.serial.is_some() == all.to.is_some_and(|to| to > 0),
                "--serial and --to go together: give both, with an address from 1 to 255",
            ),
            (
                all.serial.is_none() || all.api.is_none(),
                "--serial and --api would take one another's messages: give one",
            ),
            (
                all.timeout.is_none_or(|timeout_s| timeout_s > 0.0),
                "--timeout must be a number of seconds above 0",
            ),
            (
                all.split
                    .is_none_or(|split| split > 0 && all.record.is_some()),
                "--split needs --record, and at least 1 second",
            ),
            (
                !all.api.as_ref().is_some_and(|api| api.starts_with("udp:")),
                "UDP could lose a message that was acknowledged: give --api a TCP port or unix:PATH",
            ),
        ] {
            anyhow::ensure!(holds, fix);
        }
        Ok(all)
    }
}
