//! The `rx` command.

mod inputs;
mod job;
mod ordered;
mod progress;
mod raw;
mod results;
mod stream;
mod table;
mod time_range;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::thread;

use anyhow::ensure;

use super::Outcome;
use super::burst_output::{LineFormat, MessageOutput};
use super::link_options::LinkOptions;
use super::receiver_options::ReceiverOptions;
use crate::receive::{Receiver, ReceiverSettings};
use crate::recording::ensure_not_input;
use crate::report::Report;
use job::Plan;
use progress::Progress;
use results::{Lines, Results};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Recordings (WAV, RF64, W64, FLAC) or folders of them; - is stdin
    #[arg(required = true, value_name = "FILE")]
    inputs: Vec<PathBuf>,
    /// Print one JSON object for each burst
    #[arg(long)]
    json: bool,
    /// Print one CSV row for each burst
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Write the message to this file, and any others to numbered files beside it; - is stdout
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write a page with a spectrogram, trends and each burst's plots
    #[arg(long, value_name = "OUT.html")]
    report: Option<PathBuf>,
    /// Also print a failed burst's most likely bytes, which nothing vouches for
    #[arg(long)]
    best_guess: bool,
    /// Recordings to decode at once [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Join the files, in order, into one recording, so that a burst across a boundary survives
    #[arg(long)]
    contiguous: bool,
    #[command(flatten)]
    range: time_range::TimeRange,
    #[command(flatten)]
    raw: raw::RawOptions,
    #[command(flatten)]
    link: LinkOptions,
    #[command(flatten)]
    receiver: ReceiverOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    args.range.check()?;
    let mut settings = args.receiver.settings(&args.link.resolve()?)?;
    settings.detail = args.report.is_some();
    let raw = args.raw.format();
    let files = inputs::find(&args.inputs, raw.is_some())?;
    if files.len() > 1 {
        check_settings(&settings)?;
    }
    let mut results = args.prepare_results(&files, &settings)?;

    let progress = Progress::new(&files);
    let jobs: Vec<Vec<_>> = if args.contiguous {
        vec![files]
    } else {
        files.into_iter().map(|file| vec![file]).collect()
    };
    let plan = Plan {
        settings,
        raw,
        range: args.range,
        recordings: jobs.len(),
        progress: progress.meter(),
    };
    let cores = || thread::available_parallelism().ok();
    let threads = args.jobs.or_else(cores).map_or(1, usize::from);
    let work = move |files: Vec<_>, send: &dyn Fn(_)| job::run(&plan, &files, send);
    let taken = ordered::run(jobs, threads, work)?
        .try_for_each(|event| progress.above(|| results.take(event)));
    drop(progress);
    match taken {
        Ok(()) => results.finish(),
        Err(error) => results.abandon().and(Err(error)),
    }
}

impl Args {
    /// Checks every output before any work is done, and changes none.
    fn prepare_results(
        &self,
        files: &[PathBuf],
        settings: &ReceiverSettings,
    ) -> anyhow::Result<Results> {
        for output in self.output.iter().chain(&self.report) {
            ensure_not_input(output, files)?;
        }
        if let (Some(output), Some(report)) = (&self.output, &self.report) {
            let same_name = std::path::absolute(output)? == std::path::absolute(report)?;
            ensure!(
                !same_name && ensure_not_input(output, [report]).is_ok(),
                "--output and --report are the same file: choose two"
            );
        }
        let format = if self.csv {
            LineFormat::Csv
        } else {
            LineFormat::json_if(self.json)
        };
        let stdout_is_taken = self.output.as_deref().is_some_and(|output| output == "-");
        ensure!(
            !stdout_is_taken || format == LineFormat::Text,
            "stdout cannot take both the message and JSON or CSV: give --output a file"
        );
        let lines = Lines {
            format,
            to_stderr: stdout_is_taken,
            name_files: files.len() > 1 || format != LineFormat::Text,
            best_guess: self.best_guess,
        };
        let band = settings.band;
        let subtitle = format!("{} Hz carrier, {} Bd", band.carrier_hz(), band.baud());
        let report = self
            .report
            .as_ref()
            .map(|path| Report::create(path, &subtitle));
        let messages = self.output.as_deref().map(MessageOutput::new);
        Results::new(lines, messages.transpose()?, report.transpose()?)
    }
}

/// Refuses once what would fail for every file, whatever its rate and channels.
fn check_settings(settings: &ReceiverSettings) -> anyhow::Result<()> {
    let mut settings = settings.clone();
    settings.channels.clear();
    Receiver::new(&settings, (2.0 * settings.band.high_hz()).ceil() as u32, 1)?;
    Ok(())
}
