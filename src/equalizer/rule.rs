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
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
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
    /// The real factor `k` in `g(e/‖u‖)/‖u‖ = k·e`, from `|e|²` and `‖u‖²`.
    ///
    /// An `energy` of 1 gives the plain rule. RLS weighs errors as LMS does.
    #[inline]
    pub(crate) fn error_weight(self, a: f32, error_power: f32, energy: f32) -> f32 {
        match self {
            Self::Sa => 1.0 / (error_power * energy + f32::MIN_POSITIVE).sqrt(),
            Self::Lms | Self::Rls => 1.0 / energy,
            Self::Lclms => a * error_power / (energy + a * error_power) / energy,
            Self::Lclma => 1.0 / (energy / a + (error_power * energy).sqrt()),
        }
    }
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
