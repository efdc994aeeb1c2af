//! The flags of every command that transmits.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::ValueEnum;

use super::link::Link;
use undertone_phy::transmit::TransmitterSettings;
use undertone_phy::waveform::{MAX_MESSAGE_BYTES, Mode};

/// What to send. A command adds its other sources to the group `message`.
#[derive(clap::Args)]
#[group(id = "message", required = true, multiple = false)]
pub(crate) struct MessageOptions {
    /// File to send, up to 16 MiB; - is stdin
    #[arg(short, long, value_name = "FILE")]
    pub input: Option<PathBuf>,
    /// Text to send
    #[arg(short, long, allow_hyphen_values = true)]
    text: Option<String>,
}

impl MessageOptions {
    /// Reads the message, stopping one byte past the limit so that an endless input is refused.
    pub(crate) fn read(&self) -> anyhow::Result<Vec<u8>> {
        let Some(path) = &self.input else {
            return Ok(self.text.clone().unwrap_or_default().into_bytes());
        };
        read_limited(path).with_context(|| format!("cannot read {}", path.display()))
    }
}

fn read_limited(path: &Path) -> io::Result<Vec<u8>> {
    let source: Box<dyn Read> = if path == "-" {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path)?)
    };
    let mut message = Vec::new();
    source
        .take(MAX_MESSAGE_BYTES as u64 + 1)
        .read_to_end(&mut message)?;
    Ok(message)
}

/// What a command's `--mode` takes. `None` leaves the choice to the link.
pub(crate) trait ModeFlag:
    ValueEnum + Into<Option<Mode>> + Copy + Send + Sync + 'static
{
}

impl<M: ValueEnum + Into<Option<Mode>> + Copy + Send + Sync + 'static> ModeFlag for M {}

#[derive(clap::Args)]
#[command(next_help_heading = "Transmitter")]
pub(crate) struct TransmitterOptions<M: ModeFlag = Mode> {
    /// Modulation and code rate, from `undertone modes` [default: standard]
    #[arg(short, long, value_enum)]
    pub mode: Option<M>,
    #[command(flatten)]
    pub drive: DriveOptions,
    /// Most payload bytes in one burst [default: the mode's]
    #[arg(long, value_name = "N")]
    pub burst_bytes: Option<usize>,
}

impl<M: ModeFlag> TransmitterOptions<M> {
    /// The mode that the flag names, or else the profile.
    pub(crate) fn fixed_mode(&self, link: &Link) -> Option<Mode> {
        self.mode.map_or(link.mode, Into::into)
    }

    pub(crate) fn settings(&self, link: &Link) -> TransmitterSettings {
        let mode = self.fixed_mode(link).unwrap_or_default();
        undertone_phy::update!(TransmitterSettings {
            mode,
            burst_bytes: self.burst_bytes.unwrap_or(mode.burst_bytes()),
            ..self.drive.settings(link)
        })
    }
}

/// How the amplifier is driven.
#[derive(clap::Args)]
#[command(next_help_heading = "Transmitter")]
pub(crate) struct DriveOptions {
    /// Peak level in dB of full scale, -80 to 0 [default: -3]
    #[arg(long, value_name = "DB", allow_negative_numbers = true)]
    level: Option<f64>,
    /// Sound ahead of a burst that follows silence, which wakes an amplifier and may be lost [default: 0]
    #[arg(long, value_name = "MS", allow_negative_numbers = true)]
    lead_in: Option<f64>,
}

impl DriveOptions {
    pub(crate) fn settings(&self, link: &Link) -> TransmitterSettings {
        let default = TransmitterSettings::default();
        undertone_phy::update!(TransmitterSettings {
            band: link.band,
            level_db: self.level.or(link.level_db).unwrap_or(default.level_db),
            ..default.clone()
        })
    }

    pub(crate) fn lead_in_s(&self, link: &Link) -> f64 {
        self.lead_in.or(link.lead_in_ms).unwrap_or(0.0) / 1e3
    }
}
