//! The files around a simulated channel: its settings, the sounds that go in, and what comes out.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, ensure};

use crate::measured_file;
use crate::recording::{Hints, Recording, WavSpec, write_wav};
use crate::response_file;
use crate::text;
use crate::text::Shown;
use undertone_sim::channel::{Channel, MAX_SAMPLES, Sound, SoundFile};

/// The output's largest sample: 1 dB below full scale.
const PEAK: f32 = 0.891;

/// A preset, a measured response in a `.mat` or `.npz` file, or a TOML file, whose own files are found
/// from its folder.
pub fn load_channel(name: &Path) -> anyhow::Result<Channel> {
    let preset = Channel::preset(&name.to_string_lossy());
    let is_path = name.is_file() || name.extension().is_some() || name.components().count() > 1;
    if preset.is_ok() || !is_path {
        return Ok(preset?);
    }
    if (name.extension()).is_some_and(|ending| {
        ["mat", "npz"]
            .iter()
            .any(|it| ending.eq_ignore_ascii_case(it))
    }) {
        let response = Some(name.to_path_buf().into());
        return Ok(Channel {
            response,
            ..Channel::default()
        });
    }
    let toml = text::read(name, text::MAX_TOML_BYTES)?;
    let shown = name.shown();
    ensure!(
        !toml.trim().is_empty(),
        "{shown} is empty: start from `undertone simulate --show harbour`, or give --channel ideal"
    );
    if toml
        .lines()
        .all(|line| line.split('#').next().unwrap_or("").trim().is_empty())
    {
        tracing::warn!("{shown} has only comments, so the channel is one perfect path");
    }
    let mut channel: Channel = text::parse_toml(&toml).context(shown)?;
    for file in files_of(&mut channel) {
        file.path = name.with_file_name("").join(&file.path);
    }
    Ok(channel)
}

/// The recordings that a channel names.
pub fn files_of(channel: &mut Channel) -> impl Iterator<Item = &mut SoundFile> {
    (channel.response.iter_mut()).chain(&mut channel.noise.recording)
}

/// Reads those recordings into the channel.
pub fn read_files(channel: &mut Channel) -> anyhow::Result<()> {
    read_files_with(channel, &Hints::default())
}

/// The same, where they may be arrays.
pub fn read_files_with(channel: &mut Channel, hints: &Hints) -> anyhow::Result<()> {
    if let Some(file) = &mut channel.response
        && response_file::is_npz(&file.path)
    {
        let replay = response_file::read(&file.path)
            .with_context(|| format!("cannot replay {}", file.path.shown()))?;
        channel.carrier_hz = replay.band.carrier_hz();
        file.replay = Some(Arc::new(replay));
    }
    if let Some(file) = &mut channel.response {
        file.measured = measured_file::open(&file.path)
            .with_context(|| format!("cannot replay {}", file.path.shown()))?;
        channel.carrier_hz =
            (file.measured.as_ref()).map_or(channel.carrier_hz, |it| it.carrier_hz);
        ensure!(
            file.start_s.is_none() || file.measured.is_some(),
            "--response-start is only for a Watermark or uwa-channels file: leave it out"
        );
    }
    for file in files_of(channel).filter(|file| !file.varies()) {
        let open = |path: &Path| Ok(Recording::open_with(path, hints)?);
        let sound = read_sound(&file.path, open, usize::MAX, MAX_SAMPLES)?;
        file.sound = Some(Arc::new(sound));
    }
    Ok(())
}

/// Reads a recording's first channels, of at most `max_samples` together.
pub fn read_sound(
    path: &Path,
    open: impl Fn(&Path) -> anyhow::Result<Recording>,
    max_channels: usize,
    max_samples: usize,
) -> anyhow::Result<Sound> {
    let name = path.shown();
    let read = || {
        let mut recording = open(path)?;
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
        for warning in recording.take_warnings() {
            tracing::warn!("{name}: {warning}");
        }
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

/// Turns the samples down if they would clip, and returns the gain.
pub fn turn_down(samples: &mut [f32]) -> f32 {
    let gain = PEAK / samples.iter().fold(PEAK, |peak, x| x.abs().max(peak));
    samples.iter_mut().for_each(|x| *x *= gain);
    gain
}

/// Writes a WAV file, turned down if it would clip, and returns the gain.
pub fn write_unclipped(path: &Path, spec: WavSpec, mut samples: Vec<f32>) -> anyhow::Result<f32> {
    let gain = turn_down(&mut samples);
    let frames = (samples.len() / spec.channels) as u64;
    write_wav(path, spec, frames, std::iter::once(samples))?;
    Ok(gain)
}
