//! Wiener shrinkage of a noisy impulse response, and the range of delays that holds echoes.
//!
//! Both work on each tap's significance: its power over that of its noise. A tap whose true
//! significance is `s` gets the Wiener gain `s/(1 + s)`, with `s` taken from the data (empirical
//! Bayes: Efron and Morris, 1973).

use std::ops::Range;

/// A tap counts as a ray by what it has above this many times the noise.
const WEAK_RAY: f32 = 2.5;
/// Reverberation is averaged over this many taps either side.
const NEIGHBOURHOOD: usize = 16;
/// Taps count for no more than this in that average, so that a ray does not pass for reverberation.
const MAX_DIFFUSE: f32 = 5.5;
/// A tap is surely a ray at this significance. Lower finds weaker ones, and some in the noise.
const SURE_RAY: f32 = 11.0;
/// A run of taps holds reverberation while its mean significance is this. Ahead of the first ray,
/// where there seldom is any, it takes more.
const REVERBERATION: f32 = 1.27;
const EARLY_REVERBERATION: f32 = 1.6;
/// One branch's part in the significance: over a half, since the two have much the same noise.
const OWN_BRANCH: f32 = 0.7;

/// A tap is kept if it is strong, or if the mean power of its neighbours is above the noise.
pub(super) fn wiener_gains(significance: &[f32]) -> Vec<f32> {
    let mut sums = vec![0.0; significance.len() + 1];
    for (tap, value) in significance.iter().enumerate() {
        sums[tap + 1] = sums[tap] + value.min(MAX_DIFFUSE);
    }
    let gain = |(tap, own): (usize, &f32)| {
        let around =
            tap.saturating_sub(NEIGHBOURHOOD)..significance.len().min(tap + NEIGHBOURHOOD + 1);
        let diffuse = (sums[around.end] - sums[around.start]) / around.len() as f32 - 1.0;
        let snr = (own - WEAK_RAY).max(diffuse).max(0.0);
        snr / (1.0 + snr)
    };
    significance.iter().enumerate().map(gain).collect()
}

/// How much of a tap's noise gets into its estimate: the gain, and more where the tap's own power
/// set that gain.
pub(super) fn freedom(significance: f32, gain: f32) -> f32 {
    let is_own = significance - WEAK_RAY >= 0.999 * gain / (1.0 - gain);
    gain + f32::from(is_own) * OWN_BRANCH * significance * (1.0 - gain).powi(2)
}

/// From the first ray to the last, and on either side for as long as there is reverberation.
/// `None` without a ray. The test is stricter for more `hydrophones`, as they give more chances.
pub(super) fn extent(significance: &[f32], hydrophones: usize) -> Option<Range<usize>> {
    let threshold = SURE_RAY + (hydrophones as f32).ln();
    let first = significance.iter().position(|&value| value > threshold)?;
    let end = significance.iter().rposition(|&value| value > threshold)? + 1;
    let (before, after) = (&significance[..first], &significance[end..]);
    Some(
        first - reverberation(before.iter().rev(), EARLY_REVERBERATION)
            ..end + reverberation(after.iter(), REVERBERATION),
    )
}

/// The run of taps, going outwards from a ray, whose power stands furthest above the noise's.
fn reverberation<'a>(outwards: impl Iterator<Item = &'a f32>, level: f32) -> usize {
    let (mut excess, mut best, mut best_len) = (0.0, SURE_RAY / 2.0, 0);
    for (len, significance) in (1..).zip(outwards) {
        excess += significance - level;
        if excess > best {
            (best, best_len) = (excess, len);
        }
    }
    best_len
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ray_and_a_faint_tail_are_kept_and_noise_is_not() {
        let mut significance = [1.0; 300];
        significance[50] = 102.5;
        significance[51..200].fill(2.0);
        let gains = wiener_gains(&significance);
        assert_eq!(
            [gains[10], gains[50], gains[120], gains[250]],
            [0.0, 100.0 / 101.0, 0.5, 0.0]
        );
        assert_eq!(extent(&significance, 1), Some(50..200));
        assert_eq!(extent(&significance[60..], 1), None);
    }
}
