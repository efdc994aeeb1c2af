//! What is asked of a sound device, and how it was opened.

use std::fmt;

use super::card::SampleFormat;
use undertone_phy::waveform::Band;

/// What the user asked of a device.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// An id or a part of a name; `None` is the default device.
    pub device: Option<String>,
    /// The band that the sample rate must hold.
    pub band: Band,
    pub rate_hz: Option<u32>,
    /// The channels that will be used, counted from 0; empty is all.
    pub channels: Vec<usize>,
    /// The audio in one callback; `None` leaves it to the direction's default.
    pub buffer_s: Option<f64>,
    /// The channels in a frame from a `tcp:` device; `None` is as many as `channels` needs.
    pub tcp_channels: Option<usize>,
}

/// How a device was opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub rate_hz: u32,
    pub channels: usize,
    pub sample: SampleFormat,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} Hz, {} ch, {}",
            self.rate_hz, self.channels, self.sample
        )
    }
}

impl Format {
    /// The whole frames in this much time.
    pub fn frames_in(self, duration_s: f64) -> u64 {
        (duration_s * f64::from(self.rate_hz)).round() as u64
    }

    /// How long this many frames last.
    pub fn duration_s(self, frames: u64) -> f64 {
        frames as f64 / f64::from(self.rate_hz)
    }
}
