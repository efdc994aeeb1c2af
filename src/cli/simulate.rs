//! The `simulate` command.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, ensure};

use super::Outcome;
use crate::channel::{
    Channel, Drawn, MAX_SAMPLES, NoiseKind, Sound, SoundFile, Truth, preset_names,
};
use crate::recording::{Depth, Recording, WavSpec, WavWriter, ensure_not_input, ensure_writable};
use crate::text;

/// The output's largest sample: 1 dB below full scale.
const PEAK: f32 = 0.891;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The signal that is sent; of several channels, the first is used; - is stdin
    #[arg(value_name = "IN.wav", required_unless_present_any = ["list", "show"])]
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
    changes: Changes,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Changes to the channel")]
struct Changes {
    /// Signal power over the Gaussian noise power in 4 kHz; inf adds no noise
    #[arg(long, value_name = "DB", allow_negative_numbers = true)]
    snr: Option<f64>,
    /// The kind of noise
    #[arg(long, value_name = "KIND")]
    noise: Option<NoiseKind>,
    /// A recording to use as the noise
    #[arg(long, value_name = "FILE", conflicts_with = "noise")]
    noise_file: Option<PathBuf>,
    /// A measured impulse response, with a channel for each hydrophone, to use as the channel
    #[arg(long, value_name = "FILE", conflicts_with = "channel")]
    response: Option<PathBuf>,
    /// Closing speed; negative is opening
    #[arg(long, value_name = "M/S", allow_negative_numbers = true)]
    speed: Option<f64>,
    /// The closing speed's rate of change
    #[arg(long, value_name = "M/S²", allow_negative_numbers = true)]
    acceleration: Option<f64>,
    /// Hydrophones, 1 to 64
    #[arg(long, value_name = "N")]
    hydrophones: Option<usize>,
    /// The signal's carrier, on which losses and resonances depend [presets: 12000]
    #[arg(long, value_name = "HZ")]
    carrier: Option<f64>,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    match (&args.input, &args.output, &args.show) {
        (Some(input), Some(output), _) => simulate(args, input, output)?,
        (_, _, Some(name)) => write!(io::stdout(), "{}", Channel::preset_text(name)?)?,
        _ => list_presets()?,
    }
    Ok(Outcome::Done)
}

fn simulate(args: &Args, input: &Path, output: &Path) -> anyhow::Result<()> {
    ensure!(
        !(args.json && output == "-"),
        "stdout cannot take both the audio and JSON: give --output a file"
    );
    let mut channel = args.channel()?;
    let named = files_of(&mut channel).map(|file| file.path.clone());
    ensure_not_input(
        output,
        named.chain([input.into()]).chain(args.channel.clone()),
    )?;
    if output != "-" {
        ensure_writable(output)?;
    }
    for file in files_of(&mut channel) {
        file.sound = Some(Arc::new(read_sound(&file.path, usize::MAX, MAX_SAMPLES)?));
    }
    channel.check()?;
    let sound = read_sound(input, 1, MAX_SAMPLES / channel.hydrophones())?;
    let (rate_hz, channels) = (sound.sample_rate_hz, channel.hydrophones());

    let heard = channel.propagate(&sound.channels[0], rate_hz, args.seed)?;
    let (truth, duration_s) = (
        heard.truth.clone(),
        heard.frames() as f64 / f64::from(rate_hz),
    );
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
        writeln!(io::stdout(), "{}", serde_json::to_string(&printed)?)?;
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
    fn channel(&self) -> anyhow::Result<Channel> {
        let changes = &self.changes;
        let mut channel = match (&self.channel, &changes.response) {
            (Some(name), _) => load_channel(name)?,
            (None, Some(_)) => Channel::default(),
            (None, None) => Channel::preset("harbour")?,
        };
        channel.response = changes
            .response
            .clone()
            .map(SoundFile::from)
            .or(channel.response);
        channel.snr_db = changes
            .snr
            .or(channel.snr_db)
            .filter(|&snr_db| snr_db != f64::INFINITY);
        if changes.noise.is_some() || changes.noise_file.is_some() {
            ensure!(
                channel.snr_db.is_some(),
                "the noise needs a level: give --snr"
            );
            channel.noise.kind = changes.noise;
            channel.noise.recording = changes.noise_file.clone().map(SoundFile::from);
        }
        let motion = &mut channel.motion;
        motion.speed_mps = changes.speed.map_or(motion.speed_mps, Drawn::Fixed);
        motion.acceleration_mps2 = changes
            .acceleration
            .map_or(motion.acceleration_mps2, Drawn::Fixed);
        channel.hydrophones = changes.hydrophones.or(channel.hydrophones);
        channel.carrier_hz = changes.carrier.unwrap_or(channel.carrier_hz);
        Ok(channel)
    }
}

/// A preset, or a TOML file, whose own files are found from its folder.
pub(super) fn load_channel(name: &Path) -> anyhow::Result<Channel> {
    let preset = Channel::preset(&name.to_string_lossy());
    let is_path = name.is_file() || name.extension().is_some() || name.components().count() > 1;
    if preset.is_ok() || !is_path {
        return Ok(preset?);
    }
    let mut channel: Channel = text::read_toml(name)?;
    for file in files_of(&mut channel) {
        file.path = name.with_file_name("").join(&file.path);
    }
    Ok(channel)
}

fn files_of(channel: &mut Channel) -> impl Iterator<Item = &mut SoundFile> {
    channel
        .response
        .iter_mut()
        .chain(&mut channel.noise.recording)
}

fn list_presets() -> anyhow::Result<()> {
    for name in preset_names() {
        writeln!(io::stdout(), "{name:17}{}", Channel::preset_summary(name)?)?;
    }
    Ok(())
}

/// Reads a recording's first channels, of at most `max_samples` together.
fn read_sound(path: &Path, max_channels: usize, max_samples: usize) -> anyhow::Result<Sound> {
    let name = path.display();
    let read = || {
        let mut recording = Recording::open(path)?;
        let (sample_rate_hz, stride) = (recording.sample_rate_hz, recording.channels);
        let mut channels = vec![Vec::new(); stride.min(max_channels)];
        let max_frames = (max_samples / channels.len()) as u64;
        let check_length = |frames: u64| {
            let limit_s = max_frames / u64::from(sample_rate_hz);
            ensure!(
                frames <= max_frames,
                "it is past the limit of {limit_s} s, at this rate and with these hydrophones: cut it into parts"
            );
            Ok(())
        };
        check_length(recording.frames.unwrap_or(0))?;
        while let Some(block) = recording.next_block()? {
            ensure!(
                block.iter().all(|x| x.abs() <= 1e12),
                "it holds samples that are infinite or not numbers"
            );
            for (index, channel) in channels.iter_mut().enumerate() {
                channel.extend(block.iter().skip(index).step_by(stride));
            }
            check_length(channels[0].len() as u64)?;
        }
        ensure!(!channels[0].is_empty(), "it holds no samples");
        recording
            .take_warnings()
            .iter()
            .for_each(|warning| tracing::warn!("{name}: {warning}"));
        if stride > channels.len() {
            tracing::warn!("{name}: only the first of its {stride} channels is sent");
        }
        Ok(Sound {
            sample_rate_hz,
            channels,
        })
    };
    read().with_context(|| format!("cannot read {name}"))
}

/// Writes a WAV file, turned down if it would clip, and returns the gain.
pub(super) fn write_unclipped(
    path: &Path,
    spec: WavSpec,
    mut samples: Vec<f32>,
) -> anyhow::Result<f32> {
    let gain = PEAK / samples.iter().fold(PEAK, |peak, x| x.abs().max(peak));
    samples.iter_mut().for_each(|x| *x *= gain);
    let mut writer = WavWriter::create(path, spec, Some((samples.len() / spec.channels) as u64))?;
    (writer.write(&samples).and_then(|()| writer.finish()))
        .with_context(|| format!("cannot write {}", path.display()))?;
    Ok(gain)
}
