//! The noise under a burst, for the input SNR that is reported.
//!
//! There are four places to measure it, and each can only read too high. The trackers' residual
//! holds their error, and echoes beyond their reach. The time ahead of the burst may hold another
//! burst, or not be in the recording. The band above the rising chirp is always there, but is small.
//! And in a hall, where all three are full of the burst before, that burst's own figure still holds.

use std::f32::consts::{LN_2, PI};

use num_complex::Complex32;

use super::data_aided::DataAidedPass;
use crate::dsp::{Fft, SAMPLES_PER_SYMBOL, vector};
use crate::receive::front_end::Input;
use crate::waveform::{CHIRP_SYMBOLS, PULSE, Preamble};

/// The time ahead of the burst that is searched for quiet, in baseband samples, and its pieces.
pub const QUIET_SAMPLES: i64 = 2048;
const QUIET_PIECE: i64 = 256;
/// The rougher measures are believed where they are under this fraction of the others.
const CLEARLY_LOWER: f32 = 0.6;
/// A burst's figure holds for one that starts within this time of its end. It is raised by this
/// factor each time, so that it cannot outlast a rise of the noise.
const RINGING_S: f64 = 1.5;
const LAPSE: f32 = 1.05;
/// Symbols in one spectrum of the chirp.
const FRAME: usize = 64;
/// The band above the chirp starts this far above it and ends here, in turns per symbol.
const CLEARANCE: f64 = 0.08;
const TOP: f64 = 0.44;

/// The noise under the last burst.
#[derive(Default)]
pub struct NoiseFloor {
    /// The power in each front end that heard it.
    powers: Vec<(usize, f32)>,
    end: i64,
}

impl NoiseFloor {
    /// Sets the noise floors of a data-aided pass. `preamble` is the one that the burst starts with, if any, after so
    /// many symbols of `leader`.
    pub fn measure(
        &mut self,
        pass: &mut DataAidedPass<'_>,
        preamble: Option<&Preamble>,
        leader: usize,
    ) {
        let (context, resampler) = (pass.context, &pass.tracker.resampler);
        let span = pass.span(0..pass.symbols.wanted.end);
        let rings = 2 * context.estimate.taps() > context.rates.echo_reach()
            && ((span.start - self.end) as f64) < RINGING_S * context.rates.baseband_hz();
        let first = pass.first_arrival as i64;
        let chirps = preamble.map(|preamble| {
            (
                preamble,
                resampler.read(context.input, first..first + CHIRP_SYMBOLS as i64),
            )
        });
        let quiet_end = resampler.position(-2.0 * PULSE.reach_symbols() - leader as f64) as i64;
        let floors = context
            .estimate
            .hydrophones
            .iter()
            .enumerate()
            .map(|(n, hydrophone)| {
                let (residual, scale) = (pass.residual(n), hydrophone.gain.powi(2));
                let steady = quiet(context.input, hydrophone.index, quiet_end)
                    .map_or(residual, |quiet| residual.min(quiet * scale));
                let earlier = self
                    .powers
                    .iter()
                    .filter(|(index, _)| rings && *index == hydrophone.index);
                let above = chirps.iter().map(|(preamble, chirps)| {
                    above_chirp(preamble, &chirps[SAMPLES_PER_SYMBOL * n])
                });
                let rough = earlier.map(|(_, power)| LAPSE * power * scale).chain(above);
                rough
                    .filter(|&rough| rough < CLEARLY_LOWER * steady)
                    .fold(steady, f32::min)
            });
        pass.floors = floors.collect();
        let own = context.estimate.hydrophones.iter().zip(&pass.floors);
        self.powers = own
            .map(|(hydrophone, floor)| (hydrophone.index, floor / hydrophone.gain.powi(2)))
            .collect();
        self.end = span.end;
        pass.fading = pass.slow_fading().unwrap_or_else(|| pass.scattering());
    }
}

/// The power of the quietest pieces before `end`, if the stream has any. Exact silence is a gap in
/// the recording.
fn quiet(input: Input<'_>, hydrophone: usize, end: i64) -> Option<f32> {
    let starts = (1..=QUIET_SAMPLES / QUIET_PIECE)
        .map(|piece| end - piece * QUIET_PIECE)
        .take_while(|&start| start >= 0);
    let pieces: Vec<_> = starts
        .map(|start| input.baseband(hydrophone, start..start + QUIET_PIECE))
        .collect();
    let whole = pieces
        .iter()
        .filter(|piece| !piece.contains(&Complex32::ZERO));
    let mut powers: Vec<f32> = whole.map(|piece| vector::power(piece)).collect();
    let lowest = powers.iter().copied().reduce(f32::min)?;
    powers.retain(|&power| power <= 2.0 * lowest);
    Some(powers.iter().sum::<f32>() / powers.len() as f32)
}

/// The power where neither the chirp nor its echoes have come yet, from a branch that starts at the
/// first arrival.
fn above_chirp(preamble: &Preamble, branch: &[Complex32]) -> f32 {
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
    vector::median(&mut powers) / (LN_2 * HANN_POWER * FRAME as f32)
}
