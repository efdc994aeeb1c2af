//! The flags of every command that transmits.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::Context;

use super::link_options::Link;
use crate::transmit::TransmitterSettings;
use crate::waveform::{MAX_BURST_BYTES, MAX_MESSAGE_BYTES, Mode};

/// What to send. A command adds its other sources to the group `message`.
#[derive(clap::Args)]
#[group(id = "message", required = true, multiple = false)]
pub(super) struct MessageOptions {
    /// File to send, up to 16 MiB; - is stdin
    #[arg(short, long, value_name = "FILE")]
    pub input: Option<PathBuf>,
    /// Text to send
    #[arg(short, long, allow_hyphen_values = true)]
    text: Option<String>,
}

impl MessageOptions {
    /// Reads the message, stopping one byte past the limit so that an endless input is refused.
    pub(super) fn read(&self) -> anyhow::Result<Vec<u8>> {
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

#[derive(clap::Args)]
#[command(next_help_heading = "Transmitter")]
pub(super) struct TransmitterOptions {
    /// Modulation and code rate [default: standard]
    #[arg(short, long)]
    mode: Option<Mode>,
    /// Peak level in dB of full scale, -80 to 0 [default: -3]
    #[arg(long, value_name = "DB", allow_negative_numbers = true)]
    level: Option<f64>,
    /// Most payload bytes in one burst
    #[arg(long, value_name = "N", default_value_t = MAX_BURST_BYTES)]
    burst_bytes: usize,
}

impl TransmitterOptions {
    pub(super) fn settings(&self, link: &Link) -> TransmitterSettings {
        let default = TransmitterSettings::default();
        TransmitterSettings {
            band: link.band,
            mode: self.mode.or(link.mode).unwrap_or(default.mode),
            level_db: self.level.or(link.level_db).unwrap_or(default.level_db),
            burst_bytes: self.burst_bytes,
        }
    }
}
