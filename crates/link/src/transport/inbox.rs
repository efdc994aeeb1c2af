//! The messages from one station: its three streams, put together again.
//!
//! The receiver names each session with a random ticket, so that no frame of an earlier session is
//! taken for a new one, whether it is a late copy or a recording.

use std::collections::BTreeMap;
use std::ops::Range;

use super::frame::{Ack, Run, Ticket};
use crate::interface::Priority;
use crate::saved::Saved;

/// The ranges that one acknowledgement lists. More spare needless repeats, and lengthen it.
const MAX_HELD: usize = 4;

#[derive(Default)]
pub(super) struct Inbox {
    pub ticket: Option<Ticket>,
    /// The last hello's nonce, and the ticket that it got. That ticket starts a session only once
    /// data bears it, so a stray hello disturbs nothing.
    offer: Option<(Ticket, Ticket)>,
    /// When a session was last replaced, on the lasting clock.
    pub forgot_s: f64,
    streams: [Stream; 3],
}

/// The end of a message in its session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    ticket: Ticket,
    priority: Priority,
    end: u64,
}

#[derive(Default)]
struct Stream {
    /// The client has been given every message up to `taken`, and has stored those up to `stored`.
    stored: u64,
    taken: u64,
    /// What has arrived past that, by offset. No two chunks touch.
    chunks: BTreeMap<u64, Vec<u8>>,
}

impl Inbox {
    /// The ticket for this hello: `fresh`, unless the hello is a repeat.
    pub(super) fn welcome(&mut self, nonce: Ticket, fresh: Ticket) -> Ticket {
        let offer = self.offer.filter(|offer| offer.0 == nonce);
        self.offer.insert(offer.unwrap_or((nonce, fresh))).1
    }

    /// Starts the session if this ticket was offered, and returns whether it did.
    pub(super) fn accept(&mut self, ticket: Ticket, lasting_s: f64) -> bool {
        let is_offered = self.offer.take_if(|offer| offer.1 == ticket).is_some();
        if is_offered {
            self.begin(ticket, lasting_s);
        }
        is_offered
    }

    pub(super) fn begin(&mut self, ticket: Ticket, lasting_s: f64) {
        self.streams = Default::default();
        if self.ticket.replace(ticket).is_some() {
            self.forgot_s = lasting_s;
        }
    }

    /// Returns the messages that the run completes, in order.
    pub(super) fn take(&mut self, ticket: Ticket, run: Run) -> Vec<(Place, Vec<u8>)> {
        let (priority, stream) = (run.priority, &mut self.streams[run.priority as usize]);
        if let Some((floor, limit)) = run.window {
            (stream.taken, stream.stored) = (stream.taken.max(floor), stream.stored.max(floor));
            stream.keep(stream.taken..limit);
        }
        stream.insert(run.offset, &run.bytes);
        let place = |end| Place {
            ticket,
            priority,
            end,
        };
        Vec::from_iter((stream.messages().into_iter()).map(|(end, bytes)| (place(end), bytes)))
    }

    pub(super) fn confirm(&mut self, place: Place) {
        if self.ticket == Some(place.ticket) {
            let stored = &mut self.streams[place.priority as usize].stored;
            *stored = place.end.max(*stored);
        }
    }

    pub(super) fn acks(&self) -> Vec<Ack> {
        let acks = (Priority::ALL.into_iter().zip(&self.streams)).map(|(priority, stream)| Ack {
            priority,
            stored: stream.stored,
            held: stream.held(),
        });
        acks.filter(|ack| ack.stored > 0 || !ack.held.is_empty())
            .collect()
    }

    /// The bytes of unfinished messages.
    pub(super) fn bytes(&self) -> usize {
        let chunks = self
            .streams
            .iter()
            .flat_map(|stream| stream.chunks.values());
        chunks.map(Vec::len).sum()
    }

    /// The sender will learn of it from the next acknowledgement.
    pub(super) fn drop_unfinished(&mut self) {
        self.streams
            .iter_mut()
            .for_each(|stream| stream.chunks.clear());
    }

    pub(super) fn saved(&self, from: u8) -> Saved {
        Saved::Inbox {
            from,
            ticket: self.ticket,
            forgot_s: self.forgot_s,
            stored: self.streams.each_ref().map(|stream| stream.stored),
        }
    }

    pub(super) fn restore(&mut self, ticket: Option<Ticket>, forgot_s: f64, stored: [u64; 3]) {
        (self.ticket, self.forgot_s) = (ticket, forgot_s);
        for (stream, stored) in self.streams.iter_mut().zip(stored) {
            (stream.stored, stream.taken) = (stored, stored);
        }
    }
}

impl Stream {
    fn insert(&mut self, offset: u64, bytes: &[u8]) {
        let old = self.taken.saturating_sub(offset).min(bytes.len() as u64);
        let (offset, bytes) = (offset + old, &bytes[old as usize..]);
        if bytes.is_empty() {
            return;
        }
        let before = self.chunks.range(..=offset).next_back();
        let touched = before.filter(|(start, chunk)| *start + chunk.len() as u64 >= offset);
        let start = touched.map_or(offset, |(&start, _)| start);
        let mut chunk = self.chunks.remove(&start).unwrap_or_default();
        let join = |chunk: &mut Vec<u8>, at: u64, bytes: &[u8]| {
            let overlap = chunk.len() - (at - start) as usize;
            chunk.extend(bytes.get(overlap..).unwrap_or_default());
        };
        join(&mut chunk, offset, bytes);
        let end = start + chunk.len() as u64;
        for (at, later) in self.chunks.extract_if(start..=end, |_, _| true) {
            join(&mut chunk, at, &later);
        }
        self.chunks.insert(start, chunk);
    }

    fn keep(&mut self, place: Range<u64>) {
        for (start, mut chunk) in std::mem::take(&mut self.chunks) {
            let len = chunk.len() as u64;
            let within = |at: u64| at.saturating_sub(start).min(len) as usize;
            chunk.truncate(within(place.end));
            chunk.drain(..within(place.start).min(chunk.len()));
            if !chunk.is_empty() {
                self.chunks.insert(start.max(place.start), chunk);
            }
        }
    }

    /// Takes the whole messages at the front, each with its end.
    fn messages(&mut self) -> Vec<(u64, Vec<u8>)> {
        let mut messages = Vec::new();
        let mut rest = self.chunks.get(&self.taken).map_or(&[][..], |chunk| chunk);
        while let Ok((message, after)) = postcard::take_from_bytes::<&[u8]>(rest) {
            self.taken += (rest.len() - after.len()) as u64;
            messages.push((self.taken, message.to_vec()));
            rest = after;
        }
        self.keep(self.taken..u64::MAX);
        messages
    }

    fn held(&self) -> Vec<(u32, u32)> {
        let mut ranges =
            Vec::from_iter((self.stored < self.taken).then_some(self.stored..self.taken));
        for (&start, chunk) in &self.chunks {
            let joined = ranges.pop_if(|last| last.end == start);
            ranges.push(joined.map_or(start, |last| last.start)..start + chunk.len() as u64);
        }
        let mut end = self.stored;
        let relative = |range: Range<u64>| {
            let skip = range.start - std::mem::replace(&mut end, range.end);
            Some((
                skip.try_into().ok()?,
                (range.end - range.start).try_into().ok()?,
            ))
        };
        ranges
            .into_iter()
            .take(MAX_HELD)
            .map_while(relative)
            .collect()
    }
}
