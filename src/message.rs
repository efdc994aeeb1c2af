//! Putting a message together again from its packets.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use crate::waveform::{Kind, MAX_MESSAGE_BYTES, Packet};

/// The most unfinished messages held at once.
const MAX_OPEN_MESSAGES: usize = 256;
/// The most bytes in them: room for two messages of the largest size, interleaved.
const MAX_OPEN_BYTES: usize = 2 * MAX_MESSAGE_BYTES;

/// A message, whole or as much of it as arrived.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    id: u32,
    bytes: Vec<u8>,
    /// The start and end of each gap.
    gaps: BTreeMap<usize, usize>,
    intact: bool,
}

impl Message {
    fn awaiting(packet: &Packet) -> Self {
        Self {
            id: packet.message_id,
            bytes: vec![0; packet.message_len],
            gaps: BTreeMap::from([(0, packet.message_len)]),
            intact: false,
        }
    }

    /// The [`Packet::message_id`] of its packets.
    pub fn id(&self) -> u32 {
        self.id
    }

    /// The message at its full length, with zeros in the gaps.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The ranges of bytes that did not arrive, in order.
    pub fn gaps(&self) -> impl ExactSizeIterator<Item = Range<usize>> {
        self.gaps.iter().map(|(&start, &end)| start..end)
    }

    /// Whether every byte arrived, and the whole agrees with the check sum in its id.
    pub fn is_complete(&self) -> bool {
        self.intact
    }

    /// The gaps that overlap `range`, last first.
    fn gaps_in(&self, range: &Range<usize>) -> Vec<Range<usize>> {
        let earlier = self.gaps.range(..range.end).rev();
        let gaps = earlier.map(|(&start, &end)| start..end);
        gaps.take_while(|gap| gap.end > range.start).collect()
    }

    /// Whether the packet belongs here. Two messages can share an id and a length by chance, so
    /// it must also agree with the bytes that have arrived.
    fn accepts(&self, packet: &Packet) -> bool {
        if (self.id, self.bytes.len()) != (packet.message_id, packet.message_len) {
            return false;
        }
        let gaps = self.gaps_in(&place_of(packet));
        place_of(packet)
            .zip(&packet.payload)
            .all(|(at, &byte)| self.bytes[at] == byte || gaps.iter().any(|gap| gap.contains(&at)))
    }

    fn insert(&mut self, packet: &Packet) {
        let place = place_of(packet);
        for gap in self.gaps_in(&place) {
            self.gaps.remove(&gap.start);
            let rests = [(gap.start, place.start), (place.end, gap.end)];
            self.gaps
                .extend(rests.into_iter().filter(|(start, end)| start < end));
        }
        self.bytes[place].copy_from_slice(&packet.payload);
        self.intact = self.gaps.is_empty() && Packet::id_of(&self.bytes) == self.id;
    }
}

fn place_of(packet: &Packet) -> Range<usize> {
    packet.offset..packet.offset.saturating_add(packet.payload.len())
}

/// Collects packets into messages.
///
/// Packets may come in any order, more than once, and mixed with those of other messages. A
/// message that is sent again fills the gaps in its first copy; if that copy was already
/// complete, it comes out again.
///
/// At most 256 unfinished messages or 32 MiB are held. Past that, the one that has waited longest
/// for a packet comes out as it is.
#[derive(Clone, Debug, Default)]
pub struct Reassembler {
    /// The unfinished messages, with the one last added to at the back.
    open: VecDeque<Message>,
}

impl Reassembler {
    /// A reassembler that holds nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes a packet, and returns the message that it finished and any given up to make room.
    /// Test patterns and other packets that carry no user's bytes are ignored.
    pub fn push(&mut self, packet: &Packet) -> Vec<Message> {
        let fits = place_of(packet).end <= packet.message_len;
        if packet.kind != Kind::DATA || !fits || packet.message_len > MAX_MESSAGE_BYTES {
            return Vec::new();
        }
        let found = self.open.iter().rposition(|open| open.accepts(packet));
        let mut message = found
            .and_then(|index| self.open.remove(index))
            .unwrap_or_else(|| Message::awaiting(packet));
        message.insert(packet);
        if message.gaps.is_empty() {
            return vec![message];
        }
        self.open.push_back(message);
        std::iter::from_fn(|| self.is_overfull().then(|| self.open.pop_front())?).collect()
    }

    /// Returns the unfinished messages.
    pub fn finish(self) -> Vec<Message> {
        self.open.into()
    }

    fn is_overfull(&self) -> bool {
        let bytes: usize = self.open.iter().map(|open| open.bytes.len()).sum();
        self.open.len() > MAX_OPEN_MESSAGES || bytes > MAX_OPEN_BYTES
    }
}
