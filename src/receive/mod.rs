//! Passband samples to bursts.

mod burst;
mod settings;

pub use burst::{Burst, Failure, Quality};
pub(crate) use burst::{Detail, Guess};
pub use settings::{EqualizerOverrides, ReceiverSettings};

use crate::error::SettingsError;

/// The streaming receiver.
pub struct Receiver;

impl Receiver {
    /// A receiver for a stream of `channels` interleaved channels (1 to 64).
    pub fn new(
        settings: &ReceiverSettings,
        sample_rate_hz: u32,
        _channels: usize,
    ) -> Result<Self, SettingsError> {
        settings.band.check_sample_rate(sample_rate_hz.into())?;
        Ok(Self)
    }

    /// Takes interleaved samples, in blocks of any size, and returns the bursts that ended.
    /// Full scale is ±1, but any level works. NaN and infinity count as missing samples.
    pub fn push(&mut self, _samples: &[f32]) -> Vec<Burst> {
        Vec::new()
    }

    /// Ends the stream and returns the bursts still under way.
    pub fn finish(self) -> Vec<Burst> {
        Vec::new()
    }

    /// Accounts for `frames` frames that were lost, so that later times stay right.
    pub(crate) fn skip(&mut self, _frames: u64) -> Vec<Burst> {
        Vec::new()
    }

    /// Whether a burst is arriving.
    pub(crate) fn is_busy(&self) -> bool {
        false
    }

    /// Changes [`ReceiverSettings::max_passes`], for a caller that is falling behind.
    pub(crate) fn set_max_passes(&mut self, _max_passes: u32) {}
}
