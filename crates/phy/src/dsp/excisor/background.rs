//! The spectrum of signal and noise, measured through the interference.
//!
//! ```text
//! B(f) = max over three spans of  median over t of  P(t, f) / ln 2
//! ```
//!
//! A burst fills one of the spans, so `B` has its spectrum from before its onset until after its
//! end, however the channel colours it. An interferer that moves is at no frequency for long enough
//! to count. This is ordered-statistic CFAR: H. Rohling, "Radar CFAR thresholding in clutter and
//! multiple target situations", IEEE Trans. AES 19(4), 1983.
//!
//! The shortest bursts fill no span. They are known by filling the band for a shorter time.
//!
//! Where interferers linger or crowd, the median fails, and the gaps between them tell the level.

use std::f32::consts::LN_2;

use num_complex::Complex32;

use super::spectra::{Periodogram, medians, ranked};
use crate::dsp::vector::{median, sum_of};

/// The samples in each span, and in one that the shortest burst outlasts after its chirp.
pub(super) const SPAN: usize = 1024;
const BRIEF_SPAN: usize = 640;
/// That counts if the band has this many times the power there that it has in any whole span.
const BRIEF_RATIO: f32 = 2.0;
/// And if its median there is this fraction of the mean.
const BRIEF_FRACTION: f32 = 0.3;
/// The spectrogram's frame and hop.
pub(super) const BINS: usize = 64;
pub(super) const HOP: usize = BINS / 2;
/// No bin counts as less than this fraction of the mean: frames leak about as much.
const DEPTH: f32 = 0.01;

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

/// What one span shows.
pub(super) struct Span {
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

    pub(super) fn spans(&mut self, context: &[Complex32], spectrogram: &[Row]) -> Vec<Span> {
        let span = |(samples, rows): (&[Complex32], &[Row])| {
            let level = medians(&rows[..SPAN / HOP - 1]).map(|median| median / LN_2);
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
                level,
                between_lines,
            }
        };
        context
            .chunks(SPAN)
            .zip(spectrogram.chunks(SPAN / HOP))
            .map(span)
            .collect()
    }

    /// `B` as it most likely is, given that there is interference.
    pub(super) fn likeliest(&mut self, context: &[Complex32], spans: &[Span]) -> Row {
        loudest(
            spans
                .iter()
                .zip(context.chunks(SPAN))
                .map(|(span, samples)| {
                    let spectra = self.gaps.of_frames(samples);
                    std::array::from_fn(|bin| {
                        let gaps = level_of_lowest(&mut patch(&spectra, bin, GAP_PATCH));
                        // A peak of the channel is there in the gaps in time too.
                        let pauses = level_of_lowest(&mut patch(&spectra, bin, 1));
                        let level = pauses.clamp(gaps, MAX_PEAK * gaps);
                        span.level[bin].min(LIKELY_PEAK * level.min(span.between_lines[bin]))
                    })
                }),
        )
    }
}

/// The spectrum of a burst too short for the spans, if there is one.
pub(super) fn brief(spectrogram: &[Row], spans: &[Span]) -> Option<Row> {
    let (levels, rows) = (
        spectrogram.iter().map(median_in_band).collect::<Vec<_>>(),
        BRIEF_SPAN / HOP - 1,
    );
    let runs = levels
        .windows(rows)
        .map(|run| run.iter().map(|level| level.sqrt()).sum::<f32>());
    let (first, _) = runs.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let level = medians(&spectrogram[first..first + rows]).map(|median| median / LN_2);
    let typical = median_in_band(&level);
    let is_burst = spans
        .iter()
        .all(|span| typical > BRIEF_RATIO * median_in_band(&span.level));
    // The skirts of loud whistles fill the band too, but hold little of the power.
    let cells = spectrogram[first..first + rows].as_flattened();
    let is_wide = typical > BRIEF_FRACTION * sum_of(cells, |cell| cell) / cells.len() as f32;
    (is_burst && is_wide).then(|| level.map(|level| level.clamp(typical, MAX_PEAK * typical)))
}

/// `B` as high as a burst could make it, and the margin for its chirp in a resonance.
pub(super) fn highest(spans: &[Span]) -> (Row, Row) {
    let is_line = |span: &Span, bin: usize| span.level[bin] > MAX_PEAK * span.between_lines[bin];
    let level = loudest(spans.iter().map(|span| {
        std::array::from_fn(|bin| span.level[bin].min(MAX_PEAK * span.between_lines[bin]))
    }));
    let typical = median_in_band(&level);
    let margin = std::array::from_fn(|bin| match spans.iter().any(|span| is_line(span, bin)) {
        true => 0.0,
        false => RESONANCE_MARGIN * (level[bin] - RESONANCE * typical).max(0.0),
    });
    (level, margin)
}

/// The greatest of the rows in each bin, within [`DEPTH`].
fn loudest(rows: impl Iterator<Item = Row>) -> Row {
    let level = rows.fold([0.0f32; BINS], |a, b| {
        std::array::from_fn(|bin| a[bin].max(b[bin]))
    });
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
