//! Where in the spectrum the 26 tones lie, and how long each sounds.

use crate::error::{SettingsError, require};

/// Two tones for each of the 13 hop frequencies.
pub(super) const TONES: usize = 26;

/// The centre, bandwidth and chip length, on which both ends must agree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Band {
    centre_hz: u32,
    bandwidth_hz: u32,
    chip_len_exp: u8,
}

impl Band {
    pub const STANDARD_CENTRE_HZ: u32 = 11_520;
    pub const STANDARD_BANDWIDTH_HZ: u32 = 4160;
    /// Below this, other transmitters shape the signal differently.
    const MIN_BANDWIDTH_HZ: u32 = 200;
    const MAX_BANDWIDTH_HZ: u32 = 200_000;
    const MAX_CHIP_LEN_EXP: u8 = 4;

    pub fn new(centre_hz: u32, bandwidth_hz: u32) -> Result<Self, SettingsError> {
        require!(
            (Self::MIN_BANDWIDTH_HZ..=Self::MAX_BANDWIDTH_HZ).contains(&bandwidth_hz),
            "a JANUS bandwidth of {bandwidth_hz} Hz is out of range: choose {} to {} Hz",
            Self::MIN_BANDWIDTH_HZ,
            Self::MAX_BANDWIDTH_HZ
        );
        let band = Self {
            centre_hz,
            bandwidth_hz,
            chip_len_exp: 0,
        };
        require!(
            band.low_hz() > 0.0,
            "a centre of {centre_hz} Hz cannot hold a bandwidth of {bandwidth_hz} Hz: raise the centre above {} Hz or narrow the band",
            band.centre_hz() - band.low_hz()
        );
        Ok(band)
    }

    /// The same tones, with chips that last 2 to this power times as long.
    pub fn with_chip_len_exp(self, chip_len_exp: u8) -> Result<Self, SettingsError> {
        require!(
            chip_len_exp <= Self::MAX_CHIP_LEN_EXP,
            "a chip length exponent of {chip_len_exp} is out of range: choose 0 to {}",
            Self::MAX_CHIP_LEN_EXP
        );
        Ok(Self {
            chip_len_exp,
            ..self
        })
    }

    pub fn centre_hz(self) -> f64 {
        self.centre_hz.into()
    }

    pub(super) fn tone_spacing_hz(self) -> f64 {
        (f64::from(self.bandwidth_hz) / TONES as f64).round()
    }

    /// A chip's length times the tone spacing. It is 1 in the standard.
    pub(super) fn chip_len_factor(self) -> usize {
        1 << self.chip_len_exp
    }

    pub(super) fn chip_rate_hz(self) -> f64 {
        self.tone_spacing_hz() / self.chip_len_factor() as f64
    }

    /// A tone's distance from the centre. The tones sit half a step low.
    pub(super) fn offset_hz(self, tone: usize) -> f64 {
        (tone as f64 - (TONES / 2) as f64) * self.tone_spacing_hz()
    }

    /// Half a step below the lowest tone.
    pub fn low_hz(self) -> f64 {
        self.centre_hz() + self.offset_hz(0) - self.tone_spacing_hz() / 2.0
    }

    /// Half a step above the highest tone.
    pub fn high_hz(self) -> f64 {
        self.low_hz() + TONES as f64 * self.tone_spacing_hz()
    }

    /// Checks that samples at this rate can hold the band.
    pub fn check_sample_rate(self, sample_rate_hz: u32) -> Result<(), SettingsError> {
        const MAX_HZ: f64 = crate::waveform::Band::MAX_SAMPLE_RATE_HZ;
        require!(
            f64::from(sample_rate_hz) >= 2.0 * self.high_hz(),
            "a sample rate of {sample_rate_hz} Hz is too low for the JANUS band {} to {} Hz: use at least {} Hz, or a lower centre or bandwidth",
            self.low_hz(),
            self.high_hz(),
            2.0 * self.high_hz()
        );
        require!(
            f64::from(sample_rate_hz) <= MAX_HZ,
            "a sample rate of {sample_rate_hz} Hz is past the limit: use {MAX_HZ} Hz or less"
        );
        Ok(())
    }
}

impl Default for Band {
    fn default() -> Self {
        Self {
            centre_hz: Self::STANDARD_CENTRE_HZ,
            bandwidth_hz: Self::STANDARD_BANDWIDTH_HZ,
            chip_len_exp: 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_standard_tones_run_from_9440_to_13440_hz() {
        let band = Band::default();
        let tones_hz = [0, TONES - 1].map(|tone| band.centre_hz() + band.offset_hz(tone));
        assert_eq!((band.chip_rate_hz(), tones_hz), (160.0, [9440.0, 13_440.0]));
    }
}
