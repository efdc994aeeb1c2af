//! One unbroken recording on its way through the receiver.

use std::sync::Arc;

use jiff::SignedDuration;
use jiff::civil::DateTime;

use super::job::{Event, Found, Plan, display_name};
use crate::receive::{Burst, Receiver};
use crate::recording::Recording;
use crate::report::{Plots, Spectrogram, Watch};

/// The audio read on either side of a time range, so that the receiver has settled by its start
/// and has noticed a burst that starts at its end: this long, and this many symbols more.
const MARGIN_S: f64 = 1.0;
const MARGIN_SYMBOLS: f64 = 4000.0;
/// Recorders stamp files to the second, so a smaller jump between joined files means nothing.
const CLOCK_TOLERANCE_S: f64 = 2.0;

pub(super) struct Stream<'a> {
    receiver: Receiver,
    spectrogram: Option<Spectrogram>,
    sample_rate_hz: u32,
    channels: usize,
    /// The frames so far, those passed over included.
    frames: u64,
    /// Brings an 8-bit format's full scale up to 1, where the receiver looks for clipping.
    gain: f32,
    scaled: Vec<f32>,
    outlet: Outlet<'a>,
}

/// Places the receiver's bursts in their files, and sends them on.
struct Outlet<'a> {
    plan: &'a Plan,
    send: &'a dyn Fn(Event),
    watch: Watch,
    /// The time of the first frame that the receiver gets.
    origin_s: f64,
    files: Vec<JoinedFile>,
    /// The start of the last burst, in the time range or not.
    latest_burst_s: Option<f64>,
    has_burst_in_range: bool,
}

struct JoinedFile {
    name: Arc<str>,
    start_s: f64,
    clock: Option<DateTime>,
}

impl<'a> Stream<'a> {
    /// A stream in the format of `first`, which is still to be started.
    pub(super) fn new(
        plan: &'a Plan,
        first: &Recording,
        send: &'a dyn Fn(Event),
    ) -> anyhow::Result<Self> {
        let (settings, rate_hz, channels) = (&plan.settings, first.sample_rate_hz, first.channels);
        let receiver = Receiver::new(settings, rate_hz, channels)?;
        let band_hz = [settings.band.low_hz(), settings.band.high_hz()];
        let spectrogram = || {
            Spectrogram::new(
                rate_hz,
                channels,
                &settings.channels,
                band_hz,
                plan.recordings,
            )
        };
        Ok(Self {
            receiver,
            spectrogram: settings.detail.then(spectrogram),
            sample_rate_hz: rate_hz,
            channels,
            frames: 0,
            gain: 1.0,
            scaled: Vec::new(),
            outlet: Outlet {
                plan,
                send,
                watch: Watch::new(rate_hz, channels, &settings.channels),
                // A whole second is a whole number of frames.
                origin_s: (plan.range.start_s() - margin_s(plan)).max(0.0).floor(),
                files: Vec::new(),
                latest_burst_s: None,
                has_burst_in_range: false,
            },
        })
    }

    pub(super) fn can_join(&self, next: &Recording) -> bool {
        (self.sample_rate_hz, self.channels) == (next.sample_rate_hz, next.channels)
    }

    /// How much later the next file's clock is than the end of the last, if that is notable.
    pub(super) fn clock_jump_s(&self, next: &Recording) -> Option<f64> {
        let end = self.outlet.files.last()?.clock_at(self.time_s())?;
        let jump_s = end.duration_until(next.start_clock?).as_secs_f64();
        (jump_s.abs() > CLOCK_TOLERANCE_S && !self.is_past_range()).then_some(jump_s)
    }

    pub(super) fn start_file(&mut self, name: &str, recording: &Recording) {
        self.gain = recording.full_scale.recip();
        self.outlet.files.push(JoinedFile {
            name: name.into(),
            start_s: self.time_s(),
            clock: recording.start_clock,
        });
    }

    /// The frames still to come before the time range and its margin.
    pub(super) fn frames_to_skip(&self) -> u64 {
        ((self.outlet.origin_s * f64::from(self.sample_rate_hz)) as u64).saturating_sub(self.frames)
    }

    /// Accounts for some of those, which the caller has skipped.
    pub(super) fn pass_over(&mut self, frames: u64) {
        self.frames += frames;
    }

    /// Whether every burst that starts in the time range is out.
    pub(super) fn is_past_range(&self) -> bool {
        let plan = self.outlet.plan;
        let end_s = plan.range.end_s();
        self.outlet.latest_burst_s >= Some(end_s)
            || self.time_s() > end_s + margin_s(plan) && !self.receiver.is_busy()
    }

    /// Takes whole frames.
    pub(super) fn push(&mut self, block: &[f32]) {
        let frames = (block.len() / self.channels) as u64;
        let mut block = &block[self.frames_to_skip().min(frames) as usize * self.channels..];
        self.frames += frames;
        if self.gain != 1.0 {
            self.scaled.clear();
            self.scaled
                .extend(block.iter().map(|sample| sample * self.gain));
            block = &self.scaled;
        }
        if let Some(spectrogram) = &mut self.spectrogram {
            spectrogram.push(block);
        }
        self.outlet.watch.push(block);
        self.outlet.pass_on(self.receiver.push(block));
    }

    pub(super) fn finish(mut self) {
        let (end_s, plan) = (self.time_s(), self.outlet.plan);
        self.outlet.pass_on(self.receiver.finish());
        let findings = if 0.0 < end_s && end_s <= plan.range.start_s() {
            vec![format!("it ends at {end_s:.3} s, before --start")]
        } else if self.outlet.latest_burst_s.is_some() && !self.outlet.has_burst_in_range {
            vec!["the bursts start just outside the time range: widen it".into()]
        } else {
            self.outlet.watch.findings(plan.settings.band)
        };
        let origin_s = self.outlet.origin_s;
        (self.outlet.send)(Event::Ended {
            name: self.outlet.name(),
            duration_s: (end_s.min(plan.range.end_s()) - plan.range.start_s()).max(0.0),
            overview: self.spectrogram.map(|picture| picture.finish(origin_s)),
            findings,
        });
    }

    fn time_s(&self) -> f64 {
        self.frames as f64 / f64::from(self.sample_rate_hz)
    }
}

fn margin_s(plan: &Plan) -> f64 {
    MARGIN_S + MARGIN_SYMBOLS / plan.settings.band.baud()
}

impl Outlet<'_> {
    fn pass_on(&mut self, bursts: Vec<Burst>) {
        for mut burst in bursts {
            let time_s = self.origin_s + burst.time_s;
            self.latest_burst_s = Some(time_s);
            if !self.plan.range.contains(time_s) {
                continue;
            }
            self.has_burst_in_range = true;
            self.watch.note(&burst);
            let begun = self.files.partition_point(|file| file.start_s <= time_s);
            let file = &self.files[begun.saturating_sub(1)];
            burst.time_s = time_s - file.start_s;
            (self.send)(Event::Burst(Box::new(Found {
                plots: burst.detail.take().as_ref().map(Plots::of),
                burst,
                file: Arc::clone(&file.name),
                recording_time_s: time_s,
                clock: file.clock_at(time_s),
            })));
        }
    }

    fn name(&self) -> String {
        let ends = self
            .files
            .first()
            .into_iter()
            .chain(self.files.iter().skip(1).next_back());
        let names: Vec<_> = ends.map(|file| display_name(&*file.name)).collect();
        names.join(" to ")
    }
}

impl JoinedFile {
    /// The clock at a time in the joined recording.
    fn clock_at(&self, time_s: f64) -> Option<DateTime> {
        let elapsed = SignedDuration::try_from_secs_f64(time_s - self.start_s).ok()?;
        self.clock?.checked_add(elapsed).ok()
    }
}
