//! The power that signal and noise can have at each time and frequency, and what stands above it.
//!
//! With `P` the spectrogram, `B` the background and `τ(f)` the time at which the chirp passes `f`,
//!
//! ```text
//! C(t₀)   = median over f of  P(t₀ + τ(f), f) / B(f)
//! F(t, f) = B(f) · (1 + margin · max(0, C(t − τ(f)) − 1))
//! ```
//!
//! Each echo of a burst's chirp fills a diagonal, which raises `C`. An interferer only crosses it.

use std::f32::consts::TAU;
use std::ops::{Range, RangeInclusive};

use num_complex::Complex32;

use super::BLOCK;
use super::background::{BINS, BackgroundEstimator, CONTEXT, HOP, Row};
use super::spectra::{Periodogram, medians};
use crate::dsp::SAMPLES_PER_SYMBOL;
use crate::dsp::vector::greatest;

/// The context that a block is judged in: so many samples before its start, and from there on.
pub(super) const BEHIND: usize = CONTEXT / 3;
pub(super) const AHEAD: usize = CONTEXT - BEHIND;

/// The rows that have a floor: those of the block, and half a block either side. Row `r` of the
/// spectrogram is centred on sample `(r + 1) · HOP` of the context.
const JUDGED: Range<usize> = (BEHIND - BLOCK / 2) / HOP - 1..(BEHIND + 3 * BLOCK / 2) / HOP;
/// The diagonals that are measured, by the row in which they start, from row 0.
const DIAGONALS: usize = 48;

/// The floor on a diagonal over its median, which allows for the fading of unresolved echoes: until
/// interference is found, and from then on.
const WARY_MARGIN: f32 = 4.0;
const LIKELY_MARGIN: f32 = 1.5;
/// A burst's chirp has the burst's power, which makes `C` sum to 19 over all its echoes. A sweep
/// that passes this on five neighbouring diagonals is foreign.
const MAX_CHIRP: f32 = 50.0;
/// The chirp shows in bins this far from its frequency.
const LEAK_BINS: f32 = 1.5;

/// A row's highest cell is evidence of interference by what its `P / F` has above this.
const EVIDENCE_FLOOR: f32 = 7.0;
/// The evidence that decides. Lower excises weaker interferers, and risks a clean burst.
const EVIDENCE: f32 = 30.0;

/// `F` around one block, in units of which the mean over a row is the samples' power.
pub(super) struct Floor {
    rows: Vec<Row>,
}

impl Floor {
    /// The row nearest to a sample of the context.
    pub(super) fn at(&self, sample: usize) -> &Row {
        let row = ((sample + HOP / 2) / HOP - 1).clamp(JUDGED.start, JUDGED.end - 1);
        &self.rows[row - JUDGED.start]
    }

    /// The floor as frames see it whose bins are `width` times as wide.
    pub(super) fn blurred(&self, width: usize) -> Self {
        let blur = |row: &Row| -> Row {
            std::array::from_fn(|bin| {
                let near = (BINS + bin - width..=BINS + bin + width).map(|bin| row[bin % BINS]);
                near.sum::<f32>() / (2 * width + 1) as f32
            })
        };
        Self {
            rows: self.rows.iter().map(|row| blur(&blur(row))).collect(),
        }
    }
}

#[derive(Clone)]
pub(super) struct FloorEstimator {
    coarse: Periodogram<BINS>,
    background: BackgroundEstimator,
    /// `τ` in rows. Bins beside the sweep have that of its nearer end.
    delays: [usize; BINS],
    /// The rows in which the chirp shows in each bin, and their count over the median count: a
    /// hyperbolic chirp lingers at its low end.
    stays: [(RangeInclusive<usize>, f32); BINS],
    /// The bins that the chirp sweeps.
    swept: Vec<usize>,
    spectrogram: Vec<Row>,
}

impl FloorEstimator {
    pub(super) fn new(chirp: &[Complex32]) -> Self {
        let bins_per_radian = (BINS / SAMPLES_PER_SYMBOL) as f32 / TAU;
        let sweep: Vec<f32> = chirp
            .array_windows()
            .map(|[a, b]| (b * a.conj()).arg() * bins_per_radian)
            .collect();
        // The pulse's skirts hold an image of the sweep's other end, one symbol rate away.
        let signed = |bin: usize| ((bin + BINS / 4) % (BINS / 2)) as f32 - (BINS / 4) as f32;
        let symbols_below = |bin: f32| sweep.partition_point(|&frequency| frequency < bin);
        let delay = |bin: f32| (SAMPLES_PER_SYMBOL * symbols_below(bin) + HOP / 2) / HOP;
        let dwell =
            |bin: f32| (symbols_below(bin + LEAK_BINS) - symbols_below(bin - LEAK_BINS)) as f32;
        let stay = |bin: f32| {
            (
                delay(bin - LEAK_BINS)..=delay(bin + LEAK_BINS),
                (dwell(bin) / dwell(0.0)).max(1.0),
            )
        };
        Self {
            coarse: Periodogram::new(),
            background: BackgroundEstimator::new(),
            delays: std::array::from_fn(|bin| delay(signed(bin))),
            stays: std::array::from_fn(|bin| stay(signed(bin))),
            swept: (0..BINS / 4)
                .chain(3 * BINS / 4..BINS)
                .filter(|&bin| (1..sweep.len()).contains(&symbols_below(signed(bin))))
                .collect(),
            spectrogram: Vec::new(),
        }
    }

    /// The background of the block in this context, and its floor if interference stands above
    /// that. Unless it is `expected`, it must stand above all that a channel could make of a burst.
    pub(super) fn examine(
        &mut self,
        context: &[Complex32],
        expected: bool,
    ) -> (Row, Option<Floor>) {
        self.spectrogram = self.coarse.of_frames(context);
        let span = self.background.span(context, &self.spectrogram);
        if !expected {
            let (highest, resonance) = span.highest();
            // The chirp only raises the floor, so most blocks need no look at it.
            let exceeds = |floor: &Floor| self.is_exceeded(floor, &resonance);
            if !exceeds(&Floor {
                rows: vec![highest; JUDGED.len()],
            }) || !exceeds(&self.floor_over(&highest, WARY_MARGIN))
            {
                return (highest, None);
            }
        }
        let likeliest = self.background.likeliest(&span);
        let floor = self.floor_over(&likeliest, LIKELY_MARGIN);
        (
            likeliest,
            self.is_exceeded(&floor, &[0.0; BINS]).then_some(floor),
        )
    }

    fn floor_over(&self, background: &Row, margin: f32) -> Floor {
        let chirp = self.chirp_levels(background);
        let floor_of = |row: usize| -> Row {
            std::array::from_fn(|bin| {
                let (delays, dwell) = &self.stays[bin];
                let diagonals = &chirp[row - delays.end()..=row - delays.start()];
                let excess = diagonals
                    .iter()
                    .fold(0.0, |a, &b| if a > b { a } else { b });
                background[bin] * (1.0 + margin * dwell * excess)
            })
        };
        Floor {
            rows: JUDGED.map(floor_of).collect(),
        }
    }

    fn is_exceeded(&self, floor: &Floor, margin: &Row) -> bool {
        let evidence = |(power, floor): (&Row, &Row)| {
            let ratios: Row = std::array::from_fn(|bin| power[bin] / (floor[bin] + margin[bin]));
            greatest(&ratios).max(EVIDENCE_FLOOR) - EVIDENCE_FLOOR
        };
        let rows = self.spectrogram[JUDGED].iter().zip(&floor.rows);
        rows.map(evidence).sum::<f32>() > EVIDENCE
    }

    /// What `C` has above 1 on each diagonal that may be a burst's.
    fn chirp_levels(&self, background: &Row) -> [f32; DIAGONALS] {
        let along_diagonals = |&bin: &usize| -> [f32; DIAGONALS] {
            let (rows, scale) = (
                &self.spectrogram[self.delays[bin]..],
                background[bin].recip(),
            );
            std::array::from_fn(|start| rows[start][bin] * scale)
        };
        let levels = medians(&self.swept.iter().map(along_diagonals).collect::<Vec<_>>());
        std::array::from_fn(|start| {
            let near = &levels[start.saturating_sub(2)..DIAGONALS.min(start + 3)];
            let own = near.iter().sum::<f32>() < MAX_CHIRP;
            if own { levels[start] - 1.0 } else { 0.0 }
        })
    }
}
