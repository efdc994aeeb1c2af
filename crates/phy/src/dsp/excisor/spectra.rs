//! Periodograms and their medians.

use std::f32::consts::PI;

use num_complex::Complex32;
use pulp::Simd;

use crate::dsp::Fft;
use crate::dsp::vector::{vectorized, with_simd};

/// The most rows whose medians can be taken.
pub(super) const MAX_ROWS: usize = 32;

/// A Hann window, scaled so that the mean of a periodogram's bins is the samples' power.
pub(super) fn hann(len: usize) -> Vec<Complex32> {
    let scale = (0.375 * len as f32).sqrt().recip();
    (0..len)
        .map(|n| Complex32::from(scale * (PI * n as f32 / len as f32).sin().powi(2)))
        .collect()
}

/// The power in each of `N` bins, for frames of `N` samples.
#[derive(Clone)]
pub(super) struct Periodogram<const N: usize> {
    fft: Fft,
    window: Vec<Complex32>,
}

impl<const N: usize> Periodogram<N> {
    pub(super) fn new() -> Self {
        Self {
            fft: Fft::at_least(N),
            window: hann(N),
        }
    }

    /// Of each frame in `samples`, at half overlap.
    pub(super) fn of_frames(&mut self, samples: &[Complex32]) -> Vec<[f32; N]> {
        of_frames(self, samples)
    }

    /// Of the first `N` samples.
    #[inline(always)]
    pub(super) fn of(&mut self, samples: &[Complex32]) -> [f32; N] {
        let mut spectrum = [Complex32::ZERO; N];
        for ((bin, x), weight) in spectrum.iter_mut().zip(&samples[..N]).zip(&self.window) {
            *bin = x * weight.re;
        }
        self.fft.forward(&mut spectrum);
        let mut power = [0.0; N];
        for (power, bin) in power.iter_mut().zip(&spectrum) {
            *power = bin.norm_sqr();
        }
        power
    }
}

vectorized! {
    fn of_frames<const N: usize>(periodogram: &mut Periodogram<N>, samples: &[Complex32]) -> Vec<[f32; N]> {
        let mut rows = Vec::with_capacity(2 * samples.len() / N);
        for frame in samples.windows(N).step_by(N / 2) {
            rows.push(periodogram.of(frame));
        }
        rows
    }
}

/// The median of each column, over the first [`MAX_ROWS`] rows. `N` is a multiple of 16.
pub(super) fn medians<const N: usize>(rows: &[[f32; N]]) -> [f32; N] {
    let mut medians = [0.0; N];
    select_medians(
        rows[..rows.len().min(MAX_ROWS)].as_flattened(),
        &mut medians,
    );
    medians
}

with_simd! {
    /// Sorts a vector of columns at once, in registers, by Batcher's odd-even merges (1968).
    fn select_medians<S>(simd, rows: &[f32], medians: &mut [f32]) {
        let (rows, medians) = (S::as_simd_f32s(rows).0, S::as_mut_simd_f32s(medians).0);
        let (width, count) = (medians.len(), rows.len() / medians.len());
        // Padding at both ends puts the median in the same place for any count.
        let below = MAX_ROWS / 2 - count / 2;
        for (column, median) in medians.iter_mut().enumerate() {
            let mut values = [simd.splat_f32s(0.0); MAX_ROWS];
            for (row, value) in values.iter_mut().enumerate() {
                if row < count {
                    *value = rows[row * width + column];
                } else if row >= count + below {
                    *value = simd.splat_f32s(f32::INFINITY);
                }
            }
            merge::<S, 1>(simd, &mut values);
            merge::<S, 2>(simd, &mut values);
            merge::<S, 4>(simd, &mut values);
            merge::<S, 8>(simd, &mut values);
            // The upper half is now the greater of each pair, and the median is its least.
            *median = simd.splat_f32s(f32::INFINITY);
            for low in 0..MAX_ROWS / 2 {
                *median = simd.min_f32s(*median, simd.max_f32s(values[low], values[MAX_ROWS - 1 - low]));
            }
        }
    }
}

/// Merges pairs of sorted runs of `RUN` values.
#[inline(always)]
fn merge<S: Simd, const RUN: usize>(simd: S, values: &mut [S::f32s; MAX_ROWS]) {
    exchange::<S, RUN, 8>(simd, values);
    exchange::<S, RUN, 4>(simd, values);
    exchange::<S, RUN, 2>(simd, values);
    exchange::<S, RUN, 1>(simd, values);
}

/// One step of that, which orders values that are `GAP` apart.
#[inline(always)]
fn exchange<S: Simd, const RUN: usize, const GAP: usize>(
    simd: S,
    values: &mut [S::f32s; MAX_ROWS],
) {
    for low in 0..MAX_ROWS - GAP {
        let (high, is_first) = (low + GAP, (low & GAP == 0) == (GAP == RUN));
        if GAP <= RUN && is_first && low / (2 * RUN) == high / (2 * RUN) {
            let (a, b) = (values[low], values[high]);
            (values[low], values[high]) = (simd.min_f32s(a, b), simd.max_f32s(a, b));
        }
    }
}

/// The power with `rank` others below it.
pub(super) fn ranked(powers: &mut [f32], rank: usize) -> f32 {
    *powers
        .select_nth_unstable_by_key(rank, |power| power.to_bits())
        .1
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::vector;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(64))]
        #[test]
        fn columns_have_their_literal_medians(rows in prop::collection::vec(prop::array::uniform16(0f32..9.0), 1..=MAX_ROWS)) {
            let literal: [f32; 16] = std::array::from_fn(|column| vector::median(&mut rows.iter().map(|row| row[column]).collect::<Vec<_>>()));
            prop_assert_eq!(medians(&rows), literal);
        }
    }
}
