//! What an equalizer is built from, and its limits.

use super::Rule;
use crate::error::{SettingsError, require};

const MAX_BRANCHES: usize = 64;
const MAX_SECTION_TAPS: usize = 16_384;
/// RLS holds a square matrix of this side: 16 MiB, and about a millisecond a symbol.
pub const MAX_RLS_TAPS: usize = 1024;
const MIN_FORGETTING: f32 = 0.9;
const MAX_PLL_BANDWIDTH: f32 = 0.1;

/// The shape of an [`Equalizer`](super::Equalizer) and how it adapts.
///
/// Start from `default()`, a normalized LCLMA DFE, and change fields.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The tap update.
    pub rule: Rule,
    /// Whether the update is normalized by ‖u‖, taken over all branches and the feedback.
    /// RLS ignores this.
    pub normalized: bool,
    /// The logarithmic rules' parameter, above 0. LCLMA turns from LMS into SA at |e| = 1/a, or
    /// at ‖u‖/a when normalized; below that its step is μ·a. The default is 1.
    pub a: f32,
    /// The feed-forward step μ, 0 or more. The default is 0.1. RLS ignores this.
    pub feedforward_step: f32,
    /// The feedback step μ, 0 or more. The default is 0.1. RLS ignores this.
    pub feedback_step: f32,
    /// Feed-forward taps in each branch, 1 to 16,384. The default is 16.
    pub feedforward_taps: usize,
    /// Feedback taps, up to 16,384; 0 makes a linear equalizer. The default is 16.
    pub feedback_taps: usize,
    /// Feed-forward branches, one for each hydrophone, 1 to 64. The default is 1.
    pub branches: usize,
    /// The forgetting factor of RLS, 0.9 to 1. The default is 0.999. RLS takes up to 1,024 taps
    /// in all, and its memory, `1 / (1 - forgetting)` symbols, should be twice their number or more.
    pub forgetting: f32,
    /// The noise bandwidth of the phase-locked loops as a fraction of the symbol rate, up to 0.1.
    /// The default, 0, turns them off.
    pub pll_bandwidth: f32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            rule: Rule::Lclma,
            normalized: true,
            a: 1.0,
            feedforward_step: 0.1,
            feedback_step: 0.1,
            feedforward_taps: 16,
            feedback_taps: 16,
            branches: 1,
            forgetting: 0.999,
            pll_bandwidth: 0.0,
        }
    }
}

impl Settings {
    /// The length of the regressor.
    #[doc(hidden)]
    pub fn total_taps(&self) -> usize {
        self.branches * self.feedforward_taps + self.feedback_taps
    }

    /// Checks every field against its limits, without building anything.
    #[doc(hidden)]
    pub fn validate(&self) -> Result<(), SettingsError> {
        self.validate_shape()?;
        self.validate_adaptation()
    }

    fn validate_shape(&self) -> Result<(), SettingsError> {
        require!(
            (1..=MAX_BRANCHES).contains(&self.branches),
            "an equalizer takes 1 to {MAX_BRANCHES} branches, not {}",
            self.branches
        );
        require!(
            (1..=MAX_SECTION_TAPS).contains(&self.feedforward_taps),
            "an equalizer takes 1 to {MAX_SECTION_TAPS} feed-forward taps, not {}",
            self.feedforward_taps
        );
        require!(
            self.feedback_taps <= MAX_SECTION_TAPS,
            "an equalizer takes 0 to {MAX_SECTION_TAPS} feedback taps, not {}",
            self.feedback_taps
        );
        require!(
            self.rule != Rule::Rls || self.total_taps() <= MAX_RLS_TAPS,
            "RLS takes up to {MAX_RLS_TAPS} taps in all, not {}: use fewer taps or another rule",
            self.total_taps()
        );
        Ok(())
    }

    fn validate_adaptation(&self) -> Result<(), SettingsError> {
        require!(
            self.a > 0.0 && self.a.is_finite(),
            "the equalizer's parameter a must be a finite number above 0, not {}",
            self.a
        );
        for (section, step) in [
            ("feed-forward", self.feedforward_step),
            ("feedback", self.feedback_step),
        ] {
            require!(
                step >= 0.0 && step.is_finite(),
                "the {section} step must be a finite number, 0 or more, not {step}"
            );
        }
        require!(
            (MIN_FORGETTING..=1.0).contains(&self.forgetting),
            "the forgetting factor must be {MIN_FORGETTING} to 1, not {}",
            self.forgetting
        );
        require!(
            (0.0..=MAX_PLL_BANDWIDTH).contains(&self.pll_bandwidth),
            "the PLL bandwidth must be 0 to {MAX_PLL_BANDWIDTH} of the symbol rate, not {}",
            self.pll_bandwidth
        );
        Ok(())
    }
}
