//! The receiver's work on each block of live audio. On a sound card, nothing can make it wait.

use std::time::Instant;

use crossbeam_channel::Sender;

use super::event::{Event, Heard, Notice, Tick};
use super::recorder::Recorder;
use super::status::Shared;
use super::stop::Stop;
use crate::audio::{Format, Input, Reading};
use crate::error::SettingsError;
use crate::receive::{Burst, Receiver, ReceiverSettings};
use crate::report::Watch;

/// Up to this backlog every pass is allowed. One hard burst stays under it.
const EASY_BACKLOG_S: f64 = 0.5;
/// From this backlog on, a burst is equalized only once. The capture ring holds five times more.
const URGENT_BACKLOG_S: f64 = 2.0;
/// Events that wait for a slow reader: nine hours of 256-byte bursts, in about 25 MB.
const MAX_WAITING_EVENTS: usize = 20_000;
/// Ticks are left out while this many events wait, since a later one says as much.
const MAX_EVENTS_BEFORE_TICK: usize = 16;
/// No converter gives zeros for this long.
const MUTED_AFTER_S: f64 = 2.0;
/// An overrun this soon after one that was reported is only counted.
const OVERRUN_NOTICE_INTERVAL_S: f64 = 60.0;

#[derive(Default)]
pub(crate) struct ListenerOptions {
    pub recorder: Option<Recorder>,
    /// Stop by itself after this much audio.
    pub duration_s: Option<f64>,
    pub stop: Stop,
}

/// What a receiver saw, to explain an empty result.
pub(super) struct Ending {
    pub watch: Watch,
    pub mid_frame: bool,
}

pub(super) struct Worker {
    source: Input,
    format: Format,
    receiver: Receiver,
    max_passes: u32,
    block: Vec<f32>,
    seen: Ending,
    /// Frames accounted for, and the frame at which to stop.
    position: u64,
    end: u64,
    next_overrun_notice_s: f64,
    /// Whether the input may yet turn out to be muted.
    may_be_muted: bool,
    options: ListenerOptions,
    events: Sender<Event>,
    pub shared: Shared,
}

impl Worker {
    pub(super) fn new(
        source: Input,
        settings: &ReceiverSettings,
        options: ListenerOptions,
        events: Sender<Event>,
    ) -> Result<Self, SettingsError> {
        let format = source.format();
        Ok(Self {
            format,
            receiver: Receiver::new(settings, format.rate_hz, format.channels)?,
            max_passes: settings.max_passes,
            block: Vec::new(),
            seen: Ending {
                watch: Watch::new(format.rate_hz, format.channels, &settings.channels),
                mid_frame: false,
            },
            position: 0,
            end: options.duration_s.map_or(u64::MAX, |s| format.frames_in(s)),
            next_overrun_notice_s: 0.0,
            may_be_muted: source.mutes_without_permission(),
            source,
            options,
            events,
            shared: Shared::new(format.channels),
        })
    }

    /// Takes one reading, or returns false if the last has been taken.
    pub(super) fn step(&mut self) -> bool {
        if self.position >= self.end {
            return false;
        }
        let mut block = std::mem::take(&mut self.block);
        let reading = self.source.read(&mut block);
        self.note(reading);
        let backlog_s = self.source.backlog_s();
        self.receiver
            .set_max_passes(passes_allowed(self.max_passes, backlog_s));
        let bursts = match reading {
            Reading::Overrun(frames) | Reading::Away(frames) | Reading::Back(frames) => {
                self.take_gap(frames)
            }
            _ => self.take_samples(&block),
        };
        let channel_busy = self.receiver.is_busy() || backlog_s > EASY_BACKLOG_S;
        let tick = self.publish(&block, channel_busy, !bursts.is_empty());
        report(
            bursts,
            &self.source,
            &mut self.seen.watch,
            &self.events,
            &self.shared,
        );
        if self.events.len() < MAX_EVENTS_BEFORE_TICK {
            _ = self.events.send(Event::Tick(tick));
        }
        if self.options.stop.is_requested() || matches!(reading, Reading::Ended { .. }) {
            self.end = self
                .end
                .min(self.position + self.format.frames_in(backlog_s));
        }
        self.block = block;
        true
    }

    /// Reports the bursts still under way, and completes the recording.
    pub(super) fn finish(mut self) -> Ending {
        let bursts = self.receiver.finish();
        report(
            bursts,
            &self.source,
            &mut self.seen.watch,
            &self.events,
            &self.shared,
        );
        if let Some(notice) = self.options.recorder.and_then(Recorder::finish) {
            _ = self.events.send(Event::Notice(notice));
        }
        self.seen
    }

    fn take_samples(&mut self, block: &[f32]) -> Vec<Burst> {
        let frames = self.advance((block.len() / self.format.channels) as u64);
        let block = &block[..frames as usize * self.format.channels];
        self.record(0, block);
        self.may_be_muted &= block.iter().all(|&sample| sample == 0.0);
        if self.may_be_muted && self.format.duration_s(self.position) >= MUTED_AFTER_S {
            self.may_be_muted = false;
            self.notify(Notice::Muted);
        }
        self.seen.watch.push(block);
        self.receiver.push(block)
    }

    fn take_gap(&mut self, frames: u64) -> Vec<Burst> {
        let frames = self.advance(frames);
        self.record(frames, &[]);
        self.receiver.skip(frames)
    }

    /// Moves on by up to `frames`, and returns how many of them lie before the end.
    fn advance(&mut self, frames: u64) -> u64 {
        let frames = frames.min(self.end - self.position);
        self.position += frames;
        frames
    }

    fn record(&mut self, silent_frames: u64, block: &[f32]) {
        let Some(recorder) = &mut self.options.recorder else {
            return;
        };
        if self.source.waits_for_reader() {
            recorder.await_room();
        }
        if let Some(notice) = recorder.write(silent_frames, block) {
            self.notify(notice);
        }
    }

    /// Counts and reports a fault.
    fn note(&mut self, reading: Reading) {
        let time_s = self.format.duration_s(self.position);
        let mut status = self.shared.status();
        match reading {
            Reading::Samples | Reading::Away(_) => {}
            Reading::Overrun(frames) => {
                let lost_s = self.format.duration_s(frames);
                status.faults.overruns += 1;
                status.faults.overrun_s += lost_s;
                if time_s >= self.next_overrun_notice_s {
                    self.next_overrun_notice_s = time_s + lost_s + OVERRUN_NOTICE_INTERVAL_S;
                    self.notify(Notice::Overrun { time_s, lost_s });
                }
            }
            Reading::Rerouted => self.notify(Notice::Rerouted { time_s }),
            Reading::Ended { mid_frame } => self.seen.mid_frame = mid_frame,
            Reading::Lost => {
                status.faults.device_losses += 1;
                status.device_away = true;
                self.notify(Notice::DeviceLost { time_s });
            }
            Reading::Back(frames) => {
                status.device_away = false;
                let time_s = time_s + self.format.duration_s(frames);
                self.notify(Notice::DeviceBack { time_s });
            }
        }
    }

    fn notify(&self, notice: Notice) {
        _ = self.events.send(Event::Notice(notice));
    }

    fn publish(&self, block: &[f32], channel_busy: bool, burst_ended: bool) -> Tick {
        let mut status = self.shared.status();
        status.time_s = self.format.duration_s(self.position);
        status.channel_busy = channel_busy && !status.device_away;
        if status.channel_busy || burst_ended {
            status.quiet_since_s = status.time_s;
        }
        status.meter.push(block);
        Tick {
            now_s: status.time_s,
            now: self.source.instant_of(status.time_s),
            quiet_since_s: status.quiet_since_s,
        }
    }
}

fn report(
    bursts: Vec<Burst>,
    source: &Input,
    watch: &mut Watch,
    events: &Sender<Event>,
    shared: &Shared,
) {
    for burst in bursts {
        watch.note(&burst);
        if events.len() >= MAX_WAITING_EVENTS {
            let faults = &mut shared.status().faults;
            faults.unreported_bursts += 1;
            if faults.unreported_bursts == 1 {
                _ = events.send(Event::Notice(Notice::OutputBehind));
            }
            continue;
        }
        let ended = source.instant_of(burst.time_s + burst.duration_s);
        let heard = Heard {
            began: source.instant_of(burst.time_s),
            latency: Instant::now() - ended,
            is_own: false,
            burst,
        };
        _ = events.send(Event::Burst(Box::new(heard)));
    }
}

/// Iteration gives way as the backlog grows, so that capture never has to.
fn passes_allowed(max_passes: u32, backlog_s: f64) -> u32 {
    let ease = (URGENT_BACKLOG_S - backlog_s) / (URGENT_BACKLOG_S - EASY_BACKLOG_S);
    1 + (f64::from(max_passes.saturating_sub(1)) * ease.clamp(0.0, 1.0)) as u32
}
