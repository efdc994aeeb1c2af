//! A signal through a channel, with its noise.

use super::propagate::Noiseless;
use super::settings::Channel;
use undertone_phy::error::SettingsError;

impl Channel {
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
    #[doc(hidden)]
    pub fn add_noise(
        &self,
        heard: Noiseless,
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
