//! A picture of a whole recording, in constant memory.

use super::image;
use undertone_io::diagnosis::periodogram::{Periodogram, accumulate, decibels, quantile};

/// The fewest rows up to the top frequency; there are up to twice as many.
const MIN_ROWS: f64 = 128.0;
/// The columns that all of a report's spectrograms share, which bounds the page's size.
const COLUMN_BUDGET: usize = 60_000;
const MIN_COLUMNS: usize = 16;
const MAX_COLUMNS: usize = 1600;
/// The least and the most range of the colours.
const MIN_RANGE_DB: f32 = 20.0;
const MAX_RANGE_DB: f32 = 70.0;

/// Takes a stream of any length: whenever the columns run out, neighbours are merged.
pub struct Spectrogram {
    periodogram: Periodogram,
    grid: Grid,
    band_hz: [f64; 2],
    bin_hz: f64,
    samples_per_s: f64,
    samples: u64,
}

struct Grid {
    rows: usize,
    max_columns: usize,
    windows_per_column: usize,
    windows: usize,
    /// Summed power, column after column.
    power: Vec<f32>,
}

/// A finished spectrogram, as the page takes it.
#[derive(serde::Serialize)]
pub struct Overview {
    image: Option<String>,
    start_s: f64,
    duration_s: f64,
    /// The time that the image's columns span, of which the last may overhang the recording.
    image_s: f64,
    top_hz: f64,
    band_hz: [f64; 2],
    /// The power densities at the ends of the colour scale, in dBFS/Hz.
    range_db: [f32; 2],
}

impl Spectrogram {
    /// A spectrogram of the `chosen` channels (from 0; none means all), which marks the band
    /// between two frequencies and reaches to twice its top. It is one of `recordings` in its
    /// report: the more there are, the coarser each is.
    pub fn new(
        sample_rate_hz: u32,
        channels: usize,
        chosen: &[usize],
        band_hz: [f64; 2],
        recordings: usize,
    ) -> Self {
        let rate_hz = f64::from(sample_rate_hz);
        let top_hz = (2.0 * band_hz[1]).clamp(rate_hz / 512.0, rate_hz / 2.0);
        let window_frames = ((MIN_ROWS * rate_hz / top_hz) as usize).next_power_of_two();
        let bin_hz = rate_hz / window_frames as f64;
        let columns = (COLUMN_BUDGET / recordings.max(1)).clamp(MIN_COLUMNS, MAX_COLUMNS);
        Self {
            periodogram: Periodogram::new(window_frames, channels, chosen),
            grid: Grid {
                rows: (top_hz / bin_hz) as usize,
                max_columns: columns.next_multiple_of(2),
                windows_per_column: 1,
                windows: 0,
                power: Vec::new(),
            },
            band_hz,
            bin_hz,
            samples_per_s: rate_hz * channels as f64,
            samples: 0,
        }
    }

    /// Takes interleaved samples.
    pub fn push(&mut self, samples: &[f32]) {
        self.samples += samples.len() as u64;
        self.periodogram
            .push(samples, |window| self.grid.add(window.power));
    }

    /// Draws it. The first sample pushed was `start_s` into the recording.
    pub fn finish(self, start_s: f64) -> Overview {
        let grid = &self.grid;
        let levels_db = grid.densities_db(self.bin_hz as f32);
        let [low_db, high_db] = colour_range_db(&levels_db);
        let level = |x, y| (levels_db[x * grid.rows + y] - low_db) / (high_db - low_db);
        let columns = levels_db.len() / grid.rows;
        Overview {
            image: image::data_url(columns, grid.rows, level),
            start_s,
            duration_s: self.samples as f64 / self.samples_per_s,
            image_s: (columns * grid.windows_per_column) as f64 / self.bin_hz,
            top_hz: grid.rows as f64 * self.bin_hz,
            band_hz: self.band_hz,
            range_db: [low_db, high_db],
        }
    }
}

impl Grid {
    fn add(&mut self, power: &[f32]) {
        if self.windows == self.max_columns * self.windows_per_column {
            let pairs = self.power.chunks_exact(2 * self.rows);
            self.power = pairs
                .flat_map(|pair| pair.iter().zip(&pair[self.rows..]).map(|(a, b)| a + b))
                .collect();
            self.windows_per_column *= 2;
        }
        let start = self.windows / self.windows_per_column * self.rows;
        self.power.resize(start + self.rows, 0.0);
        accumulate(&mut self.power[start..], power);
        self.windows += 1;
    }

    fn densities_db(&self, bin_hz: f32) -> Vec<f32> {
        let density_db = |(index, &power): (usize, &f32)| {
            let earlier = index / self.rows * self.windows_per_column;
            let windows = (self.windows - earlier).min(self.windows_per_column);
            decibels(power / windows as f32 / bin_hz)
        };
        self.power.iter().enumerate().map(density_db).collect()
    }
}

/// From just under the noise floor to the strongest few cells.
fn colour_range_db(levels_db: &[f32]) -> [f32; 2] {
    if levels_db.is_empty() {
        return [0.0, MIN_RANGE_DB];
    }
    let high_db = quantile(levels_db, 0.998).round();
    let low_db = quantile(levels_db, 0.2).round().max(high_db - MAX_RANGE_DB);
    [low_db, high_db.max(low_db + MIN_RANGE_DB)]
}
