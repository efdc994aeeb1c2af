//! The `analyze` command.

mod export;

use std::io::Write;
use std::path::PathBuf;

use anyhow::Context;

use super::outcome::Outcome;
use super::recording_options::RecordingOptions;
use crate::options::AnalysisOptions;
use undertone_io::diagnosis::InputMonitor;
use undertone_io::outlet::stdout;
use undertone_io::recording::{ensure_not_input, prepare_folder};
use undertone_io::text::Shown;
use undertone_lab::analyze::{Analyzer, Sent, Transmission, load_symbols};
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
    #[arg(long, value_name = "FORMAT", requires = "export")]
    #[arg(default_value = "npy")]
    export_format: export::Format,
    /// The bits that were sent, from the first on, as 0 and 1 or -1 and 1: text, .npy or .mat
    #[arg(
        long,
        value_name = "FILE",
        help_heading = "Signal",
        required_unless_present = "symbols"
    )]
    bits: Option<PathBuf>,
    /// In place of bits, the complex symbols that were sent, of any constellation: .npy or .mat
    #[arg(long, value_name = "FILE", help_heading = "Signal", conflicts_with_all = ["bits", "modulation"])]
    symbols: Option<PathBuf>,
    /// Which array of a .mat file holds the bits or symbols [default: the only one]
    #[arg(
        long,
        visible_alias = "symbols-variable",
        value_name = "NAME",
        help_heading = "Signal"
    )]
    bits_variable: Option<String>,
    #[command(flatten)]
    options: AnalysisOptions,
    #[command(flatten)]
    recording: RecordingOptions,
}

impl Args {
    fn inputs(&self) -> impl Iterator<Item = &PathBuf> {
        std::iter::once(&self.input)
            .chain(&self.bits)
            .chain(&self.symbols)
            .chain(&self.options.profile)
    }
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let variable = args.bits_variable.as_deref();
    let known = |modulation| match &args.bits {
        Some(bits) => Ok(Sent::of_bits(
            load_symbols(bits, variable, modulation)?,
            modulation,
        )),
        None => Sent::load(
            args.symbols.as_ref().context("give --bits or --symbols")?,
            variable,
        ),
    };
    let detail = args.report.is_some() || args.export.is_some();
    let settings = args.options.settings(known, detail)?;
    let (carrier_hz, baud, training) = (settings.carrier_hz, settings.baud, settings.training);
    let name = printable(&args.input.shown());
    let mut recording = inputs::open(&args.input, &args.recording.hints())
        .with_context(|| format!("cannot read {name}"))?;
    let (rate_hz, channels) = (recording.sample_rate_hz, recording.channels);
    let mut analyzer = Analyzer::new(&settings, rate_hz, channels)?;
    let used = &settings.receiver.channels;
    let mut watch = InputMonitor::new(rate_hz, channels, used);

    let (mut report, mut spectrogram) = (None, None);
    if let Some(path) = &args.report {
        ensure_not_input(path, args.inputs())?;
        let subtitle = format!("{carrier_hz} Hz carrier, {baud} Bd, {training} training symbols");
        report = Some(Report::create(path, &subtitle)?);
        let band_hz = [-0.5, 0.5].map(|side| carrier_hz + side * baud);
        spectrogram = Some(Spectrogram::new(rate_hz, channels, used, band_hz, 1));
    }
    args.export.as_deref().map(prepare_folder).transpose()?;

    let mut count = 0;
    // Returns how many transmissions there have been.
    let mut take = |transmissions: Vec<Transmission>| {
        for found in transmissions {
            count += 1;
            let file = args.input.shown();
            let text = match args.json {
                true => json_line(&analysis::fields(Some(&file), &found, &settings)),
                false => analysis::text(&found, &settings),
            };
            writeln!(stdout(), "{text}")?;
            export::write(args, &settings, count, &found)?;
            if let Some(report) = &mut report {
                analysis::entries(&found).try_for_each(|entry| report.add_entry(&entry))?;
            }
        }
        anyhow::Ok(count)
    };
    // What was read before an error is still analyzed and reported.
    let read = loop {
        let block = match recording.next_block() {
            Ok(Some(block)) => block,
            ended => break ended.map(drop),
        };
        if take(analyzer.push(block))? == 0 {
            watch.push(block);
        } else if stdout().has_failed() && !detail {
            break Ok(());
        }
        spectrogram.iter_mut().for_each(|it| it.push(block));
    };
    take(analyzer.finish())?;

    let mut notes = Vec::from_iter(recording.take_warnings().iter().map(ToString::to_string));
    if count == 0 {
        notes.push(analysis::nothing_found(analyzer.best_match()));
        if let Ok(band) = Band::new(carrier_hz, baud) {
            notes.extend(watch.findings_for_any_signal(band));
        }
    }
    for note in &notes {
        tracing::warn!("{name}: {note}");
    }
    if let (Some(mut report), Some(spectrogram)) = (report, spectrogram) {
        report.add_recording(&name, Some(&spectrogram.finish(0.0)), &notes)?;
        report.finish()?;
    }
    read.with_context(|| format!("cannot read all of {name}"))?;
    Ok(Outcome::done_if(count > 0))
}
