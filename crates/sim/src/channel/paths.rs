//! The sum of a realization's paths, one step of time after another.

use std::ops::Range;

use super::delay_line::DelayLine;
use super::history::History;
use super::realization::{Realization, Shift};
use super::tap::{STEP_S, Tap};
use undertone_phy::dsp::Ramp;

pub(super) struct Paths {
    pub realization: Realization,
    /// Added to every path's delay.
    pub lag_s: f64,
    rate_hz: f64,
    line: DelayLine,
    /// The number of the next step, and the taps at its start and at the last step's.
    step: i64,
    taps: Vec<Tap>,
    earlier: Vec<Tap>,
}

impl Paths {
    /// Call [`start_at`](Self::start_at) next.
    pub(super) fn new(realization: Realization, rate_hz: f64) -> Self {
        Self {
            realization,
            lag_s: 0.0,
            rate_hz,
            line: DelayLine::default(),
            step: 0,
            taps: Vec::new(),
            earlier: Vec::new(),
        }
    }

    /// Goes to the step that holds this output frame, and returns that step's first frame. The
    /// water's own changes go on from where they were. `shift` takes the time.
    pub(super) fn start_at(&mut self, frame: i64, shift: impl Fn(f64) -> Shift) -> i64 {
        self.step = (frame as f64 / (STEP_S * self.rate_hz)).floor() as i64;
        (self.realization).step(shift(self.step as f64 * STEP_S), &mut self.taps);
        self.first_frame(self.step).min(frame)
    }

    /// The longest delay now, without the lag.
    pub(super) fn longest_s(&self) -> f64 {
        (self.taps.iter().map(|tap| tap.delay_s)).fold(f64::MIN, f64::max)
    }

    /// Appends one step's output to each hydrophone's. Returns the input's frames that it read.
    pub(super) fn follow(
        &mut self,
        input: &History<'_>,
        shift: impl Fn(f64) -> Shift,
        channels: &mut [Vec<f32>],
    ) -> Range<f64> {
        let (rate_hz, step_len) = (self.rate_hz, STEP_S * self.rate_hz);
        let (begins, first) = (self.step as f64 * step_len, self.first_frame(self.step));
        self.step += 1;
        let (done, len) = (
            channels[0].len(),
            (self.first_frame(self.step) - first) as usize,
        );
        std::mem::swap(&mut self.earlier, &mut self.taps);
        (self.realization).step(shift(self.step as f64 * STEP_S), &mut self.taps);
        // The straight line from one step's value to the next, over the outputs between them.
        let ramp = |from: f64, to: f64| {
            let step = (to - from) / step_len;
            let start = from + step * (first as f64 - begins);
            Ramp { start, step }
        };
        let position = |from: &Tap, to: &Tap| {
            ramp(
                begins - (from.delay_s + self.lag_s) * rate_hz,
                begins + step_len - (to.delay_s + self.lag_s) * rate_hz,
            )
        };
        let pairs = self.earlier.iter().zip(&self.taps);
        let (earliest, latest) = (pairs.clone().map(|(from, to)| position(from, to)))
            .flat_map(|ramp| [ramp.start, ramp.start + ramp.step * len as f64])
            .fold((f64::MAX, f64::MIN), |(low, high), at| {
                (low.min(at), high.max(at))
            });
        self.line.prepare(input, earliest..latest);
        for channel in channels.iter_mut() {
            channel.resize(done + len, 0.0);
        }
        for (from, to) in pairs {
            let output = &mut channels[from.hydrophone][done..];
            (self.line).add(position(from, to), ramp(from.gain, to.gain), output);
        }
        earliest..latest
    }

    fn first_frame(&self, step: i64) -> i64 {
        (step as f64 * (STEP_S * self.rate_hz)).ceil() as i64
    }
}
