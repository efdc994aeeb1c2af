//! What the user knows of the signal, and how it is to be equalized.

use num_complex::Complex32;

use undertone_phy::coding::Modulation;
use undertone_phy::dsp::Pulse;
use undertone_phy::equalizer::Rule;
use undertone_phy::error::{SettingsError, require};
use undertone_phy::receive::equalize::TrainingSchedule;
use undertone_phy::receive::front_end::selected_channels;
use undertone_phy::receive::rates::Rates;
use undertone_phy::receive::{EqualizerOverrides, ReceiverSettings, Stage};

/// The longest transmission. One is held in memory whole.
const MAX_SYMBOLS: usize = 1 << 22;
const MAX_SYMBOLS_OVER_HYDROPHONES: usize = 1 << 24;
const MAX_TAPS: usize = 16_384;
pub(super) const MIN_TRAINING: usize = 16;
/// The matched filter's table grows with this.
const MAX_SAMPLES_PER_SYMBOL: f64 = 32_768.0;

pub struct Settings {
    pub carrier_hz: f64,
    pub baud: f64,
    pub pulse: Pulse,
    pub modulation: Modulation,
    /// The constellation, unless it is the modulation's.
    pub points: Option<Vec<Complex32>>,
    /// The symbols that are known, from the first on, and how many the equalizers may see.
    pub known: Vec<Complex32>,
    pub training: usize,
    /// The symbols in a transmission, training included.
    pub length: usize,
    /// Its channels, speeds, equalizer and detail are used.
    pub receiver: ReceiverSettings,
    pub without: Vec<Stage>,
    /// At least one. Each equalizes every transmission.
    pub rules: Vec<Rule>,
    pub schedule: TrainingSchedule,
}

impl Settings {
    pub(super) fn overrides(&self, rule: Rule) -> EqualizerOverrides {
        undertone_phy::update!(EqualizerOverrides {
            rule: Some(rule),
            ..self.receiver.equalizer.clone()
        })
    }

    /// Checks the settings against a recording. Returns its rates, and the channels to use.
    pub(super) fn check(
        &self,
        sample_rate_hz: f64,
        channels: usize,
    ) -> Result<(Rates, Vec<usize>), SettingsError> {
        let (carrier_hz, baud) = (self.carrier_hz, self.baud);
        let slowest = sample_rate_hz / MAX_SAMPLES_PER_SYMBOL;
        require!(
            baud >= slowest,
            "a symbol rate of {baud} Bd is too low for this recording: it takes {slowest:.2} Bd or more"
        );
        require!(
            carrier_hz >= baud / 2.0,
            "a carrier of {carrier_hz} Hz cannot hold {baud} Bd: give --carrier in hertz and --baud in symbols a second"
        );
        require!(
            sample_rate_hz >= 2.0 * carrier_hz + baud,
            "a sample rate of {sample_rate_hz} Hz is too low for {baud} Bd on {carrier_hz} Hz, which takes {} Hz: check --carrier and --baud",
            2.0 * carrier_hz + baud
        );
        let selected = selected_channels(&self.receiver.channels, channels)?;
        self.check_lengths(selected.len())?;
        let mut speeds = self.receiver.clone();
        speeds.equalizer = EqualizerOverrides::default();
        speeds.check()?;
        self.schedule.check()?;
        for &rule in &self.rules {
            // Here the equalizer's own limit holds, and not the modem's lower one.
            let mut overrides = self.overrides(rule);
            let is_within = |taps: &mut usize| rule != Rule::Rls && (1..=MAX_TAPS).contains(taps);
            overrides.feedforward_taps.take_if(is_within);
            overrides.check(selected.len())?;
        }
        let rates = Rates {
            sample_rate_hz,
            carrier_hz,
            baud,
            sound_speed_mps: self.receiver.sound_speed_mps,
        };
        Ok((rates, selected))
    }

    fn check_lengths(&self, hydrophones: usize) -> Result<(), SettingsError> {
        let (training, length, known) = (self.training, self.length, self.known.len());
        require!(
            self.points.is_none() || training <= known,
            "--training is {training} symbols, but only {known} are given"
        );
        require!(
            training <= known,
            "--training is {training} symbols, but there are only {} bits: choose up to {known}",
            known * self.modulation.bits()
        );
        require!(
            training >= MIN_TRAINING,
            "{training} training symbols are too few to find a transmission by: give {MIN_TRAINING} or more"
        );
        require!(
            (training..=MAX_SYMBOLS).contains(&length),
            "a length of {length} symbols is out of range: --length includes the training, so choose {training} to {MAX_SYMBOLS}"
        );
        require!(
            length * hydrophones <= MAX_SYMBOLS_OVER_HYDROPHONES,
            "{length} symbols on {hydrophones} channels pass the limit of {MAX_SYMBOLS_OVER_HYDROPHONES} in all: use --channels or a shorter --length"
        );
        Ok(())
    }
}
