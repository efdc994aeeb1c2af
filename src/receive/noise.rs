//! The noise under a burst, for the input SNR that is reported.
//!
//! There are three places to measure it, and each can only read too high. The channel fit's
//! residual holds the fit's error, which matters at high SNR. The time ahead of the burst may hold
//! another burst, or not be in the recording. The band above the rising chirp is always there, but
//! is small.

use std::f32::consts::{LN_2, PI};

use num_complex::Complex32;

use crate::dsp::{Fft, History, vector};
use crate::waveform::{CHIRP_SYMBOLS, Preamble};

/// The time ahead of the burst that is searched for quiet, in baseband samples, and its pieces.
pub(super) const QUIET_SAMPLES: i64 = 2048;
const QUIET_PIECE: i64 = 256;
/// The channel fit is taken to miss no more than this share of the signal.
const MAX_MISFIT: f32 = 0.3;
/// Symbols in one spectrum of the chirp.
const FRAME: usize = 64;
/// The band above the chirp starts this far above it and ends here, in turns per symbol.
const CLEARANCE: f64 = 0.08;
const TOP: f64 = 0.44;

/// The best estimate from the three, on a scale where the received power is 1.
pub(super) fn estimate(mut residuals: Vec<f32>, quiet: Option<f32>, above_chirp: f32) -> f32 {
    let residual = median(&mut residuals);
    let steady = quiet.map_or(residual, |quiet| quiet.min(residual));
    let lowest = if above_chirp < 0.6 * steady {
        above_chirp
    } else {
        steady
    };
    lowest.max(residual - MAX_MISFIT * (1.0 - residual).max(0.0))
}

/// The power of the quietest pieces before `end`, if the stream has any.
pub(super) fn quiet(baseband: &History, end: i64) -> Option<f32> {
    let starts = (1..=QUIET_SAMPLES / QUIET_PIECE)
        .map(|piece| end - piece * QUIET_PIECE)
        .take_while(|&start| start >= 0);
    let mut powers: Vec<f32> = starts
        .map(|start| vector::power(&baseband.get(start..start + QUIET_PIECE)))
        .collect();
    let lowest = powers.iter().copied().reduce(f32::min)?;
    powers.retain(|&power| power <= 2.0 * lowest);
    Some(powers.iter().sum::<f32>() / powers.len() as f32)
}

/// The power where neither the chirp nor its echoes have come yet, from a branch that starts at the
/// first arrival.
pub(super) fn above_chirp(preamble: &Preamble, branch: &[Complex32]) -> f32 {
    const HANN_POWER: f32 = 0.375;
    let (mut fft, mut powers) = (Fft::at_least(FRAME), Vec::new());
    for start in (0..CHIRP_SYMBOLS - FRAME).step_by(FRAME / 4) {
        let hann = |(n, x): (usize, &Complex32)| x * (PI * n as f32 / FRAME as f32).sin().powi(2);
        let mut frame: Vec<_> = branch[start..start + FRAME]
            .iter()
            .enumerate()
            .map(hann)
            .collect();
        fft.forward(&mut frame);
        let bin = |frequency: f64| (frequency * FRAME as f64).round() as isize;
        let clear = bin(preamble.chirp_frequency(start + FRAME) + CLEARANCE)..=bin(TOP);
        powers.extend(clear.map(|bin| frame[bin.rem_euclid(FRAME as isize) as usize].norm_sqr()));
    }
    median(&mut powers) / (LN_2 * HANN_POWER * FRAME as f32)
}

fn median(values: &mut [f32]) -> f32 {
    *values
        .select_nth_unstable_by(values.len() / 2, f32::total_cmp)
        .1
}
