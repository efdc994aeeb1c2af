//! The spectrum of signal and noise, measured through the interference.
//!
//! ```text
//! B(f) = median over t of  P(t, f) / ln 2,   in the span in which most of the band is loudest
//! ```
//!
//! Even the shortest burst fills a span, so `B` has its spectrum from before its onset until after
//! its end, however the channel colours it. An interferer that moves is at no frequency for long
//! enough to count. This is ordered-statistic CFAR: H. Rohling, "Radar CFAR thresholding in clutter
//! and multiple target situations", IEEE Trans. AES 19(4), 1983.
//!
//! Where interferers linger or crowd, the median fails, and the gaps between them tell the level.

use std::f32::consts::LN_2;

use num_complex::Complex32;

use super::spectra::{Periodogram, medians, ranked};
use crate::dsp::vector::{median, sum_of};

/// The samples in a span. Longer bears slower interferers, and must be outlasted by every burst.
const SPAN: usize = 768;
/// The samples among which it is sought.
pub(super) const CONTEXT: usize = 3072;
/// The spectrogram's frame and hop.
pub(super) const BINS: usize = 64;
pub(super) const HOP: usize = BINS / 2;
const SPAN_ROWS: usize = SPAN / HOP - 1;
/// No bin counts as less than this fraction of the mean: frames leak about as much.
const DEPTH: f32 = 0.01;
/// One bin's median may be low by chance, so at its highest it has the mean of so many either side.
const NEIGHBOURS: usize = 2;

/// A lingering line is told from the channel's peaks in frames this long, among this many bins.
const LINE_FRAME: usize = 512;
const LINE_PATCH: usize = 41;
/// A channel's peak is at most this many times the level of that patch. Lower would take a
/// resonance for a line.
const MAX_PEAK: f32 = 5.0;
/// A resonance turns the chirp into a ping. So what `B` has above this many times its median may
/// come with this many times more.
const RESONANCE: f32 = 2.0;
const RESONANCE_MARGIN: f32 = 6.0;

/// The gaps between sweeps are sought in frames this long, among this many bins.
const GAP_FRAME: usize = 128;
const GAP_PATCH: usize = 11;
/// Under interference `B` is at most this many times the gaps' level. Lower finds more of the
/// interference, and takes more of the channel's peaks with it.
const LIKELY_PEAK: f32 = 1.6;

/// Power by frequency, in units of which the mean over the bins is the samples' power.
pub(super) type Row = [f32; BINS];

/// What the loudest span shows.
pub(super) struct Span<'a> {
    samples: &'a [Complex32],
    /// The median over time.
    level: Row,
    /// Where that stands out, the level between the lines. Elsewhere infinity.
    between_lines: Row,
}

#[derive(Clone)]
pub(super) struct BackgroundEstimator {
    lines: Periodogram<LINE_FRAME>,
    gaps: Periodogram<GAP_FRAME>,
}

impl BackgroundEstimator {
    pub(super) fn new() -> Self {
        Self {
            lines: Periodogram::new(),
            gaps: Periodogram::new(),
        }
    }

    pub(super) fn span<'a>(&mut self, context: &'a [Complex32], spectrogram: &[Row]) -> Span<'a> {
        let first = loudest_run(spectrogram);
        let samples = &context[first * HOP..][..SPAN];
        let level = medians(&spectrogram[first..][..SPAN_ROWS]).map(|median| median / LN_2);
        let peak = MAX_PEAK * median_in_band(&level);
        let mut spectra = None;
        let between_lines = std::array::from_fn(|bin| {
            if level[bin] <= peak {
                return f32::INFINITY;
            }
            let spectra = spectra.get_or_insert_with(|| self.lines.of_frames(samples));
            median(&mut patch(spectra, bin, LINE_PATCH)) / LN_2
        });
        Span {
            samples,
            level,
            between_lines,
        }
    }

    /// `B` as it most likely is, given that there is interference.
    pub(super) fn likeliest(&mut self, span: &Span<'_>) -> Row {
        let spectra = self.gaps.of_frames(span.samples);
        within_depth(std::array::from_fn(|bin| {
            let gaps = level_of_lowest(&mut patch(&spectra, bin, GAP_PATCH));
            // A peak of the channel is there in the gaps in time too.
            let pauses = level_of_lowest(&mut patch(&spectra, bin, 1));
            let level = pauses.clamp(gaps, MAX_PEAK * gaps);
            span.level[bin].min(LIKELY_PEAK * level.min(span.between_lines[bin]))
        }))
    }
}

impl Span<'_> {
    /// `B` as high as a burst could make it, and the margin for its chirp in a resonance.
    pub(super) fn highest(&self) -> (Row, Row) {
        let most = self.between_lines.map(|level| MAX_PEAK * level);
        let level: Row = std::array::from_fn(|bin| self.level[bin].min(most[bin]));
        let level = within_depth(std::array::from_fn(|bin| {
            let near =
                (BINS + bin - NEIGHBOURS..=BINS + bin + NEIGHBOURS).map(|bin| level[bin % BINS]);
            level[bin].max(near.sum::<f32>() / (2 * NEIGHBOURS + 1) as f32)
        }));
        let typical = median_in_band(&level);
        let margin = std::array::from_fn(|bin| match self.level[bin] > most[bin] {
            true => 0.0,
            false => RESONANCE_MARGIN * (level[bin] - RESONANCE * typical).max(0.0),
        });
        (level, margin)
    }
}

/// The first row of the span whose rows' medians over the band have the greatest geometric mean.
fn loudest_run(spectrogram: &[Row]) -> usize {
    const ROWS: usize = CONTEXT / HOP;
    let over_time = |bin: usize| -> [f32; ROWS] {
        std::array::from_fn(|row| spectrogram.get(row).map_or(0.0, |row| row[bin]))
    };
    let in_band = (0..BINS / 4).chain(3 * BINS / 4..BINS);
    let levels = medians(&in_band.map(over_time).collect::<Vec<_>>());
    let nepers = levels.map(|level| (level + f32::MIN_POSITIVE).ln());
    let runs = nepers[..spectrogram.len()].windows(SPAN_ROWS);
    let sums = runs.map(|run| sum_of(run, |nepers| nepers)).enumerate();
    sums.max_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(0, |run| run.0)
}

/// Raises each bin to within [`DEPTH`] of the mean.
fn within_depth(level: Row) -> Row {
    let least = DEPTH * level.iter().sum::<f32>() / BINS as f32 + f32::MIN_POSITIVE;
    level.map(|level| level.max(least))
}

/// The band proper lies within half the symbol rate of the carrier.
fn median_in_band(row: &Row) -> f32 {
    median(&mut [&row[..BINS / 4], &row[3 * BINS / 4..]].concat())
}

/// The cells of finer spectra around one of [`BINS`]. Neighbours tell much the same, so it takes
/// every other one.
fn patch<const N: usize>(spectra: &[[f32; N]], bin: usize, width: usize) -> Vec<f32> {
    let first = N + bin * N / BINS - width / 2;
    let mut cells = Vec::with_capacity(spectra.len() * width);
    for spectrum in spectra {
        cells.extend(
            (first..first + width)
                .step_by(2)
                .map(|bin| spectrum[bin % N]),
        );
    }
    cells
}

/// The mean of exponential values among which up to three quarters are far larger: it starts from
/// the lowest, and takes in all that are near their mean.
fn level_of_lowest(cells: &mut [f32]) -> f32 {
    const ROUNDS: usize = 3;
    const NEAR: f32 = 3.0;
    /// The mean of a unit exponential below `NEAR`, and its lowest eighth.
    const CENSORED_MEAN: f32 = 0.843;
    const OCTILE: f32 = 0.134;
    let start = ranked(cells, cells.len() / 8) / OCTILE;
    (0..ROUNDS).fold(start, |level, _| {
        let count = sum_of(cells, |cell| f32::from(cell <= NEAR * level));
        sum_of(cells, |cell| if cell <= NEAR * level { cell } else { 0.0 })
            / count.max(1.0)
            / CENSORED_MEAN
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_level_is_found_under_twice_as_many_loud_cells() {
        let quiet = (0..100).map(|n| -2.0 * (1.0 - (n as f32 + 0.5) / 100.0).ln());
        let mut cells: Vec<f32> = quiet.chain([1000.0; 200]).collect();
        assert!((level_of_lowest(&mut cells) - 2.0).abs() < 0.2);
    }
}
