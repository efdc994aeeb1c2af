//! What a user can set in the receiver.

use std::fmt;

use super::stage::Stage;
use crate::equalizer::{self, Rule};
use crate::error::{SettingsError, require};
use crate::waveform::Band;

const MAX_PASSES: u32 = 100;
/// The largest speed to search for, over the speed of sound.
const MAX_MACH: f64 = 0.05;
/// The DFE's longest section, and the longest that is chosen for RLS, whose work goes as the square.
const MAX_TAPS: usize = 4096;
const RLS_TAPS: usize = 192;

/// The receiver's two equalizers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum EqualizerKind {
    /// The adaptive decision-feedback equalizer, with one normalized LCLMA update a symbol.
    #[default]
    Dfe,
    /// The MMSE turbo equalizer, which iterates with the decoder. It needs less SNR, and more work.
    Turbo,
}

impl fmt::Display for EqualizerKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Dfe => "dfe",
            Self::Turbo => "turbo",
        })
    }
}

/// How a [`Receiver`](crate::receive::Receiver) listens. Start from `default()` and change fields.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ReceiverSettings {
    /// Carrier and symbol rate.
    pub band: Band,
    /// The input channels to use, counted from 0. Empty, the default, uses all.
    pub channels: Vec<usize>,
    /// The largest closing or opening speed to search for. The default is 5.
    pub max_speed_mps: f64,
    /// The speed of sound, which relates speeds to Doppler. The default is 1500; air has 343.
    pub sound_speed_mps: f64,
    /// The most times that one burst is equalized. 1 turns iteration and repairs off.
    pub max_passes: u32,
    /// The only equalizer to use. `None`, the default, gives each burst to the DFE first, and to the
    /// turbo equalizer if that fails or the training shows that it would.
    pub equalizer_kind: Option<EqualizerKind>,
    /// Settings of the DFE to use in place of the receiver's own choices.
    pub equalizer: EqualizerOverrides,
    /// The hydrophones' places, if each burst is to have a direction.
    #[doc(hidden)]
    pub array: Vec<crate::array::Element>,
    /// Whether bursts come with the data for plots.
    #[doc(hidden)]
    pub detail: bool,
    /// Whether the LLRs of a burst that failed are kept, and added to those of its repeat.
    #[doc(hidden)]
    pub combine_repeats: bool,
    /// A stage to leave out.
    #[doc(hidden)]
    pub without: Option<Stage>,
}

impl Default for ReceiverSettings {
    fn default() -> Self {
        Self {
            band: Band::default(),
            channels: Vec::new(),
            max_speed_mps: 5.0,
            sound_speed_mps: 1500.0,
            max_passes: 12,
            equalizer: EqualizerOverrides::default(),
            equalizer_kind: None,
            array: Vec::new(),
            detail: false,
            combine_repeats: false,
            without: None,
        }
    }
}

/// Each field left at `None` is chosen for each burst from the channel that it came through.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct EqualizerOverrides {
    /// The update rule.
    pub rule: Option<Rule>,
    /// Whether the update is normalized.
    pub normalized: Option<bool>,
    /// The logarithmic rules' parameter `a`.
    pub a: Option<f32>,
    /// The feed-forward step μ.
    pub feedforward_step: Option<f32>,
    /// The feedback step μ.
    pub feedback_step: Option<f32>,
    /// Feed-forward taps for each hydrophone, at two to a symbol.
    pub feedforward_taps: Option<usize>,
    /// Feedback taps.
    pub feedback_taps: Option<usize>,
}

impl ReceiverSettings {
    /// Refuses settings that no input could suit, before any is opened.
    #[doc(hidden)]
    pub fn check(&self) -> Result<(), SettingsError> {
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
        self.equalizer.check(1)
    }
}

impl EqualizerOverrides {
    /// Refuses overrides that no burst could use.
    #[doc(hidden)]
    pub fn check(&self, hydrophones: usize) -> Result<(), SettingsError> {
        let limits = self.tap_limits(hydrophones);
        let feedforward = self.feedforward_taps.unwrap_or(limits.0);
        require!(
            feedforward <= MAX_TAPS,
            "{feedforward} feed-forward taps is past the limit: choose 1 to {MAX_TAPS}"
        );
        self.settings(
            hydrophones,
            feedforward,
            self.feedback_taps.unwrap_or(limits.1),
        )
        .validate()
    }

    /// The most taps that are chosen for each hydrophone's feed-forward section, and for the feedback.
    pub(super) fn tap_limits(&self, hydrophones: usize) -> (usize, usize) {
        let limit = if self.rule == Some(Rule::Rls) {
            RLS_TAPS
        } else {
            MAX_TAPS
        };
        (limit.div_ceil(hydrophones), limit)
    }

    pub(super) fn settings(
        &self,
        branches: usize,
        feedforward_taps: usize,
        feedback_taps: usize,
    ) -> equalizer::Settings {
        let default = equalizer::Settings::default();
        equalizer::Settings {
            rule: self.rule.unwrap_or_default(),
            normalized: self.normalized.unwrap_or(true),
            a: self.a.unwrap_or(default.a),
            feedforward_step: self.feedforward_step.unwrap_or(0.0),
            feedback_step: self.feedback_step.unwrap_or(0.0),
            feedforward_taps,
            feedback_taps,
            branches,
            ..default
        }
    }
}
