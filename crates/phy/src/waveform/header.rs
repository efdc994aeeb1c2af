//! The header: the layout's word, coded and scrambled.

use num_complex::Complex32;

use super::layout::{Layout, Segment};
use super::prbs::Prbs;
use super::slot::Slot;
use crate::coding::{WordCode, sign_of};

/// The header's lengths in symbols, from that of the shortest bursts to that of the weakest.
pub const TINY_HEADER: usize = 64;
pub const SHORT_HEADER: usize = 160;
pub const FADING_HEADER: usize = 384;
pub const LONG_HEADER: usize = 1536;
pub const DISTANT_HEADER: usize = 3072;
pub const DEEP_HEADER: usize = 4096;
/// Past the short form, one symbol in this many is a pilot.
const PILOT_PERIOD: usize = 2;

/// Every header is the start of one long code word. A receiver that does not know the mode reads a
/// short start, and goes on if that is not enough.
#[derive(Clone)]
pub struct HeaderCode {
    code: WordCode,
    signs: Vec<f32>,
}

impl HeaderCode {
    pub fn new() -> Self {
        let mut sequence = Prbs::Header.start();
        let (masks, signs) = (0..DEEP_HEADER)
            .map(|k| {
                let (mask, sign) = (sequence.below(1 << 16) as u16, sign_of(sequence.bit()));
                let is_pilot = k >= SHORT_HEADER && k % PILOT_PERIOD == 0;
                (if is_pilot { 0 } else { mask }, sign)
            })
            .unzip();
        Self {
            code: WordCode { masks },
            signs,
        }
    }

    pub fn code(&self) -> &WordCode {
        &self.code
    }

    pub fn symbols(&self, layout: Layout) -> impl Iterator<Item = Complex32> {
        let coded = self
            .code
            .encode(layout.word())
            .take(layout.len_of(Segment::Header));
        coded
            .zip(&self.signs)
            .map(|(bit, sign)| Complex32::from(sign * sign_of(bit)))
    }

    /// What each symbol of the long form carries, for a receiver that has yet to read it.
    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        (self.code.masks.iter().zip(&self.signs).zip(0..)).map(|((&mask, &sign), first_bit)| {
            match mask {
                0 => Slot::Known(sign.into()),
                _ => Slot::Data { first_bit, sign },
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_code_words_differ_in_30_percent_of_their_bits() {
        let header = HeaderCode::new();
        let weight = |word| {
            header
                .code
                .encode(word)
                .take(SHORT_HEADER)
                .filter(|&bit| bit)
                .count()
        };
        assert!((1..=u16::MAX).map(weight).min().unwrap() >= 48);
    }
}
