//! Bytes to passband samples.

use crate::error::SettingsError;
use crate::waveform::{Band, Kind, MAX_BURST_BYTES, Mode, Packet};

/// How a [`Transmitter`] sends. Start from `default()` and change fields.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TransmitterSettings {
    /// Carrier and symbol rate.
    pub band: Band,
    /// Modulation and code rate.
    pub mode: Mode,
    /// The bound on every sample, in decibels of full scale: −80 to 0. The default is −3.
    pub level_db: f64,
    /// The most payload bytes in a burst: 1 to [`MAX_BURST_BYTES`], which is the default.
    pub burst_bytes: usize,
}

impl Default for TransmitterSettings {
    fn default() -> Self {
        Self {
            band: Band::default(),
            mode: Mode::default(),
            level_db: -3.0,
            burst_bytes: MAX_BURST_BYTES,
        }
    }
}

/// Turns messages into bursts of mono samples.
pub struct Transmitter {
    settings: TransmitterSettings,
}

impl Transmitter {
    /// A transmitter that makes samples at `sample_rate_hz`.
    pub fn new(settings: &TransmitterSettings, sample_rate_hz: u32) -> Result<Self, SettingsError> {
        settings.band.check_sample_rate(sample_rate_hz.into())?;
        Ok(Self {
            settings: settings.clone(),
        })
    }

    /// The message's bursts, each made when it is asked for. They may be played back to back.
    pub fn bursts(
        &self,
        message: &[u8],
    ) -> Result<impl ExactSizeIterator<Item = Vec<f32>>, SettingsError> {
        Ok(
            Packet::split(message, self.settings.burst_bytes, Kind::DATA)?
                .map(|packet| self.modulate(&packet)),
        )
    }

    /// The samples in all the bursts of a message of `message_len` bytes.
    pub(crate) fn sample_count(&self, _message_len: usize) -> u64 {
        todo!()
    }

    /// One packet's burst.
    pub(crate) fn modulate(&self, _packet: &Packet) -> Vec<f32> {
        todo!()
    }
}
