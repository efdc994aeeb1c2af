//! The `janus tx` command.

use std::path::PathBuf;

use anyhow::Context;

use crate::cli::outcome::Outcome;
use crate::janus::Transmitter;
use crate::options::janus::{BandOptions, PacketOptions};
use crate::output::hex;
use crate::recording::{Depth, WavSpec, WavWriter, ensure_not_input};

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Args {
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
    band: BandOptions,
    #[command(flatten)]
    packet: PacketOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    ensure_not_input(&args.output, &args.packet.input)?;
    let transmitter = Transmitter::new(&args.packet.settings(args.band.band()?), args.rate)?;
    let packet = args.packet.packet()?;

    let frames = transmitter.sample_count(&packet);
    let spec = WavSpec {
        sample_rate_hz: args.rate,
        channels: 1,
        depth: args.encoding,
    };
    let mut writer = WavWriter::create(&args.output, spec, Some(frames))?;
    (transmitter.blocks(&packet))
        .try_for_each(|block| writer.write(&block))
        .and_then(|()| writer.finish())
        .with_context(|| format!("cannot write {}", args.output.display()))?;

    tracing::info!(
        "baseline {} and {} B of cargo: {:.2} s",
        hex(&packet.baseline.0),
        packet.cargo.len(),
        frames as f64 / f64::from(args.rate)
    );
    Ok(Outcome::Done)
}
