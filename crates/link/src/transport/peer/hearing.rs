//! What is learned from the other station's frames.

use super::{Asked, DOUBTFUL, Owed, Peer};
use crate::air::Arrival;
use crate::interface::{Id, Priority, Reason};
use crate::transport::frame::{Answer, Body, Decibels, Frame, Next, Reply};
use crate::transport::router::Delivery;

/// How long a receiver is left alone that has no room, or has not yet stored what it holds.
const REST_S: f64 = 3.0;
/// A data burst that ended this soon before a question still tells of the present channel.
const FRESH_S: f64 = 0.5;

impl Peer {
    /// Notes what a frame asks for. Its answer and its data are taken elsewhere.
    pub(in crate::transport) fn hear(
        &mut self,
        frame: &Frame,
        arrival: &Arrival<'_>,
        delivery: Delivery,
        own: u8,
    ) {
        // A long burst measures the channel better than a short one, whose SNR can only read low.
        let is_fresh =
            arrival.time_s - std::mem::replace(&mut self.heard_s, arrival.end_s) < FRESH_S;
        let is_data = frame.next == Next::More && frame.body != Body::Empty;
        let data = std::mem::replace(&mut self.heard_usable, is_data.then_some(delivery.usable));
        let mut usable = data.filter(|_| is_fresh).unwrap_or(delivery.usable);
        usable.snr = usable.snr.max(delivery.usable.snr);
        self.invited_until_s = 0.0;
        let asked = match &frame.body {
            &Body::Hello(nonce) => Some(Asked::Hello(nonce)),
            Body::Data(ticket, runs) => {
                self.heard_priority = runs.first().map_or(self.heard_priority, |run| run.priority);
                Some(Asked::Session(*ticket))
            }
            _ => None,
        };
        // A second such flood shows that the other can be heard, but cannot hear.
        let is_flood = delivery.is_flood && delivery.relays == 0 && frame.answer.is_none();
        let floods = std::mem::replace(&mut self.heard_flood, is_flood) && is_flood;
        // Of two questions that cross in the water only one is answered, or so would the answers.
        let defers = arrival.time_s < self.questions.expected_s() && own > delivery.origin;
        match frame.next {
            Next::Asks | Next::AsksForMore if defers => {}
            Next::Asks | Next::AsksForMore => {
                self.owed = asked.map(|asked| Owed {
                    asked,
                    sequence: frame.sequence,
                    mode: frame.answer.is_none().then_some(arrival.mode),
                    snr_in: Decibels::new(arrival.quality.snr_in_db),
                    usable,
                    wants_more: frame.next == Next::AsksForMore,
                    floods,
                });
            }
            Next::Ends | Next::Invites => self.heard_priority = Priority::Bulk,
            Next::More => {}
        }
        if frame.next == Next::Ends {
            (self.held_since_s, self.is_contested) = (None, false);
        }
    }

    /// Takes an answer's timing. Returns when its question was asked, and whether only once, unless
    /// another answer may be on its way.
    pub(in crate::transport) fn answered(
        &mut self,
        sequence: u8,
        time_s: f64,
        relays: u8,
    ) -> Option<(f64, bool)> {
        let answered = self
            .questions
            .answer(sequence, time_s)
            .filter(|answered| answered.is_latest)?;
        // The delay of a flood, or of another route, says nothing of the next.
        if std::mem::replace(&mut self.relays, relays) != relays
            || (relays > 0 && self.failures > DOUBTFUL)
        {
            self.questions.round_trip = Default::default();
        }
        (self.failures, self.retry_s, self.patience_s) = (0, 0.0, None);
        Some((answered.asked_s, answered.is_prompt))
    }

    /// Takes the answer to the last question, and returns the messages that it ends.
    pub(in crate::transport) fn take_answer(
        &mut self,
        answer: &Answer,
        next: Next,
        arrival: &Arrival<'_>,
        delivery: Delivery,
    ) -> Option<Vec<(Id, Result<(), Reason>)>> {
        let is_mine = match answer.reply {
            Reply::Welcome { nonce, .. } => self.outbox.ticket.is_none() && nonce == self.nonce,
            Reply::Acks { ticket, .. } | Reply::Reset { ticket, .. } => {
                self.outbox.ticket == Some(ticket)
            }
            Reply::Refused => true,
        };
        let (asked_s, was_prompt) =
            is_mine.then(|| self.answered(answer.sequence, arrival.time_s, delivery.relays))??;
        let (before, now_s) = (self.outbox.acknowledged(), arrival.end_s);
        self.is_full = matches!(answer.reply, Reply::Acks { is_full: true, .. });
        let (ids, outcome) = match &answer.reply {
            &Reply::Welcome { ticket, .. } => {
                self.outbox.ticket = Some(ticket);
                (Vec::new(), Ok(()))
            }
            Reply::Acks { acks, .. } if !self.outbox.contradicts(acks) => {
                (self.outbox.acknowledge(acks), Ok(()))
            }
            Reply::Acks { .. } => (self.outbox.reset(now_s), Err(Reason::Unconfirmed)),
            &Reply::Reset { memory_s, .. } => (
                self.outbox.reset(now_s - f64::from(memory_s)),
                Err(Reason::Unconfirmed),
            ),
            Reply::Refused => (
                self.outbox.messages().map(|message| message.id).collect(),
                Err(Reason::Refused),
            ),
        };
        if self.outbox.acknowledged() > before {
            self.progress_s = now_s;
        }
        (self.modes).learn(answer, asked_s, delivery.usable, was_prompt, &self.outbox);
        self.outbox.rewind();
        let is_waiting = ids.is_empty() && self.outbox.priority().is_some();
        let is_held = is_waiting && self.outbox.unsent().next().is_none();
        self.rest_s = if self.is_full || is_held {
            now_s + REST_S
        } else {
            0.0
        };
        self.has_channel = next == Next::Invites && self.rest_s == 0.0;
        Some(ids.into_iter().map(|id| (id, outcome)).collect())
    }
}
