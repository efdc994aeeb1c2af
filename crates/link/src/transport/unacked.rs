//! Messages that want no acknowledgement. They go out once, a burst at a time, the most urgent first.

use std::collections::BTreeMap;

use undertone_phy::waveform::{Kind, Mode, Packet};

use super::frame::{Body, Frame, Next};
use super::peer::Slot;
use super::queued::Queued;
use super::router::Router;
use crate::air::{EVERYONE, Route, air_time_s};
use crate::interface::{Id, Priority, Settings};
use crate::keys::Key;
use crate::mac::Claim;

/// A turn ends with the burst that makes it this long.
const TURN_SYMBOLS: f64 = 40_000.0;
/// The most that a frame adds to its piece.
const FRAME_BYTES: usize = 28;

#[derive(Default)]
pub(crate) struct Unacked {
    /// Each with its packets' id.
    queue: BTreeMap<(Priority, Id), (Queued, u32)>,
    /// The message of each burst in this turn, and where the burst starts in it.
    turn: Vec<((Priority, Id), u64)>,
    yields: bool,
}

impl Unacked {
    pub(super) fn push(&mut self, message: Queued) {
        let message_id = Packet::id_of(message.bytes());
        (self.queue).insert((message.priority, message.id), (message, message_id));
    }

    pub(super) fn remove(&mut self, id: Id) -> Option<Queued> {
        let removed =
            (Priority::ALL.iter()).find_map(|&priority| self.queue.remove(&(priority, id)));
        removed.map(|(message, _)| message)
    }

    pub(super) fn messages(&self) -> impl Iterator<Item = &Queued> {
        self.queue.values().map(|(message, _)| message)
    }

    pub(crate) fn claim(&self) -> Option<Claim> {
        let priority = self.messages().next()?.priority;
        Some(Claim {
            priority,
            yields: self.yields && priority != Priority::Urgent,
            ..Claim::default()
        })
    }

    /// The next burst, and whether the turn goes on after it.
    pub(super) fn next_burst(
        &mut self,
        slot: Slot,
        router: &mut Router,
        settings: &Settings,
    ) -> Option<(Mode, Packet, bool)> {
        let is_unsent = |message: &Queued| message.offset < message.bytes().len() as u64;
        let (&key, (message, message_id)) = self
            .queue
            .iter_mut()
            .find(|(_, entry)| is_unsent(&entry.0))?;
        if slot.turn_s > 0.0 && slot.rival.is_some_and(|rival| rival < message.priority) {
            return None;
        }
        let mode = settings.transfer.mode.unwrap_or_default();
        let room = (settings.transfer.burst_bytes.unwrap_or(mode.burst_bytes()))
            .min(mode.max_burst_bytes() - FRAME_BYTES - Key::OVERHEAD);
        let (start, bytes) = (message.offset as usize, message.bytes());
        let packet = Packet::piece(
            Kind::DATA,
            *message_id,
            bytes,
            start..bytes.len().min(start + room),
        );
        let route = Route::new(settings.address, message.to);
        self.turn.push((key, message.offset));
        message.offset += packet.payload.len() as u64;
        let symbols = slot.turn_s * settings.baud + air_time_s(mode, packet.payload.len(), 1.0);
        let following = self
            .messages()
            .find(|message| is_unsent(message))
            .map(|message| message.to);
        let goes_on = following == Some(route.destination) && symbols < TURN_SYMBOLS;
        self.yields = following == Some(route.destination);
        // Ordinary data bursts, which any release and any KISS client can read.
        if route.destination == EVERYONE {
            return Some((mode, route.address(packet), goes_on));
        }
        let body = Body::Piece {
            message_id: packet.message_id,
            message_len: packet.message_len as u32,
            offset: packet.offset as u32,
            bytes: packet.payload,
        };
        let frame = Frame::new(
            if goes_on { Next::More } else { Next::Ends },
            slot.sequence,
            body,
        );
        Some((mode, router.send(route, frame, false), goes_on))
    }

    /// Returns the messages that have gone out whole. Bursts past the `played` will go again.
    pub(crate) fn end_turn(&mut self, played: u64) -> Vec<Id> {
        for (key, start) in self.turn.drain(..).skip(played as usize).rev() {
            self.queue
                .entry(key)
                .and_modify(|entry| entry.0.offset = start);
        }
        let sent = self
            .messages()
            .filter(|message| message.offset == message.bytes().len() as u64);
        sent.map(|message| message.id).collect()
    }
}
