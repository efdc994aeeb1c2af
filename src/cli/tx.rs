//! The `tx` command.

use super::outcome::Outcome;
use super::wav_output::WavOutput;
use crate::options::{MessageOptions, TransmissionOptions};
use undertone_io::recording::ensure_not_input;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    message: MessageOptions,
    #[command(flatten)]
    wav: WavOutput,
    #[command(flatten)]
    transmission: TransmissionOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let inputs = [&args.message.input, &args.transmission.link.profile];
    ensure_not_input(&args.wav.output, inputs.into_iter().flatten())?;
    let sequencer = args.transmission.sequencer(args.wav.rate)?;
    let message = args.message.read()?;
    let blocks = sequencer.message(&message)?;
    let (count, frames) = sequencer.message_size(sequencer.plan(&message)?);
    let duration_s = args.wav.write(frames, blocks.map(|block| block.samples))?;
    tracing::info!(
        "{} B in {count} {} burst{}: {duration_s:.2} s, {:.0} bit/s",
        message.len(),
        sequencer.mode(),
        if count == 1 { "" } else { "s" },
        8.0 * message.len() as f64 / duration_s
    );
    Ok(Outcome::Done)
}
