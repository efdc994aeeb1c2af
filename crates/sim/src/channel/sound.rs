//! The recordings that a channel can name: an impulse response, or noise.

use std::path::PathBuf;
use std::sync::Arc;

use super::filters::sample_at;
use super::replay::Replay;
use undertone_phy::error::SettingsError;

/// A file that the settings name. Whoever reads the settings reads it into `sound`, or an
/// exported response into `replay`.
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(from = "PathBuf")]
pub struct SoundFile {
    pub path: PathBuf,
    pub sound: Option<Arc<Sound>>,
    pub replay: Option<Arc<Replay>>,
}

impl From<PathBuf> for SoundFile {
    fn from(path: PathBuf) -> Self {
        Self {
            path,
            sound: None,
            replay: None,
        }
    }
}

impl SoundFile {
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
