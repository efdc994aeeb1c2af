//! The recent past of one hydrophone, to be replayed in any band.

use std::ops::Range;

use num_complex::Complex32;

use crate::dsp::{Downconverter, SAMPLES_PER_SYMBOL};
use crate::waveform::PULSE;

/// Samples `start..end()` of a stream that began at index 0. All others read as zero.
pub(super) struct SampleHistory {
    rate_hz: f64,
    samples: Vec<f32>,
    start: i64,
}

/// A stretch of the history around one frequency.
pub(super) struct Baseband {
    pub samples: Vec<Complex32>,
    pub start_s: f64,
    pub rate_hz: f64,
}

impl SampleHistory {
    pub(super) fn new(rate_hz: f64) -> Self {
        Self {
            rate_hz,
            samples: Vec::new(),
            start: 0,
        }
    }

    pub(super) fn rate_hz(&self) -> f64 {
        self.rate_hz
    }

    pub(super) fn end(&self) -> i64 {
        self.start + self.samples.len() as i64
    }

    pub(super) fn record(&mut self, samples: &[f32]) {
        self.samples.extend_from_slice(samples);
    }

    /// Lets go of the samples before `index`, once they are enough to be worth a move.
    pub(super) fn release(&mut self, index: i64) {
        let spent = (index.min(self.end()) - self.start).max(0) as usize;
        if 8 * spent > self.samples.len() {
            self.samples.drain(..spent);
            self.start += spent as i64;
        }
    }

    pub(super) fn get(&self, span: Range<i64>) -> Vec<f32> {
        let index = |at: i64| (at.clamp(self.start, self.end()) - self.start) as usize;
        let len = (span.end - span.start) as usize;
        let mut samples = Vec::with_capacity(len);
        samples.resize(len.min((self.start - span.start).max(0) as usize), 0.0);
        samples.extend_from_slice(&self.samples[index(span.start)..index(span.end)]);
        samples.resize(len, 0.0);
        samples
    }

    /// `len` samples from `start_s` on, through the matched filter of this band.
    pub(super) fn baseband(
        &self,
        carrier_hz: f64,
        baud: f64,
        start_s: f64,
        len: usize,
    ) -> Baseband {
        /// The input is copied this many samples at a time.
        const PIECE: i64 = 4096;
        let first = (start_s * self.rate_hz).round() as i64;
        let mut downconverter = Downconverter::new(self.rate_hz, carrier_hz, baud, PULSE);
        let (mut samples, mut next) = (Vec::new(), first);
        while samples.len() < len {
            downconverter.push(&self.get(next..next + PIECE), &mut samples);
            next += PIECE;
        }
        samples.truncate(len);
        Baseband {
            samples,
            start_s: first as f64 / self.rate_hz,
            rate_hz: SAMPLES_PER_SYMBOL as f64 * baud,
        }
    }
}
