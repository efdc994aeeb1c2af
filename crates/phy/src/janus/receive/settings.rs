//! What a user can set in the receiver, and the sizes that follow from it.

use crate::dsp::SAMPLES_PER_SYMBOL;
use crate::error::SettingsError;
use crate::janus::Band;
use crate::receive::front_end::selected_channels;

/// Baseband samples in a chip, so that a chip's FFT has one bin for each tone.
pub(super) const CHIP: usize = 64;
/// How far from the strongest arrival others are gathered, on either side: 125 ms in the standard band.
pub(super) const ECHO_REACH_CHIPS: usize = 20;
/// Past this Doppler shift, in tone spacings, the outer tones leave the front end's filter.
const MAX_SHIFT_TONES: f64 = 6.0;
/// Searched on top of the speed, for the two ends' clocks.
const CLOCK_ERROR: f64 = 300e-6;

#[derive(Clone, Debug)]
pub struct ReceiverSettings {
    pub band: Band,
    /// The input channels to use, counted from 0. Empty uses all.
    pub channels: Vec<usize>,
    /// The largest closing or opening speed to search for.
    pub max_speed_mps: f64,
    pub sound_speed_mps: f64,
}

impl Default for ReceiverSettings {
    fn default() -> Self {
        Self {
            band: Band::default(),
            channels: Vec::new(),
            max_speed_mps: 5.0,
            sound_speed_mps: 1500.0,
        }
    }
}

impl ReceiverSettings {
    /// Refuses speeds that undertone's own receiver would refuse.
    pub fn check(&self) -> Result<(), SettingsError> {
        let mut limits = crate::receive::ReceiverSettings::default();
        (limits.max_speed_mps, limits.sound_speed_mps) = (self.max_speed_mps, self.sound_speed_mps);
        limits.check()
    }

    /// The channels to use of an input that has so many, each once.
    pub(in crate::janus) fn selected(&self, channels: usize) -> Result<Vec<usize>, SettingsError> {
        selected_channels(&self.channels, channels)
    }

    pub(super) fn baseband_rate_hz(&self) -> f64 {
        CHIP as f64 * self.band.chip_rate_hz()
    }

    /// The symbol rate whose matched filter is flat over the tones, and gives [`CHIP`] samples a chip.
    pub(super) fn filter_baud(&self) -> f64 {
        self.baseband_rate_hz() / SAMPLES_PER_SYMBOL as f64
    }

    /// The carrier's cycles in a chip. Times the Mach number, it is the Doppler shift in tone spacings.
    pub(super) fn cycles_per_chip(&self) -> f64 {
        self.band.centre_hz() / self.band.chip_rate_hz()
    }

    /// The largest Doppler shift to search for, in tone spacings.
    pub(super) fn max_shift_tones(&self) -> f64 {
        let mach = self.max_speed_mps / self.sound_speed_mps + CLOCK_ERROR;
        (mach * self.cycles_per_chip()).min(MAX_SHIFT_TONES)
    }
}
