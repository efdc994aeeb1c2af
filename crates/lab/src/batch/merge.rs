//! The segments' bursts as one sequence, with each burst in it once.

use std::sync::atomic::Ordering::Relaxed;

use crossbeam_channel::Receiver;

use super::context::Context;
use super::event::{BUG, Event, Found};
use super::ordered::Outbox;
use super::segment::Output;
use undertone_io::diagnosis::InputMonitor;
use undertone_phy::waveform::Packet;

/// Two receivers time one burst alike to within this, and no two bursts of one sender are as close.
const SAME_BURST_SYMBOLS: f64 = 200.0;

/// What is known of a recording once all its segments are over.
pub(super) struct Summary {
    pub watch: InputMonitor,
    pub janus_advice: Option<&'static str>,
    pub bursts_in_range: u64,
    pub bursts_outside: u64,
    /// Why a segment was not read to its end, if one was not.
    pub fault: Option<String>,
}

/// Takes the segments in turn, and sends on their bursts as they come.
pub(super) fn collect(
    context: &Context,
    segments: &Receiver<Receiver<Output>>,
    outbox: &Outbox<Event>,
) -> Summary {
    let mut summary = Summary {
        watch: context.watch(),
        janus_advice: None,
        bursts_in_range: 0,
        bursts_outside: 0,
        fault: None,
    };
    let mut repeats = RepeatFilter {
        tolerance_s: SAME_BURST_SYMBOLS / context.settings.band.baud(),
        end_s: f64::NEG_INFINITY,
        complete_s: f64::NEG_INFINITY,
        earlier: Vec::new(),
        own: Vec::new(),
    };
    for segment in segments {
        let mut fault = Some(BUG.into());
        for piece in segment {
            match piece {
                Output::Burst(found) => {
                    let (time_s, packet) = (found.place.recording_time_s, &found.burst.packet);
                    if repeats.admits(time_s, packet.as_ref().ok()) {
                        summary.take(found, context, outbox);
                    }
                }
                Output::Event(event) => outbox.send(event),
                Output::Over {
                    end_s,
                    complete_s,
                    watch,
                    janus_advice,
                } => {
                    repeats.pass(end_s, complete_s);
                    summary.watch.merge(&watch);
                    summary.janus_advice = summary.janus_advice.or(janus_advice);
                    fault = None;
                }
                Output::Unreadable(cause) => fault = Some(cause),
            }
        }
        summary.fault = summary.fault.or(fault);
    }
    summary
}

impl Summary {
    /// Why nothing was delivered. `found_no_band` is whether a search for the band failed.
    pub(super) fn findings(&self, context: &Context, found_no_band: bool) -> Vec<String> {
        if self.bursts_outside > 0 && self.bursts_in_range == 0 {
            return vec!["the bursts start just outside the time range: widen it".into()];
        }
        // JANUS's own energy would pass for a burst in another band.
        if let Some(janus) = self.janus_advice {
            return vec![janus.into()];
        }
        let mut findings = self.watch.findings(context.settings.band);
        if found_no_band {
            findings.push("there is no burst in any band".into());
        } else if !context.plan.finds_band && self.watch.may_be_mistuned() {
            findings.push(
                "if the sender's band or the sample rate is in doubt, try --band auto".into(),
            );
        }
        findings
    }

    fn take(&mut self, found: Box<Found>, context: &Context, outbox: &Outbox<Event>) {
        if !context.plan.covers(found.place.recording_time_s) {
            self.bursts_outside += 1;
            return;
        }
        self.bursts_in_range += 1;
        self.watch.note(&found.burst);
        context
            .delivered
            .fetch_or(found.burst.packet.is_ok(), Relaxed);
        outbox.send(Event::Burst(found));
    }
}

/// Tells a segment's new bursts from those that the segments before it have dealt with.
struct RepeatFilter {
    tolerance_s: f64,
    /// Where the segment before ended, and how far it looked.
    end_s: f64,
    complete_s: f64,
    /// The starts and packets of the bursts that earlier segments had, and of this one's.
    earlier: Vec<(f64, Option<Packet>)>,
    own: Vec<(f64, Option<Packet>)>,
}

impl RepeatFilter {
    /// Whether to report a burst. A packet that only this segment decoded is new. A failure in time
    /// that the previous segment covered is not: it is an echo or an overlapped burst, which that
    /// segment has already dealt with.
    fn admits(&mut self, time_s: f64, packet: Option<&Packet>) -> bool {
        let is_repeat = |(earlier_s, earlier): &(f64, Option<Packet>)| {
            (time_s - earlier_s).abs() < self.tolerance_s
                && (packet.is_none() || packet == earlier.as_ref())
        };
        let from_s = packet.map_or(self.complete_s, |_| self.end_s);
        let is_new = time_s >= from_s - self.tolerance_s && !self.earlier.iter().any(is_repeat);
        self.own.extend(is_new.then(|| (time_s, packet.cloned())));
        is_new
    }

    fn pass(&mut self, end_s: f64, complete_s: f64) {
        (self.end_s, self.complete_s) = (end_s, complete_s.max(self.complete_s));
        self.earlier.append(&mut self.own);
        self.earlier
            .retain(|(time_s, _)| *time_s > end_s - 2.0 * self.tolerance_s);
    }
}
