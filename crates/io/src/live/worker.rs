//! The receiver's work on each block of live audio. On a sound card, nothing can make it wait.

use crossbeam_channel::Sender;

use super::event::{Event, Notice};
use super::recorder::Recorder;
use super::reporter::Reporter;
use super::stop::Stop;
use crate::audio::{Format, Input, Reading};
use crate::diagnosis::InputMonitor;
use undertone_phy::error::SettingsError;
use undertone_phy::janus::{self, SideReceiver};
use undertone_phy::receive::{Burst, Receiver, ReceiverSettings};
use undertone_phy::waveform::Band;

/// Up to this backlog every pass is allowed. One hard burst stays under it.
const EASY_BACKLOG_S: f64 = 0.5;
/// From this backlog on, a burst is equalized only once. The capture ring holds five times more.
const URGENT_BACKLOG_S: f64 = 2.0;
/// No converter gives zeros for this long.
const MUTED_AFTER_S: f64 = 2.0;

#[derive(Default)]
pub struct ListenerOptions {
    pub recorder: Option<Recorder>,
    /// Stop by itself after this much audio.
    pub duration_s: Option<f64>,
    pub stop: Stop,
    /// A JANUS receiver, for the same samples.
    pub lookout: Option<SideReceiver>,
}

pub(super) struct Ending {
    /// What would explain an empty result.
    pub findings: Vec<String>,
    pub mid_frame: bool,
}

pub(super) struct Worker {
    source: Input,
    format: Format,
    receiver: Option<Receiver>,
    max_passes: u32,
    block: Vec<f32>,
    band: Band,
    watch: InputMonitor,
    mid_frame: bool,
    /// Frames accounted for, and the frame at which to stop.
    position: u64,
    end: u64,
    /// Whether the input may yet turn out to be muted.
    may_be_muted: bool,
    options: ListenerOptions,
    pub reporter: Reporter,
}

impl Worker {
    pub(super) fn new(
        source: Input,
        settings: Option<&ReceiverSettings>,
        options: ListenerOptions,
        events: Sender<Event>,
    ) -> Result<Self, SettingsError> {
        let format = source.format();
        let receiver =
            settings.map(|settings| Receiver::new(settings, format.rate_hz, format.channels));
        let settings = settings.cloned().unwrap_or_default();
        Ok(Self {
            format,
            receiver: receiver.transpose()?,
            max_passes: settings.max_passes,
            block: Vec::new(),
            band: settings.band,
            watch: InputMonitor::new(format.rate_hz, format.channels, &settings.channels),
            mid_frame: false,
            position: 0,
            end: options.duration_s.map_or(u64::MAX, |s| format.frames_in(s)),
            may_be_muted: source.mutes_without_permission(),
            source,
            options,
            reporter: Reporter::new(format, events),
        })
    }

    /// Takes one reading, or returns false if the last has been taken.
    pub(super) fn step(&mut self) -> bool {
        if self.position >= self.end {
            return false;
        }
        let mut block = std::mem::take(&mut self.block);
        let reading = self.source.read(&mut block);
        self.reporter
            .note(reading, self.format.duration_s(self.position));
        let backlog_s = self.source.backlog_s();
        if let Some(receiver) = &mut self.receiver {
            receiver.set_max_passes(passes_allowed(self.max_passes, backlog_s));
        }
        let (bursts, packets) = match reading {
            Reading::Overrun(frames) | Reading::Away(frames) | Reading::Back(frames) => {
                self.take_gap(frames)
            }
            _ => self.take_samples(&block),
        };
        let is_busy = self.receiver.iter().any(Receiver::is_busy)
            || self.options.lookout.iter().any(SideReceiver::is_busy)
            || backlog_s > EASY_BACKLOG_S;
        let now_s = self.format.duration_s(self.position);
        bursts.iter().for_each(|burst| self.watch.note(burst));
        if bursts.iter().any(|burst| burst.packet.is_ok()) {
            self.options
                .lookout
                .iter_mut()
                .for_each(SideReceiver::stand_down);
        }
        self.reporter.report(bursts, packets, &self.source);
        let now = self.source.instant_of(now_s);
        self.reporter.tick(&block, now_s, now, is_busy);
        self.mid_frame = reading == Reading::Ended { mid_frame: true };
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
        let bursts = self.receiver.take().map_or(Vec::new(), Receiver::finish);
        bursts.iter().for_each(|burst| self.watch.note(burst));
        let packets = self
            .options
            .lookout
            .iter_mut()
            .flat_map(SideReceiver::finish)
            .collect();
        self.reporter.report(bursts, packets, &self.source);
        if let Some(notice) = self.options.recorder.and_then(Recorder::finish) {
            self.reporter.notify(notice);
        }
        let mut findings: Vec<_> = self
            .watch
            .findings(self.band)
            .iter()
            .map(ToString::to_string)
            .collect();
        if let Some(advice) = self
            .options
            .lookout
            .as_ref()
            .and_then(crate::diagnosis::janus_advice)
        {
            findings.push(advice.into());
        }
        Ending {
            findings,
            mid_frame: self.mid_frame,
        }
    }

    fn take_samples(&mut self, block: &[f32]) -> (Vec<Burst>, Vec<janus::Detection>) {
        let frames = self.advance((block.len() / self.format.channels) as u64);
        let block = &block[..frames as usize * self.format.channels];
        self.record(0, block);
        self.may_be_muted &= block.iter().all(|&sample| sample == 0.0);
        if self.may_be_muted && self.format.duration_s(self.position) >= MUTED_AFTER_S {
            self.may_be_muted = false;
            self.reporter.notify(Notice::Muted);
        }
        self.watch.push(block);
        let packets = self
            .options
            .lookout
            .as_mut()
            .map(|lookout| lookout.push(block));
        let bursts = self.receiver.as_mut().map(|receiver| receiver.push(block));
        (bursts.unwrap_or_default(), packets.unwrap_or_default())
    }

    fn take_gap(&mut self, frames: u64) -> (Vec<Burst>, Vec<janus::Detection>) {
        let frames = self.advance(frames);
        self.record(frames, &[]);
        let packets = self
            .options
            .lookout
            .as_mut()
            .map(|lookout| lookout.skip(frames));
        let bursts = self.receiver.as_mut().map(|receiver| receiver.skip(frames));
        (bursts.unwrap_or_default(), packets.unwrap_or_default())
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
            self.reporter.notify(notice);
        }
    }
}

/// Iteration gives way as the backlog grows, so that capture never has to.
fn passes_allowed(max_passes: u32, backlog_s: f64) -> u32 {
    let ease = (URGENT_BACKLOG_S - backlog_s) / (URGENT_BACKLOG_S - EASY_BACKLOG_S);
    1 + (f64::from(max_passes.saturating_sub(1)) * ease.clamp(0.0, 1.0)) as u32
}
