//! A message on its way: what is missing of it, and the data bursts of each turn.

use std::ops::Range;

use crate::air::air_time_s;
use crate::rate::RateControl;
use undertone_phy::waveform::{Kind, Mode, Packet};

/// The first turn's length, and the least. A turn without much loss doubles it.
pub(super) const MIN_TURN_S: f64 = 4.0;
/// The longest turn, unless the round trip is long. More spends less on turning round, and loses
/// more when the channel changes.
const MAX_TURN_S: f64 = 24.0;
const MAX_TURN_ROUND_TRIPS: f64 = 8.0;
/// A longer round trip than this makes turns no longer.
const MAX_ROUND_TRIP_S: f64 = 7.0;
/// A turn in which more than this fraction of the bursts is lost, probes aside, halves the next.
const TOLERATED_LOSS: f64 = 0.34;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Progress {
    pub acknowledged_bytes: usize,
    /// Those of them that the receiver already had, from an earlier try.
    pub resumed_bytes: usize,
    /// What has not been acknowledged.
    pub gaps: Vec<Range<usize>>,
    /// Data bursts whose fate is known, and those of them that were lost.
    pub bursts: u64,
    pub lost_bursts: u64,
    /// Opens and polls that were sent again for lack of an answer.
    pub timeouts: u64,
    /// Of the last data burst.
    pub mode: Option<Mode>,
    /// The input SNR that the receiver last reported.
    pub snr_db: Option<f32>,
}

/// A data burst whose fate is not yet known.
struct InFlight {
    place: Range<usize>,
    mode: Mode,
    time_s: f64,
    is_probe: bool,
}

pub(super) struct Outgoing {
    pub message: Vec<u8>,
    pub message_id: u32,
    /// Whether every byte has gone out, so that the receiver may have the message.
    pub has_sent_all: bool,
    in_flight: Vec<InFlight>,
    turn_s: f64,
    /// The air time since data last arrived.
    pub fruitless_s: f64,
    pub rate: RateControl,
    pub progress: Progress,
}

impl Outgoing {
    pub(super) fn new(message: Vec<u8>, rate: RateControl) -> Self {
        let mut outgoing = Self {
            message_id: Packet::id_of(&message),
            message,
            has_sent_all: false,
            in_flight: Vec::new(),
            turn_s: MIN_TURN_S,
            fruitless_s: 0.0,
            rate,
            progress: Progress::default(),
        };
        outgoing.start_over();
        outgoing
    }

    pub(super) fn start_over(&mut self) {
        self.in_flight.clear();
        self.progress.gaps = std::iter::once(0..self.message.len()).collect();
        (
            self.progress.acknowledged_bytes,
            self.progress.resumed_bytes,
        ) = (0, 0);
    }

    /// The first of what is missing and not in flight, and its air time, if it belongs in a turn
    /// that has lasted `turn_s` by `time_s`.
    pub(super) fn data(
        &mut self,
        time_s: f64,
        turn_s: f64,
        baud: f64,
    ) -> Option<(Mode, Packet, f64)> {
        let sent = self.in_flight.last().map_or(0, |last| last.place.end);
        let Some(gap) = self.progress.gaps.iter().find(|gap| gap.end > sent) else {
            self.has_sent_all = true;
            return None;
        };
        if turn_s >= self.turn_s || (turn_s > 0.0 && !self.rate.reaches(time_s)) {
            return None;
        }
        let (mode, start) = (
            self.rate.mode_at(time_s + MIN_TURN_S / 2.0),
            gap.start.max(sent),
        );
        let place = start..gap.end.min(start + self.rate.burst_bytes(mode));
        let packet = Packet::piece(Kind::DATA, self.message_id, &self.message, place.clone());
        let duration_s = air_time_s(mode, place.len(), baud);
        // Even a short turn counts, or a small message would be tried for ever.
        self.fruitless_s += if turn_s > 0.0 {
            duration_s
        } else {
            duration_s.max(MIN_TURN_S)
        };
        self.in_flight.push(InFlight {
            place,
            mode,
            time_s: time_s + duration_s / 2.0,
            is_probe: self.rate.commit(mode),
        });
        Some((mode, packet, duration_s))
    }

    /// A turn whose poll was lost too says nothing of its modes: it met an outage or a collision.
    pub(super) fn take_gaps(&mut self, gaps: &[Range<usize>], was_prompt: bool, round_trip_s: f64) {
        let (sent, mut lost, mut lost_probes) = (self.in_flight.len() as u64, 0, 0);
        for InFlight {
            place,
            mode,
            time_s,
            is_probe,
        } in self.in_flight.drain(..)
        {
            let is_lost = gaps
                .iter()
                .any(|gap| gap.start < place.end && place.start < gap.end);
            self.progress.mode = Some(mode);
            lost += u64::from(is_lost);
            lost_probes += u64::from(is_lost && is_probe);
            if was_prompt {
                self.rate.learn(mode, time_s, !is_lost);
            }
        }
        if lost < sent {
            self.fruitless_s = 0.0;
        }
        if sent > 0 {
            let is_poor =
                lost == sent || (lost - lost_probes) as f64 > TOLERATED_LOSS * sent as f64;
            let factor = if is_poor { 0.5 } else { 2.0 };
            let longest_s =
                MAX_TURN_S.max(MAX_TURN_ROUND_TRIPS * round_trip_s.min(MAX_ROUND_TRIP_S));
            self.turn_s = (factor * self.turn_s).clamp(MIN_TURN_S, longest_s);
        }
        let progress = &mut self.progress;
        let acknowledged = self.message.len() - gaps.iter().map(Range::len).sum::<usize>();
        if sent == 0 && progress.acknowledged_bytes == 0 {
            progress.resumed_bytes = acknowledged;
        }
        (progress.acknowledged_bytes, progress.gaps) = (acknowledged, gaps.to_vec());
        progress.bursts += sent;
        progress.lost_bursts += lost;
    }
}
