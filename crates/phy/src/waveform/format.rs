//! The format versions. Each is a row of data: how it spells the header's word, and frames a packet.

use super::frame::Framing;
use super::mode::Mode;

/// The header's word has the version in its top 3 bits, and mode and size in these.
const FIELD_BITS: u32 = 13;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Format {
    pub version: u8,
    /// The modes that it carries, by their places in the table of modes. The word counts from the first.
    modes: std::ops::Range<usize>,
    size_bits: u32,
    /// Sizes run like a floating-point number with so many bits of mantissa, which bounds the
    /// padding. With `None` each size has its own code.
    mantissa_bits: Option<u32>,
    pub framing: Framing,
    /// With fewer parity columns, a short frame's code would be full of short cycles.
    pub min_parity_columns: usize,
}

#[rustfmt::skip]
pub(super) static FORMATS: [Format; 3] = [
    Format { version: 1, modes: 0..3,   size_bits: 10, mantissa_bits: None,    framing: Framing::Exact,   min_parity_columns: 0 },
    Format { version: 2, modes: 0..15,  size_bits: 8,  mantissa_bits: Some(5), framing: Framing::Padded,  min_parity_columns: 8 },
    Format { version: 3, modes: 15..22, size_bits: 9,  mantissa_bits: Some(6), framing: Framing::Compact, min_parity_columns: 8 },
];

impl Format {
    pub(super) fn carries(&self, mode: Mode) -> bool {
        self.modes.contains(&(mode as usize))
    }

    /// The bytes that a size code stands for.
    pub(super) fn size(&self, code: u16) -> usize {
        let code = usize::from(code);
        let Some(bits) = self.mantissa_bits else {
            return code + 1;
        };
        match (code >> bits, code % (1 << bits)) {
            (0, mantissa) => 2 * (mantissa + 1),
            (exponent, mantissa) => (mantissa + (1 << bits) + 1) << exponent,
        }
    }

    /// The code of the least size that holds `bytes`, if any does.
    pub(super) fn size_code(&self, bytes: usize) -> Option<u16> {
        (0..1 << self.size_bits).find(|&code| self.size(code) >= bytes)
    }

    pub(super) fn word(&self, mode: Mode, size_code: u16) -> u16 {
        let number = (mode as usize - self.modes.start) as u16;
        u16::from(self.version) << FIELD_BITS | number << self.size_bits | size_code
    }

    /// The format, mode and size code in a word, if this release knows the first two.
    pub(super) fn parse(word: u16) -> Option<(&'static Self, Mode, u16)> {
        let (version, fields) = (word >> FIELD_BITS, word % (1 << FIELD_BITS));
        let format = (FORMATS.iter()).find(|format| u16::from(format.version) == version)?;
        let mode = Mode::numbered(format.modes.start + usize::from(fields >> format.size_bits))?;
        let size_code = fields % (1 << format.size_bits);
        format.carries(mode).then_some((format, mode, size_code))
    }
}
