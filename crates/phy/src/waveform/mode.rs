//! The ladder of modes: each is a row of data.

use std::fmt;

use crate::coding::Modulation;

/// How a burst carries its payload. The receiver reads the mode from the burst.
///
/// The names past the first three give the constellation, and the code rate in percent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Mode {
    /// BPSK
    #[default]
    Standard,
    /// Spread BPSK, for low SNR
    Robust,
    /// QPSK at a higher code rate, for good channels
    Fast,
    /// QPSK at code rate 7/16
    #[cfg_attr(feature = "clap", value(name = "qpsk-44"))]
    #[serde(rename = "qpsk-44")]
    QpskR44,
    /// QPSK at code rate 3/4
    #[cfg_attr(feature = "clap", value(name = "qpsk-75"))]
    #[serde(rename = "qpsk-75")]
    QpskR75,
    /// QPSK at code rate 9/10
    #[cfg_attr(feature = "clap", value(name = "qpsk-90"))]
    #[serde(rename = "qpsk-90")]
    QpskR90,
    /// 8-QAM at code rate 7/10
    #[cfg_attr(feature = "clap", value(name = "qam8-70"))]
    #[serde(rename = "qam8-70")]
    Qam8R70,
    /// 8-QAM at code rate 4/5
    #[cfg_attr(feature = "clap", value(name = "qam8-80"))]
    #[serde(rename = "qam8-80")]
    Qam8R80,
    /// 16-QAM at code rate 3/4
    #[cfg_attr(feature = "clap", value(name = "qam16-75"))]
    #[serde(rename = "qam16-75")]
    Qam16R75,
    /// 16-QAM at code rate 7/8
    #[cfg_attr(feature = "clap", value(name = "qam16-88"))]
    #[serde(rename = "qam16-88")]
    Qam16R88,
    /// 64-QAM at code rate 5/7
    #[cfg_attr(feature = "clap", value(name = "qam64-71"))]
    #[serde(rename = "qam64-71")]
    Qam64R71,
    /// 64-QAM at code rate 5/6
    #[cfg_attr(feature = "clap", value(name = "qam64-83"))]
    #[serde(rename = "qam64-83")]
    Qam64R83,
    /// 256-QAM at code rate 5/7
    #[cfg_attr(feature = "clap", value(name = "qam256-71"))]
    #[serde(rename = "qam256-71")]
    Qam256R71,
    /// 256-QAM at code rate 4/5
    #[cfg_attr(feature = "clap", value(name = "qam256-80"))]
    #[serde(rename = "qam256-80")]
    Qam256R80,
    /// 256-QAM at code rate 9/10
    #[cfg_attr(feature = "clap", value(name = "qam256-90"))]
    #[serde(rename = "qam256-90")]
    Qam256R90,
}

/// What a mode fixes.
pub struct Scheme {
    mode: Mode,
    name: &'static str,
    pub modulation: Modulation,
    /// Parity bits over data bits, as a fraction.
    pub redundancy: (usize, usize),
    /// Consecutive symbols that carry the same bits.
    pub spreading: usize,
    /// A pilot goes ahead of every so many bits' symbols.
    pub bits_per_pilot: usize,
    /// The SNR from which most full bursts arrive on a single path.
    pub needed_snr_db: f32,
}

/// The trackers learn from uncoded decisions, so a rate is reached with the smallest constellation
/// that allows it. In the order of the modes' numbers in the header, which is the order of [`Mode`].
#[rustfmt::skip]
const SCHEMES: [Scheme; 15] = {
    use Modulation::*;
    [
        row(Mode::Standard,  "standard",  Bpsk,   (9, 7),  1, 24,  -2.9),
        row(Mode::Robust,    "robust",    Bpsk,   (2, 1),  4, 1,   -10.0),
        row(Mode::Fast,      "fast",      Qpsk,   (3, 5),  1, 48,  2.6),
        row(Mode::QpskR44,   "qpsk-44",   Qpsk,   (9, 7), 1, 64,  0.0),
        row(Mode::QpskR75,   "qpsk-75",   Qpsk,   (1, 3), 1, 64,  4.2),
        row(Mode::QpskR90,   "qpsk-90",   Qpsk,   (1, 9), 1, 64,  6.4),
        row(Mode::Qam8R70,   "qam8-70",   Qam8,   (3, 7), 1, 96,  7.3),
        row(Mode::Qam8R80,   "qam8-80",   Qam8,   (1, 4), 1, 96,  8.6),
        row(Mode::Qam16R75,  "qam16-75",  Qam16,  (1, 3), 1, 128, 10.3),
        row(Mode::Qam16R88,  "qam16-88",  Qam16,  (1, 7), 1, 128, 12.5),
        row(Mode::Qam64R71,  "qam64-71",  Qam64,  (2, 5), 1, 192, 15.2),
        row(Mode::Qam64R83,  "qam64-83",  Qam64,  (1, 5), 1, 192, 17.3),
        row(Mode::Qam256R71, "qam256-71", Qam256, (2, 5), 1, 256, 20.1),
        row(Mode::Qam256R80, "qam256-80", Qam256, (1, 4), 1, 256, 22.2),
        row(Mode::Qam256R90, "qam256-90", Qam256, (1, 9), 1, 256, 24.6),
    ]
};

const fn row(
    mode: Mode,
    name: &'static str,
    modulation: Modulation,
    redundancy: (usize, usize),
    spreading: usize,
    bits_per_pilot: usize,
    needed_snr_db: f32,
) -> Scheme {
    Scheme {
        mode,
        name,
        modulation,
        redundancy,
        spreading,
        bits_per_pilot,
        needed_snr_db,
    }
}

impl Mode {
    /// Every mode, from the slowest to the fastest.
    pub const LADDER: &[Self] = &[
        Self::Robust,
        Self::Standard,
        Self::QpskR44,
        Self::Fast,
        Self::QpskR75,
        Self::QpskR90,
        Self::Qam8R70,
        Self::Qam8R80,
        Self::Qam16R75,
        Self::Qam16R88,
        Self::Qam64R71,
        Self::Qam64R83,
        Self::Qam256R71,
        Self::Qam256R80,
        Self::Qam256R90,
    ];

    /// The payload bytes in a burst that suit this mode. `Robust`, `Standard` and `Fast` keep to
    /// [`MAX_BURST_BYTES`](crate::waveform::MAX_BURST_BYTES), which every release receives.
    pub fn burst_bytes(self) -> usize {
        if self.is_in_version_1() {
            super::packet::MAX_BURST_BYTES
        } else {
            4096
        }
    }

    /// The most payload bytes in a burst of this mode.
    pub fn max_burst_bytes(self) -> usize {
        if self.is_spread() {
            super::packet::MAX_BURST_BYTES
        } else {
            8192
        }
    }

    /// The SNR, in a band as wide as the symbol rate, from which most arrive on a single path.
    #[doc(hidden)]
    pub fn needed_snr_db(self) -> f32 {
        self.scheme().needed_snr_db
    }

    /// How far the mean power of a full burst lies below that of `standard` at the same level,
    /// which leaves room for QAM's peaks.
    #[doc(hidden)]
    pub fn back_off_db(self) -> f32 {
        match self.scheme().modulation {
            Modulation::Bpsk | Modulation::Qpsk => 0.0,
            Modulation::Qam16 => 1.6,
            Modulation::Qam8 | Modulation::Qam64 | Modulation::Qam256 => 1.9,
        }
    }

    #[doc(hidden)]
    pub fn code_rate(self) -> f32 {
        let (parity, data) = self.scheme().redundancy;
        data as f32 / (parity + data) as f32
    }

    #[doc(hidden)]
    pub fn scheme(self) -> &'static Scheme {
        &SCHEMES[self as usize]
    }

    /// A spread mode has the long header.
    pub(crate) fn is_spread(self) -> bool {
        self.scheme().spreading > 1
    }

    pub(super) fn is_in_version_1(self) -> bool {
        self as usize <= Self::Fast as usize
    }

    pub(super) fn numbered(number: usize) -> Option<Self> {
        SCHEMES.get(number).map(|scheme| scheme.mode)
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.scheme().name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mode_has_one_row_and_one_name() {
        assert_eq!(Mode::LADDER.len(), SCHEMES.len());
        for &mode in Mode::LADDER {
            let name = mode.to_string();
            assert_eq!(Mode::numbered(mode as usize), Some(mode));
            #[cfg(feature = "clap")]
            assert_eq!(clap::ValueEnum::from_str(&name, false), Ok(mode));
            assert_eq!(serde_json::to_value(mode).unwrap(), name);
        }
    }

    #[test]
    fn the_rungs_above_standard_are_at_most_3_db_apart() {
        for [slower, faster] in Mode::LADDER[1..].array_windows() {
            let step_db = faster.needed_snr_db() - slower.needed_snr_db();
            assert!((0.5..=3.0).contains(&step_db), "{faster}");
        }
    }
}
