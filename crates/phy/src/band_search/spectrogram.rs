//! A spectrogram in which only a rising sweep stands out.
//!
//! Each cell is divided by its bin's running mean, which removes tones and the noise's colour, and
//! then by the mean of the bins just above it, which removes clicks and the bodies of bursts. A
//! rising chirp's echoes all lie below it.

use std::collections::VecDeque;
use std::f32::consts::PI;

use num_complex::Complex32;

use super::history::SampleHistory;
use crate::dsp::Fft;
use crate::dsp::vector::{sum_of, vectorized};

/// The weight of the newest frame in a bin's mean, and the most that it counts for, in means.
const MEMORY: f32 = 1.0 / 32.0;
const CLAMP: f32 = 5.0;
/// No mean counts as less than this fraction of the frame's, which is where rounding errors lie.
const DEPTH: f32 = 1e-9;
/// The bins above a cell start this far from it, clear of a sweep's own width, and are this many.
const GUARD: usize = 5;
const ABOVE: usize = 32;
/// Cells approach this value and never pass it, so that a few loud ones make no ridge.
const CEILING: f32 = 12.0;

/// Row `r` is centred on sample `r · hop`. In noise a cell has a mean of about 0.8.
pub(super) struct Spectrogram {
    fft: Fft,
    window: Vec<f32>,
    means: Vec<f32>,
    rows: VecDeque<Vec<f32>>,
    first_row: i64,
}

impl Spectrogram {
    pub(super) fn new(frame: usize) -> Self {
        Self {
            fft: Fft::at_least(frame),
            window: (0..frame)
                .map(|n| (PI * n as f32 / frame as f32).sin().powi(2) / frame as f32)
                .collect(),
            means: Vec::new(),
            rows: VecDeque::new(),
            first_row: 0,
        }
    }

    pub(super) fn hop(&self) -> i64 {
        self.window.len() as i64 / 2
    }

    /// The rows around `centre`, as far as `reach` either side. Those before the stream are empty.
    /// It reads the history until two hops past the last, and forgets the rows before the first.
    pub(super) fn around(
        &mut self,
        history: &SampleHistory,
        centre: i64,
        reach: i64,
    ) -> Vec<&[f32]> {
        while self.first_row + self.rows.len() as i64 <= centre + reach {
            self.add_two_rows(history);
        }
        while self.first_row < centre - reach {
            self.rows.pop_front();
            self.first_row += 1;
        }
        let row =
            |row: i64| usize::try_from(row - self.first_row).map_or(&[][..], |row| &self.rows[row]);
        (centre - reach..=centre + reach).map(row).collect()
    }

    /// One transform serves two real frames.
    fn add_two_rows(&mut self, history: &SampleHistory) {
        let (hop, row) = (self.hop(), self.first_row + self.rows.len() as i64);
        let samples = history.get((row - 1) * hop..(row + 2) * hop);
        let frames = samples
            .iter()
            .zip(&samples[hop as usize..])
            .zip(&self.window);
        let mut spectrum: Vec<_> = frames
            .map(|((&a, &b), weight)| Complex32::new(a, b) * weight)
            .collect();
        self.fft.forward(&mut spectrum);
        for mut powers in separate(&spectrum) {
            if self.means.is_empty() {
                // Half of the first frame lies before the stream.
                let first =
                    |(sum, power): (&f32, &f32)| 2.0 * (sum / ABOVE as f32).max(power / CLAMP);
                self.means = sums_above(&powers).iter().zip(&powers).map(first).collect();
            }
            normalize(&mut powers, &mut self.means);
            self.rows.push_back(powers);
        }
    }
}

vectorized! {
    /// The power spectra of a signal's real and imaginary parts, up to half the sample rate.
    fn separate(spectrum: &[Complex32]) -> [Vec<f32>; 2] {
        let bins = spectrum.len() / 2;
        let [mut real, mut imaginary] = [vec![0.0; bins], vec![0.0; bins]];
        let mirrored = spectrum[1..bins].iter().zip(spectrum[bins + 1..].iter().rev());
        for ((real, imaginary), (bin, mirror)) in real[1..].iter_mut().zip(&mut imaginary[1..]).zip(mirrored) {
            *real = (bin + mirror.conj()).norm_sqr();
            *imaginary = (bin - mirror.conj()).norm_sqr();
        }
        [real, imaginary]
    }
}

vectorized! {
    fn normalize(cells: &mut [f32], means: &mut [f32]) {
        let least = DEPTH * sum_of(cells, |power| power) / cells.len() as f32 + 1e-30;
        for (cell, mean) in cells.iter_mut().zip(means) {
            let usual = if *mean > least { *mean } else { least };
            *cell /= usual;
            *mean = usual * (1.0 + MEMORY * (if *cell < CLAMP { *cell } else { CLAMP } - 1.0));
        }
        let sums = sums_above(cells);
        for (cell, sum) in cells.iter_mut().zip(sums) {
            let above = if sum > ABOVE as f32 { sum / ABOVE as f32 } else { 1.0 };
            *cell /= above + *cell / CEILING;
        }
    }
}

/// For each cell, the sum of the bins above it. The last ones share the last such sum.
#[inline(always)]
fn sums_above(cells: &[f32]) -> Vec<f32> {
    let mut sums = cells[GUARD..].to_vec();
    for doubling in 0..ABOVE.ilog2() {
        sums = sums
            .iter()
            .zip(&sums[1 << doubling..])
            .map(|(a, b)| a + b)
            .collect();
    }
    sums.resize(cells.len(), sums[sums.len() - 1]);
    sums
}
