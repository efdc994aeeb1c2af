//! One segment of a recording, with a receiver of its own.
//!
//! The receiver starts early, to settle. It goes on past the segment's end until the bursts that
//! began before it, and those that they overlap, are out. `merge` removes what two segments both
//! found.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_channel::Sender;

use super::block::Block;
use super::context::{Context, Span};
use super::event::{Event, Found};
use super::janus::KeptAudio;
use crate::report::Plots;
use undertone_io::diagnosis::InputMonitor;
use undertone_phy::receive::{Burst, Receiver};

/// Past its end, a segment looks this often whether it is over: at fixed places, so that the size
/// of a pipe's blocks changes nothing.
const CHECK_SYMBOLS: f64 = 250.0;

/// What a segment is given.
pub(super) enum Input {
    Audio(Block),
    /// An event that passes through, so that it keeps its order among the bursts.
    Event(Event),
}

/// What a segment produces. Either of the last two ends it.
pub(super) enum Output {
    Burst(Box<Found>),
    Event(Event),
    Over {
        end_s: f64,
        /// Every burst that starts before this is out.
        complete_s: f64,
        watch: Box<InputMonitor>,
        janus_advice: Option<&'static str>,
    },
    Unreadable(String),
}

pub(super) struct Segment {
    context: Arc<Context>,
    span: Span,
    /// `None` once it has been finished.
    receiver: Option<Receiver>,
    watch: InputMonitor,
    /// `None` once JANUS needs no mention.
    kept: Option<KeptAudio>,
    /// The next frame to come.
    position: u64,
    /// When the segment ends, or the last burst that began in it.
    busy_until_s: f64,
    scratch: Vec<f32>,
    out: Sender<Output>,
}

impl Segment {
    pub(super) fn new(
        context: &Arc<Context>,
        span: Span,
        out: Sender<Output>,
    ) -> anyhow::Result<Self> {
        let mut watch = context.watch();
        if !span.is_first {
            watch.skim();
        }
        Ok(Self {
            context: Arc::clone(context),
            span,
            receiver: Some(context.receiver()?),
            watch,
            kept: context.plan.janus.is_none().then(KeptAudio::default),
            position: span.start,
            busy_until_s: context.seconds(span.end),
            scratch: Vec::new(),
            out,
        })
    }

    /// Returns the segment, unless that was the last that it needed.
    pub(super) fn take(mut self: Box<Self>, input: Input) -> Option<Box<Self>> {
        let mut block = match input {
            Input::Audio(block) => block,
            Input::Event(event) => return self.out.send(Output::Event(event)).ok().map(|()| self),
        };
        let between_checks = self.context.frames(CHECK_SYMBOLS);
        while block.len() > 0 {
            let check_at = (self.position + 1)
                .next_multiple_of(between_checks)
                .max(self.span.end);
            if let Err(cause) = self.push(&block.take(check_at - self.position)) {
                self.out.send(Output::Unreadable(cause.to_string())).ok();
                return None;
            }
            let complete_s = self.complete_s();
            if self.position == check_at && complete_s >= self.busy_until_s {
                self.end(complete_s);
                return None;
            }
        }
        Some(self)
    }

    /// Ends the segment with the recording.
    pub(super) fn finish(mut self: Box<Self>) {
        let bursts = self.receiver.take().map(Receiver::finish);
        self.pass_on(bursts.unwrap_or_default());
        self.end(f64::INFINITY);
    }

    fn push(&mut self, block: &Block) -> anyhow::Result<()> {
        let samples = block.samples(&mut self.scratch)?;
        let is_own = self.position < self.span.next_start.unwrap_or(self.span.end);
        if self.context.delivered.load(Relaxed) {
            self.kept = None;
        } else if is_own {
            self.watch.push(samples);
        }
        if let Some(kept) = &mut self.kept {
            kept.push(block, self.context.channels);
        }
        self.position += block.len();
        let bursts = self.receiver.as_mut().map(|it| it.push(samples));
        self.pass_on(bursts.unwrap_or_default());
        Ok(())
    }

    fn complete_s(&self) -> f64 {
        let reported_s = self.receiver.as_ref().map(Receiver::reported_until_s);
        self.context.seconds(self.span.start) + reported_s.unwrap_or(f64::INFINITY)
    }

    fn pass_on(&mut self, bursts: Vec<Burst>) {
        /// The next burst may follow with no gap, and by a slightly shorter path.
        const BUSY_FRACTION: f64 = 0.9;
        /// A burst that starts this long after the last owes nothing to its cancellation.
        const CLEAR_S: f64 = 0.5;
        for burst in bursts {
            let time_s = self.context.seconds(self.span.start) + burst.time_s;
            // Looking on for a leader, a segment meets bursts that the next has too, and in their place.
            if burst.packet.is_ok() && time_s > self.busy_until_s + CLEAR_S {
                continue;
            }
            if time_s < self.context.seconds(self.span.end) {
                let end_s = time_s + BUSY_FRACTION * burst.duration_s;
                self.busy_until_s = self.busy_until_s.max(end_s);
            }
            if burst.packet.is_ok() && self.context.plan.covers(time_s) {
                self.kept = None;
            }
            if let Some(found) = self.place(burst, time_s) {
                self.out.send(Output::Burst(Box::new(found))).ok();
            }
        }
    }

    fn place(&self, mut burst: Burst, time_s: f64) -> Option<Found> {
        let (plan, settings) = (&self.context.plan, &self.context.settings);
        let place = self.context.timeline.place(time_s)?;
        burst.time_s = place.file_time_s;
        let export =
            (plan.export.as_ref()).map(|export| export.draft(&burst, &place.file, settings));
        let detail = burst.detail.take().filter(|_| plan.has_report);
        Some(Found {
            burst,
            place,
            band: settings.band,
            plots: detail.as_ref().map(Plots::of),
            export,
        })
    }

    fn end(self: Box<Self>, complete_s: f64) {
        // The search costs more than the receiver does, so later segments need a reason for it.
        let has_reason = self.span.is_first || self.watch.has_seen_a_signal();
        let kept = self.kept.filter(|_| has_reason);
        let over = Output::Over {
            end_s: self.context.seconds(self.span.end),
            complete_s,
            janus_advice: kept.and_then(|kept| kept.advice(&self.context)),
            watch: Box::new(self.watch),
        };
        self.out.send(over).ok();
    }
}
