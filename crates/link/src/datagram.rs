//! Bursts that are sent once, with no acknowledgement.

use std::collections::VecDeque;
use std::iter::Peekable;

use undertone_phy::waveform::{Mode, Packet};

use crate::air::{Played, Route, Transmission};
use crate::echoes::Echoes;
use crate::interface::{Event, Id, Priority, Reason};
use crate::mac::Claim;
use crate::transport::Slot;

/// Waiting datagrams follow one another until a turn is this long. It doubles while no other
/// station takes its turn, up to the most. Longer turns waste less, and keep others waiting.
const FIRST_TURN_S: f64 = 5.0;
const MAX_TURN_S: f64 = 20.0;

type Bursts = Peekable<Box<dyn Iterator<Item = Transmission> + Send>>;

/// Bursts that go out in one turn. Each is made when it is due.
pub struct Datagram {
    bursts: Bursts,
    /// Whether it waits for a clear channel. An answer does not.
    pub contends: bool,
    /// How long the channel is then left to an answer, unless a burst comes sooner.
    pub answer_s: f64,
}

impl Datagram {
    pub fn new(bursts: impl Iterator<Item = Transmission> + Send + 'static) -> Self {
        Self {
            bursts: (Box::new(bursts) as Box<dyn Iterator<Item = _> + Send>).peekable(),
            contends: true,
            answer_s: 0.0,
        }
    }

    /// These packets, all in one mode.
    pub fn of(
        mode: Mode,
        route: Route,
        packets: impl IntoIterator<Item = Packet, IntoIter: Send + 'static>,
    ) -> Self {
        let burst = move |packet| Transmission::Burst(mode, route.address(packet));
        Self::new(packets.into_iter().map(burst))
    }

    /// Sent whether or not the channel is clear.
    pub fn at_once(self) -> Self {
        Self {
            contends: false,
            ..self
        }
    }
}

#[derive(Default)]
pub(crate) struct Datagrams {
    /// Each with the time from which it may go.
    waiting: VecDeque<(Id, Datagram, f64)>,
    /// Those of this turn, each with the number of its bursts that have been taken.
    started: Vec<(Id, Datagram, u64)>,
    /// The turns that this station has had since it last heard another, and when the last ended.
    turns_in_a_row: i32,
    ended_s: f64,
    awaits_until_s: f64,
}

impl Datagrams {
    pub(crate) fn push(&mut self, id: Id, mut datagram: Datagram, now_s: f64, echoes: &Echoes) {
        let ready_s = match datagram.bursts.peek() {
            Some(Transmission::Burst(_, packet)) => now_s.max(echoes.distinct_at_s(packet)),
            _ => now_s,
        };
        let is_ahead = |(_, other, _): &(_, Datagram, _)| datagram.contends || !other.contends;
        let place = self.waiting.partition_point(is_ahead);
        self.waiting.insert(place, (id, datagram, ready_s));
    }

    pub(crate) fn waiting(&self) -> usize {
        self.waiting.len()
    }

    pub(crate) fn has_answer(&self) -> bool {
        self.waiting.front().is_some_and(|next| !next.1.contends)
    }

    pub(crate) fn claim(&self) -> Option<Claim> {
        let &(_, _, ready_s) = self.waiting.front()?;
        let yields = self.turns_in_a_row > 0 && ready_s < self.ended_s + FIRST_TURN_S;
        Some(Claim {
            // A yield counts from the last turn's end, however late the request came.
            ready_s: if yields { 0.0 } else { ready_s },
            yields,
            ..Claim::default()
        })
    }

    pub(crate) fn awaits_until_s(&self) -> f64 {
        self.awaits_until_s
    }

    /// Another station has had a turn.
    pub(crate) fn hear_other(&mut self) {
        (self.turns_in_a_row, self.awaits_until_s) = (0, 0.0);
    }

    pub(crate) fn next_burst(
        &mut self,
        slot: Slot,
        events: &mut VecDeque<Event>,
    ) -> Option<Transmission> {
        if let Some((_, last, taken)) = self.started.last_mut() {
            if let Some(burst) = last.bursts.next() {
                *taken += 1;
                return Some(burst);
            }
            let longest_s = MAX_TURN_S.min(FIRST_TURN_S * 2_f64.powi(self.turns_in_a_row));
            let is_ready = self
                .waiting
                .front()
                .is_some_and(|next| next.2 <= slot.time_s)
                && slot.rival != Some(Priority::Urgent);
            if !(is_ready && last.contends && last.answer_s == 0.0 && slot.turn_s < longest_s) {
                return None;
            }
        } else if self.claim().is_some_and(|claim| !claim.yields) {
            self.turns_in_a_row = 0;
        }
        let (id, datagram, _) = self.waiting.pop_front()?;
        events.push_back(Event::Started(id));
        self.started.push((id, datagram, 0));
        self.next_burst(slot, events)
    }

    pub(crate) fn end_turn(&mut self, now_s: f64, played: Played, events: &mut VecDeque<Event>) {
        let mut left = played.bursts;
        self.ended_s = now_s;
        self.turns_in_a_row += i32::from(self.started.iter().any(|sent| sent.1.contends));
        for (id, mut datagram, taken) in self.started.drain(..) {
            events.push_back(match left >= taken && datagram.bursts.peek().is_none() {
                true => Event::Sent(id, played.began_s),
                false => Event::Failed(id, Reason::CutOff(left.min(taken))),
            });
            left = left.saturating_sub(taken);
            self.awaits_until_s = now_s + datagram.answer_s;
        }
    }

    /// Returns whether it was waiting.
    pub(crate) fn remove(&mut self, id: Id) -> bool {
        let place = self.waiting.iter().position(|next| next.0 == id);
        place.and_then(|place| self.waiting.remove(place)).is_some()
    }

    pub(crate) fn close(&mut self) -> impl Iterator<Item = Id> {
        self.waiting.drain(..).map(|(id, ..)| id)
    }
}
