//! The modes: each is a row of data.

use std::fmt;

use super::format::FORMATS;
use super::header::{
    DEEP_HEADER, DISTANT_HEADER, FADING_HEADER, LONG_HEADER, SHORT_HEADER, TINY_HEADER,
};
use super::packet::MAX_BURST_BYTES;
use super::preamble::{LEADING_CHIRPS, Opening};
use crate::coding::Modulation;

/// How a burst carries its payload. The receiver reads the mode from the burst.
///
/// A name with a number gives the constellation, and the code rate in percent.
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
    /// For a few bytes at a good SNR, in the least air time
    Short,
    /// For water that fades within a burst, as under a light wind
    Choppy,
    /// For water that fades fast, as under a strong wind or on an open coast
    Rough,
    /// For the fastest fading, or for rough water at a low SNR
    Storm,
    /// For an SNR too low for `standard`, at over twice the rate of `robust`
    Faint,
    /// For an SNR too low for `robust`, or for a weak signal in rough water
    Distant,
    /// For the lowest SNR: 6 dB below `robust`
    Whisper,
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
    /// So many pilots go ahead of every so many bits' symbols.
    pub pilots: (usize, usize),
    pub shape: Shape,
    /// The SNR from which most full bursts arrive on a single path.
    needed_snr_db: f32,
    /// The spread factor from which no SNR is enough.
    max_spread_factor: f32,
}

/// The segments of a mode's bursts, and their sizes.
#[derive(Clone, Copy)]
pub struct Shape {
    pub leading_chirps: usize,
    pub opening: Opening,
    pub header_symbols: usize,
    /// A longer frame is cut into several code words, which are decoded as they arrive.
    pub max_data_columns: usize,
    /// The payload that suits the mode, and the largest.
    bytes: (usize, usize),
}

/// In the order of [`Mode`], from which the modes' numbers in the header follow. In steady water the
/// trackers learn from uncoded decisions, so a rate is reached with the smallest constellation that
/// allows it. In fading water they learn from pilots, so there are many.
#[rustfmt::skip]
const SCHEMES: [Scheme; 22] = {
    use Modulation::*;
    const ONE: usize = usize::MAX;
    const fn shape(leading_chirps: usize, opening: Opening, header_symbols: usize, max_data_columns: usize, bytes: (usize, usize)) -> Shape {
        Shape { leading_chirps, opening, header_symbols, max_data_columns, bytes }
    }
    const FIRST: Shape   = shape(0,              Opening::Full,  SHORT_HEADER,  ONE, (MAX_BURST_BYTES, 8192));
    const SPREAD: Shape  = shape(0,              Opening::Full,  LONG_HEADER,   ONE, (MAX_BURST_BYTES, MAX_BURST_BYTES));
    const LONG: Shape    = shape(0,              Opening::Full,  SHORT_HEADER,  ONE, (4096, 8192));
    const SHORT: Shape   = shape(0,              Opening::Short, TINY_HEADER,   ONE, (64, 256));
    const CHOPPY: Shape  = shape(0,              Opening::Full,  FADING_HEADER, 352, (2048, 8192));
    const ROUGH: Shape   = shape(0,              Opening::Full,  FADING_HEADER, 264, (2048, 8192));
    const STORM: Shape   = shape(0,              Opening::Full,  FADING_HEADER, 132, (1024, 4096));
    const FAINT: Shape   = shape(0,              Opening::Full,  FADING_HEADER, 264, (512, 2048));
    const DISTANT: Shape = shape(5,              Opening::Full,  DISTANT_HEADER, 32,  (32, 128));
    const WHISPER: Shape = shape(LEADING_CHIRPS, Opening::Full,  DEEP_HEADER,   32,  (32, 128));
    macro_rules! rows {
        ($($mode:ident $name:literal $modulation:ident $redundancy:tt $spreading:literal $pilots:tt $shape:ident $snr:literal $factor:literal;)+) => {
            [$(Scheme {
                mode: Mode::$mode, name: $name, modulation: $modulation, redundancy: $redundancy, spreading: $spreading,
                pilots: $pilots, shape: $shape, needed_snr_db: $snr, max_spread_factor: $factor,
            }),+]
        };
    }
    rows! {
    //  mode      name        symbols parity  spreading, pilots  shape   SNR   spread factor
        Standard  "standard"  Bpsk    (9, 7)  1   (1, 24)        FIRST   -2.9  0.004;
        Robust    "robust"    Bpsk    (2, 1)  4   (1, 1)         SPREAD  -10.0 0.02;
        Fast      "fast"      Qpsk    (3, 5)  1   (1, 48)        FIRST   2.6   0.002;
        QpskR44   "qpsk-44"   Qpsk    (9, 7)  1   (1, 64)        LONG    0.0   0.002;
        QpskR75   "qpsk-75"   Qpsk    (1, 3)  1   (1, 64)        LONG    4.2   0.002;
        QpskR90   "qpsk-90"   Qpsk    (1, 9)  1   (1, 64)        LONG    6.4   0.002;
        Qam8R70   "qam8-70"   Qam8    (3, 7)  1   (1, 96)        LONG    7.3   0.002;
        Qam8R80   "qam8-80"   Qam8    (1, 4)  1   (1, 96)        LONG    8.6   0.002;
        Qam16R75  "qam16-75"  Qam16   (1, 3)  1   (1, 128)       LONG    10.3  0.002;
        Qam16R88  "qam16-88"  Qam16   (1, 7)  1   (1, 128)       LONG    12.5  0.002;
        Qam64R71  "qam64-71"  Qam64   (2, 5)  1   (1, 192)       LONG    15.2  0.002;
        Qam64R83  "qam64-83"  Qam64   (1, 5)  1   (1, 192)       LONG    17.3  0.002;
        Qam256R71 "qam256-71" Qam256  (2, 5)  1   (1, 256)       LONG    20.1  0.002;
        Qam256R80 "qam256-80" Qam256  (1, 4)  1   (1, 256)       LONG    22.2  0.002;
        Qam256R90 "qam256-90" Qam256  (1, 9)  1   (1, 256)       LONG    24.6  0.002;
        Short     "short"     Qpsk    (1, 1)  1   (1, 8)         SHORT   1.0   0.003;
        Choppy    "choppy"    Qpsk    (4, 5)  1   (1, 8)         CHOPPY  1.4   0.0052;
        Rough     "rough"     Qpsk    (7, 5)  1   (1, 4)         ROUGH   -0.1  0.016;
        Storm     "storm"     Qpsk    (4, 1)  1   (1, 4)         STORM   -3.9  0.02;
        Faint     "faint"     Bpsk    (9, 2)  1   (1, 7)         FAINT   -7.4  0.012;
        Distant   "distant"   Bpsk    (3, 1)  9   (4, 1)         DISTANT -14.8 0.015;
        Whisper   "whisper"   Bpsk    (3, 1)  16  (5, 1)         WHISPER -16.6 0.008;
    }
};

/// What is not known of a fading channel acts as noise. By a fit to what the modes need, the fraction
/// of the signal's amplitude that is left is 1 less the root of the spread factor over this.
const OVERSPREAD: f32 = 0.04;

impl Mode {
    /// Every mode, from the slowest to the fastest in a burst of its usual size.
    #[doc(hidden)]
    pub const ALL: &[Self] = &[
        Self::Whisper,
        Self::Distant,
        Self::Robust,
        Self::Faint,
        Self::Storm,
        Self::Short,
        Self::Standard,
        Self::Rough,
        Self::Choppy,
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

    /// The modes of format versions 1 and 2, from the slowest to the fastest. Each needs more SNR
    /// than the one before it.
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
        self.scheme().shape.bytes.0
    }

    /// The most payload bytes in a burst of this mode.
    pub fn max_burst_bytes(self) -> usize {
        self.scheme().shape.bytes.1
    }

    /// The oldest format version that has this mode. A station must know it to receive the mode.
    #[doc(hidden)]
    pub fn version(self) -> u8 {
        let format = FORMATS.iter().find(|format| format.carries(self));
        format.expect("every mode has a format").version
    }

    /// The SNR, in a band as wide as the symbol rate, from which most arrive on a single path.
    #[doc(hidden)]
    pub fn needed_snr_db(self) -> f32 {
        self.scheme().needed_snr_db
    }

    /// The same in water that fades. `None` if the mode fails there at any SNR.
    ///
    /// The spread factor is `Σ σ·√P` over the channel's symbol-spaced taps, with `P` a tap's share of
    /// the power and `σ` its rms Doppler spread over the symbol rate; far taps count more.
    /// A burst's
    /// [`Quality`](crate::receive::Quality) has it. Unlike the product of the Doppler and delay
    /// spreads, it does not count the empty delays between arrivals.
    #[doc(hidden)]
    pub fn needed_snr_db_in(self, spread_factor: f32) -> Option<f32> {
        let loss_db = -20.0 * (1.0 - (spread_factor / OVERSPREAD).sqrt()).log10();
        (spread_factor < self.scheme().max_spread_factor).then(|| self.needed_snr_db() + loss_db)
    }

    /// Whether modes with few pilots work in water of this spread factor.
    #[doc(hidden)]
    pub fn is_gentle(spread_factor: f32) -> bool {
        Self::Fast.needed_snr_db_in(spread_factor).is_some()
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

    /// Whether there are enough pilots to follow rough water on them alone.
    #[doc(hidden)]
    pub fn has_dense_pilots(self) -> bool {
        self.pilot_fraction() > 0.1
    }

    /// Of the symbols in a code word.
    pub(crate) fn pilot_fraction(self) -> f32 {
        let scheme = self.scheme();
        let data = scheme.pilots.1 / scheme.modulation.bits() * scheme.spreading;
        scheme.pilots.0 as f32 / (scheme.pilots.0 + data) as f32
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
        assert_eq!(Mode::ALL.len(), SCHEMES.len());
        for &mode in Mode::ALL {
            let name = mode.to_string();
            assert_eq!(Mode::numbered(mode as usize), Some(mode));
            #[cfg(feature = "clap")]
            assert_eq!(clap::ValueEnum::from_str(&name, false), Ok(mode));
            assert_eq!(serde_json::to_value(mode).unwrap(), name);
        }
    }

    #[test]
    fn the_modes_are_listed_by_rate() {
        let rate = |mode: Mode| {
            let layout = super::super::Layout::new(mode, mode.burst_bytes());
            mode.burst_bytes() as f32 / layout.symbol_count() as f32
        };
        assert!(Mode::ALL.is_sorted_by_key(|&mode| rate(mode)));
        let released = Mode::ALL.iter().filter(|mode| mode.version() < 3);
        assert!(released.eq(Mode::LADDER));
    }

    #[test]
    fn the_rungs_above_standard_are_at_most_3_db_apart() {
        for [slower, faster] in Mode::LADDER[1..].array_windows() {
            let step_db = faster.needed_snr_db() - slower.needed_snr_db();
            assert!((0.5..=3.0).contains(&step_db), "{faster}");
        }
    }
}
