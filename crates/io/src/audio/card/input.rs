//! A sound card's input, with the time that overruns and absences took.

use std::thread;
use std::time::Instant;

use super::capture::CaptureReader;
use super::clock::StreamClock;
use super::connection::{Change, Connection, POLL_INTERVAL};
use crate::audio::format::{Format, Request};
use crate::audio::source::{Input, Reading, Source};

/// The most audio in one reading, so that the reader can react to a backlog between two.
const MAX_BLOCK_S: f64 = 0.1;
/// While the device is away, time is accounted for this far behind the clock, which leaves room
/// for the first audio of a device that is just coming back.
const AWAY_LAG_S: f64 = 0.5;

struct CardInput {
    connection: Connection<CaptureReader>,
    clock: StreamClock,
    /// Frames read or accounted for.
    position: u64,
    /// Frames that the clock shows to be missing.
    unreported: Option<u64>,
}

pub fn open_input(request: &Request) -> anyhow::Result<Input> {
    let mut input = CardInput {
        connection: Connection::open(request)?,
        clock: StreamClock::new(Instant::now(), 0.0),
        position: 0,
        unreported: None,
    };
    input.clock = StreamClock::new(Instant::now(), input.backlog_s());
    Ok(Box::new(input))
}

impl CardInput {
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
            Some(Change::Rerouted) => Reading::Rerouted,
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

    fn watch_clock(&mut self) {
        let time_s = self.format().duration_s(self.position);
        if let Some(stream) = self.connection.stream() {
            (self.clock).stamp(time_s, stream.ring.next_captured_s(self.clock.epoch));
        }
        // Only an empty ring shows how much has arrived: a backlog may hide gaps.
        if self.backlog_s() == 0.0 {
            let format = self.format();
            let lost_s = self.clock.observe(Instant::now(), time_s);
            self.unreported = lost_s.map(|lost_s| format.frames_in(lost_s));
        }
    }
}

impl Source for CardInput {
    fn format(&self) -> Format {
        self.connection.format
    }

    fn device_id(&self) -> &str {
        &self.connection.device_id
    }

    fn read(&mut self, block: &mut Vec<f32>) -> Reading {
        block.clear();
        let reading = self.next_reading(block);
        self.position += match reading {
            Reading::Overrun(frames) | Reading::Away(frames) | Reading::Back(frames) => frames,
            _ => (block.len() / self.format().channels) as u64,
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

    fn mutes_without_permission(&self) -> bool {
        cfg!(any(target_os = "macos", windows))
    }
}
