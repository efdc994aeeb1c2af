//! The settings, checked, and the sizes that follow from them.

use super::ReceiverSettings;
use super::decider::Decider;
use crate::dsp::SAMPLES_PER_SYMBOL;
use crate::error::{SettingsError, require};
use crate::waveform::{LayoutCode, Preamble};

const MAX_CHANNELS: usize = 64;
const MAX_PASSES: u32 = 100;
/// The largest speed to search for, over the speed of sound.
const MAX_MACH: f64 = 0.05;
/// Searched on top of the speed, for the two ends' clocks.
const CLOCK_ERROR: f64 = 300e-6;
/// Past this Doppler shift, as a share of the symbol rate, too little of the chirp is left to find.
const MAX_SHIFT: f64 = 0.2;
/// How far from the strongest arrival others are looked for, on either side.
const ECHO_REACH_S: f64 = 0.128;
/// The channel is taken as constant for this long. Shorter follows faster fading, at more work.
const BLOCK_S: f64 = 0.032;

/// A stage that a study can switch off, to measure what it is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    Blanker,
    Excisor,
    Limiter,
    MotionTracking,
    EchoMatching,
    ChannelTracking,
    Equalizer,
}

#[derive(Clone)]
pub(super) struct Setup {
    pub settings: ReceiverSettings,
    pub sample_rate_hz: f64,
    pub preamble: Preamble,
    pub layout_code: LayoutCode,
    /// Symbols in a block of constant channel.
    pub block: usize,
    /// [`ECHO_REACH_S`] in symbols.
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
            channels: selected(&settings.channels, channels)?,
            ..settings.clone()
        };
        Decider::check(&settings.equalizer, settings.channels.len())?;
        Ok(Self {
            settings,
            sample_rate_hz: sample_rate_hz.into(),
            preamble: Preamble::new(band),
            layout_code: LayoutCode::new(),
            block: ((BLOCK_S * band.baud()) as usize)
                .next_power_of_two()
                .clamp(32, 128),
            echo_reach: ((ECHO_REACH_S * band.baud()) as usize).clamp(128, 1024),
            max_stretch: (mach + CLOCK_ERROR).min(MAX_SHIFT * band.baud() / band.carrier_hz()),
        })
    }

    pub(super) fn has(&self, stage: Stage) -> bool {
        self.settings.without != Some(stage)
    }

    pub(super) fn baud(&self) -> f64 {
        self.settings.band.baud()
    }

    pub(super) fn baseband_rate_hz(&self) -> f64 {
        SAMPLES_PER_SYMBOL as f64 * self.baud()
    }

    /// The carrier's phase over one baseband sample of delay.
    pub(super) fn turns_per_sample(&self) -> f64 {
        self.settings.band.carrier_hz() / self.baseband_rate_hz()
    }
}

/// The channels to use, each once.
fn selected(wanted: &[usize], channels: usize) -> Result<Vec<usize>, SettingsError> {
    require!(
        (1..=MAX_CHANNELS).contains(&channels),
        "the input has {channels} channels: the receiver takes 1 to {MAX_CHANNELS}"
    );
    let last = wanted.iter().max().map_or(0, |last| last.saturating_add(1));
    require!(
        last <= channels,
        "channel {last} (counted from 1) was asked for, but the input has only {channels}: choose among those"
    );
    Ok((0..channels)
        .filter(|channel| wanted.is_empty() || wanted.contains(channel))
        .collect())
}
