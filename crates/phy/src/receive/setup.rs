//! The settings, checked, and what follows from them.

use super::front_end::selected_channels;
use super::rates::Rates;
use super::settings::ReceiverSettings;
use crate::array;
use crate::error::SettingsError;
use crate::waveform::{HeaderCode, Opening, Preamble};

/// Searched on top of the speed, for the two ends' clocks.
const CLOCK_ERROR: f64 = 300e-6;
/// Past this Doppler shift, as a fraction of the symbol rate, too little of the chirp is left to find.
const MAX_SHIFT: f64 = 0.2;

#[derive(Clone)]
pub struct Setup {
    pub settings: ReceiverSettings,
    pub rates: Rates,
    pub preamble: Preamble,
    short_preamble: Preamble,
    pub header: HeaderCode,
    /// The largest change of time scale to search for.
    pub max_doppler: f64,
}

impl Setup {
    pub(super) fn new(
        settings: &ReceiverSettings,
        sample_rate_hz: u32,
        channels: usize,
    ) -> Result<Self, SettingsError> {
        settings.check()?;
        let band = settings.band;
        band.check_sample_rate(sample_rate_hz.into())?;
        let mut settings = ReceiverSettings {
            channels: selected_channels(&settings.channels, channels)?,
            ..settings.clone()
        };
        if !settings.array.is_empty() {
            let wavelength_m = settings.sound_speed_mps / band.carrier_hz();
            settings.array =
                array::select(&settings.array, &settings.channels, channels, wavelength_m)?;
        }
        settings.equalizer.check(settings.channels.len())?;
        let mach = settings.max_speed_mps / settings.sound_speed_mps;
        Ok(Self {
            rates: Rates {
                sample_rate_hz: sample_rate_hz.into(),
                carrier_hz: band.carrier_hz(),
                baud: band.baud(),
                sound_speed_mps: settings.sound_speed_mps,
            },
            preamble: Preamble::new(band),
            short_preamble: Preamble::new(band).with(Opening::Short),
            header: HeaderCode::new(),
            max_doppler: (mach + CLOCK_ERROR).min(MAX_SHIFT * band.baud() / band.carrier_hz()),
            settings,
        })
    }

    pub(super) fn preamble_of(&self, opening: Opening) -> &Preamble {
        match opening {
            Opening::Full => &self.preamble,
            Opening::Short => &self.short_preamble,
        }
    }
}
