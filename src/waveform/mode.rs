//! The three trades of rate against SNR.

use std::fmt;

/// How a burst carries its payload. The receiver reads the mode from the burst.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    clap::ValueEnum,
    serde::Serialize,
    serde::Deserialize,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Mode {
    /// BPSK
    #[default]
    Standard,
    /// Spread BPSK, for low SNR
    Robust,
    /// QPSK at a higher code rate, for good channels
    Fast,
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Standard => "standard",
            Self::Robust => "robust",
            Self::Fast => "fast",
        })
    }
}
