//! The `rx` command.

mod results;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use anyhow::ensure;

use super::janus_options::JanusOptions;
use super::outcome::Outcome;
use super::progress::progress_bar;
use super::recording_options::RecordingOptions;
use super::signals;
use crate::options::{LinkOptions, ReceiverOptions};
use results::Results;
use undertone_lab::batch::{Export, Plan, inputs};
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
    /// With mat, the files hold the channel alone, as uwa-channels does
    #[arg(long, value_name = "FORMAT", requires = "export", default_value = "npz", value_parser = ["npz", "mat"])]
    export_format: String,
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
    /// Report only bursts that start at or after this time: seconds, M:S or H:M:S
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    start: Option<f64>,
    /// Report only bursts that start before this time
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    end: Option<f64>,
    #[command(flatten)]
    input: RecordingOptions,
    #[command(flatten)]
    link: LinkOptions,
    #[command(flatten)]
    receiver: ReceiverOptions,
    #[command(flatten)]
    janus: JanusOptions,
}

impl Args {
    fn export(&self) -> Option<Export> {
        let is_mat = self.export_format == "mat";
        self.export.clone().map(|folder| Export { folder, is_mat })
    }
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let range_s = args.start.unwrap_or(0.0)..args.end.unwrap_or(f64::INFINITY);
    ensure!(
        !range_s.is_empty(),
        "the time range is empty: put --end after --start"
    );
    let link = args.link.resolve()?;
    let mut settings = args.receiver.settings(&link)?;
    settings.detail = args.report.is_some() || args.export.is_some();
    let janus = args.janus.format()?;
    ensure!(
        janus.is_none() || !args.csv,
        "bursts and JANUS packets have different columns: use --json, or `undertone janus rx --csv`"
    );
    let mut hints = args.input.hints();
    let files = inputs::find(&args.inputs, &hints)?;
    if files.len() > 1 {
        check_settings(&settings)?;
    }
    let mut results = Results::new(args, &files, link)?;

    let bytes = files.iter().map(inputs::size_of).sum();
    // A pipe has no length to count towards.
    let progress = match bytes {
        0 => indicatif::ProgressBar::hidden(),
        _ => progress_bar(),
    };
    progress.set_length(bytes);
    let recordings = if args.contiguous {
        vec![files.clone()]
    } else {
        files.iter().map(|file| vec![file.clone()]).collect()
    };
    let stop = Arc::new(AtomicBool::new(false));
    hints.stop = Some(Arc::clone(&stop));
    let requester = Arc::clone(&stop);
    signals::on_stop_request(move || requester.store(true, Relaxed))?;
    let cores = || thread::available_parallelism().ok();
    let threads = args.jobs.or_else(cores).map_or(1, usize::from);
    let plan = Plan {
        settings,
        hints,
        range_s,
        finds_band: args.band.is_some(),
        janus,
        has_report: args.report.is_some(),
        export: args.export(),
        recordings,
        finished: 0.into(),
        threads,
        stop,
        progress: progress.clone(),
    };
    let mut events = plan.run()?;
    let mut taken = Ok(());
    while taken.is_ok()
        && !results.is_unwanted()
        && let Some(event) = events.next()
    {
        taken = progress.suspend(|| results.take(event));
    }
    progress.finish_and_clear();
    if let Err(error) = taken {
        return results.abandon().and(Err(error));
    }
    if results.is_unwanted() {
        return results.finish_unwanted(&files);
    }
    let is_interrupted = results.is_interrupted;
    let outcome = results.finish();
    if is_interrupted {
        if let Err(error) = outcome {
            tracing::error!("{error:#}");
        }
        tracing::warn!("stopped before all was read");
        signals::end_as_interrupted();
    }
    outcome
}

/// Refuses once what would fail for every file, whatever its rate and channels.
fn check_settings(settings: &ReceiverSettings) -> anyhow::Result<()> {
    let mut settings = settings.clone();
    settings.channels.clear();
    settings.array.clear();
    Receiver::new(&settings, (2.0 * settings.band.high_hz()).ceil() as u32, 1)?;
    Ok(())
}

fn parse_time(text: &str) -> Result<f64, &'static str> {
    let is_valid = |number: &f64| (0.0..f64::INFINITY).contains(number);
    let number = |part: &str| part.parse().ok().filter(is_valid);
    text.splitn(3, ':')
        .try_fold(0.0, |seconds, part| Some(60.0 * seconds + number(part)?))
        .ok_or("give a time from the recording's start, such as 90.5, 1:30.5 or 0:01:30.5")
}
