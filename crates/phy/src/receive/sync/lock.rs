//! The lock detector, which works on the pilots.
//!
//! Decisions cannot show a cycle slip or a dropout: they fit a turned or shifted channel just as
//! well, and would be confidently wrong to the end. So a cumulative sum (Page, 1954) adds up each
//! pilot's log-likelihood ratio of "unrelated" against "locked", and resets when it falls to 0.

use std::ops::Range;

use num_complex::Complex32;

use crate::receive::soft_symbols::SoftSymbols;

/// The sum that proves a loss. Lower finds one nearer the burst's end, and more that are none.
const PROOF: f32 = 12.0;
/// One pilot counts for no more than this, so that a click proves nothing.
const MAX_EVIDENCE: f32 = 3.0;
/// An unrelated symbol may well look like the pilot: half the time, in BPSK.
const MIN_EVIDENCE: f32 = -std::f32::consts::LN_2;

/// The last pilot among these symbols before the lock was first lost, if it was.
pub fn first_loss(symbols: &SoftSymbols, among: Range<usize>) -> Option<usize> {
    let (mut sum, mut last_locked) = (0.0, among.start);
    for (k, pilot) in symbols.pilots(among) {
        let output = symbols.outputs[k];
        let agreement = (output.z * pilot.conj()).re;
        sum += ((0.5 - agreement) / output.variance).clamp(MIN_EVIDENCE, MAX_EVIDENCE);
        if sum <= 0.0 {
            (sum, last_locked) = (0.0, k);
        } else if sum > PROOF {
            return Some(last_locked);
        }
    }
    None
}

/// How well equalized values match their pilots at some phase, as a log-likelihood ratio against
/// chance, and their correlation, which has that phase.
pub fn pilot_match(pairs: impl Iterator<Item = (Complex32, Complex32)>) -> (f32, Complex32) {
    let (mut correlation, mut energy, mut count) = (Complex32::ZERO, f32::MIN_POSITIVE, 0f32);
    for (value, pilot) in pairs {
        correlation += value * pilot.conj();
        energy += value.norm_sqr();
        count += 1.0;
    }
    let unexplained = 1.0 - correlation.norm_sqr() / (energy * count.max(1.0));
    ((1.0 - count) * unexplained.max(1e-4).ln(), correlation)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::Modulation;
    use crate::receive::known::gaussian;
    use crate::receive::soft_symbols::Output;
    use crate::waveform::Slot;

    #[test]
    fn a_loss_is_placed_at_the_last_good_pilot_and_a_click_is_none() {
        let mut symbols =
            SoftSymbols::new(vec![Slot::Known(Complex32::ONE); 200], Modulation::Bpsk, 0);
        for (k, noise) in gaussian(200, 1).into_iter().enumerate() {
            let signal = if k == 40 { -50.0 } else { f32::from(k <= 120) };
            symbols.observe(
                k,
                Output {
                    z: signal + 0.2 * noise,
                    variance: 0.04,
                },
            );
        }
        assert_eq!(first_loss(&symbols, 0..200), Some(120));
        assert_eq!(first_loss(&symbols, 0..121), None);
    }
}
