//! The settings, checked, and the sizes that follow from them.

use super::ReceiverSettings;
use super::decider::Decider;
use super::front_end::selected_channels;
use super::rates::Rates;
pub(crate) use super::stage::Stage;
use crate::error::{SettingsError, require};
use crate::waveform::{LayoutCode, Preamble};

const MAX_PASSES: u32 = 100;
/// The largest speed to search for, over the speed of sound.
const MAX_MACH: f64 = 0.05;
/// Searched on top of the speed, for the two ends' clocks.
const CLOCK_ERROR: f64 = 300e-6;
/// Past this Doppler shift, as a share of the symbol rate, too little of the chirp is left to find.
const MAX_SHIFT: f64 = 0.2;
#[derive(Clone)]
pub(super) struct Setup {
    pub settings: ReceiverSettings,
    pub rates: Rates,
    pub preamble: Preamble,
    pub layout_code: LayoutCode,
    /// Symbols in a block of constant channel.
    pub block: usize,
    /// In symbols.
    pub echo_reach: usize,
    /// The largest change of time scale to search for.
    pub max_stretch: f64,
}

impl ReceiverSettings {
    /// Refuses settings that no input could suit, before any is opened.
    pub(crate) fn check(&self) -> Result<(), SettingsError> {
        let &ReceiverSettings {
            max_speed_mps,
            sound_speed_mps,
            max_passes,
            ..
        } = self;
        require!(
            (100.0..=10_000.0).contains(&sound_speed_mps),
            "a speed of sound of {sound_speed_mps} m/s is out of range: water has about 1500 and air 343"
        );
        require!(
            (0.0..=MAX_MACH * sound_speed_mps).contains(&max_speed_mps),
            "a largest speed of {max_speed_mps} m/s is out of range: choose 0 to {:.0} m/s",
            MAX_MACH * sound_speed_mps
        );
        require!(
            (1..=MAX_PASSES).contains(&max_passes),
            "{max_passes} passes is out of range: choose 1 to {MAX_PASSES}"
        );
        Decider::check(&self.equalizer, 1)
    }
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
        let mach = settings.max_speed_mps / settings.sound_speed_mps;
        let settings = ReceiverSettings {
            channels: selected_channels(&settings.channels, channels)?,
            ..settings.clone()
        };
        Decider::check(&settings.equalizer, settings.channels.len())?;
        let rates = Rates {
            sample_rate_hz: sample_rate_hz.into(),
            carrier_hz: band.carrier_hz(),
            baud: band.baud(),
            sound_speed_mps: settings.sound_speed_mps,
        };
        Ok(Self {
            settings,
            rates,
            preamble: Preamble::new(band),
            layout_code: LayoutCode::new(),
            block: rates.block(),
            echo_reach: rates.echo_reach(),
            max_stretch: (mach + CLOCK_ERROR).min(MAX_SHIFT * band.baud() / band.carrier_hz()),
        })
    }

    pub(super) fn has(&self, stage: Stage) -> bool {
        self.settings.without != Some(stage)
    }

    pub(super) fn baud(&self) -> f64 {
        self.rates.baud
    }

    pub(super) fn baseband_rate_hz(&self) -> f64 {
        self.rates.baseband_hz()
    }

    /// The carrier's phase over one baseband sample of delay.
    pub(super) fn turns_per_sample(&self) -> f64 {
        self.rates.turns_per_sample()
    }
}
