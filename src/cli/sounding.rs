//! The `sounding` command.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::outcome::Outcome;
use super::recording_options::RecordingOptions;
use crate::options::SoundingOptions;
use undertone_io::channel_files::read_sound;
use undertone_io::measured_file;
use undertone_io::outlet::stdout;
use undertone_io::recording::{Hints, Recording, ensure_not_input, ensure_writable, write_file};
use undertone_io::text::Shown;
use undertone_lab::batch::inputs;
use undertone_lab::output::{json_line, sounding};
use undertone_lab::report::sounding_page;
use undertone_lab::sounding::{NOT_FOUND, sound};
use undertone_sim::channel::MAX_SAMPLES;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The recording of the probe; - is stdin
    #[arg(value_name = "RECORDING")]
    input: PathBuf,
    /// The signal that was sent, such as that of `tx --probe`, at any sample rate
    #[arg(long, value_name = "FILE")]
    probe: PathBuf,
    /// Which array of a .mat file is the probe [default: the only one]
    #[arg(long, value_name = "NAME")]
    probe_variable: Option<String>,
    /// Save the channel as a uwa-channels file, which `simulate --response` replays
    #[arg(long, value_name = "FILE.mat")]
    export: Option<PathBuf>,
    /// Write a page with the response over time, the scattering function and the SNR by frequency
    #[arg(long, value_name = "OUT.html")]
    report: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    options: SoundingOptions,
    #[command(flatten)]
    recording: RecordingOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    for output in args.export.iter().chain(&args.report) {
        ensure_not_input(output, [&args.input, &args.probe])?;
        ensure_writable(output)?;
    }
    let hints = args.recording.hints();
    let probe = read_sound(
        &args.probe,
        |path| args.open_probe(path, &hints),
        1,
        MAX_SAMPLES,
    )?;
    let recording = read_sound(
        &args.input,
        |path| inputs::open(path, &hints),
        usize::MAX,
        MAX_SAMPLES,
    )?;
    let name = inputs::display_name(&args.input);
    let Some(found) = sound(&recording, &probe, &args.options.settings())? else {
        tracing::warn!("{name}: {NOT_FOUND}");
        return Ok(Outcome::Undelivered);
    };
    drop((recording, probe));
    if let Some(path) = &args.export {
        measured_file::write(path, &found.to_measured())?;
    }
    if let Some(path) = &args.report {
        write_file(path, |file| {
            file.write_all(sounding_page(&name, &found).as_bytes())
        })?;
    }
    let text = match args.json {
        true => json_line(&sounding::fields(Some(&args.input.shown()), &found)),
        false => sounding::text(&found),
    };
    writeln!(stdout(), "{text}")?;
    Ok(Outcome::Done)
}

impl Args {
    /// A probe that describes itself is taken as it is. Any other is stored as the recording is.
    fn open_probe(&self, path: &Path, hints: &Hints) -> anyhow::Result<Recording> {
        let variable = self.probe_variable.clone();
        let plain = Hints {
            sample_rate_hz: hints.sample_rate_hz,
            variable: variable.clone(),
            ..Hints::default()
        };
        let alike = |_| {
            Recording::open_with(
                path,
                &Hints {
                    variable,
                    ..hints.clone()
                },
            )
        };
        Ok(Recording::open_with(path, &plain).or_else(alike)?)
    }
}
