//! One burst's plots, cut down to a few kilobytes.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::image;
use undertone_io::diagnosis::periodogram::decibels;
use undertone_phy::receive::Detail;

// These trade the plots' detail against the size of a page of thousands of bursts.
const MAX_DELAYS: usize = 256;
const MAX_TIMES: usize = 32;
const MAX_SYMBOLS: usize = 800;
const MAX_TRACK_POINTS: usize = 120;
/// How far below the strongest arrival the impulse response is shown.
const RESPONSE_RANGE_DB: f32 = 30.0;
/// The scattering function is shown at least this far.
const MIN_DOPPLER_HZ: f32 = 5.0;
/// Symbols are stored as signed bytes, with this many steps to 1.
const SYMBOL_STEPS: f32 = 50.0;

/// A burst's [`Detail`] as the page takes it.
#[derive(serde::Serialize)]
pub struct Plots {
    response: Option<Picture>,
    scattering: Option<Picture>,
    /// Base64 of the real and imaginary parts in turn.
    symbols: String,
    symbol_steps: f32,
    mse_db: Track,
    phase_rad: Track,
}

/// Levels against delay, and against time or Doppler from 0 up to `top`.
#[derive(serde::Serialize)]
struct Picture {
    image: String,
    delay_ms: [f32; 2],
    top: f32,
    range_db: f32,
}

#[derive(serde::Serialize)]
struct Track {
    step_s: f32,
    values: Vec<f32>,
}

impl Plots {
    pub fn of(detail: &Detail) -> Self {
        // An odd stride does not keep landing on pilots.
        let stride = (detail.symbols.len().div_ceil(MAX_SYMBOLS)) | 1;
        let symbols: Vec<_> = (detail.symbols.iter().step_by(stride))
            .flat_map(|symbol| [symbol.re, symbol.im])
            .map(|part| ((part * SYMBOL_STEPS).round() as i8).cast_unsigned())
            .collect();
        Self {
            response: Picture::of(
                &detail.response,
                detail,
                detail.delay_step_ms,
                detail.step_s,
            ),
            scattering: Picture::of_scattering(detail),
            symbols: BASE64_STANDARD.encode(symbols),
            symbol_steps: SYMBOL_STEPS,
            mse_db: Track::of(&detail.mse_db, detail.step_s),
            phase_rad: Track::of(&detail.phase_rad, detail.step_s),
        }
    }
}

impl Picture {
    /// The bands of Doppler widen upwards, and are cut into even rows up to the last that shows.
    fn of_scattering(detail: &Detail) -> Option<Self> {
        let strongest = |row: &Vec<f32>| row.iter().copied().fold(0.0, f32::max);
        let floor = detail.scattering.iter().map(strongest).fold(0.0, f32::max)
            / 10f32.powf(RESPONSE_RANGE_DB / 10.0);
        let last = detail
            .scattering
            .iter()
            .rposition(|row| strongest(row) > floor)?;
        let step_hz = detail.doppler_bands_hz[last].max(MIN_DOPPLER_HZ) / MAX_TIMES as f32;
        let row = |n: usize| {
            let band =
                (detail.doppler_bands_hz).partition_point(|&end_hz| end_hz <= n as f32 * step_hz);
            let powers = detail.scattering.get(band).map_or(&[][..], Vec::as_slice);
            powers.iter().map(|power| power.sqrt()).collect()
        };
        let rows: Vec<_> = (0..MAX_TIMES).map(row).collect();
        Self::of(&rows, detail, 2.0 * detail.delay_step_ms, step_hz)
    }

    /// Each pixel takes the peak of the magnitudes under it, so that no sharp arrival is lost.
    fn of(rows: &[Vec<f32>], detail: &Detail, column_ms: f32, row_step: f32) -> Option<Self> {
        let delays = rows.first().map(Vec::len).filter(|&len| len > 0)?;
        let (across, up) = (delays.div_ceil(MAX_DELAYS), rows.len().div_ceil(MAX_TIMES));
        let strongest = rows.iter().flatten().copied().fold(0.0, f32::max);
        let level = |x: usize, y: usize| {
            let under = rows.iter().skip(y * up).take(up);
            let cells = under.flat_map(|row| row.iter().skip(x * across).take(across));
            let peak = cells.copied().fold(0.0, f32::max);
            1.0 + decibels((peak / strongest).powi(2)) / RESPONSE_RANGE_DB
        };
        let (width, height) = (delays.div_ceil(across), rows.len().div_ceil(up));
        let edge_ms = |cell: usize| detail.first_delay_ms + (cell as f32 - 0.5) * column_ms;
        Some(Self {
            image: image::data_url(width, height, level)?,
            delay_ms: [edge_ms(0), edge_ms(width * across)],
            top: (height * up) as f32 * row_step,
            range_db: RESPONSE_RANGE_DB,
        })
    }
}

impl Track {
    fn of(values: &[f32], step_s: f32) -> Self {
        let merged = values.len().div_ceil(MAX_TRACK_POINTS).max(1);
        let mean =
            |part: &[f32]| (100.0 * part.iter().sum::<f32>() / part.len() as f32).round() / 100.0;
        Self {
            step_s: step_s * merged as f32,
            values: values.chunks(merged).map(mean).collect(),
        }
    }
}
