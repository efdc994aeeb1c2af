//! Simulated channels: the sea, a tank, a room or a cable, with motion and noise.
//!
//! ```
//! use undertone::channel::Channel;
//!
//! let tone: Vec<f32> = (0..4800).map(|n| (1.5 * n as f32).sin()).collect();
//! let channel = Channel::preset("array")?.with_snr_db(10.0);
//! let heard = channel.apply(&tone, 48_000, 1)?;
//! assert!(heard.len() > channel.hydrophones() * tone.len());
//! # Ok::<(), undertone::SettingsError>(())
//! ```

mod delay_line;
mod filters;
mod motion;
mod noise;
mod presets;
mod propagate;
mod rays;
mod scatter;
mod scene;
mod settings;
mod sound;
mod symbols;
#[cfg(test)]
mod tests;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

pub(crate) use noise::NoiseKind;
pub(crate) use presets::preset_names;
pub(crate) use propagate::{Heard, MAX_SAMPLES};
pub(crate) use scene::Truth;
pub use settings::Channel;
pub(crate) use settings::Drawn;
#[cfg(test)]
pub(crate) use settings::Path;
pub(crate) use sound::{Sound, SoundFile};

use crate::error::SettingsError;

impl Channel {
    /// Sets the received signal power over the Gaussian noise power in 4 kHz, for each hydrophone.
    /// Impulses come on top.
    #[must_use]
    pub fn with_snr_db(mut self, snr_db: f64) -> Self {
        self.snr_db = Some(snr_db);
        self
    }

    /// The channels in the output of [`apply`](Self::apply).
    pub fn hydrophones(&self) -> usize {
        let measured = self.response.as_ref().and_then(|file| file.sound.as_ref());
        self.hydrophones
            .or(measured.map(|sound| sound.channels.len()))
            .unwrap_or(1)
    }

    /// What the hydrophones hear of mono `samples`, interleaved, until the last echo has ended.
    ///
    /// The direct path has a gain of about 1, and starts with no delay. The same seed gives the
    /// same output.
    ///
    /// # Errors
    /// If a setting is out of its range, if the input is silent, so that an SNR has no meaning, or
    /// if the output would pass 2²⁷ samples.
    pub fn apply(
        &self,
        samples: &[f32],
        sample_rate_hz: u32,
        seed: u64,
    ) -> Result<Vec<f32>, SettingsError> {
        let heard = self.propagate(samples, sample_rate_hz, seed)?;
        self.add_noise(heard, sample_rate_hz, seed)
    }

    /// The second half of [`apply`](Self::apply).
    pub(crate) fn add_noise(
        &self,
        heard: Heard,
        sample_rate_hz: u32,
        seed: u64,
    ) -> Result<Vec<f32>, SettingsError> {
        let Some(snr_db) = self.snr_db else {
            return Ok(heard.samples);
        };
        let noise = self.unit_noise(heard.frames(), sample_rate_hz, seed)?;
        Ok(heard.with_noise(&noise, snr_db))
    }
}

/// Each part draws from a generator of its own, so that changing one leaves the others alone.
#[derive(Clone, Copy)]
enum Stream {
    Settings,
    Sea,
    Enclosure,
    Noise,
}

impl Stream {
    fn rng(self, seed: u64) -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(self as u64);
        rng
    }
}

fn gaussian(rng: &mut ChaCha8Rng) -> f64 {
    rand::RngExt::sample(rng, rand_distr::StandardNormal)
}

/// The amplitude ratio of `db` decibels.
fn amplitude(db: f64) -> f64 {
    10f64.powf(db / 20.0)
}
