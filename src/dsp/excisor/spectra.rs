//! Periodograms and their medians.

use std::f32::consts::PI;

use num_complex::Complex32;

use crate::dsp::Fft;
use crate::dsp::vector::vectorized;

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

vectorized! {
    /// The median of each column, by a selection sort of all columns at once.
    pub(super) fn medians<const N: usize>(rows: &mut [[f32; N]]) -> [f32; N] {
        let mut least = [0.0; N];
        for sorted in 0..=rows.len() / 2 {
            least = rows[sorted];
            for row in &mut rows[sorted + 1..] {
                for (least, other) in least.iter_mut().zip(row) {
                    let (a, b) = (*least, *other);
                    (*least, *other) = (if a < b { a } else { b }, if a > b { a } else { b });
                }
            }
        }
        least
    }
}

/// The greatest of some powers. They order as their bits do, and integers' maxima vectorize.
#[inline(always)]
pub(super) fn greatest(powers: &[f32]) -> f32 {
    f32::from_bits(
        powers
            .iter()
            .fold(0, |most, power| most.max(power.to_bits())),
    )
}

pub(super) fn median(powers: &mut [f32]) -> f32 {
    ranked(powers, powers.len() / 2)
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
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::seeded::cases(64))]
        #[test]
        fn columns_have_their_literal_medians(rows in prop::collection::vec(prop::array::uniform4(0f32..9.0), 1..40)) {
            let literal: [f32; 4] = std::array::from_fn(|column| median(&mut rows.iter().map(|row| row[column]).collect::<Vec<_>>()));
            prop_assert_eq!(medians(&mut rows.clone()), literal);
        }
    }
}
