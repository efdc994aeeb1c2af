//! The settings that make a packet.

use std::path::PathBuf;

use anyhow::{Context, ensure};
use serde::Deserialize;

use super::ChecksumChoice;
use crate::table::parse_whole;
use crate::transmitter::read_bytes;
use undertone_phy::janus::{
    Application, Band, Baseline, Cargo, CargoFormat, Fields, MAX_CARGO_BYTES, Packet, Schedule,
    TransmitterSettings,
};

#[derive(clap::Args, Deserialize)]
#[command(next_help_heading = "Packet")]
pub struct PacketOptions {
    /// File to send as cargo; - is stdin
    #[arg(short, long, value_name = "FILE", group = "cargo")]
    #[serde(skip)]
    pub input: Option<PathBuf>,
    /// Text to send as cargo. CMRE's janus-c as released shows it only with --type 0
    #[arg(short, long, allow_hyphen_values = true, group = "cargo")]
    #[serde(skip)]
    text: Option<String>,
    /// Send these 8 bytes and the cargo as they are, with no padding or checksum added
    #[arg(long, value_name = "HEX")]
    baseline: Option<String>,
    /// The checksum of a cargo of class 16, type 1 [default: evologics]
    #[arg(long, value_name = "KIND", ignore_case = true)]
    checksums: Option<ChecksumChoice>,
    /// Send three tones and a pause first, for a receiver that sleeps
    #[arg(long)]
    wake_up: bool,
    /// Peak level in dB of full scale, -80 to 0 [default: -0.45]
    #[arg(long, value_name = "DB", allow_negative_numbers = true)]
    level: Option<f64>,
    #[command(flatten)]
    fields: FieldOptions,
}

#[derive(clap::Args, Default, Deserialize, PartialEq)]
#[command(next_help_heading = "Baseline fields")]
struct FieldOptions {
    /// Whose applications these are [default: 16]
    #[arg(long = "class", value_name = "N")]
    class_id: Option<u8>,
    /// Application type. In class 16, type 0 takes 480 bytes with no checksum, and type 1 takes 253
    /// with one [default: 1]
    #[arg(long = "type", value_name = "N")]
    application_type: Option<u8>,
    /// Application data of any other class or type: 34 bits, or 26 with a schedule [default: 0]
    #[arg(long = "data", value_name = "N", value_parser = parse_whole)]
    application_data: Option<u64>,
    /// The sender's number, in types 0 and 1 [default: 0]
    #[arg(long, value_name = "N")]
    station: Option<u8>,
    /// The addressee's number, in type 1 [default: 0]
    #[arg(long, alias = "to", value_name = "N")]
    destination: Option<u8>,
    /// Ask for an acknowledgement, in type 1
    #[arg(long)]
    acknowledge: bool,
    /// A label for the band, in type 0 [default: 0]
    #[arg(long, value_name = "N")]
    parameter_set: Option<u16>,
    /// Reserve the channel for at least this long, up to 600 s
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    reserve: Option<f64>,
    /// Announce that the packet will come again at about this interval
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    repeat_interval: Option<f64>,
    /// Say that the sender moves
    #[arg(long)]
    mobile: bool,
    /// Say that the sender cannot receive
    #[arg(long)]
    tx_only: bool,
    /// Say that the sender can relay
    #[arg(long)]
    forward: bool,
}

impl PacketOptions {
    pub fn settings(&self, band: Band) -> TransmitterSettings {
        TransmitterSettings {
            band,
            wake_up: self.wake_up,
            level_db: self.level,
        }
    }

    /// The packet of the command line. Logs why a receiver may not show its cargo.
    pub fn packet(&self) -> anyhow::Result<Packet> {
        let (input, text) = (self.input.as_deref(), self.text.as_deref());
        let packet = self.packet_with(read_bytes(input, text, MAX_CARGO_BYTES)?)?;
        if self.baseline.is_some() {
            return Ok(packet);
        }
        match Cargo::of(packet.baseline, CargoFormat::default()) {
            Cargo::Checked(len, _) if packet.cargo.is_empty() => tracing::warn!(
                "this baseline announces {len} B of cargo, and none follows: give --baseline and the cargo"
            ),
            Cargo::Checked(..) if self.fields.application_type.is_none() => tracing::info!(
                "the cargo is of type 1, which CMRE's janus-c as released does not show: for that receiver, add --type 0"
            ),
            _ => {}
        }
        Ok(packet)
    }

    /// The packet, with this cargo in place of `--input` or `--text`.
    pub fn packet_with(&self, payload: Vec<u8>) -> anyhow::Result<Packet> {
        let Some(baseline) = &self.baseline else {
            let checksums = ChecksumChoice::resolve(self.checksums);
            return Ok(Packet::new(&self.fields.resolve()?, &payload, checksums)?);
        };
        ensure!(
            self.fields == FieldOptions::default() && self.checksums.is_none(),
            "--baseline cannot go with --checksums, or a field such as --class or --station: leave one out"
        );
        let baseline = parse_baseline(baseline)
            .context("--baseline takes 16 hexadecimal digits, such as 3210000000000055")?;
        Ok(Packet::verbatim(baseline, payload)?)
    }
}

impl FieldOptions {
    fn resolve(&self) -> anyhow::Result<Fields> {
        ensure!(
            self.reserve.is_none() || self.repeat_interval.is_none(),
            "--repeat-interval cannot go with --reserve: leave one out"
        );
        let reservation = self.reserve.map(Schedule::reservation);
        let repeat = self.repeat_interval.map(Schedule::repeat);
        Ok(Fields {
            mobility: self.mobile,
            tx_rx: !self.tx_only,
            forward: self.forward,
            schedule: reservation.or(repeat).transpose()?,
            application: self.application()?,
        })
    }

    /// Refuses a field that the application does not have.
    fn application(&self) -> anyhow::Result<Application> {
        let (class_id, application_type) = (
            self.class_id.unwrap_or(16),
            self.application_type.unwrap_or(1),
        );
        let station = self.station.unwrap_or(0);
        let (application, its_flags): (_, &[_]) = match (class_id, application_type) {
            (16, 0) => (
                Application::Unchecked {
                    station,
                    parameter_set: self.parameter_set.unwrap_or(0),
                },
                &["--station", "--parameter-set"],
            ),
            (16, 1) => (
                Application::Checked {
                    station,
                    destination: self.destination.unwrap_or(0),
                    acknowledge: self.acknowledge,
                },
                &["--station", "--destination", "--acknowledge"],
            ),
            _ => (
                Application::Other {
                    class_id,
                    application_type,
                    data: self.application_data.unwrap_or(0),
                },
                &["--data"],
            ),
        };
        for (flag, given) in [
            ("--data", self.application_data.is_some()),
            ("--station", self.station.is_some()),
            ("--destination", self.destination.is_some()),
            ("--acknowledge", self.acknowledge),
            ("--parameter-set", self.parameter_set.is_some()),
        ] {
            ensure!(
                !given || its_flags.contains(&flag),
                "class {class_id} type {application_type} has no {flag}: it takes {}",
                its_flags.join(", ")
            );
        }
        Ok(application)
    }
}

fn parse_baseline(text: &str) -> Option<Baseline> {
    let digits = text.strip_prefix("0x").unwrap_or(text);
    let is_whole = digits.len() == 16 && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
    let word = u64::from_str_radix(digits, 16).ok().filter(|_| is_whole);
    word.map(|word| Baseline(word.to_be_bytes()))
}
