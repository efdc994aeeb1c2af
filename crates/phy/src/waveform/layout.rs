//! The segments of a burst, and the 16-bit word that tells a receiver of them.

use std::ops::Range;

use super::format::{FORMATS, Format};
use super::frame::MacHeader;
use super::mode::Mode;
use super::packet::Packet;
use super::preamble::CHIRP_SYMBOLS;
use crate::coding::CIRCULANT;

/// One part of a burst.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Segment {
    /// One of the chirps that a very weak burst sends ahead of its preamble.
    LeadingChirp,
    Preamble,
    Header,
    /// One LDPC code word with its pilots, by its number in the burst.
    Codeword(usize),
}

/// All that the shape of a burst depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    pub mode: Mode,
    format: &'static Format,
    size_code: u16,
}

impl Layout {
    /// The format versions that this release knows.
    pub(crate) const VERSIONS: Range<u16> = 1..FORMATS.len() as u16 + 1;

    /// For a whole message of `payload_len` bytes whose id is [`Packet::id_of`] it. The length must
    /// be within the mode's limit.
    pub fn new(mode: Mode, payload_len: usize) -> Self {
        Self::fitting(mode, payload_len, MacHeader::Compact)
    }

    /// For any other packet, such as a piece of a message. In version 3 it takes 10 bytes more.
    pub fn for_piece(mode: Mode, payload_len: usize) -> Self {
        Self::fitting(mode, payload_len, MacHeader::Full)
    }

    pub fn of(mode: Mode, packet: &Packet) -> Self {
        Self::fitting(mode, packet.payload.len(), MacHeader::of(packet))
    }

    /// In the oldest version that can carry it.
    fn fitting(mode: Mode, payload_len: usize, header: MacHeader) -> Self {
        let mut formats = FORMATS.iter().filter(|format| format.carries(mode));
        let fitted = formats.find_map(|format| {
            Some(Self {
                mode,
                format,
                size_code: format.size_code(format.framing.counted(payload_len, header))?,
            })
        });
        fitted.expect("the payload is within the mode's limit")
    }

    /// Those of the modes that lead with a train of chirps.
    pub(crate) fn with_leaders() -> impl Iterator<Item = Self> {
        let modes = Mode::ALL
            .iter()
            .filter(|mode| mode.scheme().shape.leading_chirps > 0);
        modes.flat_map(|&mode| {
            let (least, most) = (
                Self::new(mode, 1),
                Self::for_piece(mode, mode.max_burst_bytes()),
            );
            (least.size_code..=most.size_code).map(move |size_code| Self { size_code, ..least })
        })
    }

    pub fn version(self) -> u8 {
        self.format.version
    }

    pub fn word(self) -> u16 {
        self.format.word(self.mode, self.size_code)
    }

    /// `None` for a version, mode or size that this release does not send.
    pub(crate) fn from_word(word: u16) -> Option<Self> {
        let (format, mode, size_code) = Format::parse(word)?;
        let layout = Self {
            mode,
            format,
            size_code,
        };
        let [least, most] = [
            Self::new(mode, 1),
            Self::for_piece(mode, mode.max_burst_bytes()),
        ];
        let is_in_older = FORMATS.iter().any(|older| {
            older.version < format.version
                && older.carries(mode)
                && older.size_code(format.size(size_code)).is_some()
        });
        let order = |layout: Self| (layout.version(), layout.size_code);
        (!is_in_older && (order(least)..=order(most)).contains(&order(layout))).then_some(layout)
    }

    pub(super) fn format(self) -> &'static Format {
        self.format
    }

    /// The bytes under the code.
    pub(super) fn frame_len(self) -> usize {
        (self.format.framing).frame_len(self.format.size(self.size_code))
    }

    /// With more padding, a smaller size would have been chosen.
    pub(super) fn max_padding(self) -> usize {
        let smaller = self.size_code.checked_sub(1);
        self.format.size(self.size_code) - smaller.map_or(0, |code| self.format.size(code)) - 1
    }

    fn frame_columns(self) -> usize {
        (8 * self.frame_len()).div_ceil(CIRCULANT)
    }

    /// The code words that share the frame equally.
    pub(crate) fn codewords(self) -> usize {
        (self.frame_columns()).div_ceil(self.mode.scheme().shape.max_data_columns)
    }

    /// The data and parity columns of each code word. Their bits fill whole symbols.
    pub(super) fn columns(self) -> (usize, usize) {
        let scheme = self.mode.scheme();
        let data = self.frame_columns().div_ceil(self.codewords());
        let mut parity = (data * scheme.redundancy.0)
            .div_ceil(scheme.redundancy.1)
            .max(self.format.min_parity_columns);
        while !((data + parity) * CIRCULANT).is_multiple_of(scheme.modulation.bits()) {
            parity += 1;
        }
        (data, parity)
    }

    /// In the order sent.
    pub fn segments(self) -> impl Iterator<Item = Segment> {
        std::iter::repeat_n(
            Segment::LeadingChirp,
            self.mode.scheme().shape.leading_chirps,
        )
        .chain([Segment::Preamble, Segment::Header])
        .chain((0..self.codewords()).map(Segment::Codeword))
    }

    /// The symbols in a segment.
    pub fn len_of(self, segment: Segment) -> usize {
        let scheme = self.mode.scheme();
        match segment {
            Segment::LeadingChirp => CHIRP_SYMBOLS,
            Segment::Preamble => scheme.shape.opening.symbols(),
            Segment::Header => scheme.shape.header_symbols,
            Segment::Codeword(_) => {
                let ((data, parity), (pilots, run_bits)) = (self.columns(), scheme.pilots);
                let bits = (data + parity) * CIRCULANT;
                bits / scheme.modulation.bits() * scheme.spreading
                    + pilots * bits.div_ceil(run_bits)
            }
        }
    }

    /// The symbols of the whole burst.
    pub fn symbol_count(self) -> usize {
        self.segments().map(|segment| self.len_of(segment)).sum()
    }

    /// The symbols ahead of the preamble.
    pub(crate) fn leading_symbols(self) -> usize {
        self.mode.scheme().shape.leading_chirps * CHIRP_SYMBOLS
    }

    /// The symbols of a code word. The receiver counts from the preamble's first, as this does.
    pub(crate) fn codeword_span(self, number: usize) -> Range<usize> {
        let len = self.len_of(Segment::Codeword(number));
        let start = self.len_of(Segment::Preamble) + self.len_of(Segment::Header) + number * len;
        start..start + len
    }

    /// The symbols of all code words, counted likewise.
    pub(crate) fn body_span(self) -> Range<usize> {
        self.codeword_span(0).start..self.codeword_span(self.codewords() - 1).end
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_words_in_use_are_those_of_the_layouts_that_are_sent() {
        let mut sent = std::collections::BTreeSet::new();
        for &mode in Mode::ALL {
            for len in 1..=mode.max_burst_bytes() {
                for layout in [Layout::new(mode, len), Layout::for_piece(mode, len)] {
                    assert!(layout.max_padding() <= 1 + len / 32);
                    sent.insert(layout.word());
                }
            }
        }
        let read = (0..=u16::MAX).filter_map(Layout::from_word);
        assert!(read.map(Layout::word).eq(sent));
    }

    #[test]
    fn ten_bytes_take_a_fifth_of_a_second_and_thirty_a_quarter() {
        let seconds = |len| Layout::new(Mode::Short, len).symbol_count() as f64 / 4000.0;
        assert!(seconds(10) <= 0.2 && seconds(30) <= 0.25);
    }
}
