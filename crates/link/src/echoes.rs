//! Telling news from a station's own sound, and from late copies.
//!
//! In deep water a burst comes again seconds later, off the seabed. A station may also send the
//! same burst twice on purpose. The copy is the one that is much weaker than the first.

use std::collections::VecDeque;
use std::ops::Range;

use undertone_phy::receive::Burst;
use undertone_phy::waveform::Packet;

/// The latest that a copy comes after its burst has ended: 7.5 km of water and back.
const MAX_DELAY_S: f64 = 10.0;
/// A repeat that is weaker by this much took a longer path. Less mistakes a fade for an echo.
pub(crate) const WEAKER_DB: f32 = 6.0;
/// The bursts that are remembered of each side, which bounds an endless turn's memory.
const MAX_REMEMBERED: usize = 256;

/// Where a received burst came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// Another station, for the first time.
    Other,
    /// This station, heard directly.
    Own,
    /// A late copy of either, or a recording.
    Echo,
    /// A station without the network's key.
    Stranger,
}

#[derive(Default)]
pub(crate) struct Echoes {
    /// This station's packets, each with the time until which it can be heard directly.
    sent: VecDeque<(Packet, f64)>,
    /// Others' packets, each with its end and its input SNR.
    heard: VecDeque<(Packet, f64, f32)>,
    last_turn_s: Range<f64>,
}

impl Echoes {
    pub(crate) fn begin_turn(&mut self, now_s: f64) {
        self.last_turn_s = now_s..f64::INFINITY;
    }

    pub(crate) fn send(&mut self, packet: &Packet) {
        remember(&mut self.sent, (packet.clone(), f64::INFINITY));
    }

    pub(crate) fn end_turn(&mut self, audible_until_s: f64) {
        self.last_turn_s.end = audible_until_s;
        for (_, until_s) in &mut self.sent {
            *until_s = until_s.min(audible_until_s);
        }
    }

    /// When this packet can be sent without being taken for an echo by the station that last sent
    /// it. Only stations without addresses can send one another's packets.
    pub(crate) fn distinct_at_s(&self, packet: &Packet) -> f64 {
        let same = self.heard.iter().rfind(|(heard, ..)| heard == packet);
        same.map_or(0.0, |(_, end_s, _)| end_s + MAX_DELAY_S + 1.0)
    }

    pub(crate) fn classify(&mut self, burst: &Burst) -> Origin {
        let (time_s, snr_db) = (burst.time_s, burst.quality.snr_in_db);
        let Ok(packet) = &burst.packet else {
            // A burst that failed within this station's turn is its own, or was drowned by it.
            let is_own = (self.last_turn_s).contains(&(time_s + burst.duration_s / 2.0));
            return if is_own { Origin::Own } else { Origin::Other };
        };
        let is_recent = |end_s: f64| time_s < end_s + MAX_DELAY_S;
        self.sent.retain(|&(_, until_s)| is_recent(until_s));
        self.heard.retain(|&(_, end_s, _)| is_recent(end_s));
        if let Some(&(_, until_s)) = self.sent.iter().rfind(|(sent, _)| sent == packet) {
            return if time_s < until_s {
                Origin::Own
            } else {
                Origin::Echo
            };
        }
        let mut heard = self.heard.iter();
        if heard.any(|(heard, _, first_db)| heard == packet && snr_db < first_db - WEAKER_DB) {
            return Origin::Echo;
        }
        let end_s = time_s + burst.duration_s;
        remember(&mut self.heard, (packet.clone(), end_s, snr_db));
        Origin::Other
    }
}

fn remember<T>(memory: &mut VecDeque<T>, item: T) {
    if memory.len() == MAX_REMEMBERED {
        memory.pop_front();
    }
    memory.push_back(item);
}
