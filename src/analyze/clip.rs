//! The baseband around one transmission, read at the transmitter's own pace.

use std::ops::Range;

use num_complex::Complex32;

use super::Settings;
use super::finder::Candidate;
use super::template::Doppler;
use crate::dsp::{History, INTERPOLATION_REACH, Ramp, interpolate};

/// The symbols before the first arrival in which the noise is measured.
pub(super) const QUIET_SYMBOLS: usize = 256;
/// How much slower than at its start a transmission may come, on average.
const MAX_SLOWING: f64 = 0.01;

/// The map from samples at two to a sent symbol onto the baseband.
#[derive(Clone, Copy, Debug)]
pub(super) struct Warp {
    /// The baseband index of sample 0.
    pub origin: f64,
    pub doppler: Doppler,
}

impl Warp {
    /// Baseband samples for each sample.
    pub(super) fn step(&self) -> f64 {
        1.0 / (1.0 + self.doppler.stretch)
    }

    /// The baseband index of a sample.
    pub(super) fn position(&self, sample: f64) -> f64 {
        self.origin + sample * self.step()
    }
}

pub(super) struct Clip {
    /// The baseband index of each hydrophone's first sample.
    start: i64,
    hydrophones: Vec<Vec<Complex32>>,
    /// Where the recording ends, if that is within reach.
    pub end: Option<i64>,
}

impl Clip {
    /// How many samples before a candidate are needed.
    pub(super) fn lead(settings: &Settings) -> i64 {
        3 * (settings.echo_reach() + QUIET_SYMBOLS) as i64
    }

    /// The baseband that a candidate needs.
    pub(super) fn span(settings: &Settings, candidate: &Candidate, skipped: usize) -> Range<i64> {
        let symbols = settings.length - skipped + 4 * settings.echo_reach();
        let len = 2.0 * symbols as f64 / (1.0 + candidate.doppler.stretch - MAX_SLOWING);
        candidate.position - Self::lead(settings)..candidate.position + len as i64
    }

    pub(super) fn new(basebands: &[History], span: Range<i64>, end: Option<i64>) -> Self {
        let copy = |baseband: &History| baseband.get(span.clone()).into_owned();
        Self {
            start: span.start,
            hydrophones: basebands.iter().map(copy).collect(),
            end,
        }
    }

    pub(super) fn hydrophones(&self) -> usize {
        self.hydrophones.len()
    }

    pub(super) fn scale(&mut self, hydrophone: usize, gain: f32) {
        self.hydrophones[hydrophone]
            .iter_mut()
            .for_each(|x| *x *= gain);
    }

    /// Each hydrophone's `samples` under a warp.
    pub(super) fn read(&self, warp: &Warp, samples: Range<i64>) -> Vec<Vec<Complex32>> {
        let read = |hydrophone| {
            let mut output = Vec::new();
            self.append(hydrophone, warp, 0.0, samples.clone(), &mut output);
            output
        };
        (0..self.hydrophones()).map(read).collect()
    }

    /// Appends one hydrophone's `samples`, read `delay` baseband samples later than the warp says
    /// but with the warp's phase. What lies outside the clip is zero.
    pub(super) fn append(
        &self,
        hydrophone: usize,
        warp: &Warp,
        delay: f64,
        samples: Range<i64>,
        output: &mut Vec<Complex32>,
    ) {
        const PIECE: i64 = 64;
        let source = &self.hydrophones[hydrophone];
        let inside = INTERPOLATION_REACH as f64..(source.len() - INTERPOLATION_REACH - 1) as f64;
        let turns_per_sample = -warp.doppler.shift / 2.0 * warp.step();
        for first in samples.clone().step_by(PIECE as usize) {
            let len = PIECE.min(samples.end - first) as usize;
            let start = warp.position(first as f64) + delay - self.start as f64;
            if inside.contains(&start) && inside.contains(&(start + len as f64 * warp.step())) {
                let position = Ramp {
                    start,
                    step: warp.step(),
                };
                let turns = Ramp {
                    start: turns_per_sample * first as f64,
                    step: turns_per_sample,
                };
                interpolate(
                    source,
                    position,
                    turns,
                    1.0,
                    len,
                    std::slice::from_mut(output),
                );
            } else {
                output.resize(output.len() + len, Complex32::ZERO);
            }
        }
    }
}
