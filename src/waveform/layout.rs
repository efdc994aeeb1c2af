//! The layout word: format version, mode and payload length.

use num_complex::Complex32;

use super::{Mode, PREAMBLE_SYMBOLS, Slot, Stream};
use crate::coding::{WordCode, sign_of};

const VERSION: u16 = 1;
const MODES: [Mode; 3] = [Mode::Standard, Mode::Robust, Mode::Fast];

/// All that the shape of a burst depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Layout {
    pub mode: Mode,
    /// 1 to [`MAX_BURST_BYTES`](super::MAX_BURST_BYTES).
    pub payload_len: usize,
}

impl Layout {
    /// 3 bits of version, 3 of mode and 10 of length.
    pub(super) fn word(self) -> u16 {
        VERSION << 13 | (self.mode as u16) << 10 | (self.payload_len - 1) as u16
    }

    /// `None` for a version or mode that is not this release's.
    pub(crate) fn from_word(word: u16) -> Option<Self> {
        let mode = *MODES.get(usize::from(word >> 10 & 7))?;
        (word >> 13 == VERSION).then_some(Self {
            mode,
            payload_len: usize::from(word & 1023) + 1,
        })
    }

    fn word_symbols(self) -> usize {
        if self.mode == Mode::Robust {
            LayoutCode::LONG
        } else {
            LayoutCode::SHORT
        }
    }

    /// The symbols of the whole burst.
    pub(crate) fn symbol_count(self) -> usize {
        PREAMBLE_SYMBOLS + self.word_symbols() + super::Body::symbol_count(self)
    }
}

/// The layout word's code. A robust burst sends a long code word and the others send its start, so
/// a receiver that does not know the mode reads the start, and goes on if that is not enough.
#[derive(Clone)]
pub(crate) struct LayoutCode {
    code: WordCode,
    signs: Vec<f32>,
}

impl LayoutCode {
    pub(crate) const SHORT: usize = 160;
    pub(crate) const LONG: usize = 1536;
    /// Past the short form, one symbol in this many is a pilot.
    const PILOT_PERIOD: usize = 2;

    pub(crate) fn new() -> Self {
        let mut sequence = Stream::LayoutWord.start();
        let (masks, signs) = (0..Self::LONG)
            .map(|k| {
                let (mask, sign) = (sequence.below(1 << 16) as u16, sign_of(sequence.bit()));
                (
                    if k >= Self::SHORT && k % Self::PILOT_PERIOD == 0 {
                        0
                    } else {
                        mask
                    },
                    sign,
                )
            })
            .unzip();
        Self {
            code: WordCode { masks },
            signs,
        }
    }

    pub(crate) fn code(&self) -> &WordCode {
        &self.code
    }

    pub(crate) fn symbols(&self, layout: Layout) -> impl Iterator<Item = Complex32> {
        let coded = self.code.encode(layout.word()).take(layout.word_symbols());
        coded
            .zip(&self.signs)
            .map(|(bit, sign)| Complex32::from(sign * sign_of(bit)))
    }

    /// What each symbol of the long form carries, for a receiver that has yet to read it.
    pub(crate) fn slots(&self) -> impl Iterator<Item = Slot> {
        (self.code.masks.iter().zip(&self.signs).enumerate()).map(
            |(bit, (&mask, &sign))| match mask {
                0 => Slot::Known(sign.into()),
                _ => Slot::Bpsk { bit, sign },
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_word_is_one_layout_or_none() {
        let layouts = (0..=u16::MAX).filter_map(|word| Some((word, Layout::from_word(word)?)));
        assert_eq!(
            layouts
                .inspect(|(word, layout)| assert_eq!(layout.word(), *word))
                .count(),
            3 * 1024
        );
    }

    #[test]
    fn short_code_words_differ_in_30_percent_of_their_bits() {
        let code = LayoutCode::new();
        let weight = |word| {
            code.code
                .encode(word)
                .take(LayoutCode::SHORT)
                .filter(|&bit| bit)
                .count()
        };
        assert!((1..=u16::MAX).map(weight).min().unwrap() >= 48);
    }
}
