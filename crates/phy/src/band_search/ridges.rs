//! Ridges in a spectrogram that have the shape of a burst's chirp, for one octave of symbol rates.
//!
//! Through each high cell it follows hyperbolas of every slope, and scores each piece of them that
//! has the length of a chirp, `n` rows, by `(Σ cells − n · mean) / √n`. This is a Hough transform:
//! B. Carlson, E. Evans and S. Wilson, "Search radar detection and track with the Hough transform",
//! IEEE Trans. AES 30(1), 1994.

use std::ops::RangeInclusive;

use super::history::SampleHistory;
use super::spectrogram::Spectrogram;
use super::sweep::{self, HALF_SWEEP, SYMBOLS, Sweep};

/// The symbols in a frame. Near the middle of this range, the chirp just stays within a bin's lobe.
const FRAME_SYMBOLS: RangeInclusive<f64> = 23.0..=56.0;
/// The frame for the widest band that a sample rate holds, and the slowest symbol rate.
const SHORTEST_FRAME: usize = 128;
const SLOWEST_BAUD: f64 = 50.0;
/// The slopes that are tried, in bins a row: the least, the step between them, and their number.
const LEAST_SLOPE: f32 = 0.65;
const SLOPE_STEP: f32 = 1.06;
const SLOPES: usize = 30;
/// The rows of the longest chirp.
const REACH: usize = 34;
/// A cell this high starts a search. Lower finds weaker ridges, slowly.
const SEED: f32 = 3.4;
/// A slope is followed if the cells this many rows either side of the seed have this mean.
const NEAR_ROWS: usize = 4;
const NEAR_MEAN: f32 = 1.6;
/// The mean of a cell in noise.
const NOISE_MEAN: f32 = 0.8;
/// The score that makes a ridge. Lower finds weaker bursts, and has more noise checked.
const THRESHOLD: f32 = 4.8;
/// The carrier over the symbol rate is at least 0.625, less an estimate's error.
const LEAST_RATIO: f64 = 0.6;
/// The later steps read from this many chirps' lengths before a ridge's start to this many after.
const CHIRPS_BEHIND: i64 = 1;
const CHIRPS_AHEAD: i64 = 3;

pub(super) struct Octave {
    spectrogram: Spectrogram,
    /// The next row to be searched for seeds.
    row: i64,
    /// The best ridge so far in each neighbourhood.
    ridges: Vec<Ridge>,
}

/// In rows and bins. A frame holds as many symbols as the symbol rate has bins.
#[derive(Clone, Copy)]
struct Ridge {
    start: i64,
    rows: i64,
    carrier: f64,
    baud: f64,
    score: f32,
}

impl Ridge {
    fn is_near(&self, other: &Self) -> bool {
        (self.start - other.start).abs() <= self.rows / 6
            && (self.carrier - other.carrier).abs() < self.baud / 4.0
    }
}

impl Octave {
    /// Those that cover every band at this sample rate.
    pub(super) fn all(rate_hz: f64) -> Vec<Self> {
        let longest = (FRAME_SYMBOLS.start() * rate_hz / SLOWEST_BAUD) as usize;
        let octaves =
            SHORTEST_FRAME.ilog2()..=longest.max(SHORTEST_FRAME).next_power_of_two().ilog2();
        octaves
            .map(|octave| Self {
                spectrogram: Spectrogram::new(1 << octave),
                row: 0,
                ridges: Vec::new(),
            })
            .collect()
    }

    /// Neither this nor a later step reads the history before this index.
    pub(super) fn oldest_needed(&self) -> i64 {
        let starts = self.ridges.iter().map(|ridge| ridge.start);
        let oldest = starts.fold(self.row - REACH as i64, i64::min);
        (oldest - CHIRPS_BEHIND * REACH as i64) * self.spectrogram.hop()
    }

    /// The next ridge that is complete. By then the history holds what follows it of the preamble.
    pub(super) fn next(&mut self, history: &SampleHistory, ended: bool) -> Option<Sweep> {
        let hop = self.spectrogram.hop();
        loop {
            let complete = |ridge: &Ridge| {
                self.row > ridge.start + ridge.rows.max(CHIRPS_AHEAD * ridge.rows - REACH as i64)
            };
            if let Some(index) = self.ridges.iter().position(complete) {
                let ridge = self.ridges.remove(index);
                let bin_hz = history.rate_hz() / (2 * hop) as f64;
                return Some(Sweep {
                    start_s: (ridge.start as f64 - 0.5) * hop as f64 / history.rate_hz(),
                    carrier_hz: ridge.carrier * bin_hz,
                    baud: ridge.baud * bin_hz,
                });
            }
            let ahead = if ended {
                -(REACH as i64)
            } else {
                REACH as i64 + 2
            };
            if (self.row + ahead) * hop > history.end() {
                return None;
            }
            self.search_row(history);
            self.row += 1;
        }
    }

    fn search_row(&mut self, history: &SampleHistory) {
        let rows = self.spectrogram.around(history, self.row, REACH as i64);
        let slopes: [f32; SLOPES] =
            std::array::from_fn(|step| LEAST_SLOPE * SLOPE_STEP.powi(step as i32));
        for (bin, &[below, cell, above]) in (1..).zip(rows[REACH].array_windows()) {
            if cell < SEED || cell < below || cell < above {
                continue;
            }
            let tracks = slopes.iter().map(|&slope| Track {
                rows: &rows,
                bin,
                slope,
            });
            let pieces = tracks
                .filter(Track::is_promising)
                .filter_map(|track| track.best_piece(self.row));
            let Some(found) = pieces.max_by(|a, b| a.score.total_cmp(&b.score)) else {
                continue;
            };
            match self.ridges.iter_mut().find(|ridge| ridge.is_near(&found)) {
                Some(ridge) if ridge.score < found.score => *ridge = found,
                Some(_) => {}
                None => self.ridges.push(found),
            }
        }
    }
}

/// The hyperbola that has this slope at this bin of the middle row.
struct Track<'a> {
    rows: &'a [&'a [f32]],
    bin: usize,
    slope: f32,
}

impl Track<'_> {
    /// The bins by which it has risen at a row. Past its pole, infinity.
    fn rise(&self, row: usize) -> f32 {
        let linear = (row as f32 - REACH as f32) * self.slope;
        linear / (1.0 - linear / self.bin as f32).max(0.0)
    }

    fn cell(&self, row: usize) -> f32 {
        let bin = (self.bin as f32 + 0.5 + self.rise(row)) as usize;
        self.rows[row].get(bin).copied().unwrap_or(0.0)
    }

    fn is_promising(&self) -> bool {
        let near = (1..=NEAR_ROWS).map(|rows| self.cell(REACH - rows) + self.cell(REACH + rows));
        near.sum::<f32>() > NEAR_MEAN * (2 * NEAR_ROWS) as f32
    }

    /// Of the chirps on it that hold the middle row, the best, if that scores enough.
    fn best_piece(&self, middle_row: i64) -> Option<Ridge> {
        let mut sums = [0.0; 2 * REACH + 1];
        for row in 0..2 * REACH {
            sums[row + 1] = sums[row] + self.cell(row) - NOISE_MEAN;
        }
        let ratio = sweep::carrier_ratio((self.bin as f64).powi(2) / f64::from(2.0 * self.slope));
        let piece = |start: usize| {
            let baud = (self.bin as f64 + f64::from(self.rise(start))) / (ratio - HALF_SWEEP);
            let rows = (2.0 * SYMBOLS / baud + 0.5) as usize;
            if !FRAME_SYMBOLS.contains(&baud) || start + rows <= REACH || ratio < LEAST_RATIO {
                return None;
            }
            let score = (sums[start + rows] - sums[start]) / (rows as f32).sqrt();
            (score > THRESHOLD).then_some(Ridge {
                start: middle_row + start as i64 - REACH as i64,
                rows: rows as i64,
                carrier: ratio * baud,
                baud,
                score,
            })
        };
        (0..=REACH)
            .filter_map(piece)
            .max_by(|a, b| a.score.total_cmp(&b.score))
    }
}
