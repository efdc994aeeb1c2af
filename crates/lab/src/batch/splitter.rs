//! Splitting one unbroken recording into segments, and passing its frames to their threads.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, JoinHandle};

use anyhow::anyhow;
use crossbeam_channel::{Receiver, Sender, bounded, unbounded};

use super::Plan;
use super::band::BandChoice;
use super::block::Block;
use super::context::Context;
use super::event::{BUG, Ended, Event};
use super::janus::{JanusReceiver, RELEASE_FRAMES};
use super::merge::{self, Summary};
use super::ordered::Outbox;
use super::segment::{Input, Output, Segment};
use super::timeline::JoinedFile;
use super::worker::Worker;
use crate::report::Spectrogram;
use undertone_io::recording::Recording;
use undertone_phy::receive::{self, ReceiverSettings};

/// Recorders stamp files to the second, so a smaller jump between joined files means nothing.
const CLOCK_TOLERANCE_S: f64 = 2.0;
/// The samples of a pipe or of FLAC that may wait in memory, for each thread and in all: 32 and
/// 256 MiB. Where a segment has more, some threads idle.
const WAITING_SAMPLES: [u64; 2] = [1 << 23, 1 << 26];
/// The segments that may wait to be printed, besides one for each thread. No burst spans as many.
const SEGMENTS_AHEAD: usize = 32;

pub(super) struct Splitter {
    context: Arc<Context>,
    spectrogram: Option<Spectrogram>,
    janus: Option<JanusReceiver>,
    scratch: Vec<f32>,
    found_nothing: bool,
    /// The frames so far, those passed over included.
    frames: u64,
    /// Where the next segment's receiver starts, unless the time range needs no other.
    next_start: Option<u64>,
    /// The segments that still take frames, oldest first.
    workers: Vec<Worker>,
    to_collector: Sender<Receiver<Output>>,
    collector: JoinHandle<Summary>,
    outbox: Outbox<Event>,
}

impl Splitter {
    /// A splitter in the format of `first`, which is still to be started.
    pub(super) fn new(
        plan: &Arc<Plan>,
        choice: &BandChoice,
        first: &Recording,
        outbox: &Outbox<Event>,
    ) -> anyhow::Result<Self> {
        let (sample_rate_hz, channels) = (first.sample_rate_hz, first.channels);
        let settings = undertone_phy::update!(ReceiverSettings {
            band: choice.band,
            ..plan.settings.clone()
        });
        (choice.band.check_sample_rate(sample_rate_hz.into()))
            .map_err(|error| anyhow!("{error}. If the band is not known, try --band auto"))?;
        receive::Receiver::new(&settings, sample_rate_hz, channels)?;
        let band_hz = [settings.band.low_hz(), settings.band.high_hz()];
        let (chosen, count) = (&settings.channels, plan.recordings.len());
        let spectrogram = || Spectrogram::new(sample_rate_hz, channels, chosen, band_hz, count);
        let spectrogram = plan.has_report.then(spectrogram);
        let context = Arc::new(Context {
            plan: Arc::clone(plan),
            settings,
            sample_rate_hz,
            channels,
            dropped_frames: choice.dropped_frames,
            timeline: Default::default(),
            delivered: false.into(),
        });
        let (to_collector, segments) = bounded(SEGMENTS_AHEAD + plan.threads.min(1024));
        let collector = {
            let (context, outbox) = (Arc::clone(&context), outbox.clone());
            thread::Builder::new().spawn(move || merge::collect(&context, &segments, &outbox))?
        };
        Ok(Self {
            next_start: Some(context.range_frames()[0]),
            janus: JanusReceiver::new(&context)?,
            context,
            spectrogram,
            scratch: Vec::new(),
            found_nothing: choice.found_nothing,
            frames: 0,
            workers: Vec::new(),
            to_collector,
            collector,
            outbox: outbox.clone(),
        })
    }

    pub(super) fn can_join(&self, next: &Recording) -> bool {
        (self.context.sample_rate_hz, self.context.channels) == (next.sample_rate_hz, next.channels)
    }

    /// How much later the next file's clock is than the end of the last, if that is notable.
    pub(super) fn clock_jump_s(&self, next: &Recording) -> Option<f64> {
        let time_s = self.context.seconds(self.frames);
        let end = self.context.timeline.place(time_s)?.clock?;
        let jump_s = end.duration_until(next.clock.at(0.0)?).as_secs_f64();
        (jump_s.abs() > CLOCK_TOLERANCE_S && self.is_in_range()).then_some(jump_s)
    }

    pub(super) fn start_file(&mut self, name: &str, recording: &Recording) {
        self.context.timeline.add(JoinedFile {
            name: name.into(),
            start_s: self.context.seconds(self.frames),
            clock: recording.clock.clone(),
        });
    }

    /// Whether every burst that starts in the time range is out.
    pub(super) fn is_past_range(&self) -> bool {
        self.next_start.is_none()
            && self.workers.is_empty()
            && !self.janus.as_ref().is_some_and(JanusReceiver::is_busy)
    }

    /// How far the reader gets past the range depends on the threads, so it is silent there.
    fn is_in_range(&self) -> bool {
        self.frames < self.context.range_frames()[1]
    }

    pub(super) fn warn(&mut self, text: String) {
        if self.is_in_range() {
            self.send_in_turn(Event::Warning(text));
        }
    }

    /// Sends an event after the bursts that have ended so far. Within the time range the newest
    /// segment is never over.
    fn send_in_turn(&mut self, event: Event) {
        let Some(newest) = self.workers.pop() else {
            return self.outbox.send(event);
        };
        let newest = newest.take(Input::Event(event), u64::MAX);
        self.workers.extend(newest);
    }

    /// The frames still to come before the time range and its margin.
    pub(super) fn frames_to_skip(&self) -> u64 {
        self.context.range_frames()[0].saturating_sub(self.frames)
    }

    /// Accounts for some of those, which the caller has skipped.
    pub(super) fn pass_over(&mut self, frames: u64) {
        self.frames += frames;
    }

    pub(super) fn push(&mut self, mut block: Block) -> anyhow::Result<()> {
        self.frames += block.take(self.frames_to_skip()).len();
        while block.len() > 0 {
            if self.next_start == Some(self.frames) {
                self.start_segment()?;
            }
            let range_end = self.is_in_range().then(|| self.context.range_frames()[1]);
            let release = (self.frames + 1).next_multiple_of(RELEASE_FRAMES);
            let ends = [
                self.next_start,
                range_end,
                self.janus.as_ref().map(|_| release),
            ];
            let end = ends.into_iter().flatten().fold(u64::MAX, u64::min);
            self.distribute(&block.take(end - self.frames))?;
        }
        Ok(())
    }

    /// Gives frames within which no segment starts to all who need them.
    fn distribute(&mut self, block: &Block) -> anyhow::Result<()> {
        let is_in_range = self.is_in_range();
        let spectrogram = self.spectrogram.as_mut().filter(|_| is_in_range);
        if spectrogram.is_some() || self.janus.is_some() {
            let samples = block.samples(&mut self.scratch)?;
            if let Some(spectrogram) = spectrogram {
                spectrogram.push(samples);
            }
            self.janus.iter_mut().for_each(|janus| janus.push(samples));
        }
        self.frames += block.len();
        let max_waiting = self.max_waiting_frames(block);
        let input = |worker: Worker| worker.take(Input::Audio(block.clone()), max_waiting);
        self.workers = self.workers.drain(..).filter_map(input).collect();
        if self.is_in_range() && self.frames.is_multiple_of(RELEASE_FRAMES) {
            let packets = self.janus.as_mut().map(JanusReceiver::events);
            (packets.into_iter().flatten()).for_each(|packet| self.send_in_turn(packet));
        }
        Ok(())
    }

    /// The reader stays this near the slowest segment, which bounds the threads and the memory.
    fn max_waiting_frames(&self, block: &Block) -> u64 {
        let threads = self.context.plan.threads_each() as u64;
        let frames = threads.saturating_mul(self.context.segment_frames());
        let [each, in_all] = WAITING_SAMPLES;
        if block.is_in_memory() {
            frames.min(threads.saturating_mul(each).min(in_all) / self.context.channels as u64)
        } else {
            frames
        }
    }

    fn start_segment(&mut self) -> anyhow::Result<()> {
        let span = self.context.span_from(self.frames);
        let (out, outputs) = unbounded();
        let segment = Box::new(Segment::new(&self.context, span, out)?);
        self.workers.push(match self.context.plan.threads_each() {
            1 => Worker::Here(segment),
            _ => Worker::on_thread(segment)?,
        });
        self.next_start = span.next_start;
        self.to_collector.send(outputs).map_err(|_| anyhow!(BUG))
    }

    /// Waits for the last bursts. An error is one that a segment met in reading.
    pub(super) fn finish(mut self) -> anyhow::Result<()> {
        self.workers.into_iter().for_each(Worker::finish);
        drop(self.to_collector);
        let summary = self.collector.join().map_err(|_| anyhow!(BUG))?;
        for packet in self.janus.iter_mut().flat_map(JanusReceiver::finish) {
            self.outbox.send(packet);
        }
        let (context, range) = (&self.context, &self.context.plan.range_s);
        let end_s = context.seconds(self.frames);
        let has_delivered =
            context.delivered.load(Relaxed) || self.janus.is_some_and(|janus| janus.has_delivered);
        let findings = if has_delivered {
            Vec::new()
        } else if 0.0 < end_s && end_s <= range.start {
            vec![format!("it ends at {end_s:.3} s, before --start")]
        } else {
            summary.findings(context, self.found_nothing)
        };
        let origin_s = context.seconds(context.range_frames()[0]);
        self.outbox.send(Event::Ended(Ended {
            name: context.timeline.name(),
            duration_s: (end_s.min(range.end) - range.start).max(0.0),
            overview: self.spectrogram.map(|picture| picture.finish(origin_s)),
            findings,
        }));
        summary.fault.map_or(Ok(()), |cause| Err(anyhow!(cause)))
    }
}
