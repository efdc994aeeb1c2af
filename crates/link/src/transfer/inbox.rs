//! Receiving acknowledged messages, in bounded memory.

use std::collections::VecDeque;

use crate::air::Route;
use crate::control::{State, Status, digest_of, key_of, listed};
use crate::interface::{Event, Receipt, Token};
use undertone_phy::message::Message;
use undertone_phy::waveform::{MAX_MESSAGE_BYTES, Packet};

const MAX_SESSIONS: usize = 256;
/// The delivered sessions that are remembered. Fewer than there are session numbers.
const MAX_DELIVERED: usize = 128;
/// Room for two messages of the largest size.
const MAX_OPEN_BYTES: usize = 2 * MAX_MESSAGE_BYTES;
/// A session keeps its room against other stations until it has been idle for so long.
const ABANDONED_AFTER_S: f64 = 300.0;

struct Session {
    source: u8,
    number: u8,
    digest: u64,
    message: Message,
    heard_s: f64,
}

/// Names a session whose message is whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Delivered {
    source: u8,
    session: u8,
    digest: u64,
}

#[derive(Default)]
pub(crate) struct Inbox {
    /// The one last opened or polled is at the back.
    sessions: Vec<Session>,
    /// The latest sessions that were delivered. A sender asks again if its acknowledgement is lost.
    delivered: VecDeque<Delivered>,
    /// Those of them whose message the client has not yet stored.
    pub unconfirmed: Vec<Delivered>,
    pub last_number: u8,
    /// Messages that are whole, or were given up to make room.
    pub(super) events: Vec<Event>,
}

impl Inbox {
    /// Starts a session, or resumes the one with this message, and fills in the answer.
    pub(super) fn open(
        &mut self,
        source: u8,
        empty: (u32, usize),
        digest: u64,
        now_s: f64,
        answer: &mut Status,
    ) {
        let (message_id, message_len) = empty;
        let is_it = |session: &Session| {
            let message = &session.message;
            (
                session.source,
                session.digest,
                message.id(),
                message.bytes().len(),
            ) == (source, digest, message_id, message_len)
        };
        let session = match self.sessions.iter().position(is_it) {
            Some(index) => self.sessions.remove(index),
            None if !self.make_room(source, message_len, now_s) => {
                return answer.state = State::Full;
            }
            None => Session {
                source,
                number: self.next_number(),
                digest,
                message: Message::awaiting(message_id, message_len),
                heard_s: now_s,
            },
        };
        self.keep(session, now_s, answer);
    }

    /// Takes a data packet, if its session is open.
    pub(super) fn take(&mut self, packet: &Packet) {
        let mut latest_first = self.sessions.iter_mut().rev();
        let is_it = |session: &&mut Session| {
            session.source == packet.source && session.message.accepts(packet)
        };
        if let Some(session) = latest_first.find(is_it) {
            session.message.insert(packet);
        }
    }

    /// Fills in the answer to a poll, which has its key and session. Only a poll finishes a message,
    /// so that a late echo of its open and its data cannot deliver it again.
    pub(super) fn poll(&mut self, route: Route, now_s: f64, answer: &mut Status) {
        let source = route.source;
        let found =
            (self.sessions.iter()).position(|session| session.delivered().is_for(source, answer));
        if let Some(session) = found.map(|index| self.sessions.remove(index)) {
            if session.message.gaps().len() > 0 {
                return self.keep(session, now_s, answer);
            }
            if session.is_whole() {
                self.deliver(&session, route);
            }
        }
        let is_delivered = (self.delivered.iter()).any(|done| done.is_for(source, answer));
        answer.state = if is_delivered {
            State::Delivered
        } else {
            State::Unknown
        };
    }

    /// What has arrived of the messages that were never acknowledged.
    pub(crate) fn close(&mut self) -> Vec<Event> {
        for session in std::mem::take(&mut self.sessions) {
            self.give_up(session);
        }
        std::mem::take(&mut self.events)
    }

    fn deliver(&mut self, session: &Session, route: Route) {
        if self.delivered.len() == MAX_DELIVERED {
            self.delivered.pop_front();
        }
        let done = session.delivered();
        self.delivered.push_back(done);
        self.unconfirmed.push(done);
        self.events.push(Event::Message(
            Receipt::new(route, Token::Transfer(done)),
            session.message.bytes().into(),
        ));
    }

    fn keep(&mut self, mut session: Session, now_s: f64, answer: &mut Status) {
        let message = &session.message;
        (answer.state, answer.session) = (State::Receiving, session.number);
        answer.gaps = listed(message.gaps(), message.bytes().len());
        session.heard_s = now_s;
        self.sessions.push(session);
    }

    fn next_number(&mut self) -> u8 {
        self.last_number = self.last_number.wrapping_add(1);
        let is_taken = (self.delivered.iter()).any(|done| done.session == self.last_number);
        if is_taken {
            self.next_number()
        } else {
            self.last_number
        }
    }

    /// Gives up the source's own earlier sessions and abandoned ones, as far as needed.
    fn make_room(&mut self, source: u8, message_len: usize, now_s: f64) -> bool {
        loop {
            let bytes: usize = self
                .sessions
                .iter()
                .map(|session| session.message.bytes().len())
                .sum();
            if self.sessions.len() < MAX_SESSIONS && bytes + message_len <= MAX_OPEN_BYTES {
                return true;
            }
            let may_go = |session: &Session| {
                session.source == source || now_s - session.heard_s > ABANDONED_AFTER_S
            };
            let Some(index) = self.sessions.iter().position(may_go) else {
                return false;
            };
            let session = self.sessions.remove(index);
            self.give_up(session);
        }
    }

    fn give_up(&mut self, session: Session) {
        let missing: usize = session.message.gaps().map(|gap| gap.len()).sum();
        let is_repeat = (self.delivered.iter()).any(|done| done.digest == session.digest);
        let is_mixed = session.message.is_complete() && !session.is_whole();
        if missing < session.message.bytes().len() && !is_repeat && !is_mixed {
            self.events.push(Event::Partial(session.message));
        }
    }
}

impl Delivered {
    /// Whether this is the session that a status to `source` is about.
    pub(super) fn is_for(&self, source: u8, status: &Status) -> bool {
        (self.source, self.session, key_of(self.digest)) == (source, status.session, status.key)
    }
}

impl Session {
    fn delivered(&self) -> Delivered {
        Delivered {
            source: self.source,
            session: self.number,
            digest: self.digest,
        }
    }

    fn is_whole(&self) -> bool {
        self.message.is_complete() && digest_of(self.message.bytes()) == self.digest
    }
}
