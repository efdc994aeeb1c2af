//! The recordings that a channel can name: an impulse response, or noise.

use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use super::filters::{SINC_REACH, windowed_sinc};
use crate::error::SettingsError;

/// A file that the settings name. Whoever reads the settings reads it into `sound`.
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(from = "PathBuf")]
pub(crate) struct SoundFile {
    pub path: PathBuf,
    pub sound: Option<Arc<Sound>>,
}

impl From<PathBuf> for SoundFile {
    fn from(path: PathBuf) -> Self {
        Self { path, sound: None }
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
pub(crate) struct Sound {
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
        let stretch = step.max(1.0);
        let reach = SINC_REACH as f64 * stretch;
        let output = |n: usize| {
            let at = n as f64 * step;
            let near = (at - reach).ceil() as usize..samples.len().min((at + reach) as usize + 1);
            let weighted = near.map(|i| samples[i] * tabled_sinc((i as f64 - at) / stretch));
            weighted.sum::<f32>() / stretch as f32
        };
        (0..len).map(output).collect()
    }
}

fn tabled_sinc(t: f64) -> f32 {
    const PHASES: usize = 256;
    static TABLE: LazyLock<Vec<f32>> = LazyLock::new(|| {
        let at = |i: usize| windowed_sinc(i as f64 / PHASES as f64) as f32;
        (0..SINC_REACH * PHASES + 2).map(at).collect()
    });
    let at = t.abs() * PHASES as f64;
    let index = at as usize;
    TABLE[index] + (at - index as f64) as f32 * (TABLE[index + 1] - TABLE[index])
}
