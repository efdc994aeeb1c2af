//! The baseband resampled to the burst's own time, with Doppler and level taken out.

use std::ops::Range;

use num_complex::Complex32;

use super::front_end::Input;
use super::motion::Motion;
use crate::dsp::{INTERPOLATION_REACH, Ramp, SAMPLES_PER_SYMBOL, interpolate};

/// The delay is taken as a straight line over this many symbols.
const SEGMENT: usize = 64;

/// A symbol-rate stream for each hydrophone and each of its [`SAMPLES_PER_SYMBOL`] sampling
/// phases, hydrophone by hydrophone. Each is the sent symbols through a symbol-spaced channel.
pub(super) type Branches = Vec<Vec<Complex32>>;

#[derive(Clone, Copy)]
pub(super) struct Hydrophone {
    /// Its front end.
    pub index: usize,
    /// Brings its power during the preamble to 1.
    pub gain: f32,
}

#[derive(Clone)]
pub(super) struct Sampler {
    pub hydrophones: Vec<Hydrophone>,
    /// The position in the baseband of time 0, apart from the motion's delay.
    pub origin: f64,
    pub motion: Motion,
    pub turns_per_sample: f64,
}

impl Sampler {
    /// The position in the baseband of a time in symbols.
    pub(super) fn position(&self, time: f64) -> f64 {
        self.origin + SAMPLES_PER_SYMBOL as f64 * time + self.motion.delay(time)
    }

    /// Whether the input has come far enough for times before `end` to be read.
    pub(super) fn can_read(&self, input: Input<'_>, end: usize) -> bool {
        // The margin also covers the change that one more measurement makes to the motion.
        input.reaches(self.position((end + SEGMENT / 2) as f64) as i64)
    }

    pub(super) fn read(&self, input: Input<'_>, times: Range<i64>) -> Branches {
        let len = (times.end - times.start) as usize;
        let mut branches: Branches = (0..SAMPLES_PER_SYMBOL * self.hydrophones.len())
            .map(|_| Vec::with_capacity(len))
            .collect();
        for first in times.clone().step_by(SEGMENT) {
            let len = SEGMENT.min((times.end - first) as usize);
            let (time, start) = (first as f64, self.position(first as f64));
            let delay = self.motion.delay(time);
            let slope = (self.motion.delay(time + len as f64) - delay) / len as f64;
            let step = SAMPLES_PER_SYMBOL as f64 + slope;
            let margin = INTERPOLATION_REACH as i64 + 2;
            let span = start as i64 - margin..(start + step * len as f64) as i64 + margin;
            let turns = Ramp {
                start: self.turns_per_sample * delay,
                step: self.turns_per_sample * slope,
            };
            for (hydrophone, phases) in self
                .hydrophones
                .iter()
                .zip(branches.chunks_mut(SAMPLES_PER_SYMBOL))
            {
                let source = input.front_ends[hydrophone.index]
                    .baseband()
                    .get(span.clone());
                let position = Ramp {
                    start: start - span.start as f64,
                    step,
                };
                interpolate(&source, position, turns, hydrophone.gain, len, phases);
            }
        }
        branches
    }
}
