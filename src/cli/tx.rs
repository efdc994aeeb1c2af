//! The `tx` command.

use std::path::PathBuf;

use anyhow::{Context, ensure};

use super::link_options::LinkOptions;
use super::outcome::Outcome;
use super::send_options::{MessageOptions, TransmitterOptions};
use crate::recording::{Depth, WavSpec, WavWriter, ensure_not_input};
use crate::transmit::Transmitter;

const MAX_GAP_S: f64 = 3600.0;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    message: MessageOptions,
    /// WAV file to write; - is stdout
    #[arg(short, long, value_name = "OUT.wav")]
    output: PathBuf,
    /// Sample rate
    #[arg(
        long,
        alias = "sample-rate",
        value_name = "HZ",
        default_value_t = 48_000
    )]
    rate: u32,
    /// How samples are stored
    #[arg(long, default_value = "s16")]
    encoding: Depth,
    /// Silence between bursts
    #[arg(
        long,
        value_name = "SECONDS",
        default_value_t = 0.0,
        allow_negative_numbers = true
    )]
    gap: f64,
    #[command(flatten)]
    transmitter: TransmitterOptions,
    #[command(flatten)]
    link: LinkOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    ensure!(
        (0.0..=MAX_GAP_S).contains(&args.gap),
        "a gap of {} s is out of range: choose 0 to {MAX_GAP_S} s",
        args.gap
    );
    ensure_not_input(&args.output, &args.message.input)?;
    let link = args.link.resolve()?;
    let settings = args.transmitter.settings(&link);
    let transmitter = Transmitter::new(&settings, args.rate)?;
    let lead_in = transmitter.lead_in(args.transmitter.drive.lead_in_s(&link))?;
    let message = args.message.read()?;
    let bursts = transmitter.bursts(&message)?;

    let count = bursts.len();
    let gap_frames = (args.gap * f64::from(args.rate)).round() as u64;
    let gaps = if gap_frames > 0 { count as u64 - 1 } else { 0 };
    let frames = transmitter.sample_count(message.len())
        + gaps * gap_frames
        + (1 + gaps) * lead_in.len() as u64;
    let spec = WavSpec {
        sample_rate_hz: args.rate,
        channels: 1,
        depth: args.encoding,
    };
    let writer = WavWriter::create(&args.output, spec, Some(frames))?;
    write_bursts(writer, bursts, &lead_in, gap_frames)
        .with_context(|| format!("cannot write {}", args.output.display()))?;

    let duration_s = frames as f64 / f64::from(args.rate);
    tracing::info!(
        "{} B in {count} {} burst{}: {duration_s:.2} s, {:.0} bit/s",
        message.len(),
        settings.mode,
        if count == 1 { "" } else { "s" },
        8.0 * message.len() as f64 / duration_s
    );
    Ok(Outcome::Done)
}

/// The lead-in goes ahead of each burst that follows silence.
fn write_bursts(
    mut writer: WavWriter,
    bursts: impl Iterator<Item = Vec<f32>>,
    lead_in: &[f32],
    gap_frames: u64,
) -> anyhow::Result<()> {
    let silence = [0.0; 4096];
    for (index, burst) in bursts.enumerate() {
        let mut owed = if index == 0 { 0 } else { gap_frames };
        while owed > 0 {
            let frames = owed.min(silence.len() as u64);
            writer.write(&silence[..frames as usize])?;
            owed -= frames;
        }
        if index == 0 || gap_frames > 0 {
            writer.write(lead_in)?;
        }
        writer.write(&burst)?;
    }
    writer.finish()
}
