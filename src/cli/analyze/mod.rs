//! The `analyze` command.

mod export;

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Context;

use super::outcome::Outcome;
use super::recording_options::RecordingOptions;
use crate::options::AnalysisOptions;
use export::{Exporter, Format};
use undertone_io::diagnosis::Watch;
use undertone_io::recording::ensure_not_input;
use undertone_lab::analyze::{Analyzer, Settings, Transmission, load_symbols};
use undertone_lab::batch::inputs;
use undertone_lab::output::{analysis, json_line, printable};
use undertone_lab::report::{Report, Spectrogram};
use undertone_phy::waveform::Band;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Recording (WAV, RF64, W64, FLAC, .npy, .mat); - is stdin
    #[arg(value_name = "FILE")]
    input: PathBuf,
    /// Print one JSON object for each transmission
    #[arg(long)]
    json: bool,
    /// Write a page with a spectrogram, trends and each transmission's plots
    #[arg(long, value_name = "OUT.html")]
    report: Option<PathBuf>,
    /// Write soft symbols, taps and the channel response into this folder
    #[arg(long, value_name = "DIR")]
    export: Option<PathBuf>,
    /// The exported files' format
    #[arg(
        long,
        value_name = "FORMAT",
        default_value = "npy",
        requires = "export"
    )]
    export_format: Format,
    /// The bits that were sent, from the first on, as 0 and 1 or -1 and 1: text, .npy or .mat
    #[arg(long, value_name = "FILE", help_heading = "Signal")]
    bits: PathBuf,
    /// Which array of a .mat file holds the bits [default: the only one]
    #[arg(long, value_name = "NAME", help_heading = "Signal")]
    bits_variable: Option<String>,
    #[command(flatten)]
    options: AnalysisOptions,
    #[command(flatten)]
    recording: RecordingOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let known = |modulation| load_symbols(&args.bits, args.bits_variable.as_deref(), modulation);
    let settings = args
        .options
        .settings(known, args.report.is_some() || args.export.is_some())?;
    let name = printable(&args.input.to_string_lossy());
    let mut recording = inputs::open(&args.input, &args.recording.hints())
        .with_context(|| format!("cannot read {name}"))?;
    let (rate_hz, channels) = (recording.sample_rate_hz, recording.channels);
    let mut analyzer = Analyzer::new(&settings, rate_hz, channels)?;
    let mut results = Results::new(args, &settings)?;
    let used = &settings.receiver.channels;
    let mut watch = Watch::new(rate_hz, channels, used);
    let band_hz = [-0.5, 0.5].map(|side| settings.carrier_hz + side * settings.baud);
    let mut spectrogram =
        (args.report.is_some()).then(|| Spectrogram::new(rate_hz, channels, used, band_hz, 1));

    // What was read before an error is still analyzed and reported.
    let read = loop {
        let block = match recording.next_block() {
            Ok(Some(block)) => block,
            ended => break ended.map(drop),
        };
        if results.count == 0 {
            watch.push(block);
        }
        spectrogram
            .iter_mut()
            .for_each(|spectrogram| spectrogram.push(block));
        results.take(analyzer.push(block))?;
    };
    results.take(analyzer.finish())?;

    let mut notes: Vec<String> = recording
        .take_warnings()
        .iter()
        .map(ToString::to_string)
        .collect();
    if results.count == 0 {
        notes.extend(explain_nothing(&analyzer, &watch, &settings));
    }
    notes
        .iter()
        .for_each(|note| tracing::warn!("{name}: {note}"));
    if let (Some(mut report), Some(spectrogram)) = (results.report, spectrogram) {
        report.add_recording(&name, Some(&spectrogram.finish(0.0)), &notes)?;
        report.finish()?;
    }
    read.with_context(|| format!("cannot read all of {name}"))?;
    Ok(if results.count > 0 {
        Outcome::Done
    } else {
        Outcome::Undelivered
    })
}

/// Where the transmissions go.
struct Results<'a> {
    args: &'a Args,
    settings: &'a Settings,
    report: Option<Report>,
    exporter: Option<Exporter<'a>>,
    count: usize,
}

impl<'a> Results<'a> {
    fn new(args: &'a Args, settings: &'a Settings) -> anyhow::Result<Self> {
        let inputs = [args.input.as_path(), &args.bits];
        let subtitle = format!(
            "{} Hz carrier, {} Bd, {} training symbols",
            settings.carrier_hz, settings.baud, settings.training
        );
        let report = args.report.as_deref().map(|path| {
            ensure_not_input(path, inputs)?;
            Report::create(path, &subtitle)
        });
        let exporter = args
            .export
            .as_deref()
            .map(|folder| Exporter::new(folder, args.export_format, inputs));
        Ok(Self {
            args,
            settings,
            report: report.transpose()?,
            exporter: exporter.transpose()?,
            count: 0,
        })
    }

    fn take(&mut self, transmissions: Vec<Transmission>) -> anyhow::Result<()> {
        for transmission in transmissions {
            self.count += 1;
            let text = if self.args.json {
                let file = self.args.input.to_string_lossy();
                json_line(&analysis::fields(Some(&file), &transmission, self.settings))
            } else {
                analysis::text(&transmission, self.settings)
            };
            writeln!(io::stdout(), "{text}")?;
            if let Some(exporter) = &self.exporter {
                exporter.write(self.count, &transmission)?;
            }
            if let Some(report) = &mut self.report {
                analysis::entries(&transmission).try_for_each(|entry| report.add_entry(&entry))?;
            }
        }
        Ok(())
    }
}

/// What was seen in a recording without a transmission.
fn explain_nothing(analyzer: &Analyzer<'_>, watch: &Watch, settings: &Settings) -> Vec<String> {
    let mut notes = vec![analysis::nothing_found(analyzer.best_match())];
    if let Ok(band) = Band::new(settings.carrier_hz, settings.baud) {
        notes.extend(watch.findings_for_any_signal(band));
    }
    notes
}
