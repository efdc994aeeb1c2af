//! The messages for one station: a stream of bytes for each priority.
//!
//! A message gets its place in its stream when it is queued, and keeps it. One that is withdrawn
//! leaves a hole, which the receiver skips once everything before it is done.

use std::collections::VecDeque;
use std::ops::Range;

use super::frame::{Ack, Run, Ticket};
use super::queued::Queued;
use crate::interface::{Id, Priority};
use crate::saved::Saved;

/// The runs in one frame. More fill a burst better, and need more room for their headers.
pub(super) const MAX_RUNS: usize = 4;

#[derive(Default)]
pub(super) struct Outbox {
    /// The receiver's name for the session, once it has given one.
    pub ticket: Option<Ticket>,
    streams: [Stream; 3],
}

#[derive(Default)]
struct Stream {
    queue: VecDeque<Queued>,
    /// The end of all that was ever queued, and of all that was sent in this session.
    end: u64,
    sent: u64,
    /// The receiver's last word.
    stored: u64,
    held: Vec<Range<u64>>,
    /// What this turn has sent ends here.
    cursor: u64,
}

impl Outbox {
    pub(super) fn push(&mut self, mut message: Queued) -> &Queued {
        let stream = &mut self.streams[message.priority as usize];
        message.offset = stream.end;
        stream.end = message.end();
        stream.queue.push_back_mut(message)
    }

    pub(super) fn remove(&mut self, id: Id) -> Option<Queued> {
        self.streams.iter_mut().find_map(|stream| {
            let index = stream.queue.binary_search_by_key(&id, |queued| queued.id);
            stream.queue.remove(index.ok()?)
        })
    }

    /// In the order of sending.
    pub(super) fn messages(&self) -> impl Iterator<Item = &Queued> {
        self.streams.iter().flat_map(|stream| &stream.queue)
    }

    pub(super) fn priority(&self) -> Option<Priority> {
        self.messages().next().map(|message| message.priority)
    }

    /// Begins a turn, in which all that the receiver does not hold is unsent.
    pub(super) fn rewind(&mut self) {
        self.streams.iter_mut().for_each(|stream| stream.cursor = 0);
    }

    /// What is to be sent, in order. Nothing shares a turn with an urgent message, so that its
    /// acknowledgement comes soon.
    pub(super) fn unsent(&self) -> impl Iterator<Item = (Priority, Range<u64>)> {
        let count = match self.priority() {
            Some(Priority::Urgent) => 1,
            _ => Priority::ALL.len(),
        };
        let streams = Priority::ALL.into_iter().zip(&self.streams).take(count);
        streams.flat_map(|(priority, stream)| stream.gaps().map(move |gap| (priority, gap)))
    }

    /// Whether anything is left for a later turn.
    pub(super) fn has_more(&self) -> bool {
        self.streams
            .iter()
            .any(|stream| stream.gaps().next().is_some())
    }

    /// Takes up to `room` bytes of what is unsent, for a burst at `time_s`.
    pub(super) fn runs(&mut self, mut room: u64, time_s: f64) -> Vec<Run> {
        let mut runs = Vec::new();
        for (priority, gap) in Vec::from_iter(self.unsent().take(MAX_RUNS)) {
            let place = gap.start..gap.end.min(gap.start + room);
            room -= place.end - place.start;
            if !place.is_empty() {
                runs.push(self.streams[priority as usize].run(priority, place, time_s));
            }
        }
        runs
    }

    /// Adds an empty run for each stream in which the receiver has yet to skip a hole.
    pub(super) fn add_windows(&mut self, runs: &mut Vec<Run>) {
        for (priority, stream) in Priority::ALL.into_iter().zip(&mut self.streams) {
            let is_behind =
                (stream.queue.front()).is_some_and(|first| first.offset > stream.stored);
            if is_behind && runs.iter().all(|run| run.priority != priority) {
                runs.push(stream.run(priority, 0..0, 0.0));
            }
        }
    }

    /// Takes the receiver's whole truth, and returns the messages that it has stored.
    pub(super) fn acknowledge(&mut self, acks: &[Ack]) -> Vec<Id> {
        let mut stored = Vec::new();
        for (priority, stream) in Priority::ALL.into_iter().zip(&mut self.streams) {
            let ack = acks.iter().find(|ack| ack.priority == priority);
            stream.stored = ack.map_or(0, |ack| ack.stored);
            let (mut end, held) = (stream.stored, ack.iter().flat_map(|ack| &ack.held));
            stream.held = Vec::from_iter(held.map(|&(skip, len)| {
                let start = end + u64::from(skip);
                end = start + u64::from(len);
                start..end
            }));
            let is_stored = |message: &&Queued| message.end() <= stream.stored;
            stored.extend((stream.queue.iter().take_while(is_stored)).map(|message| message.id));
        }
        stored
    }

    /// Whether the receiver claims bytes that it was never sent. Then the session is not this one's.
    pub(super) fn contradicts(&self, acks: &[Ack]) -> bool {
        acks.iter().any(|ack| {
            let stream = &self.streams[ack.priority as usize];
            ack.stored > stream.end
        })
    }

    pub(super) fn has_arrived(&self, priority: Priority, place: &Range<u64>) -> bool {
        let stream = &self.streams[priority as usize];
        let covers = |held: &Range<u64>| {
            held.start <= place.start.max(stream.stored) && place.end <= held.end
        };
        place.end <= stream.stored || stream.held.iter().any(covers)
    }

    /// It grows when, and only when, new bytes are acknowledged.
    pub(super) fn acknowledged(&self) -> u64 {
        let held =
            |stream: &Stream| -> u64 { stream.held.iter().map(|held| held.end - held.start).sum() };
        (self
            .streams
            .iter()
            .map(|stream| stream.stored + held(stream)))
        .sum()
    }

    /// The parts of the first message that have not been acknowledged.
    pub(super) fn first_gaps(&self) -> Option<(&Queued, Vec<Range<usize>>)> {
        let first = self.messages().next()?;
        let start = first.end() - first.bytes().len() as u64;
        let gaps = self.streams[first.priority as usize].missing(start..first.end());
        let within = |gap: Range<u64>| (gap.start - start) as usize..(gap.end - start) as usize;
        Some((first, gaps.map(within).collect()))
    }

    /// Ends the session. Returns the messages that were sent before `forgot_s`: the receiver may
    /// have stored them, so they must not be sent again.
    pub(super) fn reset(&mut self, forgot_s: f64) -> Vec<Id> {
        let mut in_doubt = Vec::new();
        self.ticket = None;
        for stream in &mut self.streams {
            (stream.sent, stream.stored, stream.held) = Default::default();
            for message in &mut stream.queue {
                if message
                    .sent_s
                    .take()
                    .is_some_and(|sent_s| sent_s < forgot_s)
                {
                    in_doubt.push(message.id);
                }
            }
        }
        in_doubt
    }

    pub(super) fn saved(&self, to: u8) -> Saved {
        Saved::Outbox {
            to,
            ticket: self.ticket,
            ends: self
                .streams
                .each_ref()
                .map(|stream| (stream.sent, stream.end)),
        }
    }

    pub(super) fn restore(&mut self, ticket: Option<Ticket>, ends: [(u64, u64); 3]) {
        self.ticket = ticket;
        for (stream, ends) in self.streams.iter_mut().zip(ends) {
            (stream.sent, stream.end) = ends;
        }
    }

    pub(super) fn restore_message(&mut self, mut message: Queued) {
        let stream = &mut self.streams[message.priority as usize];
        message.sent_s = (message.end() <= stream.sent).then_some(f64::NEG_INFINITY);
        stream.queue.push_back(message);
    }
}

impl Stream {
    /// From the first message to the first hole.
    fn window(&self) -> Range<u64> {
        let floor = self.queue.front().map_or(self.end, |first| first.offset);
        let mut limit = floor;
        for message in &self.queue {
            if message.offset != limit {
                break;
            }
            limit = message.end();
        }
        floor..limit
    }

    /// The parts of `place` that the receiver does not have.
    fn missing(&self, place: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let mut start = place.start.max(self.stored);
        let held = self
            .held
            .iter()
            .cloned()
            .chain(std::iter::once(u64::MAX..u64::MAX));
        held.filter_map(move |held| {
            let gap = start..held.start.min(place.end);
            start = start.max(held.end);
            (!gap.is_empty()).then_some(gap)
        })
    }

    fn gaps(&self) -> impl Iterator<Item = Range<u64>> {
        let window = self.window();
        self.missing(window.start.max(self.cursor)..window.end)
    }

    fn run(&mut self, priority: Priority, place: Range<u64>, time_s: f64) -> Run {
        let window = self.window();
        let has_holes = window.start > self.stored || window.end < self.sent;
        (self.cursor, self.sent) = (self.cursor.max(place.end), self.sent.max(place.end));
        let mut bytes = Vec::new();
        for message in (self.queue.iter_mut()).take_while(|message| message.offset < place.end) {
            let within =
                |at: u64| (at.clamp(message.offset, message.end()) - message.offset) as usize;
            bytes.extend(&message.record[within(place.start)..within(place.end)]);
            if message.end() <= place.end {
                message.sent_s.get_or_insert(time_s);
            }
        }
        Run {
            priority,
            window: has_holes.then_some((window.start, window.end)),
            offset: place.start,
            bytes,
        }
    }
}
