//! A receiver and a transmitter on one clock, which knows its own bursts when it hears them.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Instant;

use super::event::{Event, Heard, Tick};
use super::listener::Listener;
use super::speaker::{Piece, Pieces, Played, Speaker};
use super::stop::Stop;
use crate::audio::Playback;
use undertone_link::protocol::{Moment, Turn};
use undertone_phy::error::SettingsError;
use undertone_phy::transmit::{Transmitter, TransmitterSettings};
use undertone_phy::waveform::Packet;

/// Own bursts that are remembered. Most are never heard, where the input is far from the output.
const MAX_REMEMBERED: usize = 2048;
/// How late a `tcp:` peer may play a frame back. A card's own latency is waited out in draining it.
const WIRE_LATENCY_S: f64 = 0.5;

pub struct Station {
    pub listener: Listener,
    speaker: Speaker,
    /// The band and level of every turn.
    pub sending: TransmitterSettings,
    /// What is played ahead of the next turn, and for how long it was ahead of the last.
    lead_in: Vec<f32>,
    played_lead_in_s: f64,
    own: OwnBursts,
    moment: Moment,
    /// A transmission's end, to be reported after the tick that showed it.
    played: Option<Played>,
}

impl Station {
    pub fn new(
        listener: Listener,
        playback: Playback,
        sending: TransmitterSettings,
        lead_in_s: f64,
        stop: Stop,
    ) -> Result<Self, SettingsError> {
        let speaker = Speaker::new(playback, stop);
        Ok(Self {
            lead_in: Transmitter::new(&sending, speaker.rate_hz())?.lead_in(lead_in_s)?,
            played_lead_in_s: 0.0,
            listener,
            speaker,
            sending,
            own: OwnBursts::default(),
            moment: Moment::default(),
            played: None,
        })
    }

    pub fn rate_hz(&self) -> u32 {
        self.speaker.rate_hz()
    }

    pub(crate) fn set_lead_in(&mut self, duration_s: f64) -> Result<(), SettingsError> {
        self.lead_in = Transmitter::new(&self.sending, self.rate_hz())?.lead_in(duration_s)?;
        Ok(())
    }

    /// Whether the output goes on by itself after a request to stop.
    pub fn plays_out(&self) -> bool {
        matches!(self.speaker, Speaker::Thread(_))
    }

    /// The state as of the last event.
    pub fn moment(&self) -> Moment {
        self.moment
    }

    /// The next event, or `None` once the receiver has ended.
    pub fn next(&mut self) -> Option<Event> {
        if let Some(played) = self.played.take() {
            self.end_turn(played);
            return Some(Event::Played(played));
        }
        let mut event = self.listener.next()?;
        match &mut event {
            Event::Tick(tick) => self.advance(*tick),
            Event::Burst(heard) => heard.is_own = self.own.claim(heard),
            _ => {}
        }
        Some(event)
    }

    /// Starts a turn. The last one must have been played.
    pub fn send(&mut self, turn: Turn) -> Result<(), SettingsError> {
        let mut bursts = Vec::new();
        for (mode, packet) in turn {
            let settings = undertone_phy::update!(TransmitterSettings {
                mode,
                burst_bytes: packet.payload.len(),
                ..self.sending.clone()
            });
            self.own.remember(packet.clone());
            bursts.push((Transmitter::new(&settings, self.rate_hz())?, packet));
        }
        let modulate = |(transmitter, packet): (Transmitter, _)| transmitter.modulate(&packet);
        let sounds = std::iter::once(self.lead_in.clone()).chain(bursts.into_iter().map(modulate));
        self.play(Box::new(sounds.map(Piece::Burst)));
        self.played_lead_in_s = self.lead_in.len() as f64 / f64::from(self.rate_hz());
        Ok(())
    }

    /// Starts to play any sound, which is not recognised when it is heard.
    pub fn play(&mut self, pieces: Pieces) {
        self.moment.is_sending = true;
        self.own.last_turn_s = self.moment.now_s..f64::INFINITY;
        self.speaker.play(pieces, self.moment.now_s);
    }

    /// Lets the output play out. Returns the listener, and a transmission not yet reported.
    pub fn finish(self) -> (Listener, Option<Played>) {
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
        self.moment.sent_at_s = played.began_s + self.played_lead_in_s;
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
struct OwnBursts {
    sent: VecDeque<(Packet, Option<f64>)>,
    last_turn_s: Range<f64>,
}

impl OwnBursts {
    fn remember(&mut self, packet: Packet) {
        if self.sent.len() == MAX_REMEMBERED {
            self.sent.pop_front();
        }
        self.sent.push_back((packet, None));
    }

    fn have_left(&mut self, now_s: f64) {
        self.last_turn_s.end = now_s;
        for (_, left_s) in &mut self.sent {
            left_s.get_or_insert(now_s);
        }
    }

    /// A burst that failed is our own, or drowned by it, if it lies within our last turn.
    fn claim(&mut self, heard: &Heard) -> bool {
        let burst = &heard.burst;
        match &burst.packet {
            Ok(packet) => self.claim_packet(packet, burst.time_s),
            Err(_) => self
                .last_turn_s
                .contains(&(burst.time_s + burst.duration_s / 2.0)),
        }
    }

    /// Whether the packet is our own. Each one sent is claimed at most once.
    fn claim_packet(&mut self, packet: &Packet, began_s: f64) -> bool {
        let is_it = |(own, left_s): &(Packet, Option<f64>)| {
            own == packet && left_s.is_none_or(|left_s| began_s < left_s)
        };
        let found = self.sent.iter().position(is_it);
        found.and_then(|index| self.sent.remove(index)).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use undertone_phy::waveform::Kind;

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
