//! The answering side of a ping: a pong at once, and then its timing.

use undertone_phy::waveform::{Mode, Packet};

use super::{slot_s, time_scale};
use crate::air::{Arrival, Played, Route};
use crate::control::{Control, Timing};
use crate::interface::Settings;

/// How long after playing a pong a station waits to hear it.
const SELF_HEARING_S: f64 = 1.5;

/// One ping that is being answered.
pub(crate) struct Transponder {
    route: Route,
    mode: Mode,
    timing: Timing,
    ping_s: f64,
    /// The beacons that are to answer first, and when the last of them should have done.
    ahead: Vec<u8>,
    start_s: f64,
    /// When the pong was handed to the output, and when it had been played.
    pong_s: Option<(f64, f64)>,
}

impl Transponder {
    pub(crate) fn new(sequence: u8, ahead: &[u8], ping: &Arrival<'_>, settings: &Settings) -> Self {
        Self {
            route: Route::new(settings.address, ping.packet.source),
            mode: ping.mode,
            timing: Timing {
                sequence,
                snr_in_db: ping.quality.snr_in_db,
                snr_out_db: ping.quality.snr_out_db,
                time_scale: time_scale(ping.quality, settings),
                turnaround_s: None,
                position_m: settings.position_m,
            },
            ping_s: ping.time_s,
            ahead: ahead.into(),
            start_s: ping.end_s + ahead.len() as f64 * slot_s(ping.mode, settings.baud),
            pong_s: None,
        }
    }

    /// When the next burst is due. The timing waits until the pong has been heard.
    pub(crate) fn due_s(&self, is_busy: bool) -> f64 {
        match self.pong_s.filter(|_| self.timing.turnaround_s.is_none()) {
            Some(_) if is_busy => f64::INFINITY,
            Some((_, ended_s)) => ended_s + SELF_HEARING_S,
            None if is_busy && !self.ahead.is_empty() => f64::INFINITY,
            None => self.start_s,
        }
    }

    /// Takes another beacon's pong or timing. Its timing lets the next beacon start at once.
    pub(crate) fn overhear(&mut self, answer: &Control, arrival: &Arrival<'_>, baud: f64) {
        let index = self
            .ahead
            .iter()
            .position(|&beacon| beacon == arrival.packet.source);
        let done = match (index, answer) {
            _ if arrival.packet.destination != self.route.destination => return,
            (Some(index), Control::Pong { sequence }) if *sequence == self.timing.sequence => index,
            (Some(index), Control::Timing(timing)) if timing.sequence == self.timing.sequence => {
                index + 1
            }
            _ => return,
        };
        self.ahead.drain(..done);
        self.start_s = arrival.end_s + self.ahead.len() as f64 * slot_s(self.mode, baud);
    }

    pub(crate) fn played(&mut self, now_s: f64, played: Played) {
        self.pong_s = Some((played.began_s, now_s));
    }

    pub(crate) fn hear_own(&mut self, sequence: u8, time_s: f64) {
        if sequence == self.timing.sequence {
            self.timing.turnaround_s.get_or_insert(time_s - self.ping_s);
        }
    }

    /// The pong, or the timing once that has been played.
    pub(crate) fn frame(&self, settings: &Settings) -> Control {
        let Some((began_s, _)) = self.pong_s else {
            let sequence = self.timing.sequence;
            return Control::Pong { sequence };
        };
        let by_latency_s =
            (settings.loop_latency_s).map(|latency_s| began_s + latency_s - self.ping_s);
        Control::Timing(Timing {
            turnaround_s: self.timing.turnaround_s.or(by_latency_s),
            ..self.timing
        })
    }

    pub(crate) fn burst(&self, frame: &Control) -> (Mode, Packet) {
        (self.mode, frame.packet(self.route))
    }
}
