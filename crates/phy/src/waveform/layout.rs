//! The size of each part of a burst, and the 16-bit word that tells a receiver of it.

use super::mode::Mode;
use super::packet::{MAX_BURST_BYTES, Packet};
use super::preamble::PREAMBLE_SYMBOLS;
use crate::coding::CIRCULANT;

/// The header's symbols in most modes, and in a spread one.
pub const SHORT_HEADER: usize = 160;
pub const LONG_HEADER: usize = 1536;
/// With fewer parity columns, a short frame's code would be full of short cycles.
const MIN_PARITY_COLUMNS: usize = 8;

/// All that the shape of a burst depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    pub mode: Mode,
    /// The payload's bytes in version 1. Version 2 pads the payload to one of 256 sizes.
    pub capacity: usize,
}

impl Layout {
    /// The format versions that this release knows.
    pub(crate) const VERSIONS: std::ops::Range<u16> = 1..3;

    /// The oldest version that can carry `payload_len` bytes, which must be within the mode's limit.
    pub fn new(mode: Mode, payload_len: usize) -> Self {
        let exact = Self {
            mode,
            capacity: payload_len,
        };
        if exact.is_version_1() {
            return exact;
        }
        Self {
            mode,
            capacity: capacity_of(size_code(payload_len)),
        }
    }

    pub(super) fn is_version_1(self) -> bool {
        self.mode.is_in_version_1() && self.capacity <= MAX_BURST_BYTES
    }

    /// 3 bits of version. Then 3 of mode and 10 of length in version 1, and 5 and 8 in version 2.
    pub fn word(self) -> u16 {
        if self.is_version_1() {
            1 << 13 | (self.mode as u16) << 10 | (self.capacity - 1) as u16
        } else {
            2 << 13 | (self.mode as u16) << 8 | u16::from(size_code(self.capacity))
        }
    }

    /// `None` for a version, mode or size that is not this release's.
    pub(crate) fn from_word(word: u16) -> Option<Self> {
        let (number, capacity) = match word >> 13 {
            1 => (word >> 10 & 7, usize::from(word & 1023) + 1),
            2 => (word >> 8 & 31, capacity_of(word as u8)),
            _ => return None,
        };
        let mode = Mode::numbered(number.into())?;
        let layout = Self { mode, capacity };
        (capacity <= mode.max_burst_bytes() && layout.word() == word).then_some(layout)
    }

    pub(crate) fn header_symbols(self) -> usize {
        if self.mode.is_spread() {
            LONG_HEADER
        } else {
            SHORT_HEADER
        }
    }

    /// The bytes under the code. Version 2 starts them with a count of the padding.
    pub(super) fn frame_len(self) -> usize {
        Packet::frame_len(self.capacity) + usize::from(!self.is_version_1())
    }

    /// The code's data and parity columns. Their bits fill whole symbols.
    pub(super) fn columns(self) -> (usize, usize) {
        let scheme = self.mode.scheme();
        let data = (8 * self.frame_len()).div_ceil(CIRCULANT);
        let mut parity = (data * scheme.redundancy.0).div_ceil(scheme.redundancy.1);
        if !self.is_version_1() {
            parity = parity.max(MIN_PARITY_COLUMNS);
        }
        while !((data + parity) * CIRCULANT).is_multiple_of(scheme.modulation.bits()) {
            parity += 1;
        }
        (data, parity)
    }

    /// The symbols of the whole burst.
    pub fn symbol_count(self) -> usize {
        let (scheme, (data, parity)) = (self.mode.scheme(), self.columns());
        let bits = (data + parity) * CIRCULANT;
        let body = bits / scheme.modulation.bits() * scheme.spreading
            + bits.div_ceil(scheme.bits_per_pilot);
        PREAMBLE_SYMBOLS + self.header_symbols() + body
    }
}

/// Sizes run from 2 to 8192 bytes like a floating-point number, so padding costs at most 3 %.
fn capacity_of(code: u8) -> usize {
    match (code >> 5, usize::from(code & 31)) {
        (0, mantissa) => 2 * (mantissa + 1),
        (exponent, mantissa) => (mantissa + 33) << exponent,
    }
}

/// The least size that holds `bytes`.
fn size_code(bytes: usize) -> u8 {
    (0..u8::MAX)
        .find(|&code| capacity_of(code) >= bytes)
        .unwrap_or(u8::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_words_in_use_are_those_of_the_layouts_that_are_sent() {
        let mut sent = std::collections::BTreeSet::new();
        for &mode in Mode::LADDER {
            for len in 1..=mode.max_burst_bytes() {
                let layout = Layout::new(mode, len);
                assert!((len..=len + 1 + len / 32).contains(&layout.capacity));
                assert_eq!(Layout::from_word(layout.word()), Some(layout));
                sent.insert(layout.word());
            }
        }
        let read = (0..=u16::MAX).filter(|&word| Layout::from_word(word).is_some());
        assert!(read.eq(sent));
    }
}
