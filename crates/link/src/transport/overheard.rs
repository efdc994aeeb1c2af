//! Reading a recording of other stations: opening sealed packets, and finding the messages in frames.

use std::collections::BTreeMap;

use undertone_phy::waveform::{Kind, Packet};

use super::MAX_HELD_BYTES;
use super::frame::{Body, Frame, Reply, Run, Ticket};
use super::inbox::Inbox;
use crate::air::Route;
use crate::interface::Stranger;
use crate::keys::Key;

#[derive(Default)]
pub struct Overheard {
    key: Option<Key>,
    /// By origin, target and ticket.
    sessions: BTreeMap<(u8, u8, Ticket), Inbox>,
}

impl Overheard {
    pub fn new(key: Option<Key>) -> Self {
        Self {
            key,
            ..Self::default()
        }
    }

    /// Replaces a sealed packet by the one within it, or says why the packet cannot be trusted or read.
    pub fn open(&self, packet: &mut Packet) -> Result<(), Stranger> {
        match (&self.key, packet.kind == Kind::SEALED) {
            (None, false) => Ok(()),
            (None, true) => Err(Stranger::HasKey),
            (Some(_), false) => Err(Stranger::HasNoKey),
            (Some(key), true) => key
                .open(packet)
                .map(|inner| *packet = inner)
                .ok_or(Stranger::HasOtherKey),
        }
    }

    /// The pieces and the whole messages that this packet gives. A stream is read from its start, or
    /// from wherever its receiver's acknowledgement says that a message begins.
    pub fn push(&mut self, packet: &Packet) -> Vec<Packet> {
        let Some(frame) = Frame::of(packet) else {
            return Vec::new();
        };
        let route = (frame.relay).map_or(Route::of(packet), |relay| {
            Route::new(relay.origin, relay.target)
        });
        if self.sessions.values().map(Inbox::bytes).sum::<usize>() > MAX_HELD_BYTES {
            self.sessions.values_mut().for_each(Inbox::drop_unfinished);
        }
        let mut packets = Vec::new();
        let mut take = |route: Route, ticket, run| {
            let inbox = self
                .sessions
                .entry((route.source, route.destination, ticket))
                .or_default();
            let whole = |(_, bytes): (_, Vec<u8>)| {
                route.address(Packet::whole(Kind::DATA, Packet::id_of(&bytes), &bytes))
            };
            packets.extend(inbox.take(ticket, run).into_iter().map(whole));
        };
        if let Some(Reply::Acks { ticket, acks, .. }) = frame.answer.map(|answer| answer.reply) {
            for ack in acks {
                let skip = Run {
                    priority: ack.priority,
                    window: Some((ack.stored, u64::MAX)),
                    offset: 0,
                    bytes: Vec::new(),
                };
                take(route.back(), ticket, skip);
            }
        }
        match frame.body {
            Body::Data(ticket, runs) => runs.into_iter().for_each(|run| take(route, ticket, run)),
            body => packets.extend(body.into_piece(route)),
        }
        packets
    }
}
