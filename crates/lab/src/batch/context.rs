//! What the segments of one recording share, and where they lie.
//!
//! Every recording is cut at the same places however many threads there are, which is why their
//! number changes nothing in the output.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::Plan;
use super::timeline::Timeline;
use undertone_io::diagnosis::InputMonitor;
use undertone_phy::error::SettingsError;
use undertone_phy::janus::{self, SideReceiver};
use undertone_phy::receive::{Receiver, ReceiverSettings};

/// Longer segments repeat less work; shorter ones share it out more evenly, and a pipe in less
/// memory.
const SEGMENT_SYMBOLS: f64 = 160_000.0;
/// The receiver's levels and statistics settle in this time.
const SETTLING_SYMBOLS: f64 = 4000.0;
/// The audio that is read on either side of a time range, besides the time to settle.
const RANGE_MARGIN_S: f64 = 1.0;

pub(super) struct Context {
    pub plan: Arc<Plan>,
    pub settings: ReceiverSettings,
    pub sample_rate_hz: u32,
    pub channels: usize,
    /// The frames of a pipe that the search for its band has used up.
    pub dropped_frames: u64,
    pub timeline: Timeline,
    /// Set once a burst is delivered, after which no diagnosis is needed.
    pub delivered: AtomicBool,
}

impl Context {
    pub(super) fn seconds(&self, frames: u64) -> f64 {
        frames as f64 / f64::from(self.sample_rate_hz)
    }

    pub(super) fn frames(&self, symbols: f64) -> u64 {
        (symbols / self.settings.band.baud() * f64::from(self.sample_rate_hz)).ceil() as u64
    }

    pub(super) fn segment_frames(&self) -> u64 {
        self.frames(SEGMENT_SYMBOLS)
    }

    /// The first frame that the time range needs, and the one after its last.
    pub(super) fn range_frames(&self) -> [u64; 2] {
        let (range, rate_hz) = (&self.plan.range_s, f64::from(self.sample_rate_hz));
        let margin_s = RANGE_MARGIN_S + SETTLING_SYMBOLS / self.settings.band.baud();
        let [first, end] = [(range.start - margin_s).floor(), range.end + margin_s]
            .map(|time_s| (time_s * rate_hz) as u64);
        [first.max(self.dropped_frames), end]
    }

    /// The segment whose receiver starts on this frame, which is the range's first or a
    /// [`Span::next_start`].
    pub(super) fn span_from(&self, start: u64) -> Span {
        let (len, settling) = (self.segment_frames(), self.frames(SETTLING_SYMBOLS));
        let end = (start.saturating_add(settling) / len + 1).saturating_mul(len);
        let range_end = self.range_frames()[1];
        Span {
            start,
            is_first: start == self.range_frames()[0],
            end: end.min(range_end),
            next_start: (end < range_end).then(|| end - settling),
        }
    }

    pub(super) fn receiver(&self) -> Result<Receiver, SettingsError> {
        Receiver::new(&self.settings, self.sample_rate_hz, self.channels)
    }

    pub(super) fn lookout(
        &self,
        format: Option<janus::Format>,
    ) -> Result<SideReceiver, SettingsError> {
        SideReceiver::new(format, &self.settings, self.sample_rate_hz, self.channels)
    }

    pub(super) fn watch(&self) -> InputMonitor {
        InputMonitor::new(self.sample_rate_hz, self.channels, &self.settings.channels)
    }
}

/// A segment's place in the recording, in frames.
#[derive(Clone, Copy)]
pub(super) struct Span {
    /// Where its receiver starts.
    pub start: u64,
    pub is_first: bool,
    /// The bursts that start from here on are the next segment's.
    pub end: u64,
    pub next_start: Option<u64>,
}
