//! Live audio as one unbroken time line: every frame is either read or accounted for.

use std::thread;
use std::time::{Duration, Instant};

use super::format::Format;

/// What came next on the time line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    /// The block holds samples, or none if nothing has arrived yet.
    Samples,
    /// This many frames were lost because the computer fell behind.
    Overrun(u64),
    /// The device has stopped.
    Lost,
    /// This many more frames passed without the device.
    Away(u64),
    /// The device runs again, after this many more frames.
    Back(u64),
    /// The samples may come from another card from now on.
    Rerouted,
    /// A `tcp:` device's peer has closed. The block holds the last samples.
    Ended { mid_frame: bool },
}

/// A sound card's input, a `tcp:` device, or a test's script.
pub trait Source: Send {
    fn format(&self) -> Format;
    fn device_id(&self) -> &str;
    /// Replaces `block` with the next samples, if any. It waits briefly when there is no news.
    fn read(&mut self, block: &mut Vec<f32>) -> Reading;
    /// The audio that has been captured and not yet read.
    fn backlog_s(&mut self) -> f64 {
        0.0
    }
    /// When the device captured the sample at `time_s`.
    fn instant_of(&self, time_s: f64) -> Instant;
    /// Whether time stands still until the next read, so that a slow reader loses nothing.
    fn waits_for_reader(&self) -> bool {
        false
    }
    /// Whether the system gives zeros to a program that may not use the microphone.
    fn mutes_without_permission(&self) -> bool {
        false
    }
}

pub type Input = Box<dyn Source>;

/// The input of a station that only plays: it has no samples, and tells the time.
pub(super) struct WallClock {
    format: Format,
    opened: Instant,
    position: u64,
}

impl WallClock {
    pub(super) fn new(format: Format) -> Self {
        Self {
            format,
            opened: Instant::now(),
            position: 0,
        }
    }
}

impl Source for WallClock {
    fn format(&self) -> Format {
        self.format
    }

    fn device_id(&self) -> &str {
        "no input"
    }

    fn read(&mut self, _: &mut Vec<f32>) -> Reading {
        thread::sleep(Duration::from_millis(10));
        let position = self.format.frames_in(self.opened.elapsed().as_secs_f64());
        Reading::Away(position - std::mem::replace(&mut self.position, position))
    }

    fn instant_of(&self, time_s: f64) -> Instant {
        self.opened + Duration::from_secs_f64(time_s)
    }
}
