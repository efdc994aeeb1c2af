//! A code for one 16-bit word, of any length, decoded by maximum likelihood.
//!
//! Each coded bit is the parity of the word under a mask. The correlation of the soft values with
//! all code words of one prefix is then a Walsh-Hadamard transform.

use std::ops::Range;

use super::soft_bit::sign_of;
use crate::dsp::vector::vectorized;

const LOW_BITS: u32 = 13;

#[derive(Clone)]
pub struct WordCode {
    pub masks: Vec<u16>,
}

/// The most likely word.
#[derive(Clone, Copy, Debug, Default)]
pub struct WordGuess {
    pub word: u16,
    /// Its correlation with the soft values, in standard deviations of an unrelated word's.
    pub score: f32,
}

impl WordCode {
    pub fn encode(&self, word: u16) -> impl Iterator<Item = bool> {
        self.masks
            .iter()
            .map(move |mask| (mask & word).count_ones() % 2 == 1)
    }

    /// The likeliest of a few words.
    pub(crate) fn best_of(&self, soft: &[f32], words: impl Iterator<Item = u16>) -> WordGuess {
        let deviation = self.deviation(soft);
        let guess = |word: u16| {
            let coded = self.masks.iter().zip(soft).filter(|(mask, _)| **mask != 0);
            let products =
                coded.map(|(mask, value)| value * sign_of((mask & word).count_ones() % 2 == 1));
            WordGuess {
                word,
                score: products.sum::<f32>() / deviation,
            }
        };
        words
            .map(guess)
            .max_by(|a, b| a.score.total_cmp(&b.score))
            .unwrap_or_default()
    }

    fn deviation(&self, soft: &[f32]) -> f32 {
        let coded = self.masks.iter().zip(soft).filter(|(mask, _)| **mask != 0);
        (coded.map(|(_, value)| value * value).sum::<f32>() + f32::MIN_POSITIVE).sqrt()
    }

    /// Decodes from the soft values of the first coded bits, however many those are. Only words
    /// whose top three bits are among `prefixes` are tried.
    pub fn decode(&self, soft: &[f32], prefixes: Range<u16>) -> WordGuess {
        let coded = || self.masks.iter().zip(soft).filter(|(mask, _)| **mask != 0);
        let deviation = self.deviation(soft);
        let best_with = |prefix: u16| {
            let (high, mut correlation) = (prefix << LOW_BITS, vec![0.0; 1 << LOW_BITS]);
            for (&mask, value) in coded() {
                correlation[usize::from(mask) % (1 << LOW_BITS)] +=
                    value * sign_of((mask & high).count_ones() % 2 == 1);
            }
            let (low, best) = best_after_transform(&mut correlation);
            WordGuess {
                word: high | low as u16,
                score: best / deviation,
            }
        };
        prefixes
            .map(best_with)
            .max_by(|a, b| a.score.total_cmp(&b.score))
            .unwrap_or_default()
    }
}

vectorized! {
    fn best_after_transform(values: &mut [f32]) -> (usize, f32) {
        // The shortest butterflies are written out, so that the loops below fill a vector.
        for x in values.as_chunks_mut::<8>().0 {
            for half in [1, 2, 4] {
                *x = std::array::from_fn(|i| if i & half == 0 { x[i] + x[i ^ half] } else { x[i ^ half] - x[i] });
            }
        }
        for half in (3..values.len().ilog2()).map(|stage| 1 << stage) {
            for pair in values.chunks_exact_mut(2 * half) {
                let (low, high) = pair.split_at_mut(half);
                for (low, high) in low.as_chunks_mut::<8>().0.iter_mut().zip(high.as_chunks_mut::<8>().0) {
                    (*low, *high) = (std::array::from_fn(|i| low[i] + high[i]), std::array::from_fn(|i| low[i] - high[i]));
                }
            }
        }
        // The bits of positive floats sort as the floats do, and integers vectorize.
        let mut best = 0;
        for value in &*values {
            best = best.max(value.to_bits().cast_signed());
        }
        let best = f32::from_bits(best.cast_unsigned());
        let run = values.chunks(64).position(|run| run.contains(&best)).unwrap_or(0);
        (64 * run + values[64 * run..].iter().position(|&value| value == best).unwrap_or(0), best)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::Sequence;

    #[test]
    fn corrects_one_error_in_five() {
        let mut sequence = Sequence::new(9);
        let code = WordCode {
            masks: (0..160).map(|_| sequence.below(1 << 16) as u16).collect(),
        };
        for word in [0, 1, 0xBEEF, 0xFFFF] {
            let soft: Vec<_> = code
                .encode(word)
                .enumerate()
                .map(|(i, bit)| sign_of(bit ^ (i % 5 == 0)))
                .collect();
            let guess = code.decode(&soft, 0..8);
            assert_eq!(guess.word, word);
            assert!((guess.score - 0.6 * 160f32.sqrt()).abs() < 0.01);
        }
    }
}
