//! Adaptive equalizers.

/// The tap update.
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
