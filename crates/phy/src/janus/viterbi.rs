//! Soft decoding of a block, with the probability that it is right.
//!
//! Viterbi's algorithm finds the codeword c with the largest metric M(c) = Σ ±LLR/2. The forward
//! algorithm sums over the same trellis, which gives P(c) = exp M(c) / Σ exp M(c′) (Raghavan and
//! Baum, "A reliability output Viterbi algorithm with applications to hybrid ARQ", 1998).

use std::sync::LazyLock;

use super::code::{self, MEMORY};
use crate::dsp::vector::{sum_of, vectorized};

/// A state is the last eight inputs, the newest on top.
const STATES: usize = 1 << MEMORY;
const BUTTERFLIES: usize = STATES / 2;
/// No chip is trusted further. Lower outvotes a collision sooner, and wastes clean chips.
const MAX_LLR: f32 = 8.0;
/// Keeps the forward probabilities clear of denormal numbers, which are slow.
const NEGLIGIBLE: f32 = 1e-25;

/// The two outputs, as ±1, on the branch from state 2j to state j. Both generators use the newest
/// and the oldest input, so the other three branches of that butterfly have these or their opposites.
static SIGNS: LazyLock<[[f32; BUTTERFLIES]; 2]> = LazyLock::new(|| {
    let sign = |bit: bool| if bit { 1.0 } else { -1.0 };
    [0, 1].map(|output| std::array::from_fn(|j| sign(code::outputs(2 * j)[output])))
});

pub(super) struct Decoded {
    pub bytes: Vec<u8>,
    /// The probability that all of them are right, before any checksum is looked at.
    pub confidence: f32,
}

/// Takes ln(P(1) / P(0)) for each chip of a block.
pub(super) fn decode(chip_llrs: &[f32]) -> Decoded {
    let mut llrs = vec![0.0; chip_llrs.len()];
    for (llr, place) in chip_llrs.iter().zip(code::interleaver(chip_llrs.len())) {
        llrs[place] = llr.clamp(-MAX_LLR, MAX_LLR);
    }
    let mut trellis = Trellis::new();
    let from_odd: Vec<_> = (llrs.as_chunks().0.iter())
        .map(|&pair| advance(&mut trellis, pair))
        .collect();

    let mut bytes = vec![0; from_odd.len().saturating_sub(MEMORY) / 8];
    let mut state = 0;
    for (n, from_odd) in from_odd.iter().enumerate().rev() {
        if let Some(byte) = bytes.get_mut(n / 8) {
            *byte |= u8::from(state >= BUTTERFLIES) << (7 - n % 8);
        }
        state = 2 * (state % BUTTERFLIES) + usize::from(from_odd[state]);
    }
    Decoded {
        bytes,
        confidence: (trellis.best[0].exp() / trellis.all[0]).min(1.0),
    }
}

/// For each state, the metric of the best path to it and Σ exp(metric) over all, on one scale.
struct Trellis {
    best: [f32; STATES],
    all: [f32; STATES],
}

impl Trellis {
    fn new() -> Self {
        let (mut best, mut all) = ([f32::NEG_INFINITY; STATES], [0.0; STATES]);
        (best[0], all[0]) = (0.0, 1.0);
        Self { best, all }
    }
}

vectorized! {
    /// Takes one input's two LLRs. Tells for each state whether its best path came from an odd one.
    fn advance(trellis: &mut Trellis, llrs: [f32; 2]) -> [bool; STATES] {
        let (signs, halves) = (&*SIGNS, llrs.map(|llr| llr / 2.0));
        let (cosh, sinh) = (halves.map(f32::cosh), halves.map(f32::sinh));
        let total = sum_of(&trellis.all, |all| all);
        let (scale, log_scale) = (total.recip(), -total.ln());
        let Trellis { best, all } = *trellis;
        let mut from_odd = [false; STATES];
        for j in 0..BUTTERFLIES {
            let metric = signs[0][j] * halves[0] + signs[1][j] * halves[1];
            let (even, odd) = (best[2 * j] + log_scale, best[2 * j + 1] + log_scale);
            for (state, even, odd) in [(j, even + metric, odd - metric), (j + BUTTERFLIES, even - metric, odd + metric)] {
                from_odd[state] = odd > even;
                trellis.best[state] = if odd > even { odd } else { even };
            }

            let (a, b) = (signs[0][j] * sinh[0], signs[1][j] * sinh[1]);
            let (same, opposite) = ((cosh[0] + a) * (cosh[1] + b), (cosh[0] - a) * (cosh[1] - b));
            let (even, odd) = (scale * all[2 * j], scale * all[2 * j + 1]);
            trellis.all[j] = even * same + odd * opposite + NEGLIGIBLE;
            trellis.all[j + BUTTERFLIES] = even * opposite + odd * same + NEGLIGIBLE;
        }
        from_odd
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn signs(bytes: &[u8]) -> impl Iterator<Item = f32> {
        (code::encode(bytes).into_iter()).map(|chip| if chip { 1.0 } else { -1.0 })
    }

    #[test]
    fn silence_gives_no_confidence() {
        assert!(decode(&[0.0; code::chip_count(3)]).confidence < 1e-6);
    }

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(64))]
        #[test]
        fn agrees_with_trying_every_codeword(llrs in prop::collection::vec(-4.0f32..4.0, code::chip_count(1))) {
            let likelihood = |byte: u8| signs(&[byte]).zip(&llrs).map(|(sign, llr)| sign * llr / 2.0).sum::<f32>().exp();
            let best = (0..=255).max_by(|&a, &b| likelihood(a).total_cmp(&likelihood(b))).unwrap();
            let decoded = decode(&llrs);
            prop_assert_eq!(decoded.bytes, [best]);
            prop_assert!((decoded.confidence - likelihood(best) / (0..=255).map(likelihood).sum::<f32>()).abs() < 1e-3);
        }

        #[test]
        fn corrects_any_five_chips(bytes in prop::collection::vec(any::<u8>(), 1..300), wrong: [prop::sample::Index; 5]) {
            let mut llrs: Vec<_> = signs(&bytes).map(|sign| 20.0 * sign).collect();
            wrong.iter().for_each(|chip| *chip.get_mut(&mut llrs) *= -1.0);
            let decoded = decode(&llrs);
            prop_assert!(decoded.bytes == bytes && decoded.confidence > 0.99);
        }
    }
}
