//! The settings that change a simulated channel.

use std::path::{Path, PathBuf};

use anyhow::{bail, ensure};
use serde::Deserialize;

use undertone_io::channel_files::{load_channel, read_files_with};
use undertone_io::recording::Hints;
use undertone_sim::channel::{Channel, Drawn, NoiseKind, SoundFile};

#[derive(clap::Args, Deserialize)]
#[command(next_help_heading = "Changes to the channel")]
pub struct ChannelChanges {
    /// Signal power over the Gaussian noise power in 4 kHz; inf adds no noise
    #[arg(long = "snr", value_name = "DB", allow_negative_numbers = true)]
    snr_db: Option<f64>,
    /// The kind of noise
    #[arg(long, value_name = "KIND")]
    noise: Option<NoiseKind>,
    /// A recording to use as the noise
    #[arg(long, value_name = "FILE")]
    pub noise_file: Option<PathBuf>,
    /// The channel as measured: a Watermark or uwa-channels file, a file of `rx --export`, or a
    /// recording of an impulse response with a channel for each hydrophone
    #[arg(long, value_name = "FILE")]
    pub response: Option<PathBuf>,
    /// Where in a Watermark or uwa-channels file the signal starts [default: drawn from the seed]
    #[arg(long, value_name = "SECONDS")]
    response_start: Option<f64>,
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

impl ChannelChanges {
    /// The preset or file of this name, with the changes. The files that it names are not yet read.
    pub fn channel(&self, name: Option<&Path>) -> anyhow::Result<Channel> {
        let mut channel = match (name, &self.response) {
            (Some(_), Some(_)) => bail!("--response cannot go with --channel: leave one out"),
            (Some(name), None) => load_channel(name)?,
            (None, Some(_)) => Channel::default(),
            (None, None) => Channel::preset("harbour")?,
        };
        let response = self.response.clone().map(SoundFile::from);
        channel.response = response.or(channel.response);
        match &mut channel.response {
            Some(file) => file.start_s = self.response_start,
            None => ensure!(
                self.response_start.is_none(),
                "--response-start needs a channel file: give --response"
            ),
        }
        channel.snr_db = (self.snr_db.or(channel.snr_db)).filter(|&db| db != f64::INFINITY);
        ensure!(
            self.noise.is_none() || self.noise_file.is_none(),
            "--noise-file cannot go with --noise: leave one out"
        );
        if self.noise.is_some() || self.noise_file.is_some() {
            ensure!(
                channel.snr_db.is_some(),
                "the noise needs a level: give --snr"
            );
            channel.noise.kind = self.noise;
            channel.noise.recording = self.noise_file.clone().map(SoundFile::from);
        }
        if let Some(warning) = channel.ignored_noise().filter(|_| self.snr_db.is_none()) {
            tracing::warn!("{warning}, or give --snr");
        }
        let motion = &mut channel.motion;
        motion.speed_mps = self.speed.map_or(motion.speed_mps, Drawn::Fixed);
        motion.acceleration_mps2 = self
            .acceleration
            .map_or(motion.acceleration_mps2, Drawn::Fixed);
        channel.hydrophones = self.hydrophones.or(channel.hydrophones);
        Ok(channel)
    }

    /// Reads the channel's files into it, and checks it.
    pub fn complete(&self, channel: &mut Channel, hints: &Hints) -> anyhow::Result<()> {
        read_files_with(channel, hints)?;
        channel.carrier_hz = self.carrier.unwrap_or(channel.carrier_hz);
        Ok(channel.check()?)
    }
}
