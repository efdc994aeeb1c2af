//! The `tx` command.

use std::path::PathBuf;

use anyhow::Context;

use super::outcome::Outcome;
use crate::options::{MessageOptions, TransmissionOptions};
use crate::recording::{Depth, WavSpec, WavWriter, ensure_not_input};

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
    #[command(flatten)]
    transmission: TransmissionOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    ensure_not_input(&args.output, &args.message.input)?;
    let sender = args.transmission.sender(args.rate)?;
    let message = args.message.read()?;
    let (count, frames) = sender.size(&message)?;
    let spec = WavSpec {
        sample_rate_hz: args.rate,
        channels: 1,
        depth: args.encoding,
    };
    let mut writer = WavWriter::create(&args.output, spec, Some(frames))?;
    (sender.send(&message, |samples| writer.write(samples)))
        .and_then(|()| writer.finish())
        .with_context(|| format!("cannot write {}", args.output.display()))?;

    let duration_s = frames as f64 / f64::from(args.rate);
    tracing::info!(
        "{} B in {count} {} burst{}: {duration_s:.2} s, {:.0} bit/s",
        message.len(),
        sender.mode,
        if count == 1 { "" } else { "s" },
        8.0 * message.len() as f64 / duration_s
    );
    Ok(Outcome::Done)
}
