//! The `listen` command.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::ensure;

use super::device_options::{DeviceOptions, InputOptions};
use super::monitor::Monitor;
use super::reception::{self, Counts};
use super::seconds;
use super::signals::stop_on_signal;
use crate::audio::Source;
use crate::cli::Outcome;
use crate::cli::burst_output::{LineFormat, MessageOutput};
use crate::cli::link_options::LinkOptions;
use crate::cli::receiver_options::ReceiverOptions;
use crate::link::live::{Event, Heard, Listener, ListenerOptions, Recorder};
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
    let mut sink = Sink::new(args)?;
    let stop = stop_on_signal()?;
    let (input, mut settings) = args.input.open(&args.device, &args.receiver, &link)?;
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
    let listener = Listener::start(input, &settings, options)?;
    let shown = match monitor {
        Some(monitor) => monitor.run(&listener, &mut sink),
        None => print_events(&listener, &mut sink),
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

fn print_events(listener: &Listener, sink: &mut Sink) -> anyhow::Result<()> {
    for event in &listener.events {
        match event {
            Event::Notice(notice) => reception::log(&notice),
            Event::Burst(heard) => {
                sink.take(&heard, listener)?;
                sink.print_line(&heard)?;
            }
        }
    }
    Ok(())
}

/// Where bursts go, with or without the monitor.
pub(super) struct Sink {
    pub counts: Counts,
    format: LineFormat,
    messages: Option<MessageOutput>,
    stdout_has_messages: bool,
    wanted_bursts: Option<u64>,
}

impl Sink {
    fn new(args: &Args) -> anyhow::Result<Self> {
        let stdout_has_messages = args.output.as_deref().is_some_and(|path| path == "-");
        ensure!(
            !(stdout_has_messages && (args.json || args.monitor)),
            "--output - needs stdout for itself: name a file, or leave out --json and --monitor"
        );
        Ok(Self {
            counts: Counts::default(),
            format: LineFormat::json_if(args.json),
            messages: args.output.as_deref().map(MessageOutput::new).transpose()?,
            stdout_has_messages,
            wanted_bursts: args.bursts,
        })
    }

    /// Counts a burst and keeps its part of a message.
    pub(super) fn take(&mut self, heard: &Heard, listener: &Listener) -> anyhow::Result<()> {
        self.counts.add(&heard.burst);
        if Some(self.counts.delivered) == self.wanted_bursts {
            listener.stop();
        }
        self.messages
            .iter_mut()
            .try_for_each(|messages| messages.push(&heard.burst))
    }

    pub(super) fn print_line(&self, heard: &Heard) -> io::Result<()> {
        let line = reception::line(heard);
        match self.format {
            LineFormat::Text => self.print_text(&line.render(LineFormat::Text)),
            format => line.print(format),
        }
    }

    /// Readable text goes to the log when stdout carries JSON or messages.
    fn print_text(&self, text: &str) -> io::Result<()> {
        if self.format == LineFormat::Text && !self.stdout_has_messages {
            return writeln!(io::stdout(), "{text}");
        }
        tracing::info!("{text}");
        Ok(())
    }
}
