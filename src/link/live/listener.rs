//! The receiver thread: live audio in, events out. Nothing downstream can make it wait.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Instant;

use crossbeam_channel::Sender;

use super::{Event, Faults, Heard, Meter, Notice, Recorder, Stop};
use crate::audio::{Format, Reading, Source};
use crate::error::SettingsError;
use crate::receive::{Burst, Receiver, ReceiverSettings};
use crate::report::Watch;

/// Up to this backlog every pass is allowed. One hard burst stays under it.
const EASY_BACKLOG_S: f64 = 0.5;
/// From this backlog on, a burst is equalized only once. The capture ring holds five times more.
const URGENT_BACKLOG_S: f64 = 2.0;
/// Events that wait for a slow reader: nine hours of 256-byte bursts, in about 25 MB.
const MAX_WAITING_EVENTS: usize = 20_000;
/// An overrun this soon after one that was reported is only counted.
const OVERRUN_NOTICE_INTERVAL_S: f64 = 60.0;

#[derive(Default)]
pub(crate) struct ListenerOptions {
    pub recorder: Option<Recorder>,
    /// Stop by itself after this much audio.
    pub duration_s: Option<f64>,
    pub stop: Stop,
}

/// What other threads can see of the receiver as it runs.
#[derive(Debug)]
pub(crate) struct Status {
    /// The audio accounted for so far.
    pub time_s: f64,
    /// Whether a burst is arriving, or may be, in audio not yet looked at.
    pub channel_busy: bool,
    /// The time since which all the audio has been free of bursts.
    pub quiet_since_s: f64,
    pub device_away: bool,
    pub faults: Faults,
    pub meter: Meter,
}

#[derive(Clone, Debug)]
pub(crate) struct Shared(Arc<Mutex<Status>>);

impl Shared {
    /// Hold the guard briefly: the receiver thread waits for it.
    pub(crate) fn status(&self) -> MutexGuard<'_, Status> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A running receiver. Dropping it stops it and completes its recording.
pub(crate) struct Listener {
    /// Ends when the receiver has stopped and reported its last burst.
    pub events: crossbeam_channel::Receiver<Event>,
    pub shared: Shared,
    stop: Stop,
    thread: Option<JoinHandle<Watch>>,
}

impl Listener {
    pub(crate) fn start(
        source: impl Source,
        settings: &ReceiverSettings,
        options: ListenerOptions,
    ) -> Result<Self, SettingsError> {
        let format = source.format();
        let receiver = Receiver::new(settings, format.rate_hz, format.channels)?;
        let (sender, events) = crossbeam_channel::unbounded();
        let shared = Shared(Arc::new(Mutex::new(Status {
            time_s: 0.0,
            channel_busy: false,
            quiet_since_s: 0.0,
            device_away: false,
            faults: Faults::default(),
            meter: Meter::new(format.channels),
        })));
        let stop = options.stop.clone();
        let worker = Worker {
            source,
            format,
            max_passes: settings.max_passes,
            watch: Watch::new(format.rate_hz, format.channels, &settings.channels),
            position: 0,
            end: options.duration_s.map_or(u64::MAX, |s| format.frames_in(s)),
            next_overrun_notice_s: 0.0,
            options,
            events: sender,
            shared: shared.clone(),
        };
        let thread = Some(thread::spawn(move || worker.run(receiver)));
        Ok(Self {
            events,
            shared,
            stop,
            thread,
        })
    }

    /// Asks the receiver to take what has been captured, and end.
    pub(crate) fn stop(&self) {
        self.stop.request();
    }

    /// Stops the receiver, and returns what it saw, to explain an empty result.
    pub(crate) fn finish(mut self) -> anyhow::Result<Watch> {
        self.join()
            .ok_or_else(|| anyhow::anyhow!("the receiver thread failed"))
    }

    fn join(&mut self) -> Option<Watch> {
        self.stop();
        self.thread.take()?.join().ok()
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.join();
    }
}

struct Worker<S> {
    source: S,
    format: Format,
    max_passes: u32,
    watch: Watch,
    /// Frames accounted for, and the frame at which to stop.
    position: u64,
    end: u64,
    next_overrun_notice_s: f64,
    options: ListenerOptions,
    events: Sender<Event>,
    shared: Shared,
}

impl<S: Source> Worker<S> {
    fn run(mut self, mut receiver: Receiver) -> Watch {
        let mut block = Vec::new();
        while self.position < self.end {
            let reading = self.source.read(&mut block);
            self.note(reading);
            let backlog_s = self.source.backlog_s();
            receiver.set_max_passes(passes_allowed(self.max_passes, backlog_s));
            let bursts = match reading {
                Reading::Samples | Reading::Lost => self.take_samples(&mut receiver, &block),
                Reading::Overrun(frames) | Reading::Away(frames) | Reading::Back(frames) => {
                    self.take_gap(&mut receiver, frames)
                }
            };
            let channel_busy = receiver.is_busy() || backlog_s > EASY_BACKLOG_S;
            self.publish(&block, channel_busy, !bursts.is_empty());
            self.report(bursts);
            if self.options.stop.is_requested() {
                self.end = self
                    .end
                    .min(self.position + self.format.frames_in(backlog_s));
            }
        }
        self.report(receiver.finish());
        if let Some(notice) = self.options.recorder.take().and_then(Recorder::finish) {
            self.notify(notice);
        }
        self.watch
    }

    fn take_samples(&mut self, receiver: &mut Receiver, block: &[f32]) -> Vec<Burst> {
        let frames = self.advance((block.len() / self.format.channels) as u64);
        let block = &block[..frames as usize * self.format.channels];
        self.record(0, block);
        self.watch.push(block);
        receiver.push(block)
    }

    fn take_gap(&mut self, receiver: &mut Receiver, frames: u64) -> Vec<Burst> {
        let frames = self.advance(frames);
        self.record(frames, &[]);
        receiver.skip(frames)
    }

    /// Moves on by up to `frames`, and returns how many of them lie before the end.
    fn advance(&mut self, frames: u64) -> u64 {
        let frames = frames.min(self.end - self.position);
        self.position += frames;
        frames
    }

    fn record(&mut self, silent_frames: u64, block: &[f32]) {
        let recorder = self.options.recorder.as_mut();
        if let Some(notice) = recorder.and_then(|recorder| recorder.write(silent_frames, block)) {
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

    fn report(&mut self, bursts: Vec<Burst>) {
        for burst in bursts {
            self.watch.note(&burst);
            if self.events.len() >= MAX_WAITING_EVENTS {
                let faults = &mut self.shared.status().faults;
                faults.unreported_bursts += 1;
                if faults.unreported_bursts == 1 {
                    self.notify(Notice::OutputBehind);
                }
                continue;
            }
            let ended = self.source.instant_of(burst.time_s + burst.duration_s);
            let heard = Heard {
                began: self.source.instant_of(burst.time_s),
                latency: Instant::now() - ended,
                burst,
            };
            _ = self.events.send(Event::Burst(Box::new(heard)));
        }
    }

    fn notify(&self, notice: Notice) {
        _ = self.events.send(Event::Notice(notice));
    }

    fn publish(&self, block: &[f32], channel_busy: bool, burst_ended: bool) {
        let mut status = self.shared.status();
        status.time_s = self.format.duration_s(self.position);
        status.channel_busy = channel_busy && !status.device_away;
        if status.channel_busy || burst_ended {
            status.quiet_since_s = status.time_s;
        }
        status.meter.push(block);
    }
}

/// Iteration gives way as the backlog grows, so that capture never has to.
fn passes_allowed(max_passes: u32, backlog_s: f64) -> u32 {
    let ease = (URGENT_BACKLOG_S - backlog_s) / (URGENT_BACKLOG_S - EASY_BACKLOG_S);
    1 + (f64::from(max_passes.saturating_sub(1)) * ease.clamp(0.0, 1.0)) as u32
}
