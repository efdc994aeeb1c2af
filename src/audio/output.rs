//! A sound card's output, fed with mono samples.

use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use super::connection::{Connection, POLL_INTERVAL};
use super::format::{Format, Request};
use super::playback::PlaybackWriter;

/// Silence handed to a newly opened card before any burst, since its first blocks may stutter.
const LEAD_IN_S: f64 = 0.5;

/// The output device stopped, and what was queued for it is gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the output device stopped: check its cable and the sound server")]
pub(crate) struct DeviceLost;

pub(crate) struct Output {
    connection: Connection<PlaybackWriter>,
}

impl Output {
    pub(crate) fn open(request: &Request) -> anyhow::Result<Self> {
        Connection::open(request).map(|connection| Self { connection })
    }

    pub(crate) fn format(&self) -> Format {
        self.connection.format
    }

    pub(crate) fn device_id(&self) -> &str {
        &self.connection.device_id
    }

    /// Queues the samples, waiting for room.
    pub(crate) fn write(&mut self, mut samples: &[f32]) -> Result<(), DeviceLost> {
        let lead_in = self.format().frames_in(LEAD_IN_S);
        self.wait_until(|ring| {
            if ring.handed_frames() >= lead_in {
                samples = &samples[ring.write(samples)..];
            }
            samples.is_empty()
        })
    }

    /// Waits until all that was queued has left the card. Closing it sooner would cut the end.
    pub(crate) fn drain(&mut self) -> Result<(), DeviceLost> {
        self.wait_until(|ring| ring.is_drained())
    }

    /// Whether the device runs. A lost one is reopened as long as this is asked now and then.
    pub(crate) fn is_present(&mut self) -> bool {
        self.connection.check();
        self.connection.stream().is_some()
    }

    /// The times that the card has run dry since the last call.
    pub(crate) fn take_underruns(&mut self) -> u64 {
        self.connection
            .stream()
            .map_or(0, |stream| stream.health.xruns.swap(0, Relaxed))
    }

    fn wait_until(
        &mut self,
        mut done: impl FnMut(&mut PlaybackWriter) -> bool,
    ) -> Result<(), DeviceLost> {
        loop {
            self.connection.check();
            if done(&mut self.connection.stream().ok_or(DeviceLost)?.ring) {
                return Ok(());
            }
            thread::sleep(POLL_INTERVAL);
        }
    }
}
