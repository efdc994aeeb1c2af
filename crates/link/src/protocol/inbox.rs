//! Receiving acknowledged messages, in bounded memory.

use std::collections::BTreeMap;

use super::frame::{State, Status, digest_of, key_of, listed};
use undertone_phy::message::Message;
use undertone_phy::waveform::{MAX_MESSAGE_BYTES, Packet};

const MAX_SESSIONS: usize = 256;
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

#[derive(Default)]
pub struct Inbox {
    /// The one last opened or polled is at the back.
    sessions: Vec<Session>,
    /// For each source, the number and digest of its last delivered session. Its sender asks again
    /// if the acknowledgement is lost.
    delivered: BTreeMap<u8, (u8, u64)>,
    last_number: u8,
    /// Messages that are whole, or were given up to make room.
    finished: Vec<Message>,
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
                number: self.next_number(source),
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
    pub(super) fn poll(&mut self, source: u8, now_s: f64, answer: &mut Status) {
        let (number, key) = (answer.session, answer.key);
        let is_it = |(other, digest): (u8, u64)| (other, key_of(digest)) == (number, key);
        let found = self.sessions.iter().position(|session| {
            session.source == source && is_it((session.number, session.digest))
        });
        if let Some(session) = found.map(|index| self.sessions.remove(index)) {
            if session.message.gaps().len() > 0 {
                return self.keep(session, now_s, answer);
            }
            if session.is_whole() {
                self.delivered.insert(source, (number, session.digest));
                self.finished.push(session.message);
            }
        }
        let is_delivered = self.delivered.get(&source).copied().is_some_and(is_it);
        answer.state = if is_delivered {
            State::Delivered
        } else {
            State::Unknown
        };
    }

    pub(super) fn take_finished(&mut self) -> Vec<Message> {
        std::mem::take(&mut self.finished)
    }

    /// What has arrived of the messages that were never acknowledged.
    pub(super) fn finish(mut self) -> Vec<Message> {
        for session in std::mem::take(&mut self.sessions) {
            self.give_up(session);
        }
        self.finished
    }

    fn keep(&mut self, mut session: Session, now_s: f64, answer: &mut Status) {
        let message = &session.message;
        (answer.state, answer.session) = (State::Receiving, session.number);
        answer.gaps = listed(message.gaps(), message.bytes().len());
        session.heard_s = now_s;
        self.sessions.push(session);
    }

    fn next_number(&mut self, source: u8) -> u8 {
        self.last_number = self.last_number.wrapping_add(1);
        match self.delivered.get(&source) {
            Some(&(number, _)) if number == self.last_number => self.next_number(source),
            _ => self.last_number,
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
        let is_repeat = self
            .delivered
            .get(&session.source)
            .is_some_and(|&(_, digest)| digest == session.digest);
        let is_mixed = session.message.is_complete() && !session.is_whole();
        if missing < session.message.bytes().len() && !is_repeat && !is_mixed {
            self.finished.push(session.message);
        }
    }
}

impl Session {
    fn is_whole(&self) -> bool {
        self.message.is_complete() && digest_of(self.message.bytes()) == self.digest
    }
}
