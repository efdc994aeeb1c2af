//! Repair packets: a Reed-Solomon erasure code across the packets of a message.
//!
//! The message is cut into k shards of one size, which go out as ordinary data packets. Each of
//! their 16-bit columns gives the values of a polynomial over GF(2¹⁶) at k points, and repair shard
//! j holds its value at one more. So any k shards give the message back, and shard j is the same
//! however many were sent. Lin, Al-Naffouri, Han and Chung, "Novel polynomial basis with fast
//! Fourier transform and its application to Reed-Solomon erasure codes", IEEE Trans. Inf. Theory, 2016.
//!
//! ```text
//! | version | message length - 1 (3) | j (2) | shard |
//! ```

use std::collections::BTreeMap;

use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{LowRateDecoder, LowRateEncoder, RateDecoder, RateEncoder};

use crate::error::{SettingsError, require};
use crate::waveform::{Kind, Packet};

/// The most repair packets, as a share of the data packets. It bounds the decoder's memory.
pub const MAX_PERCENT: f64 = 400.0;
const VERSION: u8 = 1;
const HEADER_BYTES: usize = 6;
/// The most data shards, and the most repair shards, that the field always has room for.
const MAX_SHARDS: usize = 1 << 15;

/// How a message is cut into packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Plan {
    message_len: usize,
    /// The bytes in each data packet but the last.
    shard_bytes: usize,
    repair_packets: usize,
}

impl Plan {
    /// Plans packets of at most `burst_bytes`, with `percent` more of them for repair.
    pub fn new(message: &[u8], burst_bytes: usize, percent: f64) -> Result<Self, SettingsError> {
        Packet::check_message(message)?;
        require!(
            (0.0..=MAX_PERCENT).contains(&percent),
            "a repair of {percent} % is out of range: choose 0 to {MAX_PERCENT} %"
        );
        let message_len = message.len();
        if percent == 0.0 {
            return Ok(Self {
                message_len,
                shard_bytes: burst_bytes,
                repair_packets: 0,
            });
        }
        require!(
            burst_bytes >= HEADER_BYTES + 2,
            "a burst of {burst_bytes} bytes has no room for repair: choose {} or more",
            HEADER_BYTES + 2
        );
        let shards = message_len.div_ceil((burst_bytes - HEADER_BYTES) & !1);
        let repair_packets = ((shards as f64 * percent / 100.0).ceil() as usize).max(1);
        require!(
            shards.max(repair_packets) <= MAX_SHARDS,
            "{shards} data and {repair_packets} repair bursts pass the limit of {MAX_SHARDS} of each: use more bytes in a burst or less repair, or send the message in parts"
        );
        Ok(Self {
            message_len,
            // Equal shards leave the least padding in the repair packets.
            shard_bytes: message_len.div_ceil(shards).next_multiple_of(2),
            repair_packets,
        })
    }

    /// The count and the payload's length of each run of equal packets, in order.
    pub fn runs(self) -> impl Iterator<Item = (usize, usize)> {
        let (len, size) = (self.message_len, self.shard_bytes);
        let repairs = (self.repair_packets, HEADER_BYTES + size);
        let runs = [(len / size, size), (1, len % size), repairs];
        runs.into_iter().filter(|&(count, len)| count * len > 0)
    }

    /// The data packets and then the repair packets of the message that was planned.
    pub fn packets(self, message: &[u8]) -> Result<impl Iterator<Item = Packet>, SettingsError> {
        let data = Packet::split(message, self.shard_bytes, Kind::DATA)?;
        let shards = self.encode(message);
        let shards =
            shards.map_err(|error| SettingsError(format!("cannot add repair: {error}")))?;
        let id = Packet::id_of(message);
        let [_, a, b, c] = (self.message_len as u32 - 1).to_be_bytes();
        let repairs = shards.into_iter().zip(0_u16..).map(move |(shard, index)| {
            let payload = [&[VERSION, a, b, c][..], &index.to_be_bytes(), &shard].concat();
            Packet::whole(Kind::REPAIR, id, &payload)
        });
        Ok(data.chain(repairs))
    }

    fn encode(self, message: &[u8]) -> Result<Vec<Vec<u8>>, reed_solomon_simd::Error> {
        if self.repair_packets == 0 {
            return Ok(Vec::new());
        }
        let (data, size) = (message.chunks(self.shard_bytes), self.shard_bytes);
        // Only in the library's "low rate" form does a shard not depend on how many there are.
        let engine = DefaultEngine::new();
        let mut encoder = LowRateEncoder::new(data.len(), self.repair_packets, size, engine, None)?;
        for shard in data {
            encoder.add_original_shard(padded(shard, size))?;
        }
        Ok(encoder.encode()?.recovery_iter().map(Vec::from).collect())
    }
}

fn padded(shard: &[u8], size: usize) -> Vec<u8> {
    let mut shard = shard.to_vec();
    shard.resize(size, 0);
    shard
}

/// What a repair packet carries.
pub struct Shard<'a> {
    pub message_len: usize,
    pub index: usize,
    pub bytes: &'a [u8],
}

impl<'a> Shard<'a> {
    /// `None` unless it is a repair packet that a transmitter could have made.
    pub fn of(packet: &'a Packet) -> Option<Self> {
        let (&[VERSION, a, b, c, high, low], bytes) = packet.payload.split_first_chunk()? else {
            return None;
        };
        let message_len = u32::from_be_bytes([0, a, b, c]) as usize + 1;
        let index = usize::from(u16::from_be_bytes([high, low]));
        let shards = message_len.div_ceil(bytes.len().max(1));
        let is_possible = (2..=message_len + 1).contains(&bytes.len())
            && bytes.len() % 2 == 0
            && shards <= MAX_SHARDS
            && index < MAX_SHARDS.min(shards * MAX_PERCENT as usize / 100);
        (packet.kind == Kind::REPAIR && is_possible).then_some(Self {
            message_len,
            index,
            bytes,
        })
    }
}

/// The message with its `lost` shards, which are numbered in order, restored from as many
/// `repairs` of one size.
pub(crate) fn restore(
    message: &[u8],
    lost: &[usize],
    repairs: &BTreeMap<usize, Vec<u8>>,
) -> Option<Vec<u8>> {
    let (&last, shard) = repairs.last_key_value()?;
    let (size, engine) = (shard.len(), DefaultEngine::new());
    let data = message.chunks(size);
    let mut decoder = LowRateDecoder::new(data.len(), last + 1, size, engine, None).ok()?;
    for (index, shard) in data.enumerate() {
        if lost.binary_search(&index).is_err() {
            (decoder.add_original_shard(index, padded(shard, size))).ok()?;
        }
    }
    for (&index, shard) in repairs {
        decoder.add_recovery_shard(index, shard).ok()?;
    }
    let mut whole = message.to_vec();
    for (index, shard) in decoder.decode().ok()?.restored_original_iter() {
        let place = whole.chunks_mut(size).nth(index)?;
        place.copy_from_slice(&shard[..place.len()]);
    }
    Some(whole)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::message::{Message, Reassembler};

    fn message(len: usize) -> Vec<u8> {
        (0..len).map(|n| (n * n / 3 + 7 * n + 1) as u8).collect()
    }

    fn packets(message: &[u8], burst_bytes: usize, percent: f64) -> Vec<Packet> {
        let plan = Plan::new(message, burst_bytes, percent).unwrap();
        let packets = Vec::from_iter(plan.packets(message).unwrap());
        let lens = plan.runs().flat_map(|(count, len)| vec![len; count]);
        assert!(lens.eq(packets.iter().map(|packet| packet.payload.len())));
        assert!(plan.runs().all(|(_, len)| len <= burst_bytes));
        packets
    }

    fn joined<'a>(packets: impl IntoIterator<Item = &'a Packet>) -> Vec<Message> {
        let mut reassembler = Reassembler::new();
        let mut messages = Vec::from_iter(packets.into_iter().flat_map(|p| reassembler.push(p)));
        messages.extend(reassembler.finish());
        messages
    }

    /// The code as firmware-notes/repair.md defines it. It holds the library to the format.
    #[test]
    fn a_repair_shard_is_the_value_of_the_documented_polynomial() {
        const BASIS: [u32; 16] = [
            0x0001, 0xACCA, 0x3C0E, 0x163E, 0xC582, 0xED2E, 0x914C, 0x4012, 0x6C98, 0x10D8, 0x6A72,
            0xB900, 0xFDB8, 0xFB34, 0xFF38, 0x991E,
        ];
        let element = |word: usize| (0..16).fold(0, |x, i| x ^ (BASIS[i] * (word as u32 >> i & 1)));
        let times = |a: u32, b: u32| {
            let step = |x: u32, i: u32| (x << 1) ^ ((x >> 15) * 0x1002D) ^ (a * (b >> i & 1));
            (0..16).rev().fold(0, step)
        };
        // a to the power 2¹⁶ - 2.
        let inverse = |a| (0..15).fold(1, |x, _| times(times(x, a), times(x, a)));
        let words = |shard: &[u8]| -> Vec<usize> {
            let halves = shard.chunks(64).map(|run| run.split_at(run.len() / 2));
            let pairs = halves.flat_map(|(low, high)| low.iter().zip(high));
            (pairs.map(|(&low, &high)| usize::from(low) | usize::from(high) << 8)).collect()
        };
        let (sent, size, points) = (message(209), 70, 4);
        for packet in &packets(&sent, 80, 200.0)[3..] {
            let shard = Shard::of(packet).unwrap();
            let (at, mut expected) = (element(points + shard.index), vec![0; size / 2]);
            for (i, data) in sent.chunks(size).enumerate() {
                let others = (0..points).filter(|&other| other != i).map(element);
                let factor = |x| times(at ^ x, inverse(element(i) ^ x));
                let weight = others.map(factor).fold(1, times);
                for (sum, word) in expected.iter_mut().zip(words(&padded(data, size))) {
                    *sum ^= times(weight, element(word));
                }
            }
            assert!(words(shard.bytes).into_iter().map(element).eq(expected));
        }
    }

    #[test]
    fn a_clean_transmission_gives_the_message_once() {
        for len in [1, 10, 500] {
            let messages = joined(&packets(&message(len), 40, MAX_PERCENT));
            assert!(messages.len() == 1 && messages[0].is_complete(), "{len}");
        }
    }

    #[test]
    fn transmissions_with_other_shares_of_repair_or_none_add_up() {
        let sent = message(1000);
        let [none, some, more] = [0.0, 20.0, 100.0].map(|percent| packets(&sent, 106, percent));
        let messages = joined(none[..5].iter().chain(&some[10..]).chain(&more[17..]));
        assert_eq!(Vec::from_iter(messages.iter().map(Message::bytes)), [sent]);
    }

    #[test]
    fn a_false_repair_packet_leaves_what_arrived_as_it_was() {
        let mut sent = packets(&message(300), 106, 100.0);
        sent[3].payload[20] ^= 1;
        let (arrived, repaired) = (joined(&sent[..2]), joined([&sent[0], &sent[1], &sent[3]]));
        assert_eq!(repaired, arrived);
        assert!(joined([0, 1, 3, 4].map(|index| &sent[index]))[0].is_complete());
    }

    #[test]
    fn what_the_code_cannot_hold_is_refused() {
        for (len, burst_bytes, percent) in [
            (9, 7, 50.0),
            (9, 99, 401.0),
            (9, 99, f64::NAN),
            (2 * MAX_SHARDS + 1, 8, 1.0),
            (2 * MAX_SHARDS, 8, 101.0),
        ] {
            assert!(Plan::new(&message(len), burst_bytes, percent).is_err());
        }
        let sent = message(2 * MAX_SHARDS);
        assert_eq!(
            joined(&packets(&sent, 8, 100.0)[MAX_SHARDS..])[0].bytes(),
            sent
        );
    }

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(128))]

        #[test]
        fn as_many_packets_as_there_are_data_packets_give_the_message_and_one_fewer_says_so(
            len in 1..2000_usize,
            burst_bytes in 8..300_usize,
            percent in 1.0..MAX_PERCENT,
            picks in prop::collection::vec(any::<prop::sample::Index>(), 1000),
        ) {
            let sent = message(len);
            let mut all = packets(&sent, burst_bytes, percent);
            let needed = all.iter().filter(|packet| packet.kind == Kind::DATA).count();
            let picks = picks[..needed].iter();
            let heard = Vec::from_iter(picks.map(|pick| all.swap_remove(pick.index(all.len()))));
            let whole = joined(&heard);
            prop_assert!(whole.len() == 1 && whole[0].is_complete() && whole[0].bytes() == sent);
            let has_repair = heard[1..].iter().any(|packet| packet.kind == Kind::REPAIR);
            for short in joined(&heard[1..]) {
                prop_assert!(!short.is_complete());
                prop_assert_eq!(short.packets_short(), has_repair.then_some(1));
            }
        }

        #[test]
        fn no_repair_packet_completes_a_wrong_message(
            heads in prop::collection::vec(([0..2_u8, 0..1, 0..1, 0..9, 0..1, 0..9], 0..9_usize), 1..20),
        ) {
            let packet = |(head, len): &([u8; 6], usize)| {
                Packet::whole(Kind::REPAIR, 1, &[&head[..], &message(*len)].concat())
            };
            let packets = Vec::from_iter(heads.iter().map(packet));
            prop_assert!(!joined(&packets).iter().any(Message::is_complete));
        }
    }
}
