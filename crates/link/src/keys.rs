//! Sealing packets with a network's key: AES-256 in CCM mode (RFC 3610), with a tag of 4 bytes.
//!
//! ```text
//! payload = run (5) | form and counter (3) | ciphertext | tag (4)
//! nonce   = run | form and counter | source | destination
//! ```
//!
//! A station draws a new `run` by chance whenever it starts, so no nonce depends on what it
//! remembers. A receiver takes a packet only if its counter is past the last of that run.

use std::collections::BTreeMap;
use std::fmt;

use aes::Aes256;
use ccm::aead::{Aead, KeyInit};
use ccm::consts::{U4, U10};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;
use serde::{Deserialize, Serialize};
use undertone_phy::waveform::{Kind, Packet};

use crate::air::Route;

type Cipher = ccm::Ccm<Aes256, U4, U10>;

const COUNTER_BITS: u32 = 20;
const MAX_COUNTER: u32 = (1 << COUNTER_BITS) - 1;
/// The form is the inner packet's kind, and this bit if the plain text starts with its message id,
/// offset and message length. Those of a whole message are implied.
const HAS_PLACE: u32 = 8;
const PLACE_BYTES: usize = 9;

/// A network's key.
#[derive(Clone)]
pub struct Key([u8; 32]);

/// Which run of which station sealed a packet, and how many it had sealed before.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Stamp {
    pub run: u64,
    counter: u32,
}

impl Key {
    /// The most that a seal adds to a payload. To a whole message it adds 12 bytes.
    pub const OVERHEAD: usize = 21;

    pub fn new(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }

    /// The length of this packet's payload once it is sealed.
    pub fn sealed_len(packet: &Packet) -> usize {
        packet.payload.len() + Self::OVERHEAD - if has_place(packet) { 0 } else { PLACE_BYTES }
    }

    /// The packet within a sealed one, if this key sealed it.
    pub fn open(&self, sealed: &Packet) -> Option<Packet> {
        self.open_stamped(sealed).map(|(packet, _)| packet)
    }

    pub(crate) fn open_stamped(&self, sealed: &Packet) -> Option<(Packet, Stamp)> {
        let route = Route::of(sealed);
        let (head, body) =
            (sealed.kind == Kind::SEALED).then(|| sealed.payload.split_first_chunk())??;
        let plain = self
            .cipher()
            .decrypt(&nonce(*head, route).into(), body)
            .ok()?;
        let word = u64::from_be_bytes(*head);
        let (form, counter) = (word as u32 >> COUNTER_BITS & 0xF, word as u32 & MAX_COUNTER);
        let (place, payload) = plain.split_at_checked(if form & HAS_PLACE == 0 {
            0
        } else {
            PLACE_BYTES
        })?;
        let mut packet = Packet::whole(
            Kind((form & !HAS_PLACE) as u8),
            Packet::id_of(payload),
            payload,
        );
        if let ([id, offset, last], _) = place.as_chunks() {
            let number = |&[a, b, c]: &[u8; 3]| u32::from_be_bytes([0, a, b, c]);
            packet.message_id = number(id);
            (packet.offset, packet.message_len) =
                (number(offset) as usize, number(last) as usize + 1);
        }
        let run = word >> 24 << 8 | u64::from(route.source);
        let is_possible =
            !payload.is_empty() && packet.offset + payload.len() <= packet.message_len;
        is_possible.then(|| (route.address(packet), Stamp { run, counter }))
    }

    fn cipher(&self) -> Cipher {
        Cipher::new(&self.0.into())
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

fn has_place(packet: &Packet) -> bool {
    packet.message_len != packet.payload.len()
        || packet.message_id != Packet::id_of(&packet.payload)
}

fn nonce(head: [u8; 8], route: Route) -> [u8; 10] {
    let mut nonce = [route.destination; 10];
    nonce[..8].copy_from_slice(&head);
    nonce[8] = route.source;
    nonce
}

/// Seals one station's packets.
pub struct Sealer {
    pub(crate) key: Key,
    rng: ChaCha20Rng,
    /// 40 bits.
    run: u64,
    counter: u32,
}

impl Sealer {
    /// `entropy` must come from the system's generator, and never be used again.
    pub fn new(key: Key, entropy: [u8; 32]) -> Self {
        Self {
            key,
            rng: ChaCha20Rng::from_seed(entropy),
            run: 0,
            counter: MAX_COUNTER,
        }
    }

    pub fn seal(&mut self, packet: &Packet) -> Packet {
        if self.counter == MAX_COUNTER {
            (self.run, self.counter) = (self.rng.random::<u64>() >> 24, 0);
        }
        self.counter += 1;
        let (mut form, mut plain) = (u32::from(packet.kind.0) % HAS_PLACE, Vec::new());
        if has_place(packet) {
            form |= HAS_PLACE;
            for field in [
                packet.message_id,
                packet.offset as u32,
                packet.message_len as u32 - 1,
            ] {
                plain.extend(&field.to_be_bytes()[1..]);
            }
        }
        plain.extend(&packet.payload);
        let head = (self.run << 24 | u64::from(form << COUNTER_BITS | self.counter)).to_be_bytes();
        let route = Route::of(packet);
        let body = self
            .key
            .cipher()
            .encrypt(&nonce(head, route).into(), &plain[..]);
        let sealed = [
            &head[..],
            &body.expect("a burst is far shorter than CCM's limit"),
        ]
        .concat();
        route.address(Packet::whole(Kind::SEALED, Packet::id_of(&sealed), &sealed))
    }

    /// The stamp past which this run seals nothing.
    pub(crate) fn last_stamp(&self, source: u8) -> Stamp {
        Stamp {
            run: self.run << 8 | u64::from(source),
            counter: MAX_COUNTER,
        }
    }
}

/// The last counter that was taken from each run.
#[derive(Default)]
pub(crate) struct Replays(BTreeMap<u64, u32>);

impl Replays {
    /// Returns whether the stamp is new.
    pub(crate) fn admit(&mut self, stamp: Stamp) -> bool {
        let last = self.0.entry(stamp.run).or_default();
        stamp.counter > std::mem::replace(last, stamp.counter.max(*last))
    }
}
