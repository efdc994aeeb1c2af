//! The `tx` command.

use super::outcome::Outcome;
use super::wav_output::WavOutput;
use crate::options::{MessageOptions, TransmissionOptions};
use undertone_io::recording::ensure_not_input;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    message: MessageOptions,
    /// Write this long a probe for `sounding`, which fills the band of --carrier and --baud
    #[arg(long, value_name = "SECONDS", group = "message", conflicts_with_all = ["mode", "gap", "repair", "burst_bytes", "lead_in", "key_file"])]
    probe: Option<f64>,
    #[command(flatten)]
    wav: WavOutput,
    #[command(flatten)]
    transmission: TransmissionOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let link = &args.transmission.link;
    let inputs = [&args.message.input, &link.profile, &link.key_file];
    ensure_not_input(&args.wav.output, inputs.into_iter().flatten())?;
    if let Some(seconds) = args.probe {
        let probe = args.transmission.probe(seconds, args.wav.rate)?;
        let duration_s = args.wav.write(probe.len() as u64, probe.chunks(1 << 16))?;
        tracing::info!("a probe of {duration_s:.2} s");
        return Ok(Outcome::Done);
    }
    let message = args.message.read()?;
    let signal = args.transmission.signal(&message, args.wav.rate)?;
    let (count, duration_s) = (signal.bursts, args.wav.write(signal.frames, signal.blocks)?);
    tracing::info!(
        "{} B in {count} {} burst{}: {duration_s:.2} s, {:.0} bit/s",
        message.len(),
        signal.mode,
        if count == 1 { "" } else { "s" },
        8.0 * message.len() as f64 / duration_s
    );
    Ok(Outcome::Done)
}
