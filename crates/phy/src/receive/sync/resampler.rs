//! The baseband resampled to the burst's own time, with Doppler and level taken out.
//!
//! Time counts in symbols, and is 0 where the first symbol meets the channel's first tap.

use std::ops::Range;

use num_complex::Complex32;

use super::doppler_tracker::DopplerTracker;
use super::repairs::Repairs;
use crate::dsp::{
    History, INTERPOLATION_REACH, Interpolator, Ramp, SAMPLES_PER_SYMBOL, interpolate, vector,
};
use crate::receive::front_end::Input;
use crate::receive::rates::Rates;

/// The delay is taken as a straight line over this many symbols.
const SEGMENT: usize = 64;
const SAMPLES: f64 = SAMPLES_PER_SYMBOL as f64;
/// The samples that the interpolator reads beyond a segment.
const MARGIN: i64 = INTERPOLATION_REACH as i64 + 2;

/// A symbol-rate stream for each hydrophone and each of its [`SAMPLES_PER_SYMBOL`] sampling
/// phases, hydrophone by hydrophone. Each is the sent symbols through a symbol-spaced channel.
pub type Branches = Vec<Vec<Complex32>>;

/// Where the strongest arrival of a burst's training lies in the baseband.
#[derive(Clone, Copy, Debug)]
pub struct Alignment {
    /// A symbol in the middle of the training, and its position.
    pub symbol: f64,
    pub position: f64,
    /// A symbol's length over its nominal length: below 1 when closing.
    pub time_scale: f64,
    /// The carrier's shift beyond what the time scale explains, in turns a symbol.
    pub carrier_offset: f64,
}

impl Alignment {
    pub fn position_of(&self, symbol: f64) -> f64 {
        self.position + SAMPLES * self.time_scale * (symbol - self.symbol)
    }
}

#[derive(Clone, Copy)]
pub struct Hydrophone {
    /// Its front end.
    pub index: usize,
    /// Brings its power during the training to 1.
    pub gain: f32,
}

#[derive(Clone)]
pub struct Resampler {
    pub hydrophones: Vec<Hydrophone>,
    pub doppler: DopplerTracker,
    pub repairs: Repairs,
    /// The time at which nothing is corrected, and its position in the baseband.
    anchor: (f64, f64),
    carrier_offset: f64,
    turns_per_sample: f64,
}

/// A run of times over which position and phase are straight lines.
struct Segment {
    times: Range<i64>,
    position: Ramp,
    turns: Ramp,
}

impl Resampler {
    /// The strongest arrival is `lead` taps after the first. The Doppler tracker starts with the
    /// times of `first_block`.
    pub fn new(
        rates: Rates,
        alignment: Alignment,
        hydrophones: Vec<Hydrophone>,
        lead: usize,
        first_block: Range<usize>,
    ) -> Self {
        let time = alignment.symbol + lead as f64;
        Self {
            hydrophones,
            doppler: DopplerTracker::new(rates, alignment.time_scale, time, first_block),
            repairs: Repairs::default(),
            anchor: (time, alignment.position),
            carrier_offset: alignment.carrier_offset,
            turns_per_sample: rates.turns_per_sample(),
        }
    }

    /// The position in the baseband of a time.
    pub fn position(&self, time: f64) -> f64 {
        let jumped = self.repairs.jumped(time as i64).delay;
        self.anchor.1 + SAMPLES * (time - self.anchor.0) + self.delay(time) + jumped
    }

    /// What motion adds to it, in baseband samples.
    pub fn delay(&self, time: f64) -> f64 {
        self.doppler.delay(time) + self.repairs.course.delay(time)
    }

    /// The mean time scale between two times.
    pub fn time_scale(&self, start: f64, end: f64) -> f64 {
        1.0 + (self.delay(end) - self.delay(start)) / (SAMPLES * (end - start))
    }

    /// Drops the other hydrophones.
    pub(crate) fn keep_only(&mut self, hydrophone: usize) {
        self.hydrophones = vec![self.hydrophones[hydrophone]];
        self.repairs.gains = Vec::from_iter(self.repairs.gains.get(hydrophone).cloned());
    }

    pub fn read(&self, input: Input<'_>, times: Range<i64>) -> Branches {
        let len = (times.end - times.start) as usize;
        let mut branches: Branches = (0..SAMPLES_PER_SYMBOL * self.hydrophones.len())
            .map(|_| Vec::with_capacity(len))
            .collect();
        let mut samples = [[Complex32::ZERO; SAMPLES_PER_SYMBOL]; SEGMENT];
        for Segment {
            times,
            position,
            turns,
        } in self.segments(times.clone())
        {
            let len = (times.end - times.start) as usize;
            let end = position.start + position.step * len as f64;
            let span = position.start as i64 - MARGIN..end as i64 + MARGIN;
            let interpolator = Interpolator::new(
                Ramp {
                    start: position.start - span.start as f64,
                    step: position.step / SAMPLES,
                },
                Ramp {
                    start: turns.start,
                    step: turns.step / SAMPLES,
                },
            );
            for (hydrophone, phases) in self
                .hydrophones
                .iter()
                .zip(branches.chunks_mut(SAMPLES_PER_SYMBOL))
            {
                let source = input.baseband(hydrophone.index, span.clone());
                interpolator.read(&source, hydrophone.gain, samples[..len].as_flattened_mut());
                for (phase, branch) in (0..SAMPLES_PER_SYMBOL).zip(phases) {
                    branch.extend(samples[..len].iter().map(|phases| phases[phase]));
                }
            }
        }
        for (branch, samples) in branches.iter_mut().enumerate() {
            if !self.repairs.gains.is_empty() {
                for (sample, time) in samples.iter_mut().zip(times.clone()) {
                    *sample *= self.repairs.gain(branch / SAMPLES_PER_SYMBOL, time);
                }
            }
            self.repairs.erase(times.start, samples);
        }
        branches
    }

    /// The inverse of [`read`](Self::read): takes one hydrophone's `phases`, which start at time 0,
    /// out of its `baseband`.
    pub(crate) fn subtract(
        &self,
        hydrophone: usize,
        phases: &[Vec<Complex32>],
        baseband: &mut History,
    ) {
        let len = phases[0].len();
        let level = |time: usize| self.repairs.gain(hydrophone, time as i64);
        let samples =
            (0..len).flat_map(|time| phases.iter().map(move |phase| phase[time] / level(time)));
        let margin = [Complex32::ZERO; MARGIN as usize];
        let source: Vec<_> = margin.into_iter().chain(samples).chain(margin).collect();
        for Segment {
            times,
            position,
            turns,
        } in self.segments(0..len as i64)
        {
            let first = position.start.ceil() as i64;
            let end = self
                .position(times.end as f64)
                .min(position.start + position.step * (times.end - times.start) as f64 + 0.5);
            let count = (end.ceil() as i64 - first).max(0) as usize;
            let late = (first as f64 - position.start) / position.step;
            let echo = interpolate(
                &source,
                Ramp {
                    start: MARGIN as f64 + SAMPLES * (times.start as f64 + late),
                    step: SAMPLES / position.step,
                },
                Ramp {
                    start: -turns.start - turns.step * late,
                    step: -turns.step / position.step,
                },
                count,
            );
            let (skipped, held) = baseband.held_mut(first..first + count as i64);
            vector::add_scaled(
                held,
                -1.0 / self.hydrophones[hydrophone].gain,
                &echo[skipped..],
            );
        }
    }

    fn segments(&self, times: Range<i64>) -> impl Iterator<Item = Segment> {
        let mut first = times.start;
        std::iter::from_fn(move || {
            let jumped = self.repairs.jumped(first);
            let times = first..times.end.min(first + SEGMENT as i64).min(jumped.time);
            first = times.end;
            (!times.is_empty()).then(|| {
                let (start, end) = (times.start as f64, times.end as f64);
                let delay = self.delay(start);
                let slope = (self.delay(end) - delay) / (end - start);
                let offset = self.carrier_offset * (start - self.anchor.0);
                Segment {
                    times,
                    position: Ramp {
                        start: self.position(start),
                        step: SAMPLES + slope,
                    },
                    turns: Ramp {
                        start: self.turns_per_sample * delay - offset + jumped.turns,
                        step: self.turns_per_sample * slope - self.carrier_offset,
                    },
                }
            })
        })
    }
}
