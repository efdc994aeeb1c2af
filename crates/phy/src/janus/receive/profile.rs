//! The delay profile, measured without knowing the data.
//!
//! One tone of each chip's pair sounds, and the hops say which pair. With e the energies of a
//! [`ToneGrid`], whose mean is 1, an arrival at delay d therefore has the SNR
//! p(d) = mean(e₀(d) + e₁(d) − 2). Where there is none, p has the variance 2·var(e) / chips.

use std::ops::Range;

use super::grid::{DELAYS, ON_TIME, STEPS_PER_CHIP, ToneGrid};
use crate::dsp::vector::vertex;

/// An arrival stands this many standard deviations above the noise. A false one gets little
/// weight, so this can be low.
const ARRIVAL_DEVIATIONS: f32 = 2.5;
/// More arrivals gather more of a long reverberation, and take more time.
const MAX_ARRIVALS: usize = 12;
/// Nearer arrivals than this share most of their energy and their noise.
const MIN_SPACING: usize = 3 * STEPS_PER_CHIP / 4;
/// The timing may move by this many steps from one block to the next.
const MAX_SLIDE: isize = STEPS_PER_CHIP as isize - 1;

#[derive(Clone)]
pub(super) struct Profile {
    pub snrs: [f32; DELAYS],
    variance: f32,
}

impl Profile {
    /// The profile of these hydrophones' summed energies.
    pub(super) fn measure(grids: &[ToneGrid], chips: Range<usize>) -> Self {
        let mut sums = [0.0; DELAYS];
        for grid in grids {
            for chip in chips.clone() {
                let pair = grid.delays(chip, false).iter().zip(grid.delays(chip, true));
                for (sum, (zero, one)) in sums.iter_mut().zip(pair) {
                    *sum += zero + one - 2.0;
                }
            }
        }
        let count = chips.len() as f32;
        Self {
            snrs: sums.map(|sum| sum / count),
            variance: 2.0 * ToneGrid::variance(grids) / count,
        }
    }

    /// Moves `weight` of the way to a newer profile.
    pub(super) fn blend(&mut self, newer: &Self, weight: f32) {
        for (snr, newer) in self.snrs.iter_mut().zip(&newer.snrs) {
            *snr += weight * (newer - *snr);
        }
        self.variance = (1.0 - weight).powi(2) * self.variance + weight.powi(2) * newer.variance;
    }

    /// The strongest arrival's height, in standard deviations.
    pub(super) fn prominence(&self) -> f32 {
        self.snrs[peak(&self.snrs)] / self.variance.max(f32::MIN_POSITIVE).sqrt()
    }

    /// How much later the strongest arrival is than the track expects.
    pub(super) fn strongest_delay_chips(&self) -> f64 {
        (peak(&self.snrs) as f64 - ON_TIME as f64) / STEPS_PER_CHIP as f64
    }

    /// The delays of the arrivals, strongest first.
    pub(super) fn arrivals(&self) -> Vec<usize> {
        let mut left = self.snrs;
        let next = || {
            let delay = peak(&left);
            let stands_out = left[delay] > ARRIVAL_DEVIATIONS * self.variance.sqrt();
            left[(delay + 1).saturating_sub(MIN_SPACING)..(delay + MIN_SPACING).min(DELAYS)]
                .fill(0.0);
            stands_out.then_some(delay)
        };
        std::iter::from_fn(next).take(MAX_ARRIVALS).collect()
    }

    /// By how many steps this profile lies later than `earlier`, to a fraction of one.
    pub(super) fn lag_behind(&self, earlier: &Self) -> f64 {
        let overlap = |lag: isize| -> f32 {
            let ours = &self.snrs[(MAX_SLIDE + lag) as usize..];
            let theirs = &earlier.snrs[MAX_SLIDE as usize..DELAYS - MAX_SLIDE as usize];
            ours.iter().zip(theirs).map(|(a, b)| a * b).sum()
        };
        let overlaps: Vec<_> = (-MAX_SLIDE..=MAX_SLIDE).map(overlap).collect();
        let best = peak(&overlaps);
        let around = overlaps
            .get(best.wrapping_sub(1)..)
            .and_then(<[_]>::first_chunk);
        best as f64 + around.map_or(0.0, |&three| vertex(three)) - MAX_SLIDE as f64
    }
}

/// The index of the largest value.
pub(super) fn peak(values: &[f32]) -> usize {
    let order = |&a: &usize, &b: &usize| values[a].total_cmp(&values[b]);
    (0..values.len()).rev().max_by(order).unwrap_or(0)
}
