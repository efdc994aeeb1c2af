//! The `simulate` command.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::ensure;

use super::outcome::Outcome;
use super::recording_options::RecordingOptions;
use crate::options::ChannelChanges;
use undertone_io::channel_files::{files_of, read_sound, write_unclipped};
use undertone_io::outlet::stdout;
use undertone_io::recording::{
    Depth, Hints, Recording, WavSpec, ensure_not_input, ensure_writable,
};
use undertone_lab::batch::inputs;
use undertone_lab::output::json_line;
use undertone_sim::channel::{Channel, MAX_SAMPLES, Sound, Truth, preset_names};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The signal that is sent; of several channels, the first is used; - is stdin
    #[arg(value_name = "IN", required_unless_present_any = ["list", "show"])]
    input: Option<PathBuf>,
    /// WAV file to write, with a channel for each hydrophone; - is stdout
    #[arg(short, long, value_name = "OUT.wav", required_unless_present_any = ["list", "show"])]
    output: Option<PathBuf>,
    /// A preset's name or a TOML file [default: harbour]
    #[arg(short, long, value_name = "NAME")]
    channel: Option<PathBuf>,
    /// The same seed gives the same output
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// How samples are stored
    #[arg(long, default_value = "f32")]
    encoding: Depth,
    /// Print what the seed drew, and each ray's delay and gain, as JSON
    #[arg(long)]
    json: bool,
    /// List the presets
    #[arg(long, exclusive = true)]
    list: bool,
    /// Print a preset as TOML, to start a file of your own from
    #[arg(long, value_name = "NAME", exclusive = true)]
    show: Option<String>,
    #[command(flatten)]
    changes: ChannelChanges,
    #[command(flatten)]
    recording: RecordingOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    match (&args.input, &args.output, &args.show) {
        (Some(input), Some(output), _) => simulate(args, input, output)?,
        (_, _, Some(name)) => write!(stdout(), "{}", Channel::preset_text(name)?)?,
        _ => list_presets()?,
    }
    Ok(Outcome::Done)
}

fn simulate(args: &Args, input: &Path, output: &Path) -> anyhow::Result<()> {
    ensure!(
        !(args.json && output == "-"),
        "stdout cannot take both the audio and JSON: give --output a file"
    );
    let mut channel = args.changes.channel(args.channel.as_deref())?;
    let named = files_of(&mut channel).map(|file| file.path.clone());
    let inputs = named.chain([input.into()]).chain(args.channel.clone());
    ensure_not_input(output, inputs)?;
    if output != "-" {
        ensure_writable(output)?;
    }
    let sound = args.read_inputs(input, &mut channel)?;
    let (rate_hz, channels) = (sound.sample_rate_hz, channel.hydrophones());

    let heard = channel.propagate(&sound.channels[0], rate_hz, args.seed)?;
    let truth = heard.truth.clone();
    let duration_s = heard.frames() as f64 / f64::from(rate_hz);
    drop(sound);
    let samples = channel.add_noise(heard, rate_hz, args.seed)?;
    let spec = WavSpec {
        sample_rate_hz: rate_hz,
        channels,
        depth: args.encoding,
    };
    let gain = write_unclipped(output, spec, samples)?;

    let noise = channel
        .snr_db
        .map_or("no noise".into(), |snr_db| format!("SNR {snr_db} dB"));
    tracing::info!(
        "{duration_s:.2} s, {channels} hydrophone(s), {noise}, {:+.2} m/s",
        truth.course.speed_mps + 0.0
    );
    if args.json {
        let printed = Printed {
            snr_db: channel.snr_db,
            output_gain: gain,
            truth,
        };
        writeln!(stdout(), "{}", json_line(&printed))?;
    }
    Ok(())
}

#[derive(serde::Serialize)]
struct Printed {
    snr_db: Option<f64>,
    output_gain: f32,
    #[serde(flatten)]
    truth: Truth,
}

impl Args {
    /// Reads the channel's files into it, and returns the signal. `--rate` is that of each array
    /// among them, and `--variable` is the signal's if that is a MAT-file.
    fn read_inputs(&self, input: &Path, channel: &mut Channel) -> anyhow::Result<Sound> {
        let hints = self.recording.hints();
        let is_mat = input
            .extension()
            .is_some_and(|ending| ending.eq_ignore_ascii_case("mat"));
        let for_channel = Hints {
            raw: None,
            baseband_hz: None,
            variable: hints.variable.clone().filter(|_| !is_mat),
            ..hints.clone()
        };
        self.changes.complete(channel, &for_channel)?;
        let has_files = files_of(channel).any(|file| file.sound.is_some());
        let open = |path: &Path| match has_files {
            true => Ok(Recording::open_with(path, &hints)?),
            false => inputs::open(path, &hints),
        };
        read_sound(input, open, 1, MAX_SAMPLES / channel.hydrophones())
    }
}

fn list_presets() -> anyhow::Result<()> {
    for name in preset_names() {
        writeln!(stdout(), "{name:17}{}", Channel::preset_summary(name)?)?;
    }
    Ok(())
}
