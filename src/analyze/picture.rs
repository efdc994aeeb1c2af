//! The impulse response over time, for plots and export. The equalizer does not use it.

use num_complex::Complex32;

use super::response::{add_multiple, every_other};
use super::run::{Job, Run};
use crate::dsp::vector;

const MIN_ROW_SYMBOLS: usize = 128;
const MAX_ROWS: usize = 256;
/// The most taps in a picture, over all rows and hydrophones.
const MAX_TAPS: usize = 1 << 22;
/// More steps for each row follow a change sooner, and fit more noise.
const DESCENTS: usize = 2;

/// Responses at two taps a symbol, with the tracked phase taken off.
pub(crate) struct Picture {
    /// By row, then hydrophone, then lag.
    pub rows: Vec<Vec<Vec<Complex32>>>,
    pub row_symbols: usize,
    /// The lag of the first arrival.
    pub lead: usize,
}

impl Picture {
    /// Starts from the training's response, and moves it row by row to fit the decisions.
    pub(super) fn of(job: &Job<'_>, run: &Run) -> Self {
        let sounding = job.sounding;
        let lags = sounding
            .profile
            .len()
            .min(sounding.lag_of_share(0.999) + 16);
        let rows = MAX_ROWS.min(MAX_TAPS / (lags * sounding.responses.len()));
        let row_symbols = MIN_ROW_SYMBOLS
            .max(lags / 2)
            .max(job.symbols.div_ceil(rows));
        let memory = lags.div_ceil(2);
        let mut symbols = vec![Complex32::ZERO; memory];
        symbols.extend(run.decisions.iter().map(Complex32::from));
        let mut current: Vec<Vec<Complex32>> = sounding
            .responses
            .iter()
            .map(|response| response.taps[..lags].to_vec())
            .collect();
        let row = |first: usize| {
            let end = job.symbols.min(first + row_symbols);
            for (taps, stream) in current.iter_mut().zip(&run.steadied) {
                for phase in 0..2 {
                    let heard = every_other(&stream[2 * first + phase..2 * end]);
                    descend(&mut taps[phase..], &symbols[first..end + memory], heard);
                }
            }
            current.clone()
        };
        Self {
            rows: (0..job.symbols).step_by(row_symbols).map(row).collect(),
            row_symbols,
            lead: 2 * sounding.lead,
        }
    }
}

/// Steepest descent on every other tap. `symbols` ends with those of the samples in `residual`.
fn descend(taps: &mut [Complex32], symbols: &[Complex32], mut residual: Vec<Complex32>) {
    let len = residual.len();
    let delayed = |lag: usize| &symbols[symbols.len() - len - lag..];
    for (lag, &tap) in taps.iter().step_by(2).enumerate() {
        add_multiple(&mut residual, -tap, delayed(lag));
    }
    for _ in 0..DESCENTS {
        let lags = 0..taps.len().div_ceil(2);
        let gradient: Vec<Complex32> = lags
            .map(|lag| vector::inner(&residual, delayed(lag)))
            .collect();
        let mut change = vec![Complex32::ZERO; len];
        for (lag, &slope) in gradient.iter().enumerate() {
            add_multiple(&mut change, slope, delayed(lag));
        }
        let step = vector::energy(&gradient) / vector::energy(&change).max(f32::MIN_POSITIVE);
        add_multiple(&mut residual, (-step).into(), &change);
        for (tap, slope) in taps.iter_mut().step_by(2).zip(gradient) {
            *tap += step * slope;
        }
    }
}
