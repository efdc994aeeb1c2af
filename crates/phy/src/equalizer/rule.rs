//! The update rules.

use std::fmt;

/// The tap update.
///
/// With regressor `u` and error `e`, each gradient rule is `w += μ·g(e)·conj(u)`, and its
/// normalized form is `w += μ·g(e/‖u‖)·conj(u)/‖u‖`.
///
/// | Rule | g(e) |
/// |---|---|
/// | SA | e / \|e\| |
/// | LMS | e |
/// | LCLMS | a·\|e\|²·e / (1 + a·\|e\|²) |
/// | LCLMA | a·e / (1 + a·\|e\|) |
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Rule {
    /// Sign algorithm.
    Sa,
    /// Least mean squares.
    Lms,
    /// Logarithmic-cost least mean squares.
    Lclms,
    /// Logarithmic-cost least mean absolute.
    #[default]
    Lclma,
    /// Recursive least squares.
    Rls,
}

impl Rule {
    /// The real `d` in `g(e/‖u‖) = e/d`, from `|e|²` and `‖u‖`.
    ///
    /// A `norm` of 1 gives the plain rule. RLS weighs errors as LMS does.
    #[inline]
    pub(crate) fn divisor(self, a: f32, error_power: f32, norm: f32) -> f32 {
        match self {
            Self::Sa => (error_power + f32::MIN_POSITIVE).sqrt(),
            Self::Lms | Self::Rls => norm,
            Self::Lclms => norm * (1.0 + norm * norm / (a * error_power)),
            Self::Lclma => norm / a + error_power.sqrt(),
        }
    }
}

/// ‖u‖ from ‖u‖². It is never 0, so that silence changes nothing.
#[inline]
pub(super) fn regressor_norm(energy: f32) -> f32 {
    energy.max(1e-24).sqrt()
}

impl fmt::Display for Rule {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Sa => "SA",
            Self::Lms => "LMS",
            Self::Lclms => "LCLMS",
            Self::Lclma => "LCLMA",
            Self::Rls => "RLS",
        })
    }
}
