//! The transmit thread's side: bursts and pauses to a sound card, until told to stop.

use std::thread;
use std::time::{Duration, Instant};

use super::stop::Stop;
use crate::audio::{DeviceLost, Output};

/// The audio queued between two looks at the request to stop.
const STEP_S: f64 = 0.05;
/// On a request to stop, a burst with no more than this left to queue is still played whole.
const FINISH_WITHIN_S: f64 = 1.5;
const WAIT_FOR_DEVICE: Duration = Duration::from_millis(100);

pub struct Player {
    output: Output,
    stop: Stop,
    underruns: u64,
    was_present: bool,
}

impl Player {
    pub fn new(output: Output, stop: Stop) -> Self {
        Self {
            output,
            stop,
            underruns: 0,
            was_present: true,
        }
    }

    pub fn rate_hz(&self) -> u32 {
        self.output.format().rate_hz
    }

    /// Whether it was told to stop, or a `tcp:` device's peer has closed.
    pub fn is_stopping(&self) -> bool {
        self.stop.is_requested() || self.output.has_ended()
    }

    /// Queues a burst, and returns whether all of it will be played. After a request to stop, none
    /// is begun, and a long one fades out.
    pub fn play(&mut self, burst: &[f32]) -> Result<bool, DeviceLost> {
        if self.is_stopping() {
            return Ok(false);
        }
        // An underrun in the silence before a burst did no harm.
        self.output.take_underruns();
        let (step, short) = (self.frames_in(STEP_S), self.frames_in(FINISH_WITHIN_S));
        for (index, piece) in burst.chunks(step).enumerate() {
            if self.is_stopping() && burst.len() - index * step > short {
                let fade = |(n, sample): (usize, &f32)| sample * (1.0 - n as f32 / step as f32);
                self.write(&piece.iter().enumerate().map(fade).collect::<Vec<_>>())?;
                return Ok(false);
            }
            self.write(piece)?;
        }
        self.count_underruns();
        Ok(!self.output.has_ended())
    }

    /// Queues silence.
    pub fn pause(&mut self, duration_s: f64) -> Result<(), DeviceLost> {
        let silence = vec![0.0; self.frames_in(STEP_S)];
        let mut owed = self.frames_in(duration_s);
        while owed > 0 && !self.is_stopping() {
            let frames = owed.min(silence.len());
            self.write(&silence[..frames])?;
            owed -= frames;
        }
        self.count_underruns();
        Ok(())
    }

    /// Waits until the last burst has left the card.
    pub fn drain(&mut self) -> Result<(), DeviceLost> {
        self.output.drain(|| self.stop.is_requested())?;
        self.count_underruns();
        Ok(())
    }

    /// Returns at once if the device runs, and otherwise when it is back or it is time to stop.
    pub fn await_device(&mut self) {
        while !self.is_present() && !self.is_stopping() {
            thread::sleep(WAIT_FOR_DEVICE);
        }
    }

    /// Lets a moment pass with nothing to play.
    pub(super) fn idle(&mut self) {
        self.is_present();
        self.output.idle();
    }

    /// When the card began to play what has been queued since it was last drained.
    pub(super) fn began(&mut self) -> Option<Instant> {
        self.output.began()
    }

    /// The times that the card ran dry while sending.
    pub fn underruns(&self) -> u64 {
        self.underruns
    }

    /// Looks at the device, and logs its going and its return.
    fn is_present(&mut self) -> bool {
        let is_present = self.output.is_present();
        match (
            std::mem::replace(&mut self.was_present, is_present),
            is_present,
        ) {
            (true, false) => tracing::warn!("the output device stopped; waiting for it to return"),
            (false, true) => tracing::info!("the output device is back"),
            _ => {}
        }
        is_present
    }

    fn write(&mut self, samples: &[f32]) -> Result<(), DeviceLost> {
        self.output.write(samples, || self.stop.is_requested())
    }

    fn count_underruns(&mut self) {
        let underruns = self.output.take_underruns();
        if underruns > 0 && self.underruns == 0 {
            tracing::warn!(
                "the output ran dry, which may have torn a burst: lighten the computer's load, or \
                 raise --buffer"
            );
        }
        self.underruns += underruns;
    }

    fn frames_in(&self, duration_s: f64) -> usize {
        self.output.format().frames_in(duration_s) as usize
    }
}
