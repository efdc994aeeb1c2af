//! Relaying. A relay repeats whole turns, and keeps nothing: acknowledgement is end to end.
//!
//! A station that gets no answer floods its question. Each station remembers the neighbour from
//! which the first copy came, and the answer goes back that way (reverse-path routing, as in AODV,
//! RFC 3561).

use std::collections::{BTreeMap, VecDeque};

use undertone_phy::waveform::{Mode, Packet};

use super::frame::{Frame, Next, Relay, Usable};
use crate::air::{Arrival, EVERYONE, Route};
use crate::interface::{Priority, Settings};
use crate::mac::Claim;

/// The most relays that a frame passes, which bounds any loop.
const MAX_HOPS: u8 = 3;
/// How long a frame waits to be passed on, and a flood is remembered: for as long as it can travel.
const MAX_WAIT_S: f64 = 30.0;
const MEMORY_S: f64 = MAX_WAIT_S * (MAX_HOPS + 1) as f64;
/// The most bursts of one turn that a relay takes.
const MAX_TURN_BURSTS: usize = 32;
/// A route this old gives way when its station is heard directly. Sooner would lose more tries to a
/// station that can be heard and cannot hear.
const SETTLED_S: f64 = 120.0;

/// The slots in which relays pass on a flood.
pub(super) const FLOOD_SLOTS: u16 = 5;

/// A slot holds a whole burst and a kilometre of water, since relays may not hear one another.
pub(super) fn flood_slot_s(burst_s: f64) -> f64 {
    burst_s + 0.8
}

/// How a frame came to its target.
#[derive(Clone, Copy)]
pub(super) struct Delivery {
    pub origin: u8,
    pub relays: u8,
    pub is_flood: bool,
    /// Of the weakest hop.
    pub usable: Usable,
}

/// A turn to pass on.
#[derive(Default)]
struct Forward {
    bursts: VecDeque<(Mode, Packet)>,
    heard_s: f64,
    is_whole: bool,
    /// A flood waits for this long, since other relays have it too.
    back_off_s: Option<f64>,
}

#[derive(Default)]
pub(crate) struct Router {
    /// For each station that is not a neighbour, the relay towards it, and since when.
    routes: BTreeMap<u8, (u8, f64)>,
    /// The origin, target and sequence number of each recent flood, and when it came.
    floods: BTreeMap<[u8; 3], f64>,
    /// By origin and target.
    forwards: BTreeMap<(u8, u8), Forward>,
    pub relayed_bursts: u64,
}

impl Router {
    pub(super) fn via(&self, target: u8) -> Option<u8> {
        self.routes.get(&target).map(|route| route.0)
    }

    /// The packet that takes one of this station's frames on its first hop.
    pub(super) fn send(&mut self, route: Route, mut frame: Frame, floods: bool) -> Packet {
        let floods = floods && route.source != EVERYONE && route.destination != EVERYONE;
        if floods {
            self.routes.remove(&route.destination);
        }
        let hop = floods.then_some(EVERYONE).or(self.via(route.destination));
        frame.relay = hop.map(|_| Relay {
            origin: route.source,
            target: route.destination,
            hops: 0,
            usable: Usable::BEST,
        });
        frame.packet(Route::new(route.source, hop.unwrap_or(route.destination)))
    }

    /// Takes any frame. Returns how it came, if it is for this station and is no repeat of a flood.
    pub(super) fn hear(
        &mut self,
        frame: &Frame,
        arrival: &Arrival<'_>,
        settings: &Settings,
    ) -> Option<Delivery> {
        let (hop, own, now_s) = (Route::of(arrival.packet), settings.address, arrival.end_s);
        let relay = frame.relay.unwrap_or(Relay {
            origin: hop.source,
            target: hop.destination,
            hops: 0,
            usable: Usable::BEST,
        });
        let Relay {
            origin,
            target,
            hops,
            ..
        } = relay;
        self.floods.retain(|_, heard_s| now_s < *heard_s + MEMORY_S);
        // A flood has done its work once its target is heard to answer.
        self.forwards.retain(|&ends, forward| {
            now_s < forward.heard_s + MAX_WAIT_S
                && !(forward.back_off_s.is_some() && ends == (target, origin))
        });
        let is_flood = frame.relay.is_some() && hop.destination == EVERYONE;
        if hop.destination != own && !is_flood {
            self.routes
                .retain(|&to, route| to != hop.source || now_s < route.1 + SETTLED_S);
            return None;
        }
        let is_repeat = is_flood
            && self
                .floods
                .insert([origin, target, frame.sequence], now_s)
                .is_some();
        if is_repeat || (origin == own && own != EVERYONE) {
            return None;
        }
        if origin == hop.source {
            self.routes.remove(&origin);
        } else if self.via(origin) != Some(hop.source) {
            self.routes.insert(origin, (hop.source, now_s));
        }
        let usable = relay.usable.worse(Usable::of(arrival));
        if target != own && settings.relays && hops < MAX_HOPS {
            let next_hop = match self.via(target).filter(|&via| via != hop.source) {
                _ if is_flood => EVERYONE,
                via => via.unwrap_or(target),
            };
            let mut passed = frame.clone();
            passed.relay = Some(Relay {
                hops: hops + 1,
                usable,
                ..relay
            });
            let forward = self.forwards.entry((origin, target)).or_default();
            if forward.is_whole || is_flood || forward.bursts.len() == MAX_TURN_BURSTS {
                forward.bursts.clear();
            }
            (forward.bursts).push_back((arrival.mode, passed.packet(Route::new(own, next_hop))));
            (forward.heard_s, forward.is_whole) = (now_s, frame.next != Next::More);
            // Relays with close addresses never share a slot, and others not twice in a row.
            let slots = FLOOD_SLOTS - u16::from(frame.sequence % 2);
            let slot = (u16::from(own) + u16::from(frame.sequence / 2)) % slots;
            forward.back_off_s =
                is_flood.then(|| f64::from(slot) * flood_slot_s(arrival.end_s - arrival.time_s));
        }
        (target == own).then_some(Delivery {
            origin,
            relays: hops,
            is_flood,
            usable,
        })
    }

    /// The turns to pass on. Only a flood waits for the channel.
    pub(crate) fn claims(&self) -> impl Iterator<Item = ((u8, u8), Option<Claim>)> {
        let whole = self.forwards.iter().filter(|(_, forward)| forward.is_whole);
        whole.map(|(&ends, forward)| {
            let claim = Claim {
                back_off_s: forward.back_off_s,
                priority: Priority::Urgent,
                ..Claim::default()
            };
            (ends, forward.back_off_s.map(|_| claim))
        })
    }

    pub(crate) fn next_burst(&mut self, ends: (u8, u8)) -> Option<(Mode, Packet)> {
        let forward = self.forwards.get_mut(&ends)?;
        let burst = forward.bursts.pop_front();
        if forward.bursts.is_empty() {
            self.forwards.remove(&ends);
        }
        self.relayed_bursts += 1;
        burst
    }

    pub(super) fn drop_forwards(&mut self) {
        self.forwards.clear();
    }
}
