//! The recordings that a channel can name: an impulse response, or noise.

use std::path::PathBuf;
use std::sync::Arc;

use super::filters::sample_at;
use super::measured::Measured;
use super::replay::Replay;
use undertone_phy::error::SettingsError;

/// A file that the settings name. Whoever reads the settings reads it into `sound`, an
/// exported burst into `replay`, or a channel file into `measured`.
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(from = "PathBuf")]
pub struct SoundFile {
    pub path: PathBuf,
    pub sound: Option<Arc<Sound>>,
    pub replay: Option<Arc<Replay>>,
    pub measured: Option<Measured>,
    /// Where in `measured` a signal starts. With `None`, each seed draws a place.
    pub start_s: Option<f64>,
}

impl From<PathBuf> for SoundFile {
    fn from(path: PathBuf) -> Self {
        Self {
            path,
            sound: None,
            replay: None,
            measured: None,
            start_s: None,
        }
    }
}

impl SoundFile {
    /// Whether it has been read as a response that changes with time.
    pub fn varies(&self) -> bool {
        self.replay.is_some() || self.measured.is_some()
    }

    pub(super) fn loaded(&self) -> Result<&Sound, SettingsError> {
        self.sound.as_deref().ok_or_else(|| {
            let path = self.path.display();
            SettingsError(format!(
                "{path} has not been read: only `simulate` and `study delivery` read files"
            ))
        })
    }
}

/// A recording in memory: at least one channel, all of one length and none empty.
#[derive(Clone, Debug)]
pub struct Sound {
    pub sample_rate_hz: u32,
    pub channels: Vec<Vec<f32>>,
}

impl Sound {
    pub(super) fn duration_s(&self) -> f64 {
        self.channels[0].len() as f64 / f64::from(self.sample_rate_hz)
    }

    /// At most `max_len` samples of one channel at another rate, without what that cannot hold.
    pub(super) fn resampled(&self, channel: usize, rate_hz: f64, max_len: usize) -> Vec<f32> {
        let samples = &self.channels[channel];
        let step = f64::from(self.sample_rate_hz) / rate_hz;
        let len = max_len.min((samples.len() as f64 / step).ceil() as usize);
        if step == 1.0 {
            return samples[..len].to_vec();
        }
        let output = |n: usize| sample_at(samples, n as f64 * step, step.max(1.0));
        (0..len).map(output).collect()
    }
}
