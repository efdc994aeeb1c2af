//! What the receiver reports of one packet.

use crate::janus::{Baseline, Cargo};

/// A packet that was found, whether or not it could be read.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Detection {
    /// The strongest arrival of its first preamble chip, from the start of the stream.
    pub time_s: f64,
    /// To the end of its last chip, or to where it was cut short.
    pub duration_s: f64,
    /// The most likely bytes. See [`has_baseline`](Self::has_baseline).
    pub baseline: Baseline,
    /// Whether the baseline passed its checks.
    pub has_baseline: bool,
    /// What the baseline announces.
    pub cargo: Cargo,
    /// If that is unknown: the length of the cargo that followed, judged by how long its chips lasted.
    pub unread_bytes: Option<usize>,
    /// The user's bytes, if there are any and they did not fail.
    pub payload: Option<Vec<u8>>,
    pub failure: Option<Failure>,
    /// Whether the signal or the recording ended before the packet. A checksum may hold even so.
    pub cut_short: bool,
    /// The decoder's probability that the last block that it read is right, checksums aside.
    pub confidence: f32,
    /// Signal power over the noise power in 4 kHz, for the mean hydrophone.
    pub snr_db: f32,
    /// Closing speed, which includes the difference of the two clocks.
    pub doppler_mps: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    #[error("the baseline could not be decoded")]
    Baseline,
    #[error("the cargo could not be decoded")]
    Cargo,
    #[error("the cargo's checksum fails, but would hold by the other convention: see --checksums")]
    OtherChecksum,
    #[error("the cargo's length leaves no room for data and a checksum")]
    Malformed,
    #[error("the packet is cut short")]
    CutShort,
}

impl Failure {
    /// Its name in JSON and CSV.
    pub fn name(self) -> &'static str {
        match self {
            Self::Baseline => "baseline",
            Self::Cargo | Self::OtherChecksum => "cargo",
            Self::Malformed => "malformed",
            Self::CutShort => "cut_short",
        }
    }
}

impl Detection {
    pub fn is_ok(&self) -> bool {
        self.failure.is_none()
    }

    /// Whether this only repeats a packet that was still arriving when it began: it is a late echo,
    /// or a stretch of cargo that hops as a preamble does.
    pub(super) fn repeats(&self, earlier: &Self) -> bool {
        let adds_nothing = !self.is_ok() || self.payload == earlier.payload && earlier.is_ok();
        self.time_s < earlier.time_s + earlier.duration_s
            && (!self.has_baseline || self.baseline == earlier.baseline && adds_nothing)
    }
}
