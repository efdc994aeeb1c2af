//! The `janus rx` command.

use std::path::{Path, PathBuf};

use anyhow::ensure;
use jiff::SignedDuration;
use jiff::civil::DateTime;

use super::output::{Output, PrintOptions};
use crate::cli::inputs::{display_name, find};
use crate::cli::outcome::Outcome;
use crate::cli::recording_options::RecordingOptions;
use crate::options::janus::ReceiverOptions;
use undertone_io::recording::Recording;
use undertone_lab::output::LineFormat;
use undertone_lab::output::janus::PacketLine;
use undertone_phy::janus::{Heard, Receiver, ReceiverSettings};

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
    let files = find(&args.inputs, args.input.endings())?;
    let mut output = args.print.open(&files)?;
    let names_files = files.len() > 1 || output.format != LineFormat::Text;

    let (mut duration_s, mut bad_files) = (0.0, 0);
    for path in &files {
        let fault = match Reader::open(path, &args.input, &settings) {
            Ok(mut reader) => {
                reader.print_all(names_files, &mut output)?;
                duration_s += reader.frames as f64 / f64::from(reader.recording.sample_rate_hz);
                reader.fault
            }
            Err(error) => Some(error),
        };
        if let Some(error) = fault {
            tracing::error!("cannot read {}: {error:#}", display_name(path));
            bad_files += 1;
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

/// One file on its way through the receiver.
struct Reader<'a> {
    path: &'a Path,
    recording: Recording,
    receiver: Receiver,
    frames: usize,
    /// Why the file could not be read to its end. What came before is still received.
    fault: Option<anyhow::Error>,
}

impl<'a> Reader<'a> {
    fn open(
        path: &'a Path,
        input: &RecordingOptions,
        settings: &ReceiverSettings,
    ) -> anyhow::Result<Self> {
        let recording = input.open(path)?;
        Ok(Self {
            path,
            receiver: Receiver::new(settings, recording.sample_rate_hz, recording.channels)?,
            recording,
            frames: 0,
            fault: None,
        })
    }

    /// Fails only if the output does.
    fn print_all(&mut self, names_file: bool, output: &mut Output) -> anyhow::Result<()> {
        let name = names_file.then(|| self.path.to_string_lossy());
        loop {
            let heard = self.read_block();
            for warning in self.recording.take_warnings() {
                tracing::warn!("{}: {warning}", display_name(self.path));
            }
            let has_ended = heard.is_none();
            for heard in &heard.unwrap_or_else(|| self.receiver.finish()) {
                let (file, clock) = (name.as_deref(), self.clock_at(heard.time_s));
                output.take(&PacketLine { heard, file, clock })?;
            }
            if has_ended {
                return Ok(());
            }
        }
    }

    /// The packets that the next block completes, or `None` at the end.
    fn read_block(&mut self) -> Option<Vec<Heard>> {
        let channels = self.recording.channels;
        let block = self.recording.next_block();
        let block = block
            .map_err(|error| self.fault = Some(error.into()))
            .ok()??;
        self.frames += block.len() / channels;
        Some(self.receiver.push(block))
    }

    fn clock_at(&self, time_s: f64) -> Option<DateTime> {
        let elapsed = SignedDuration::try_from_secs_f64(time_s).ok()?;
        self.recording.start_clock?.checked_add(elapsed).ok()
    }
}
