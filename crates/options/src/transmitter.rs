//! The settings of every command that transmits.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use clap::ValueEnum;
use serde::Deserialize;

use crate::{Link, LinkOptions, help};
use undertone_io::key_file;
use undertone_io::text::Shown;
use undertone_lab::sounding::noise_probe;
use undertone_link::Key;
use undertone_phy::transmit::{Sequencer, TransmitterSettings};
use undertone_phy::waveform::{MAX_MESSAGE_BYTES, Mode};

const MAX_GAP_S: f64 = 3600.0;

/// What to send. A command adds its other sources to the group `message`.
#[derive(clap::Args)]
#[group(id = "message", required = true, multiple = false)]
pub struct MessageOptions {
    /// File to send, up to 16 MiB; - is stdin
    #[arg(short, long, value_name = "FILE")]
    pub input: Option<PathBuf>,
    /// Text to send
    #[arg(short, long, allow_hyphen_values = true)]
    text: Option<String>,
}

impl MessageOptions {
    pub fn read(&self) -> anyhow::Result<Vec<u8>> {
        let (input, text) = (self.input.as_deref(), self.text.as_deref());
        read_bytes(input, text, MAX_MESSAGE_BYTES)
    }
}

/// The bytes of `--input`, or else of `--text`. Reading stops one byte past the limit, so that the
/// caller can refuse an endless input.
pub(crate) fn read_bytes(
    input: Option<&Path>,
    text: Option<&str>,
    limit: usize,
) -> anyhow::Result<Vec<u8>> {
    let Some(path) = input else {
        return Ok(text.unwrap_or_default().into());
    };
    let (mut bytes, limit) = (Vec::new(), limit as u64 + 1);
    let read = match path == "-" {
        true => io::stdin().take(limit).read_to_end(&mut bytes),
        false => File::open(path).and_then(|file| file.take(limit).read_to_end(&mut bytes)),
    };
    read.with_context(|| format!("cannot read {}", path.shown()))?;
    Ok(bytes)
}

/// The signal of a whole message: its bursts, lead-ins and gaps.
#[derive(clap::Args, Deserialize)]
pub struct TransmissionOptions {
    /// Silence between bursts [default: 0]
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    gap: Option<f64>,
    /// Add this many bursts of an erasure code, 0 to 400 %, so that a listener can lose as many [default: 0]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true)]
    repair: Option<f64>,
    #[command(flatten)]
    transmitter: TransmitterOptions,
    #[command(flatten)]
    pub link: LinkOptions,
}

/// A message's samples, made as they are asked for.
pub struct Signal<'a> {
    pub mode: Mode,
    pub bursts: usize,
    pub frames: u64,
    pub blocks: Box<dyn Iterator<Item = Vec<f32>> + 'a>,
}

impl TransmissionOptions {
    /// A probe for sounding, in the link's band and at its level.
    pub fn probe(&self, seconds: f64, rate_hz: u32) -> anyhow::Result<Vec<f32>> {
        let settings = self.transmitter.drive.settings(&self.link.resolve()?);
        Ok(noise_probe(
            settings.band,
            seconds,
            settings.level_db,
            rate_hz,
        )?)
    }

    pub fn signal<'a>(&self, message: &'a [u8], rate_hz: u32) -> anyhow::Result<Signal<'a>> {
        let link = self.link.resolve()?;
        let settings = self.transmitter.settings(&link);
        let lead_in_s = self.transmitter.drive.lead_in_s(&link);
        let gap_s = self.gap.unwrap_or(0.0);
        ensure!(
            (0.0..=MAX_GAP_S).contains(&gap_s),
            "a gap of {gap_s} s is out of range: choose 0 to {MAX_GAP_S} s"
        );
        let mut sequencer = Sequencer::new(&settings, rate_hz, lead_in_s, gap_s)?;
        sequencer.repair_percent = self.repair.unwrap_or(0.0);
        let plan = sequencer.plan(message)?;
        let (bursts, frames) = match link.key {
            Some(_) => sequencer.size(
                plan.packets(message)?
                    .map(|packet| (1, Key::sealed_len(&packet))),
            ),
            None => sequencer.size(plan.runs()),
        };
        let mut sealer = link.key.as_ref().map(key_file::sealer).transpose()?;
        let seal = move |packet| {
            sealer
                .as_mut()
                .map(|sealer| sealer.seal(&packet))
                .unwrap_or(packet)
        };
        let blocks = sequencer.transmission(plan.packets(message)?.map(seal));
        Ok(Signal {
            mode: settings.mode,
            bursts,
            frames,
            blocks: Box::new(blocks.map(|block| block.samples)),
        })
    }
}

/// What a command's `--mode` takes. `None` leaves the choice to the link.
pub trait ModeFlag: ValueEnum + Into<Option<Mode>> + Copy + Send + Sync + 'static {}

impl<M: ValueEnum + Into<Option<Mode>> + Copy + Send + Sync + 'static> ModeFlag for M {}

#[derive(clap::Args, Deserialize)]
#[command(next_help_heading = "Transmitter")]
pub struct TransmitterOptions<M: ModeFlag = Mode> {
    /// Modulation and code rate, from `undertone modes` [default: standard]
    #[arg(short, long, value_enum)]
    pub mode: Option<M>,
    #[command(flatten)]
    pub drive: DriveOptions,
    /// Most payload bytes in one burst [default: the mode's]
    #[arg(long, value_name = "N")]
    burst_bytes: Option<usize>,
}

impl<M: ModeFlag> TransmitterOptions<M> {
    /// The mode that the flag names, or else the profile.
    pub fn fixed_mode(&self, link: &Link) -> Option<Mode> {
        self.mode.map_or(link.profile.mode, Into::into)
    }

    pub fn fixed_burst_bytes(&self, link: &Link) -> Option<usize> {
        self.burst_bytes.or(link.profile.burst_bytes)
    }

    pub fn settings(&self, link: &Link) -> TransmitterSettings {
        let mode = self.fixed_mode(link).unwrap_or_default();
        let mut burst_bytes = self.fixed_burst_bytes(link).unwrap_or(mode.burst_bytes());
        if link.key.is_some() && burst_bytes <= mode.max_burst_bytes() {
            burst_bytes = burst_bytes.min(mode.max_burst_bytes() - Key::OVERHEAD);
        }
        undertone_phy::update!(TransmitterSettings {
            mode,
            burst_bytes,
            ..self.drive.settings(link)
        })
    }
}

/// How the amplifier is driven.
#[derive(clap::Args, Default, Deserialize)]
#[command(next_help_heading = "Transmitter")]
pub struct DriveOptions {
    #[arg(help = help("Peak level in dB of full scale, -80 to 0", TransmitterSettings::default().level_db))]
    #[arg(long, value_name = "DB", allow_negative_numbers = true)]
    level: Option<f64>,
    /// Sound ahead of a burst that follows silence, which wakes an amplifier and may be lost [default: 0]
    #[arg(long, value_name = "MS", allow_negative_numbers = true)]
    lead_in: Option<f64>,
}

impl DriveOptions {
    pub fn settings(&self, link: &Link) -> TransmitterSettings {
        let mut settings = TransmitterSettings::default();
        settings.band = link.band;
        settings.level_db = (self.level.or(link.profile.drive.level)).unwrap_or(settings.level_db);
        settings
    }

    pub fn lead_in_s(&self, link: &Link) -> f64 {
        self.lead_in.or(link.profile.drive.lead_in).unwrap_or(0.0) / 1e3
    }
}
