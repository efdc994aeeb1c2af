//! The `janus tx` command.

use crate::cli::outcome::Outcome;
use crate::cli::wav_output::WavOutput;
use crate::options::janus::{BandOptions, PacketOptions};
use undertone_io::recording::ensure_not_input;
use undertone_lab::output::hex;
use undertone_phy::janus::Transmitter;

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Args {
    #[command(flatten)]
    wav: WavOutput,
    #[command(flatten)]
    band: BandOptions,
    #[command(flatten)]
    packet: PacketOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    ensure_not_input(&args.wav.output, &args.packet.input)?;
    let transmitter = Transmitter::new(&args.packet.settings(args.band.band()?), args.wav.rate)?;
    let packet = args.packet.packet()?;

    let frames = transmitter.sample_count(&packet);
    let duration_s = args.wav.write(frames, transmitter.blocks(&packet))?;
    tracing::info!(
        "baseline {} and {} B of cargo: {duration_s:.2} s",
        hex(packet.baseline.0),
        packet.cargo.len()
    );
    Ok(Outcome::Done)
}
