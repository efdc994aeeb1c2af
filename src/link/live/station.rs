//! A receiver and a transmitter on one clock, which knows its own bursts when it hears them.

use std::collections::VecDeque;
use std::time::Instant;

use super::event::{Event, Heard, Tick};
use super::listener::Listener;
use super::speaker::{Piece, Pieces, Played, Speaker};
use super::stop::Stop;
use crate::audio::Playback;
use crate::error::SettingsError;
use crate::link::protocol::{Moment, Turn};
use crate::transmit::{Transmitter, TransmitterSettings};
use crate::waveform::Packet;

/// Own bursts that are remembered. Most are never heard, where the input is far from the output.
const MAX_REMEMBERED: usize = 2048;
/// How late a `tcp:` peer may play a frame back. A card's own latency is waited out in draining it.
const WIRE_LATENCY_S: f64 = 0.5;

pub(crate) struct Station {
    pub listener: Listener,
    speaker: Speaker,
    /// The band, level and lead-in of every turn.
    pub sending: TransmitterSettings,
    own: OwnBursts,
    moment: Moment,
    /// A transmission's end, to be reported after the tick that showed it.
    played: Option<Played>,
}

impl Station {
    pub(crate) fn new(
        listener: Listener,
        playback: Playback,
        sending: TransmitterSettings,
        stop: Stop,
    ) -> Result<Self, SettingsError> {
        let speaker = Speaker::new(playback, stop);
        Transmitter::new(&sending, speaker.rate_hz())?;
        Ok(Self {
            listener,
            speaker,
            sending,
            own: OwnBursts::default(),
            moment: Moment::default(),
            played: None,
        })
    }

    pub(crate) fn rate_hz(&self) -> u32 {
        self.speaker.rate_hz()
    }

    /// Whether the output goes on by itself after a request to stop.
    pub(crate) fn plays_out(&self) -> bool {
        matches!(self.speaker, Speaker::Thread(_))
    }

    /// The state as of the last event.
    pub(crate) fn moment(&self) -> Moment {
        self.moment
    }

    /// The next event, or `None` once the receiver has ended.
    pub(crate) fn next(&mut self) -> Option<Event> {
        if let Some(played) = self.played.take() {
            self.end_turn(played);
            return Some(Event::Played(played));
        }
        let mut event = self.listener.next()?;
        match &mut event {
            Event::Tick(tick) => self.advance(*tick),
            Event::Burst(heard) => heard.is_own = self.own.claim(heard),
            Event::Notice(_) | Event::Played(_) => {}
        }
        Some(event)
    }

    /// Starts a turn. The last one must have been played.
    pub(crate) fn send(&mut self, turn: Turn) -> Result<(), SettingsError> {
        let mut bursts = Vec::new();
        for (mode, packet) in turn {
            let settings = TransmitterSettings {
                mode,
                burst_bytes: packet.payload.len(),
                ..self.sending.clone()
            };
            self.own.remember(packet.clone());
            bursts.push((Transmitter::new(&settings, self.rate_hz())?, packet));
        }
        let modulate = |(transmitter, packet): (Transmitter, _)| transmitter.modulate(&packet);
        self.play(Box::new(bursts.into_iter().map(modulate).map(Piece::Burst)));
        Ok(())
    }

    /// Starts to play any sound, which is not recognised when it is heard.
    pub(crate) fn play(&mut self, pieces: Pieces) {
        self.moment.is_sending = true;
        self.speaker.play(pieces, self.moment.now_s);
    }

    /// Lets the output play out. Returns the listener, and a transmission not yet reported.
    pub(crate) fn finish(self) -> (Listener, Option<Played>) {
        (self.listener, self.speaker.finish().or(self.played))
    }

    fn advance(&mut self, tick: Tick) {
        let moment = &mut self.moment;
        moment.now_s = tick.now_s;
        moment.quiet_since_s = match moment.is_sending {
            true => tick.now_s,
            false => moment.quiet_since_s.max(tick.quiet_since_s),
        };
        self.played = self.speaker.poll(tick.now_s, tick.now);
    }

    fn end_turn(&mut self, played: Played) {
        self.moment.is_sending = false;
        self.moment.sent_at_s = played.began_s;
        let left_s = match self.speaker {
            Speaker::Wire(_) => self.moment.now_s + WIRE_LATENCY_S,
            // The receiver may be behind the card.
            Speaker::Thread(_) => self.moment.now_s + self.listener.lag_s(Instant::now()),
        };
        self.own.have_left(left_s);
    }
}

/// The packets that this station sent, each with the time by which it had left, once known.
///
/// A burst is our own if it has such a packet and began before that time. Another station that
/// answers with the same bytes can only begin later.
#[derive(Default)]
struct OwnBursts(VecDeque<(Packet, Option<f64>)>);

impl OwnBursts {
    fn remember(&mut self, packet: Packet) {
        if self.0.len() == MAX_REMEMBERED {
            self.0.pop_front();
        }
        self.0.push_back((packet, None));
    }

    fn have_left(&mut self, now_s: f64) {
        for (_, left_s) in &mut self.0 {
            left_s.get_or_insert(now_s);
        }
    }

    fn claim(&mut self, heard: &Heard) -> bool {
        let packet = heard.burst.packet.as_ref();
        packet.is_ok_and(|packet| self.claim_packet(packet, heard.burst.time_s))
    }

    /// Whether the packet is our own. Each one sent is claimed at most once.
    fn claim_packet(&mut self, packet: &Packet, began_s: f64) -> bool {
        let is_it = |(own, left_s): &(Packet, Option<f64>)| {
            own == packet && left_s.is_none_or(|left_s| began_s < left_s)
        };
        let found = self.0.iter().position(is_it);
        found.and_then(|index| self.0.remove(index)).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::waveform::Kind;

    #[test]
    fn an_echo_is_ours_but_a_later_answer_with_the_same_bytes_is_not() {
        let packet = |text: &[u8]| Packet::split(text, 16, Kind::DATA).unwrap().next().unwrap();
        let mut own = OwnBursts::default();
        own.remember(packet(b"ping"));
        own.have_left(2.0);
        assert!(!own.claim_packet(&packet(b"pong"), 1.0));
        assert!(!own.claim_packet(&packet(b"ping"), 3.0));
        assert!(own.claim_packet(&packet(b"ping"), 1.0));
        assert!(!own.claim_packet(&packet(b"ping"), 1.0));
    }
}
