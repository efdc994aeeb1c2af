//! What the user knows of the signal, and how it is to be equalized.

use crate::dsp::{Pulse, SAMPLES_PER_SYMBOL};
use crate::equalizer::{self, Rule};
use crate::error::{SettingsError, require};
use crate::receive::EqualizerOverrides;

/// The longest transmission. One is held in memory whole, at about 60 bytes for each symbol and
/// hydrophone.
pub(crate) const MAX_SYMBOLS: usize = 1 << 22;
const MAX_SYMBOLS_OVER_HYDROPHONES: usize = 1 << 24;
pub(super) const MIN_TRAINING: usize = 16;
const MAX_PASSES: u32 = 100;
/// The matched filter's table grows with this.
const MAX_SAMPLES_PER_SYMBOL: f64 = 32_768.0;
/// The largest speed to search for, over the speed of sound.
const MAX_MACH: f64 = 0.05;
/// How far from the strongest arrival others are looked for, on either side.
const ECHO_REACH_S: f64 = 0.128;
/// A wider loop follows more acceleration, and adds phase noise.
const PLL_BANDWIDTH_HZ: f64 = 12.0;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub carrier_hz: f64,
    pub baud: f64,
    pub pulse: Pulse,
    /// The symbols that are known, as ±1, from the first on.
    pub bits: Vec<f32>,
    /// How many of them the equalizer may see.
    pub training: usize,
    /// The symbols in a transmission, training included.
    pub length: usize,
    /// The input channels to use, counted from 0. Empty uses all.
    pub channels: Vec<usize>,
    pub max_speed_mps: f64,
    pub sound_speed_mps: f64,
    pub blanking: bool,
    /// At least one. Each equalizes every transmission.
    pub rules: Vec<Rule>,
    /// Its `rule` is not used.
    pub equalizer: EqualizerOverrides,
    /// Over the symbol rate. `None` is [`PLL_BANDWIDTH_HZ`].
    pub pll_bandwidth: Option<f32>,
    /// How often the equalizer runs over the training.
    pub passes: u32,
    /// Whether the taps start at zero and learn from the recording alone, with no rehearsal.
    pub cold_start: bool,
    /// Whether transmissions come with the response over time.
    pub detail: bool,
}

impl Settings {
    pub(super) fn baseband_rate_hz(&self) -> f64 {
        SAMPLES_PER_SYMBOL as f64 * self.baud
    }

    /// The carrier's turns in one baseband sample.
    pub(super) fn carrier_turns(&self) -> f64 {
        self.carrier_hz / self.baseband_rate_hz()
    }

    pub(super) fn pll_bandwidth(&self) -> f32 {
        let default = (PLL_BANDWIDTH_HZ / self.baud).clamp(0.002, 0.04);
        self.pll_bandwidth.unwrap_or(default as f32)
    }

    /// [`ECHO_REACH_S`] in symbols.
    pub(super) fn echo_reach(&self) -> usize {
        ((ECHO_REACH_S * self.baud) as usize).clamp(32, 1024)
    }

    /// Checks the settings against a recording, and returns the channels to use.
    pub(super) fn check(
        &self,
        sample_rate_hz: f64,
        channels: usize,
    ) -> Result<Vec<usize>, SettingsError> {
        self.check_signal(sample_rate_hz)?;
        self.check_lengths()?;
        let last = self.channels.iter().max().map_or(0, |last| last + 1);
        require!(
            last <= channels,
            "--channels asks for channel {last}, but the recording has only {channels}"
        );
        let is_chosen =
            |channel: &usize| self.channels.is_empty() || self.channels.contains(channel);
        let chosen: Vec<usize> = (0..channels).filter(is_chosen).collect();
        require!(
            self.length * chosen.len() <= MAX_SYMBOLS_OVER_HYDROPHONES,
            "{} symbols on {} channels pass the limit of {MAX_SYMBOLS_OVER_HYDROPHONES} in all: use --channels or a shorter --length",
            self.length,
            chosen.len()
        );
        self.check_equalizer(chosen.len())?;
        Ok(chosen)
    }

    fn check_signal(&self, sample_rate_hz: f64) -> Result<(), SettingsError> {
        let &Self {
            carrier_hz,
            baud,
            sound_speed_mps,
            max_speed_mps,
            ..
        } = self;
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
        require!(
            (100.0..=10_000.0).contains(&sound_speed_mps),
            "--sound-speed {sound_speed_mps} is out of range: water has about 1500 and air 343"
        );
        let limit_mps = MAX_MACH * sound_speed_mps;
        require!(
            (0.0..=limit_mps).contains(&max_speed_mps),
            "--max-speed {max_speed_mps} is out of range: choose 0 to {limit_mps:.0} m/s"
        );
        Ok(())
    }

    fn check_lengths(&self) -> Result<(), SettingsError> {
        let &Self {
            training,
            length,
            passes,
            ..
        } = self;
        require!(
            training <= self.bits.len(),
            "--training is {training}, but the bits file holds only {} bits",
            self.bits.len()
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
            (1..=MAX_PASSES).contains(&passes),
            "--passes {passes} is out of range: choose 1 to {MAX_PASSES}"
        );
        Ok(())
    }

    /// Refuses overrides that no transmission could use.
    fn check_equalizer(&self, branches: usize) -> Result<(), SettingsError> {
        let (set, default) = (&self.equalizer, equalizer::Settings::default());
        self.rules.iter().try_for_each(|&rule| {
            let smallest = equalizer::Settings {
                rule,
                a: set.a.unwrap_or(default.a),
                feedforward_step: set.feedforward_step.unwrap_or(0.0),
                feedback_step: set.feedback_step.unwrap_or(0.0),
                feedforward_taps: set.feedforward_taps.unwrap_or(1),
                feedback_taps: set.feedback_taps.unwrap_or(0),
                branches,
                pll_bandwidth: self.pll_bandwidth(),
                ..default
            };
            smallest.validate()
        })
    }
}
