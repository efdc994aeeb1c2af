//! What a user can set in the receiver.

use super::Stage;
use crate::equalizer::Rule;
use crate::waveform::Band;

/// How a [`Receiver`](super::Receiver) listens. Start from `default()` and change fields.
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
    /// The most times that one burst is equalized. 1 turns iteration off.
    pub max_passes: u32,
    /// Equalizer settings to use in place of the receiver's own choices.
    pub equalizer: EqualizerOverrides,
    /// Whether bursts come with the data for plots.
    pub(crate) detail: bool,
    /// A stage to leave out.
    pub(crate) without: Option<Stage>,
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
            detail: false,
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
    /// Feed-forward taps for each hydrophone.
    pub feedforward_taps: Option<usize>,
    /// Feedback taps.
    pub feedback_taps: Option<usize>,
}
