//! Sealed packets, strangers and recordings.

use std::collections::BTreeSet;

use proptest::prelude::*;
use undertone_phy::waveform::{Kind, Packet};

use super::messages::{delivery_s, send};
use super::sea::Sea;
use crate::{
    Event, Key, Message, PingOptions, Priority, Reason, Request, Route, Sealer, Stranger,
    TransferOptions, Warning,
};

fn keyed(keys: &[Option<u8>], seed: u64) -> Sea {
    let mut sea = Sea::new(keys.len() as u8, seed);
    for (node, key) in keys.iter().enumerate() {
        sea.nodes[node].key = key.map(|byte| Key::new([byte; 32]));
        sea.restart(node);
    }
    sea
}

#[test]
fn a_stranger_is_not_answered_and_is_warned_of_once() {
    for (keys, stranger) in [
        ([None, Some(1)], Stranger::HasNoKey),
        ([Some(2), Some(1)], Stranger::HasOtherKey),
        ([Some(1), None], Stranger::HasKey),
    ] {
        let mut sea = keyed(&keys, 0);
        sea.request(0, Request::Ping(2, PingOptions::default()));
        sea.request(
            0,
            Request::Transfer(2, b"ABORT".into(), TransferOptions::default()),
        );
        send(&mut sea, 0, 0, b"ABORT", Priority::Urgent);
        let id = send(&mut sea, 0, 2, b"ABORT", Priority::Urgent);
        assert!(matches!(sea.finish(0, id), Err(Reason::NoAnswer(_))));
        assert!(sea.nodes[1].tape.is_empty() && sea.nodes[1].stored.is_empty());
        assert_eq!(
            sea.nodes[1].events,
            [Event::Warning(Warning::Stranger(1, stranger))]
        );
    }
}

#[test]
fn a_recording_does_nothing_after_a_restart_and_shows_nothing() {
    for (seed, is_kept) in (0..20).zip([true, false].into_iter().cycle()) {
        let mut sea = keyed(&[Some(1); 2], seed);
        sea.nodes[1].disk = is_kept.then(Default::default);
        delivery_s(&mut sea, 0, 2, b"surface", Priority::Normal);
        // Only saved counters can stop what needs no session.
        if is_kept {
            let once = Message {
                wants_ack: false,
                ..Message::new(2, b"surface".into())
            };
            for request in [
                Request::Message(once),
                Request::Ping(2, PingOptions::default()),
            ] {
                let id = sea.request(0, request);
                assert_eq!(sea.finish(0, id), Ok(()));
            }
            assert!(
                sea.nodes[0].events.iter().any(
                    |event| matches!(event, Event::Ranged(_, range) if range.one_way_s.is_ok())
                )
            );
        }
        let (tape, stored, played) = (
            sea.nodes[0].tape.clone(),
            sea.nodes[1].stored.len(),
            sea.nodes[1].tape.len(),
        );
        assert!(
            tape.iter()
                .all(|(_, packet)| !packet.payload.windows(4).any(|part| part == b"surf"))
        );
        sea.restart(1);
        sea.replay(&tape, 1);
        assert!(stored == 1 + usize::from(is_kept) && sea.nodes[1].stored.len() == stored);
        assert!(!is_kept || sea.nodes[1].tape.len() == played);
        delivery_s(&mut sea, 0, 2, b"go", Priority::Normal);
    }
}

#[test]
fn no_nonce_repeats_when_the_counter_runs_out_or_the_state_is_lost() {
    let packet = Packet::whole(Kind::DATA, Packet::id_of(b"x"), b"x");
    let mut nonces = BTreeSet::new();
    for (entropy, count) in [(0, (1 << 20) + 2), (1, 9), (2, 9)] {
        let mut sealer = Sealer::new(Key::new([1; 32]), [entropy; 32]);
        for _ in 0..count {
            assert!(nonces.insert(*sealer.seal(&packet).payload.first_chunk::<8>().unwrap()));
        }
    }
}

proptest! {
    #[test]
    fn a_seal_opens_only_as_it_was_made(
        message in prop::collection::vec(any::<u8>(), 1..100),
        (kind, burst_bytes, route) in (0..8_u8, 1..150_usize, any::<(u8, u8)>()),
        (bit, entropy) in (any::<prop::sample::Index>(), any::<[u8; 32]>()),
    ) {
        let (key, route) = (Key::new([7; 32]), Route::new(route.0, route.1));
        let packet = route.address(Packet::split(&message, burst_bytes, Kind(kind)).unwrap().last().unwrap());
        let sealed = Sealer::new(key.clone(), entropy).seal(&packet);
        let overhead = if burst_bytes >= message.len() { 12 } else { Key::OVERHEAD };
        prop_assert_eq!(sealed.payload.len(), packet.payload.len() + overhead);
        prop_assert_eq!(sealed.payload.len(), Key::sealed_len(&packet));
        prop_assert_eq!(key.open(&sealed), Some(packet));
        let mut changed = [sealed.clone(), sealed.clone(), sealed.clone()];
        let bit = bit.index(8 * sealed.payload.len());
        changed[0].payload[bit / 8] ^= 1 << (bit % 8);
        changed[1].source ^= 1;
        changed[2].destination ^= 1;
        prop_assert!(changed.iter().all(|changed| key.open(changed).is_none()));
        prop_assert_eq!(Key::new([8; 32]).open(&sealed), None);
    }
}
