//! What a user can set in the receiver, and the sizes that follow from it.

use crate::dsp::SAMPLES_PER_SYMBOL;
use crate::error::{SettingsError, require};
use crate::janus::{Band, CargoFormat, MAX_CARGO_BYTES};
use crate::receive::front_end::selected_channels;

/// Baseband samples in a chip of the standard length, whose FFT then has one bin for each tone.
pub(super) const STANDARD_CHIP: usize = 64;
/// How far from the strongest arrival others are gathered, on either side: 125 ms in the standard band.
pub(super) const ECHO_REACH_CHIPS: usize = 20;
/// Past this Doppler shift, in tone spacings, the outer tones leave the front end's filter.
const MAX_SHIFT_TONES: f64 = 6.0;
/// Searched on top of the speed, for the two ends' clocks.
const CLOCK_ERROR: f64 = 300e-6;

/// What a receiver must be told of the packets.
#[derive(Clone, Copy, Debug, Default)]
pub struct Format {
    pub band: Band,
    pub cargo: CargoFormat,
}

impl Format {
    pub fn check(self) -> Result<(), SettingsError> {
        require!(
            self.cargo.unknown_bytes <= Some(MAX_CARGO_BYTES),
            "the cargo's length is out of range: choose 0 to {MAX_CARGO_BYTES} bytes"
        );
        Ok(())
    }
}

#[derive(Clone, Debug)]
pub struct ReceiverSettings {
    pub format: Format,
    /// The input channels to use, counted from 0. Empty uses all.
    pub channels: Vec<usize>,
    /// The largest closing or opening speed to search for.
    pub max_speed_mps: f64,
    pub sound_speed_mps: f64,
}

impl Default for ReceiverSettings {
    fn default() -> Self {
        Self {
            format: Format::default(),
            channels: Vec::new(),
            max_speed_mps: 5.0,
            sound_speed_mps: 1500.0,
        }
    }
}

impl ReceiverSettings {
    /// The speeds have the same limits as in the receiver of bursts.
    pub fn check(&self) -> Result<(), SettingsError> {
        self.format.check()?;
        let mut limits = crate::receive::ReceiverSettings::default();
        (limits.max_speed_mps, limits.sound_speed_mps) = (self.max_speed_mps, self.sound_speed_mps);
        limits.check()
    }

    /// The channels to use of an input that has so many, each once.
    pub(in crate::janus) fn selected(&self, channels: usize) -> Result<Vec<usize>, SettingsError> {
        selected_channels(&self.channels, channels)
    }

    pub(super) fn band(&self) -> Band {
        self.format.band
    }

    /// Baseband samples in a chip.
    pub(super) fn chip_len(&self) -> usize {
        STANDARD_CHIP * self.band().chip_len_factor()
    }

    pub(super) fn baseband_rate_hz(&self) -> f64 {
        STANDARD_CHIP as f64 * self.band().tone_spacing_hz()
    }

    /// The symbol rate whose matched filter is flat over the tones, and gives the baseband's rate.
    pub(super) fn filter_baud(&self) -> f64 {
        self.baseband_rate_hz() / SAMPLES_PER_SYMBOL as f64
    }

    /// The carrier's cycles in a chip. Times the Mach number, it is the Doppler shift in cycles a chip.
    pub(super) fn cycles_per_chip(&self) -> f64 {
        self.band().centre_hz() / self.band().chip_rate_hz()
    }

    /// The largest Doppler shift to search for, in cycles a chip.
    pub(super) fn max_shift_cycles(&self) -> f64 {
        let mach = self.max_speed_mps / self.sound_speed_mps + CLOCK_ERROR;
        (mach * self.cycles_per_chip()).min(MAX_SHIFT_TONES * self.band().chip_len_factor() as f64)
    }
}
