//! The `listen` command.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::ensure;

use super::device_options::{DeviceOptions, InputOptions, open_receiving};
use super::monitor::{self, Monitor};
use super::reception;
use super::signals::stop_on_signal;
use super::sink::Sink;
use super::values::seconds;
use crate::cli::Outcome;
use crate::cli::burst_output::MessageOutput;
use crate::cli::link_options::LinkOptions;
use crate::cli::receiver_options::ReceiverOptions;
use crate::link::live::{Event, Listener, ListenerOptions, Recorder};
use crate::recording::ensure_not_input;

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Show levels, spectrum and each burst's plots; without a terminal, print lines
    #[arg(long)]
    monitor: bool,
    /// Stop after this much audio [default: at Ctrl-C]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    duration: Option<f64>,
    /// Stop after this many bursts have been delivered
    #[arg(short = 'n', long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    bursts: Option<u64>,
    /// Write the received message here; - is stdout
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Keep the raw audio of every channel
    #[arg(long, value_name = "OUT.wav")]
    record: Option<PathBuf>,
    /// Start a new file of the recording this often [default: just before 4 GiB]
    #[arg(long, value_name = "SECONDS", requires = "record", value_parser = clap::value_parser!(u32).range(1..))]
    split: Option<u32>,
    #[command(flatten)]
    device: DeviceOptions,
    #[command(flatten)]
    input: InputOptions,
    #[command(flatten)]
    link: LinkOptions,
    #[command(flatten)]
    receiver: ReceiverOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let link = args.link.resolve()?;
    ensure!(
        !(args.output.as_deref().is_some_and(|path| path == "-") && (args.json || args.monitor)),
        "--output - needs stdout for itself: name a file, or leave out --json and --monitor"
    );
    let mut sink = Sink::new(args.json, args.output.as_deref(), args.bursts)?;
    let stop = stop_on_signal()?;
    let mut settings = args.receiver.settings(&link)?;
    let request = args
        .input
        .request(&args.device, &link, &settings.channels)?;
    let input = open_receiving(&request, &mut settings)?;
    let format = input.format();
    let monitor = (args.monitor && io::stdout().is_terminal())
        .then(|| Monitor::new(input.device_id(), format, &settings));
    settings.detail = monitor.is_some();

    let record = |path: &Path| {
        let recorder = Recorder::create(path, format, args.split.map(f64::from))?;
        args.output
            .iter()
            .try_for_each(|output| ensure_not_input(output, [path]))?;
        anyhow::Ok(recorder)
    };
    let options = ListenerOptions {
        recorder: args.record.as_deref().map(record).transpose()?,
        duration_s: args.duration,
        stop,
    };
    let mut listener = Listener::start(input, &settings, options)?;
    let shown = match monitor {
        Some(monitor) => monitor::run(monitor, &mut listener, &mut sink),
        None => print_events(&mut listener, &mut sink),
    };

    let shared = listener.shared.clone();
    let watch = listener.finish();
    // What has arrived of a message is kept, whatever else went wrong.
    let written = sink.messages.take().map(MessageOutput::finish).transpose();
    shown?;
    for finding in watch?.findings(settings.band) {
        tracing::warn!("{finding}");
    }
    let status = shared.status();
    sink.counts.log_totals(status.time_s, status.faults);
    if let Some(summary) = sink.counts.tests.summary() {
        sink.print_text(&summary.to_string())?;
    }
    let delivered = sink.counts.delivered > 0;
    Ok(written?.unwrap_or(if delivered {
        Outcome::Done
    } else {
        Outcome::Undelivered
    }))
}

fn print_events(listener: &mut Listener, sink: &mut Sink) -> anyhow::Result<()> {
    while let Some(event) = listener.next() {
        match event {
            Event::Notice(notice) => reception::log(&notice),
            Event::Burst(heard) => {
                sink.take(&heard, listener)?;
                sink.print_line(&heard)?;
            }
            Event::Tick(_) | Event::Played(_) => {}
        }
    }
    Ok(())
}
