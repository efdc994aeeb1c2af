//! Putting a message together again from its packets.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use crate::repair::{self, Shard};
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
    /// The repair shards that have arrived, by their size and then their index.
    repairs: BTreeMap<usize, BTreeMap<usize, Vec<u8>>>,
}

impl Message {
    #[doc(hidden)]
    pub fn awaiting(id: u32, len: usize) -> Self {
        Self {
            id,
            bytes: vec![0; len],
            gaps: BTreeMap::from([(0, len)]),
            intact: false,
            repairs: BTreeMap::new(),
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
    #[doc(hidden)]
    pub fn accepts(&self, packet: &Packet) -> bool {
        if (self.id, self.bytes.len()) != (packet.message_id, packet.message_len) {
            return false;
        }
        let gaps = self.gaps_in(&place_of(packet));
        place_of(packet)
            .zip(&packet.payload)
            .all(|(at, &byte)| self.bytes[at] == byte || gaps.iter().any(|gap| gap.contains(&at)))
    }

    /// Takes a packet that it [`accepts`](Self::accepts).
    #[doc(hidden)]
    pub fn insert(&mut self, packet: &Packet) {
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

    /// How many more packets would complete it, if it was sent with repair packets.
    #[doc(hidden)]
    pub fn packets_short(&self) -> Option<usize> {
        let short = |(&size, shards): (_, &BTreeMap<_, _>)| {
            self.lost_shards(size).len().saturating_sub(shards.len())
        };
        self.repairs.iter().map(short).min()
    }

    /// The numbers of the shards of this size that a gap touches.
    fn lost_shards(&self, size: usize) -> Vec<usize> {
        let shards = |gap: Range<usize>| gap.start / size..gap.end.div_ceil(size);
        let mut lost = Vec::from_iter(self.gaps().flat_map(shards));
        lost.dedup();
        lost
    }

    /// Fills the gaps, once there are enough repair shards. Shards that give another message's
    /// check sum are dropped.
    fn repair(&mut self) {
        if self.repairs.is_empty() {
            return;
        }
        let missing: usize = self.gaps().map(|gap| gap.len()).sum();
        for (size, shards) in std::mem::take(&mut self.repairs) {
            let lost = (size * shards.len() >= missing).then(|| self.lost_shards(size));
            match lost.filter(|lost| lost.len() <= shards.len()) {
                None => _ = self.repairs.insert(size, shards),
                Some(lost) => {
                    let whole = repair::restore(&self.bytes, &lost, &shards);
                    if let Some(whole) = whole.filter(|whole| Packet::id_of(whole) == self.id) {
                        (self.bytes, self.intact) = (whole, true);
                        self.repairs.clear();
                        return self.gaps.clear();
                    }
                }
            }
        }
    }

    fn held_bytes(&self) -> usize {
        let shards = self.repairs.iter().map(|(size, held)| size * held.len());
        self.bytes.len() + shards.sum::<usize>()
    }
}

fn place_of(packet: &Packet) -> Range<usize> {
    packet.offset..packet.offset.saturating_add(packet.payload.len())
}

/// Collects packets into messages.
///
/// Packets may come in any order, more than once, and mixed with those of other messages. A
/// message that is sent again fills the gaps in its first copy; if that copy was already
/// complete, it comes out again. The repair packets of `tx --repair` fill gaps too.
///
/// At most 256 unfinished messages or 32 MiB are held. Past that, the one that has waited longest
/// for a packet comes out as it is.
#[derive(Clone, Debug, Default)]
pub struct Reassembler {
    /// The unfinished messages, with the one last added to at the back.
    open: VecDeque<Message>,
    /// The id and length of the latest whole messages, whose spare repair packets may still come.
    completed: VecDeque<(u32, usize)>,
}

impl Reassembler {
    /// A reassembler that holds nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes a packet, and returns the message that it finished and any given up to make room.
    /// Test patterns and other packets that carry no user's bytes are ignored.
    pub fn push(&mut self, packet: &Packet) -> Vec<Message> {
        match packet.kind {
            Kind::DATA => self.push_any_kind(packet),
            _ => Shard::of(packet).map_or(Vec::new(), |shard| self.push_shard(packet, &shard)),
        }
    }

    fn push_shard(&mut self, packet: &Packet, shard: &Shard<'_>) -> Vec<Message> {
        let (id, len) = (packet.message_id, shard.message_len);
        let is_it = |open: &Message| (open.id, open.bytes.len()) == (id, len);
        let found = self.open.iter().rposition(is_it);
        let mut message = match found.and_then(|index| self.open.remove(index)) {
            Some(message) => message,
            None if self.completed.contains(&(id, len)) => return Vec::new(),
            None => Message::awaiting(id, len),
        };
        let shards = message.repairs.entry(shard.bytes.len()).or_default();
        shards.insert(shard.index, shard.bytes.into());
        self.settle(message)
    }

    #[doc(hidden)]
    pub fn push_any_kind(&mut self, packet: &Packet) -> Vec<Message> {
        let fits = place_of(packet).end <= packet.message_len;
        if !fits || packet.message_len > MAX_MESSAGE_BYTES {
            return Vec::new();
        }
        let found = self.open.iter().rposition(|open| open.accepts(packet));
        let mut message = found
            .and_then(|index| self.open.remove(index))
            .unwrap_or_else(|| Message::awaiting(packet.message_id, packet.message_len));
        message.insert(packet);
        self.settle(message)
    }

    /// Returns the message if it has no gaps left, and otherwise holds it.
    fn settle(&mut self, mut message: Message) -> Vec<Message> {
        message.repair();
        if message.gaps.is_empty() {
            self.completed.truncate(MAX_OPEN_MESSAGES - 1);
            (self.completed).push_front((message.id, message.bytes.len()));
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
        let bytes: usize = self.open.iter().map(Message::held_bytes).sum();
        self.open.len() > MAX_OPEN_MESSAGES || bytes > MAX_OPEN_BYTES
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn packets(message: &[u8], burst_bytes: usize) -> Vec<Packet> {
        Packet::split(message, burst_bytes, Kind::DATA)
            .unwrap()
            .collect()
    }

    fn push_all<'a>(
        to: &mut Reassembler,
        packets: impl IntoIterator<Item = &'a Packet>,
    ) -> Vec<Message> {
        packets
            .into_iter()
            .flat_map(|packet| to.push(packet))
            .collect()
    }

    #[test]
    fn interleaved_messages_come_out_whole() {
        let (a, b) = (packets(b"first message", 5), packets(b"other message", 7));
        let mut reassembler = Reassembler::new();
        let done = push_all(&mut reassembler, [&a[2], &b[1], &a[0], &a[0], &b[0], &a[1]]);
        let bytes: Vec<_> = done.iter().map(Message::bytes).collect();
        assert_eq!(bytes, [b"other message", b"first message"]);
        assert!(done.iter().all(Message::is_complete));
        assert_eq!(reassembler.finish(), []);
    }

    #[test]
    fn a_message_sent_twice_comes_out_twice() {
        let sent = packets(b"ping ping", 4);
        assert_eq!(
            push_all(&mut Reassembler::new(), sent.iter().chain(&sent)).len(),
            2
        );
    }

    #[test]
    fn pieces_of_two_messages_under_one_id_are_never_called_complete() {
        let (a, mut b) = (packets(b"aaaaaaaa", 4), packets(b"bbbbbbbb", 4));
        b.iter_mut()
            .for_each(|packet| packet.message_id = a[0].message_id);
        let mixed = push_all(&mut Reassembler::new(), [&a[0], &b[1]]);
        assert!(!mixed[0].is_complete());

        let mut reassembler = Reassembler::new();
        assert_eq!(push_all(&mut reassembler, [&a[0], &b[0]]), []);
        assert_eq!(reassembler.finish().len(), 2);
    }

    #[test]
    fn test_packets_and_impossible_ones_are_ignored() {
        let test = Packet::split(b"pattern", 4, Kind::TEST)
            .unwrap()
            .next()
            .unwrap();
        let mut outside = packets(b"data", 4).remove(0);
        outside.offset = usize::MAX;
        let mut reassembler = Reassembler::new();
        assert_eq!(push_all(&mut reassembler, [&test, &outside]), []);
        assert_eq!(reassembler.finish(), []);
    }

    #[test]
    fn the_longest_waiting_message_is_handed_over_to_make_room() {
        for (message_len, room) in [(2, MAX_OPEN_MESSAGES), (MAX_MESSAGE_BYTES, 2)] {
            let mut packet = packets(b"x", 1).remove(0);
            packet.message_len = message_len;
            let mut reassembler = Reassembler::new();
            let evicted: Vec<_> = (0..=room as u32)
                .flat_map(|id| {
                    packet.message_id = id;
                    reassembler.push(&packet)
                })
                .map(|message| (message.id(), message.bytes()[0]))
                .collect();
            assert_eq!(evicted, [(0, b'x')]);
        }
    }

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(256))]

        #[test]
        fn the_gaps_are_exactly_the_bytes_that_did_not_arrive(
            picks in prop::collection::vec((1..30_usize, any::<prop::sample::Index>()), 1..12),
        ) {
            let sent: Vec<u8> = (1..=250).chain(1..=250).collect();
            let mut expected = vec![0; sent.len()];
            let mut reassembler = Reassembler::new();
            for (burst_bytes, index) in picks {
                let packet = index.get(&packets(&sent, burst_bytes)).clone();
                expected[place_of(&packet)].copy_from_slice(&packet.payload);
                prop_assert_eq!(reassembler.push(&packet), []);
            }
            let message = reassembler.finish().remove(0);
            prop_assert_eq!(message.bytes(), &expected);
            let missing = (0..sent.len()).filter(|&at| expected[at] == 0);
            prop_assert!(message.gaps().flatten().eq(missing) && !message.is_complete());
        }
    }
}
