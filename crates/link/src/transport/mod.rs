//! Messages between stations that stay up: once, in order for each priority, and through relays.
//!
//! Each station has three streams of bytes to each other, one for each priority. Messages lie in
//! them behind their lengths, so small ones share a burst. Acknowledgements are selective.

mod frame;
mod inbox;
mod modes;
mod outbox;
mod overheard;
mod peer;
mod queued;
mod router;
mod unacked;

use std::collections::{BTreeMap, VecDeque};

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use undertone_phy::message::Reassembler;
use undertone_phy::waveform::{MAX_MESSAGE_BYTES, Mode, Packet};

use crate::air::{Arrival, EVERYONE, Route};
use crate::control::{Control, Status};
use crate::interface::{Event, Id, Reason, Receipt, Settings, Token};
use crate::mac::Claim;
use crate::saved::Saved;
use crate::transfer::Progress;
pub(crate) use frame::{Body, Frame, Next, Ticket, encode};
use frame::{Reply, Usable};
pub(crate) use inbox::Place;
pub use overheard::Overheard;
pub(crate) use peer::Slot;
use peer::{Asked, Outgoing, Peer};
pub(crate) use queued::Queued;
use router::Router;
use unacked::Unacked;

/// The most messages that wait to be sent, and the most bytes in them.
pub const MAX_QUEUED: usize = 4096;
pub const MAX_QUEUED_BYTES: usize = 2 * MAX_MESSAGE_BYTES;
/// The most bytes of unfinished messages, from all stations.
const MAX_HELD_BYTES: usize = 3 * MAX_MESSAGE_BYTES;
/// A station keeps its share of those against others until it has been silent for so long.
const ABANDONED_AFTER_S: f64 = 300.0;

/// What the station lends to the transport.
pub(crate) struct Context<'a> {
    pub now_s: f64,
    pub settings: &'a Settings,
    pub events: &'a mut VecDeque<Event>,
    pub rng: &'a mut ChaCha8Rng,
}

/// A request, and how it ended.
pub(crate) type Ending = (Id, Result<(), Reason>);

#[derive(Default)]
pub(crate) struct Transport {
    peers: BTreeMap<u8, Peer>,
    pub router: Router,
    pub unacked: Unacked,
    /// For the messages that come with no acknowledgement.
    reassembler: Reassembler,
    /// Since when the station remembers its sessions, on the lasting clock.
    pub born_s: f64,
}

impl Transport {
    pub(crate) fn messages(&self) -> impl Iterator<Item = &Queued> {
        (self.peers.values().flat_map(|peer| peer.outbox.messages())).chain(self.unacked.messages())
    }

    pub(crate) fn has_room(&self, len: usize) -> bool {
        let bytes: usize = self.messages().map(|message| message.record.len()).sum();
        self.messages().count() < MAX_QUEUED && bytes + len <= MAX_QUEUED_BYTES
    }

    pub(crate) fn push(&mut self, message: Queued, context: &mut Context<'_>) {
        if !message.wants_ack {
            context
                .events
                .push_back(Saved::Message(message.clone()).event());
            return self.unacked.push(message);
        }
        let (to, peer) = (message.to, self.peer(message.to, context));
        if peer
            .outbox
            .priority()
            .is_none_or(|priority| message.priority < priority)
        {
            peer.hurry();
        }
        let placed = Saved::Message(peer.outbox.push(message).clone());
        context
            .events
            .extend([placed.event(), peer.outbox.saved(to).event()]);
    }

    pub(crate) fn remove(&mut self, id: Id, now_s: f64) -> Option<Queued> {
        let of_peers = self.peers.values_mut().find_map(|peer| {
            if peer.transferring.take_if(|other| *other == id).is_some() {
                peer.progress_s = now_s;
            }
            peer.outbox.remove(id)
        });
        of_peers.or_else(|| self.unacked.remove(id))
    }

    /// When each message fails unless it is delivered first, and why.
    pub(crate) fn deadlines(&self, settings: &Settings) -> impl Iterator<Item = (f64, Id, Reason)> {
        self.messages().filter_map(|message| {
            let (time_s, reason) = match message.expires_s {
                Some(expires_s) => (expires_s - settings.epoch_s, Reason::Expired),
                None if message.wants_ack => self
                    .peers
                    .get(&message.to)?
                    .deadline(message.queued_s, settings)?,
                None => return None,
            };
            Some((time_s, message.id, reason))
        })
    }

    /// The stations that there is something for. One with no claim is answered at once.
    pub(crate) fn claims(&self) -> impl Iterator<Item = (u8, Option<Claim>)> {
        self.peers.iter().filter_map(|(&address, peer)| {
            match peer.owed.is_some() || peer.has_channel {
                true => Some((address, None)),
                false => Some((address, Some(peer.claim()?))),
            }
        })
    }

    /// Until when the channel is left to an answer.
    pub(crate) fn awaits_until_s(&self) -> f64 {
        (self.peers.values().map(Peer::awaits_until_s)).fold(0.0, f64::max)
    }

    /// The next burst for a station, and whether the turn goes on after it.
    pub(crate) fn next_burst(
        &mut self,
        to: u8,
        slot: Slot,
        is_keyed: bool,
        context: &mut Context<'_>,
    ) -> Option<(Mode, Packet, bool)> {
        let (reply, settings) = (self.reply(to, context), context.settings);
        let peer = self.peers.get_mut(&to)?;
        let before = peer.outbox.saved(to).event();
        let Outgoing {
            mode,
            frame,
            floods,
        } = peer.next_frame(slot, reply, settings.baud);
        context
            .events
            .extend(Some(peer.outbox.saved(to).event()).filter(|after| *after != before));
        let (route, goes_on) = (Route::new(settings.address, to), frame.next == Next::More);
        let is_alone = frame.answer.is_none() && !floods && self.router.via(to).is_none();
        let packet = match frame.body {
            Body::Hello(nonce) if is_alone && !is_keyed => {
                let sequence = frame.sequence;
                Control::Hello { sequence, nonce }.packet(route)
            }
            _ => self.router.send(route, frame, floods),
        };
        Some((mode, packet, goes_on))
    }

    pub(crate) fn next_unacked(
        &mut self,
        slot: Slot,
        settings: &Settings,
    ) -> Option<(Mode, Packet, bool)> {
        self.unacked.next_burst(slot, &mut self.router, settings)
    }

    pub(crate) fn played(&mut self, now_s: f64) {
        self.peers.values_mut().for_each(|peer| peer.played(now_s));
    }

    /// While the station is muted it owes no answers, and its messages do not time out.
    pub(crate) fn keep_silent(&mut self, now_s: f64) {
        self.router.drop_forwards();
        for peer in self.peers.values_mut() {
            (peer.owed, peer.has_channel, peer.progress_s) = (None, false, now_s);
        }
    }

    /// Notes any burst of another station.
    pub(crate) fn overhear(&mut self, arrival: &Arrival<'_>, own: u8) {
        let route = Route::of(arrival.packet);
        for (&address, peer) in &mut self.peers {
            if address == route.source {
                peer.hurry();
                peer.near_s = arrival.end_s;
                peer.modes.usable.get_or_insert(Usable::of(arrival));
            }
            if address != route.source || route.destination != own {
                peer.hear_other();
            }
        }
    }

    /// Takes a frame, and returns the messages that it ends.
    pub(crate) fn hear(
        &mut self,
        frame: Frame,
        arrival: &Arrival<'_>,
        context: &mut Context<'_>,
    ) -> Vec<Ending> {
        let Some(delivery) = self.router.hear(&frame, arrival, context.settings) else {
            return Vec::new();
        };
        let (from, is_full) = (delivery.origin, self.is_full(context));
        let peer = self.peer(from, context);
        let answer = frame.answer.as_ref();
        let endings =
            answer.and_then(|answer| peer.take_answer(answer, frame.next, arrival, delivery));
        if endings.is_some() {
            if peer.outbox.ticket.is_none() {
                peer.nonce = context.rng.random();
            }
            context.events.push_back(peer.outbox.saved(from).event());
            context.events.extend(progress(peer));
        }
        peer.hear(&frame, arrival, delivery, context.settings.address);
        let route = Route::new(from, context.settings.address);
        match frame.body {
            Body::Data(ticket, runs) => {
                if peer
                    .inbox
                    .accept(ticket, context.settings.epoch_s + context.now_s)
                {
                    context.events.push_back(peer.inbox.saved(from).event());
                }
                let takes = peer.inbox.ticket == Some(ticket)
                    && context.settings.takes_from(from)
                    && !is_full;
                for run in runs.into_iter().filter(|_| takes) {
                    for (place, bytes) in peer.inbox.take(ticket, run) {
                        (context.events).push_back(Event::Message(
                            Receipt::new(route, Token::Stream(place)),
                            bytes,
                        ));
                    }
                }
            }
            body => body
                .into_piece(route)
                .iter()
                .for_each(|packet| self.hear_piece(packet, context)),
        }
        endings.unwrap_or_default()
    }

    /// Takes a part of a message that wants no acknowledgement.
    pub(crate) fn hear_piece(&mut self, packet: &Packet, context: &mut Context<'_>) {
        if context.settings.takes_from(packet.source) && !context.settings.is_full {
            let receipt = Receipt::new(Route::of(packet), Token::Unacked);
            let whole = self
                .reassembler
                .push(packet)
                .into_iter()
                .filter(|message| message.is_complete());
            context
                .events
                .extend(whole.map(|message| Event::Message(receipt, message.bytes().into())));
        }
    }

    /// Takes a status. If it is a released station's answer to a hello, returns the message that is
    /// to go there as a transfer.
    pub(crate) fn hear_status(
        &mut self,
        status: &Status,
        arrival: &Arrival<'_>,
    ) -> Option<&Queued> {
        let peer = self.peers.get_mut(&arrival.packet.source)?;
        let is_answer =
            peer.outbox.ticket.is_none() && status.key == Control::key_of_nonce(peer.nonce);
        is_answer.then(|| peer.answered(status.sequence, arrival.time_s, 0))??;
        let first = peer.outbox.messages().next()?;
        peer.transferring = Some(first.id);
        Some(first)
    }

    pub(crate) fn confirm(&mut self, from: u8, place: Place) -> Option<Event> {
        let inbox = &mut self.peers.get_mut(&from)?.inbox;
        inbox.confirm(place);
        Some(inbox.saved(from).event())
    }

    pub(crate) fn via(&self, target: u8) -> Option<u8> {
        self.router.via(target)
    }

    /// The mode of the last data burst to a station.
    pub(crate) fn mode(&self, to: u8) -> Option<Mode> {
        self.peers.get(&to)?.modes.progress.mode
    }

    pub(crate) fn restore(&mut self, mut saved: Saved, context: &mut Context<'_>) {
        if let Saved::Message(message) = &mut saved {
            message.queued_s = context.now_s;
        }
        match saved {
            Saved::Born(born_s) => self.born_s = born_s,
            Saved::Outbox { to, ticket, ends } => {
                self.peer(to, context).outbox.restore(ticket, ends)
            }
            Saved::Inbox {
                from,
                ticket,
                forgot_s,
                stored,
            } => self
                .peer(from, context)
                .inbox
                .restore(ticket, forgot_s, stored),
            Saved::Message(message) if message.wants_ack => self
                .peer(message.to, context)
                .outbox
                .restore_message(message),
            Saved::Message(message) => self.unacked.push(message),
            Saved::Counter { .. } => {}
        }
    }

    /// Ends the sessions that no message needs, in case what was restored is an old copy.
    pub(crate) fn end_idle_sessions(&mut self) {
        let idle = self
            .peers
            .values_mut()
            .filter(|peer| peer.outbox.priority().is_none());
        idle.for_each(|peer| _ = peer.outbox.reset(0.0));
    }

    fn peer(&mut self, address: u8, context: &mut Context<'_>) -> &mut Peer {
        (self.peers.entry(address))
            .or_insert_with(|| Peer::new(context.rng.random(), context.settings))
    }

    /// The reply that a station is owed. It is made last, once the client has stored what came.
    fn reply(&mut self, to: u8, context: &mut Context<'_>) -> Option<Reply> {
        let is_full = self.is_full(context);
        let peer = self.peers.get_mut(&to)?;
        Some(match peer.owed.as_ref()?.asked {
            _ if !context.settings.takes_from(to) || context.settings.address == EVERYONE => {
                Reply::Refused
            }
            Asked::Hello(nonce) => Reply::Welcome {
                nonce,
                ticket: peer.inbox.welcome(nonce, context.rng.random()),
            },
            Asked::Session(ticket) if peer.inbox.ticket == Some(ticket) => Reply::Acks {
                ticket,
                is_full,
                acks: peer.inbox.acks(),
            },
            Asked::Session(ticket) => Reply::Reset {
                ticket,
                memory_s: (context.settings.epoch_s + context.now_s
                    - self.born_s.max(peer.inbox.forgot_s)) as u32,
            },
        })
    }

    /// Gives up abandoned messages if their room is needed.
    fn is_full(&mut self, context: &Context<'_>) -> bool {
        let is_over = |peers: &BTreeMap<u8, Peer>| {
            peers.values().map(|peer| peer.inbox.bytes()).sum::<usize>() > MAX_HELD_BYTES
        };
        if is_over(&self.peers) {
            let abandoned = (self.peers.values_mut())
                .filter(|peer| context.now_s > peer.heard_s + ABANDONED_AFTER_S);
            abandoned.for_each(|peer| peer.inbox.drop_unfinished());
        }
        context.settings.is_full || is_over(&self.peers)
    }
}

/// How far the first message for a station has come.
fn progress(peer: &Peer) -> Option<Event> {
    let (first, gaps) = peer.outbox.first_gaps()?;
    let progress = Progress {
        acknowledged_bytes: first.bytes().len() - gaps.iter().map(|gap| gap.len()).sum::<usize>(),
        gaps,
        ..peer.modes.progress.clone()
    };
    Some(Event::Progress(first.id, progress))
}
