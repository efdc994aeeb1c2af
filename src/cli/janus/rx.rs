//! The `janus rx` command.

use std::path::PathBuf;

use anyhow::ensure;

use super::output::PrintOptions;
use crate::cli::outcome::Outcome;
use crate::cli::recording_options::RecordingOptions;
use crate::options::janus::ReceiverOptions;
use undertone_io::text::Shown;
use undertone_lab::batch::inputs;
use undertone_lab::output::LineFormat;
use undertone_lab::output::janus::PacketLine;
use undertone_phy::janus::Receiver;

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Args {
    /// Recordings (WAV, RF64, W64, FLAC, .npy, .mat) or folders of them; - is stdin
    #[arg(required = true, value_name = "FILE")]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    print: PrintOptions,
    #[command(flatten)]
    input: RecordingOptions,
    #[command(flatten)]
    receiver: ReceiverOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let settings = args.receiver.settings()?;
    let hints = args.input.hints();
    let files = inputs::find(&args.inputs, &hints)?;
    let mut output = args.print.open(&files)?;
    let names_files = files.len() > 1 || output.lines.format != LineFormat::Text;

    let (mut duration_s, mut bad_files) = (0.0, 0);
    for path in &files {
        let name = inputs::display_name(path);
        let mut refuse = |error: anyhow::Error| {
            bad_files += 1;
            tracing::error!("cannot read {name}: {error:#}");
        };
        let opened = inputs::open(path, &hints).and_then(|recording| {
            let receiver = Receiver::new(&settings, recording.sample_rate_hz, recording.channels)?;
            Ok((recording, receiver))
        });
        let Ok((mut recording, mut receiver)) = opened.map_err(&mut refuse) else {
            continue;
        };
        let samples_per_s = f64::from(recording.sample_rate_hz) * recording.channels as f64;
        let file = names_files.then(|| path.shown());
        let mut has_ended = false;
        while !has_ended && !output.is_unwanted() {
            // What came before an error is still received.
            let block = recording.next_block().map_err(|error| refuse(error.into()));
            let block = block.unwrap_or_default();
            has_ended = block.is_none();
            duration_s += block.map_or(0, <[f32]>::len) as f64 / samples_per_s;
            let heard = match block {
                Some(samples) => receiver.push(samples),
                None => receiver.finish(),
            };
            for warning in recording.take_warnings() {
                tracing::warn!("{name}: {warning}");
            }
            for heard in &heard {
                let clock = recording.clock.at(heard.time_s);
                let file = file.as_deref();
                output.take(&PacketLine { heard, file, clock })?;
            }
        }
    }
    let outcome = (bad_files < files.len() || duration_s > 0.0).then(|| output.finish(duration_s));
    ensure!(
        bad_files == 0,
        "{bad_files} of {} files could not be read",
        files.len()
    );
    Ok(outcome.unwrap_or(Outcome::Undelivered))
}
