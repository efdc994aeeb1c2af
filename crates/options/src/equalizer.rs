//! The settings that override an equalizer's own choices.

use serde::Deserialize;

use undertone_phy::equalizer::Rule;
use undertone_phy::receive::{EqualizerKind, EqualizerOverrides};

/// The help's heading over these flags, and over the command's own flags for its equalizer.
pub(crate) const HEADING: &str = "Equalizer (chosen from the channel unless set)";

#[derive(Clone, Copy, clap::ValueEnum, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EqualizerChoice {
    /// The DFE, and then turbo if that fails
    Auto,
    /// The adaptive decision-feedback equalizer alone
    Dfe,
    /// The MMSE turbo equalizer alone
    Turbo,
}

impl EqualizerChoice {
    pub fn kind(self) -> Option<EqualizerKind> {
        match self {
            Self::Auto => None,
            Self::Dfe => Some(EqualizerKind::Dfe),
            Self::Turbo => Some(EqualizerKind::Turbo),
        }
    }
}

#[derive(Clone, Copy, clap::ValueEnum, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ModulationChoice {
    /// One bit a symbol
    Bpsk,
    /// Bits in pairs, one on each axis; the training decides the second axis's sign
    Qpsk,
}

#[derive(clap::Args, Default, Deserialize)]
#[command(next_help_heading = HEADING)]
pub struct OverrideOptions {
    /// Use the rule's plain form, not the normalized one
    #[arg(long)]
    plain: bool,
    /// The logarithmic rules' parameter a
    #[arg(long, value_name = "A")]
    a: Option<f32>,
    /// Feed-forward step
    #[arg(long, value_name = "MU")]
    ff_step: Option<f32>,
    /// Feedback step
    #[arg(long, value_name = "MU")]
    fb_step: Option<f32>,
    /// Feed-forward taps for each hydrophone, at two to a symbol
    #[arg(long, value_name = "N")]
    ff_taps: Option<usize>,
    /// Feedback taps; 0 makes the equalizer linear
    #[arg(long, value_name = "N")]
    fb_taps: Option<usize>,
}

impl OverrideOptions {
    /// These flags, with the profile's keys for the rest.
    pub(crate) fn or(&self, keys: &Self) -> Self {
        Self {
            plain: self.plain || keys.plain,
            a: self.a.or(keys.a),
            ff_step: self.ff_step.or(keys.ff_step),
            fb_step: self.fb_step.or(keys.fb_step),
            ff_taps: self.ff_taps.or(keys.ff_taps),
            fb_taps: self.fb_taps.or(keys.fb_taps),
        }
    }

    pub fn with_rule(&self, rule: Option<Rule>) -> EqualizerOverrides {
        undertone_phy::update!(EqualizerOverrides {
            rule,
            normalized: Some(!self.plain),
            a: self.a,
            feedforward_step: self.ff_step,
            feedback_step: self.fb_step,
            feedforward_taps: self.ff_taps,
            feedback_taps: self.fb_taps,
            ..Default::default()
        })
    }
}
