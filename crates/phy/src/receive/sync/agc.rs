//! Automatic gain control after the fact, for a rig whose gain stepped or ramped in mid-burst.
//!
//! A burst is sent at constant power, so its level is fitted as straight lines in decibels, split
//! wherever that lowers the squared error by more than chance would (binary segmentation: Scott and
//! Knott, 1974). A step stays sharp, and a steady stretch gets no jitter, which QAM could not bear.

use std::ops::Range;

use num_complex::Complex32;

use super::repairs::GAIN_SYMBOLS;
use crate::dsp::vector;

/// A split must gain this many times the variance of one level. Lower follows finer changes, and noise.
const SPLIT_GAIN: f64 = 30.0;
const MIN_SEGMENT: usize = 4;
/// The trackers follow a smaller change by themselves.
const MIN_CHANGE_DB: f64 = 3.0;
/// Further down, there is no signal to restore.
const MAX_CHANGE_DB: f64 = 50.0;

/// The gains that bring a branch to the level that it has during `training`, judged over `sounding`.
/// `None` if it keeps that level.
pub fn level_gains(
    branch: &[Complex32],
    training: Range<usize>,
    sounding: Range<usize>,
) -> Option<Vec<f32>> {
    let cells = branch[sounding.start / GAIN_SYMBOLS * GAIN_SYMBOLS..sounding.end]
        .chunks_exact(GAIN_SYMBOLS);
    let mut levels_db: Vec<f64> = cells
        .map(|cell| 10.0 * f64::from(vector::power(cell) + 1e-9).log10())
        .collect();
    let steps = levels_db
        .array_windows()
        .map(|[a, b]| (a - b).powi(2).min(50.0));
    let variance = steps.sum::<f64>() / (2 * levels_db.len()) as f64;
    straighten(&mut levels_db, SPLIT_GAIN * variance.max(0.1));

    let first = sounding.start / GAIN_SYMBOLS;
    let level_db = |cell: usize| levels_db[cell.saturating_sub(first).min(levels_db.len() - 1)];
    let reference_db = level_db(training.start.midpoint(training.end) / GAIN_SYMBOLS);
    // A step lies somewhere within a cell, which must not come out too loud.
    let gain = |cell: usize| {
        let loudest = level_db(cell)
            .max(level_db(cell.saturating_sub(1)))
            .max(level_db(cell + 1));
        10f64.powf((reference_db - loudest).min(MAX_CHANGE_DB) / 20.0) as f32
    };
    let changes = levels_db
        .iter()
        .any(|level_db| (level_db - reference_db).abs() > MIN_CHANGE_DB);
    changes.then(|| (0..first + levels_db.len()).map(gain).collect())
}

/// Replaces `values` with their fit by straight lines.
fn straighten(values: &mut [f64], split_gain: f64) {
    let mut sums = vec![[0.0; 2]];
    for (n, value) in values.iter().enumerate() {
        sums.push([sums[n][0] + value, sums[n][1] + n as f64 * value]);
    }
    // A line's middle, mean and slope, and the sum of its squares.
    let line = |cells: Range<usize>| {
        let (len, middle) = (
            cells.len() as f64,
            (cells.start + cells.end - 1) as f64 / 2.0,
        );
        let [sum, moment] = [0, 1].map(|i| sums[cells.end][i] - sums[cells.start][i]);
        let (tilt, spread) = (
            moment - middle * sum,
            (len * (len * len - 1.0) / 12.0).max(0.5),
        );
        (
            [middle, sum / len, tilt / spread],
            sum * sum / len + tilt * tilt / spread,
        )
    };
    let mut open = Vec::from_iter(std::iter::once(0..values.len()));
    while let Some(cells) = open.pop() {
        let ([middle, mean, slope], whole) = line(cells.clone());
        let splits = cells.start + MIN_SEGMENT..cells.end.saturating_sub(MIN_SEGMENT);
        let gains = splits.map(|at| (at, line(cells.start..at).1 + line(at..cells.end).1 - whole));
        match gains.max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((at, gain)) if gain > split_gain => open.extend([cells.start..at, at..cells.end]),
            _ => cells.for_each(|n| values[n] = mean + slope * (n as f64 - middle)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::known::gaussian;

    #[test]
    fn a_step_and_a_ramp_are_undone_and_a_steady_level_is_left() {
        let amplitude = |n: usize| match n {
            0..2003 => 1.0,
            2003..4000 => 0.03,
            _ => 0.03 * 10f32.powf((n - 4000) as f32 / 2000.0),
        };
        let steady = gaussian(7000, 1);
        assert_eq!(level_gains(&steady, 0..500, 0..7000), None);
        let varied: Vec<_> = steady
            .iter()
            .enumerate()
            .map(|(n, x)| x * amplitude(n))
            .collect();
        let gains = level_gains(&varied, 0..500, 0..7000).unwrap();
        let times = (0..7000)
            .step_by(50)
            .filter(|n: &usize| n.abs_diff(2003) > 20);
        let errors_db: Vec<f32> = times
            .map(|n| 20.0 * (gains[n / GAIN_SYMBOLS] * amplitude(n)).log10().abs())
            .collect();
        assert!(
            errors_db.iter().sum::<f32>() < 0.7 * errors_db.len() as f32,
            "{errors_db:?}"
        );
        assert!(
            errors_db.iter().all(|&error_db| error_db < 3.5),
            "{errors_db:?}"
        );
    }
}
