//! A sound card's input as one unbroken time line: every frame is either read or accounted for.

use std::thread;
use std::time::Instant;

use super::capture::CaptureReader;
use super::clock::StreamClock;
use super::connection::{Change, Connection, POLL_INTERVAL};
use super::format::{Format, Request};

/// The most audio in one reading, so that the reader can react to a backlog between two.
const MAX_BLOCK_S: f64 = 0.1;
/// While the device is away, time is accounted for this far behind the clock, which leaves room
/// for the first audio of a device that is just coming back.
const AWAY_LAG_S: f64 = 0.5;

/// What came next on the time line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reading {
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
}

/// Live audio. Tests put a script in the sound card's place.
pub(crate) trait Source: Send + 'static {
    fn format(&self) -> Format;
    /// Replaces `block` with the next samples, if any. It waits briefly when there is no news.
    fn read(&mut self, block: &mut Vec<f32>) -> Reading;
    /// The audio that has been captured and not yet read.
    fn backlog_s(&mut self) -> f64;
    /// When the card delivered the sample at `time_s`.
    fn instant_of(&self, time_s: f64) -> Instant;
}

pub(crate) struct Input {
    connection: Connection<CaptureReader>,
    clock: StreamClock,
    /// Frames read or accounted for.
    position: u64,
    /// Frames that the clock shows to be missing.
    unreported: Option<u64>,
}

impl Input {
    pub(crate) fn open(request: &Request) -> anyhow::Result<Self> {
        let mut input = Self {
            connection: Connection::open(request)?,
            clock: StreamClock::new(Instant::now(), 0.0),
            position: 0,
            unreported: None,
        };
        input.clock = StreamClock::new(Instant::now(), input.backlog_s());
        Ok(input)
    }

    pub(crate) fn device_id(&self) -> &str {
        &self.connection.device_id
    }

    fn next_reading(&mut self, block: &mut Vec<f32>) -> Reading {
        let max_frames = self.format().frames_in(MAX_BLOCK_S) as usize;
        let ring = self.connection.stream().map(|stream| &mut stream.ring);
        let lost = self
            .unreported
            .take()
            .or_else(|| ring?.read(block, max_frames));
        if let Some(frames) = lost {
            return Reading::Overrun(frames);
        }
        if !block.is_empty() {
            return Reading::Samples;
        }
        thread::sleep(POLL_INTERVAL);
        match self.connection.check() {
            Some(Change::Lost) => Reading::Lost,
            Some(Change::Back) => {
                let backlog_s = self.backlog_s();
                Reading::Back(self.frames_until(backlog_s))
            }
            None if self.connection.stream().is_some() => Reading::Samples,
            None => Reading::Away(self.frames_until(AWAY_LAG_S)),
        }
    }

    /// The frames from the present position to `ago_s` before now.
    fn frames_until(&self, ago_s: f64) -> u64 {
        let target_s = self.clock.stream_time_s(Instant::now()) - ago_s;
        self.format()
            .frames_in(target_s)
            .saturating_sub(self.position)
    }

    /// Only an empty ring shows how much has arrived: a backlog may hide gaps.
    fn watch_clock(&mut self) {
        if self.backlog_s() == 0.0 {
            let format = self.format();
            let lost_s = self
                .clock
                .observe(Instant::now(), format.duration_s(self.position));
            self.unreported = lost_s.map(|lost_s| format.frames_in(lost_s));
        }
    }
}

impl Source for Input {
    fn format(&self) -> Format {
        self.connection.format
    }

    fn read(&mut self, block: &mut Vec<f32>) -> Reading {
        block.clear();
        let reading = self.next_reading(block);
        self.position += match reading {
            Reading::Samples | Reading::Lost => (block.len() / self.format().channels) as u64,
            Reading::Overrun(frames) | Reading::Away(frames) | Reading::Back(frames) => frames,
        };
        if !block.is_empty() {
            self.watch_clock();
        }
        reading
    }

    fn backlog_s(&mut self) -> f64 {
        let frames = self
            .connection
            .stream()
            .map_or(0, |stream| stream.ring.backlog_frames());
        self.format().duration_s(frames as u64)
    }

    fn instant_of(&self, time_s: f64) -> Instant {
        self.clock.instant_of(time_s)
    }
}
