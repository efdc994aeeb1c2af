//! Each tone's energy over time, around a block of chips.

use std::borrow::Cow;
use std::ops::Range;

use num_complex::Complex32;

use super::doppler::Track;
use super::settings::{ECHO_REACH_CHIPS, STANDARD_CHIP};
use crate::dsp::vector::sum_of;
use crate::dsp::{Fft, History};
use crate::janus::band::TONES;
use crate::janus::chips;

/// An arrival between two steps loses at most 0.5 dB.
pub(super) const STEPS_PER_CHIP: usize = 8;
/// The delays at which a chip is looked for, in steps, and the one at which the track expects it.
pub(super) const DELAYS: usize = 2 * ON_TIME;
pub(super) const ON_TIME: usize = ECHO_REACH_CHIPS * STEPS_PER_CHIP;
/// The chips on either side of a block: the echoes' reach, and one to [`slide`](ToneGrid::slide) in.
pub(super) const MARGIN_CHIPS: usize = ECHO_REACH_CHIPS + 1;
/// A step with more than this many times the median energy is scaled down to that. Lower resists a
/// burst of noise better, and distorts a fading signal more.
const LOUD: f32 = 2.0;
/// A step with less than this fraction of the median energy is a gap in the recording.
const SILENT: f32 = 1e-9;

/// The output of a filter matched to each tone, squared, and divided by its mean over the block.
/// That mean is the tone's noise together with the other chips' multipath.
pub(super) struct ToneGrid {
    /// A row of `steps` for each tone.
    energies: Vec<f32>,
    steps: usize,
    first_chip: usize,
    /// The step of that chip's first delay.
    origin: usize,
}

impl ToneGrid {
    pub(super) fn new(baseband: &History, track: &Track, chips: Range<usize>) -> Self {
        let margin = MARGIN_CHIPS as i64;
        let reach = chips.start as i64 - margin..chips.end as i64 + margin;
        let mut columns = tone_energies(&track.resample(baseband, reach), track.chip_len);
        let heard = limit(&mut columns);

        let steps = columns.len();
        let mut sums = [0.0; TONES];
        for column in &columns {
            for (sum, energy) in sums.iter_mut().zip(column) {
                *sum += energy;
            }
        }
        let heard_steps = heard.iter().filter(|&&heard| heard).count() as f32;
        let scales = sums
            .map(|sum| heard_steps / sum)
            .map(|scale| if scale.is_finite() { scale } else { 0.0 });
        // A gap is given the mean, so that it is weak evidence against a chip and none for one.
        let mut energies = vec![1.0; TONES * steps];
        for (step, column) in columns.iter().enumerate().filter(|&(step, _)| heard[step]) {
            for (tone, row) in energies.chunks_exact_mut(steps).enumerate() {
                row[step] = column[tone] * scales[tone];
            }
        }
        Self {
            energies,
            steps,
            first_chip: chips.start,
            origin: STEPS_PER_CHIP,
        }
    }

    /// The energy at each delay of the tone that sounds if `chip` is `bit`.
    pub(super) fn delays(&self, chip: usize, bit: bool) -> &[f32] {
        let step = self.origin + STEPS_PER_CHIP * (chip - self.first_chip);
        &self.energies[chips::tone(chip, bit) * self.steps + step..][..DELAYS]
    }

    /// Counts delays from a time that is later by less than a chip.
    pub(super) fn slide(&mut self, steps: isize) {
        self.origin = self.origin.saturating_add_signed(steps);
    }

    /// The variance of the sum of these grids: their number, in independent Gaussian noise.
    pub(super) fn variance(grids: &[Self]) -> f32 {
        let (mut sums, count) = (Cow::from(&grids[0].energies), grids.len() as f32);
        for grid in &grids[1..] {
            for (sum, energy) in sums.to_mut().iter_mut().zip(&grid.energies) {
                *sum += energy;
            }
        }
        sum_of(&sums, |sum| (sum - count) * (sum - count)) / sums.len() as f32
    }
}

fn tone_energies(samples: &[Complex32], chip_len: usize) -> Vec<[f32; TONES]> {
    let mut fft = Fft::at_least(STANDARD_CHIP);
    let column = |window: &[Complex32]| {
        // The tones all have the period of a standard chip, so a longer one is folded onto that.
        let periods = window.as_chunks::<STANDARD_CHIP>().0;
        let mut spectrum = periods[0];
        for period in &periods[1..] {
            (spectrum.iter_mut().zip(period)).for_each(|(sum, sample)| *sum += sample);
        }
        fft.forward(&mut spectrum);
        let bin = |tone: usize| (tone + STANDARD_CHIP - TONES / 2) % STANDARD_CHIP;
        std::array::from_fn(|tone| spectrum[bin(tone)].norm_sqr())
    };
    let windows = samples.windows(chip_len).step_by(chip_len / STEPS_PER_CHIP);
    windows.map(column).collect()
}

/// Scales down the loud steps, and tells which steps hold any sound.
fn limit(columns: &mut [[f32; TONES]]) -> Vec<bool> {
    let totals = Vec::from_iter(columns.iter().map(|column| sum_of(column, |energy| energy)));
    let mut sounding = totals.clone();
    sounding.retain(|total| total.is_normal());
    let median = match sounding.len() {
        0 => f32::INFINITY,
        len => *sounding.select_nth_unstable_by(len / 2, f32::total_cmp).1,
    };
    for (column, total) in columns.iter_mut().zip(&totals) {
        if *total > LOUD * median {
            *column = column.map(|energy| energy * (LOUD * median / total));
        }
    }
    Vec::from_iter(totals.iter().map(|&total| total > SILENT * median))
}
