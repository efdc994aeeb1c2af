//! The `rx` command.

mod block;
mod event;
mod export;
mod handover;
mod janus;
mod job;
mod ordered;
mod plan;
mod progress;
mod results;
mod segment;
mod shared;
mod stream;
mod table;
mod timeline;
mod tuning;
mod worker;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use anyhow::ensure;

use super::janus_options::JanusOptions;
use super::outcome::Outcome;
use super::recording_options::RecordingOptions;
use super::time_range::TimeRange;
use super::{inputs, signals};
use crate::cli::message_output::MessageOutput;
use crate::options::{LinkOptions, ReceiverOptions};
use export::Exports;
use plan::Plan;
use progress::Progress;
use results::{Lines, Results};
use undertone_io::recording::ensure_not_input;
use undertone_lab::output::LineFormat;
use undertone_lab::report::Report;
use undertone_phy::receive::{Receiver, ReceiverSettings};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Recordings (WAV, RF64, W64, FLAC, .npy, .mat) or folders of them; - is stdin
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
    /// Write each burst's response, symbols and tracks to 1.npz, 2.npz and so on in this folder
    #[arg(long, value_name = "DIR")]
    export: Option<PathBuf>,
    /// Also print a failed burst's most likely bytes, which nothing vouches for
    #[arg(long)]
    best_guess: bool,
    /// Cores to use, on several recordings or on one long one [default: all]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Join the files, in order, into one recording, so that a burst across a boundary survives
    #[arg(long)]
    contiguous: bool,
    /// Find the carrier and symbol rate of each recording from its first burst
    #[arg(long, value_name = "auto", conflicts_with_all = ["carrier", "baud"])]
    #[arg(value_parser = ["auto"], hide_possible_values = true)]
    band: Option<String>,
    #[command(flatten)]
    range: TimeRange,
    #[command(flatten)]
    input: RecordingOptions,
    #[command(flatten)]
    link: LinkOptions,
    #[command(flatten)]
    receiver: ReceiverOptions,
    #[command(flatten)]
    janus: JanusOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    args.range.check()?;
    let mut settings = args.receiver.settings(&args.link.resolve()?)?;
    settings.detail = args.report.is_some() || args.export.is_some();
    let janus = args.janus.band()?;
    ensure!(
        janus.is_none() || !args.csv,
        "bursts and JANUS packets have different columns: use --json, or `undertone janus rx --csv`"
    );
    let files = inputs::find(&args.inputs, args.input.endings())?;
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
    let stop = Arc::new(AtomicBool::new(false));
    let requester = Arc::clone(&stop);
    signals::on_stop_request(move || requester.store(true, Relaxed))?;
    let cores = || thread::available_parallelism().ok();
    let threads = args.jobs.or_else(cores).map_or(1, usize::from);
    let plan = Arc::new(Plan {
        settings,
        input: args.input.clone(),
        range: args.range,
        finds_band: args.band.is_some(),
        janus,
        has_report: args.report.is_some(),
        export: args.export.clone(),
        recordings: jobs.len(),
        unfinished: jobs.len().into(),
        threads,
        stop,
        progress: progress.meter(),
    });
    let work = move |files: Vec<_>, outbox: &_| job::run(&plan, &files, outbox);
    let taken = ordered::run(jobs, threads, work)?
        .try_for_each(|event| progress.above(|| results.take(event)));
    drop(progress);
    if let Err(error) = taken {
        return results.abandon().and(Err(error));
    }
    let is_interrupted = results.is_interrupted;
    let outcome = results.finish();
    if is_interrupted {
        outcome
            .err()
            .iter()
            .for_each(|error| tracing::error!("{error:#}"));
        tracing::warn!("stopped before all was read");
        signals::end_as_interrupted();
    }
    outcome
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
            name_band: self.band.is_some(),
            best_guess: self.best_guess,
        };
        let band = settings.band;
        let subtitle = match self.band {
            Some(_) => "the band of each recording's first burst".into(),
            None => format!("{} Hz carrier, {} Bd", band.carrier_hz(), band.baud()),
        };
        let report = self
            .report
            .as_ref()
            .map(|path| Report::create(path, &subtitle));
        let messages = self.output.as_deref().map(MessageOutput::new);
        let (messages, report) = (messages.transpose()?, report.transpose()?);
        let exports = self.export.as_deref().map(Exports::new).transpose()?;
        Results::new(lines, messages, report, exports)
    }
}

/// Refuses once what would fail for every file, whatever its rate and channels.
fn check_settings(settings: &ReceiverSettings) -> anyhow::Result<()> {
    let mut settings = settings.clone();
    settings.channels.clear();
    Receiver::new(&settings, (2.0 * settings.band.high_hz()).ceil() as u32, 1)?;
    Ok(())
}
