//! The `listen` command.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::ensure;

use super::device_options::{
    DeviceOptions, InputOptions, OutputOptions, open_duplex, open_receiving,
};
use super::listening::Listening;
use super::monitor::{self, Monitor};
use super::signals::stop_on_signal;
use super::sink::Sink;
use super::station::AddressOptions;
use super::values::seconds;
use crate::cli::janus_options::JanusOptions;
use crate::cli::message_output::MessageOutput;
use crate::cli::outcome::Outcome;
use crate::options::{DriveOptions, LinkOptions, ReceiverOptions};
use undertone_io::live::{Driver, Event, Listener, ListenerOptions, Recorder, Sending, Speaker};
use undertone_io::outlet::stdout;
use undertone_io::recording::ensure_not_input;
use undertone_link::EVERYONE;
use undertone_phy::janus::SideReceiver;

#[derive(clap::Args)]
#[command(mut_arg("address", |flag| flag.help("This station's address, 1 to 255: acknowledge messages, answer pings, and ignore what is for others")))]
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
    /// Stop after this many messages to this station have been acknowledged
    #[arg(long, value_name = "N", requires = "address", value_parser = clap::value_parser!(u64).range(1..))]
    messages: Option<u64>,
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
    answers: OutputOptions,
    #[command(flatten)]
    drive: DriveOptions,
    #[command(flatten)]
    address: AddressOptions,
    #[command(flatten)]
    link: LinkOptions,
    #[command(flatten)]
    receiver: ReceiverOptions,
    #[command(flatten)]
    janus: JanusOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let link = args.link.resolve()?;
    ensure!(
        !(args.output.as_deref().is_some_and(|path| path == "-") && (args.json || args.monitor)),
        "--output - needs stdout for itself: name a file, or leave out --json and --monitor"
    );
    (args.output.iter()).try_for_each(|output| ensure_not_input(output, &args.link.profile))?;
    let sink = Sink::new(args.json, args.output.as_deref())?;
    let janus = args.janus.format()?;
    let stop = stop_on_signal()?;
    let mut settings = args.receiver.settings(&link)?;
    let request = args
        .input
        .request(&args.device, &link, &settings.channels)?;
    let (input, output) = match args.address.own(&link) {
        EVERYONE => (open_receiving(&request, &mut settings)?, None),
        _ => {
            let answers = args.answers.request(&args.device, &link)?;
            let (input, output) = open_duplex(&request, &answers, &mut settings)?;
            (input, Some(output))
        }
    };
    let format = input.format();
    let monitor = (args.monitor && io::stdout().is_terminal())
        .then(|| Monitor::new(input.device_id(), format, &settings));
    settings.detail = monitor.is_some();
    settings.combine_repeats = output.is_some();

    let lookout = SideReceiver::new(janus, &settings, format.rate_hz, format.channels)?;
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
        lookout: Some(lookout),
        ..ListenerOptions::default()
    };
    let listener = Listener::start(input, Some(&settings), options)?;
    let sending = Sending {
        settings: args.drive.settings(&link),
        lead_in_s: args.drive.lead_in_s(&link),
        gap_s: 0.0,
        ptt: args.answers.ptt(&link),
    };
    let speaker = output
        .map(|output| Speaker::new(output, sending))
        .transpose()?;
    let mut station = args.address.settings(&link, &settings);
    station.takes_messages = speaker.is_some();
    if station.takes_messages && args.output.is_none() {
        tracing::warn!(
            "messages will be acknowledged but not stored, and a line shows only a part of one: add --output"
        );
    }
    let mut listening = Listening {
        driver: Driver::new(station, listener, speaker, stop),
        sink,
        wanted_bursts: args.bursts,
        wanted_messages: args.messages,
        asked_s: None,
    };
    listening.driver.secure(link.key.as_ref())?;
    let shown = match monitor {
        Some(monitor) => monitor::run(monitor, &mut listening),
        None => print_events(&mut listening, args),
    };

    let kept = listening.close();
    let Listening { driver, sink, .. } = &mut listening;
    let findings = driver.listener.finish();
    // What has arrived of a message is kept, whatever else went wrong.
    let written = sink.messages.take().map(MessageOutput::finish).transpose();
    shown.and(kept)?;
    for finding in findings?.iter().filter(|_| sink.counts.delivered == 0) {
        tracing::warn!("{finding}");
    }
    sink.counts.log_totals(driver);
    if let Some(summary) = sink.counts.tests.summary() {
        sink.print_text(&summary.to_string())?;
    }
    let delivered = sink.counts.delivered > 0 || listening.asked_s.is_some();
    Ok(written?.unwrap_or(Outcome::done_if(delivered)))
}

fn print_events(listening: &mut Listening, args: &Args) -> anyhow::Result<()> {
    let has_files = args.record.is_some() || args.output.as_deref().is_some_and(|path| path != "-");
    while let Some(event) = listening.next()? {
        match event {
            Event::Burst(heard) => listening.sink.print_line(&heard)?,
            Event::Janus(heard) => listening.sink.print_janus(&heard)?,
            _ => {}
        }
        if stdout().has_failed() && !has_files {
            break;
        }
    }
    Ok(())
}
