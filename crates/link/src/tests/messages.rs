//! The transport's promises, and how soon it keeps them.

use proptest::prelude::*;
use undertone_phy::waveform::{Kind, MAX_MESSAGE_BYTES, Mode, Packet};

use super::sea::{Sea, burst, bytes};
use crate::control::{State, Status};
use crate::transport::{Body, Frame, Next};
use crate::{
    Control, EVERYONE, Id, MAX_QUEUED, Message, Overheard, Priority, Reason, Request, Route,
    Transmission,
};

pub(super) fn send(sea: &mut Sea, node: usize, to: u8, bytes: &[u8], priority: Priority) -> Id {
    let message = Message {
        priority,
        ..Message::new(to, bytes.into())
    };
    sea.request(node, Request::Message(message))
}

/// How long a message takes to be acknowledged.
pub(super) fn delivery_s(
    sea: &mut Sea,
    node: usize,
    to: u8,
    bytes: &[u8],
    priority: Priority,
) -> f64 {
    let (start_s, id) = (sea.now_s, send(sea, node, to, bytes, priority));
    assert_eq!(sea.finish(node, id), Ok(()));
    sea.now_s - start_s
}

fn wait(sea: &mut Sea, duration_s: f64) {
    sea.run(sea.now_s + duration_s, |_| false);
}

/// The 95th percentile of a figure, over 200 seeds.
fn mostly(figure: impl Fn(u64) -> f64) -> f64 {
    let mut figures = Vec::from_iter((0..200).map(figure));
    figures.sort_by(f64::total_cmp);
    println!(
        "median {:.1}, 95 % {:.1}, most {:.1}",
        figures[100], figures[190], figures[199]
    );
    figures[190]
}

#[test]
fn a_small_message_is_one_round_trip_and_equal_ones_each_count() {
    let mut sea = Sea::new(2, 0);
    for _ in 0..5 {
        wait(&mut sea, 4.0);
        delivery_s(&mut sea, 0, 2, b"ON", Priority::Normal);
    }
    assert_eq!(sea.nodes[1].stored_from(1), [b"ON"; 5]);
    // The first also needs a session.
    assert!(sea.nodes.iter().all(|node| node.tape.len() == 6));
    // That session's answer opened one the other way.
    delivery_s(&mut sea, 1, 1, b"OK", Priority::Normal);
    assert!(sea.nodes.iter().all(|node| node.tape.len() == 7));
}

#[test]
fn small_messages_share_bursts_and_acknowledgements_ride_on_data() {
    let worst_s = mostly(|seed| {
        let mut sea = Sea {
            travel_s: 0.67,
            ..Sea::new(2, seed)
        };
        let sent = Vec::from_iter((0..60).map(|n| bytes(32, n)));
        let last = [(0, 2), (1, 1)].map(|(node, to)| {
            let ids = sent
                .iter()
                .map(|message| send(&mut sea, node, to, message, Priority::Normal));
            ids.max().unwrap()
        });
        assert_eq!([0, 1].map(|node| sea.finish(node, last[node])), [Ok(()); 2]);
        assert!(sea.nodes[0].stored_from(2) == sent && sea.nodes[1].stored_from(1) == sent);
        sea.now_s
    });
    assert!(worst_s < 30.0);
}

#[test]
fn an_urgent_message_overtakes_a_transfer_either_way_and_to_a_third_station() {
    for (node, to, limit_s) in [(0, 2, 8.0), (1, 1, 8.0), (1, 3, 14.0), (0, 3, 14.0)] {
        let worst_s = mostly(|seed| {
            let (mut sea, image) = (Sea::new(3, seed), bytes(100_000, seed));
            let id = send(&mut sea, 1, 1, &image, Priority::Bulk);
            wait(&mut sea, 6.0 + seed as f64 / 4.0);
            let time_s = delivery_s(&mut sea, node, to, b"ABORT", Priority::Urgent);
            assert_eq!(sea.finish(1, id), Ok(()));
            assert!(
                sea.nodes[0].stored.last() == Some(&(2, image)) && sea.now_s < 133.0,
                "{}",
                sea.now_s
            );
            time_s
        });
        assert!(worst_s < limit_s, "{node} to {to}");
    }
}

#[test]
fn stations_that_cannot_hear_one_another_all_get_through() {
    let worst_s = mostly(|seed| {
        let mut sea = Sea::new(6, seed);
        sea.travel_s = 0.3;
        sea.snr_db = |a, b, _| {
            if a * b == 0 || [1, 4].contains(&a.abs_diff(b)) {
                15.0
            } else {
                -30.0
            }
        };
        for n in 0..30 {
            send(
                &mut sea,
                1 + n % 5,
                1,
                &bytes(32, n as u64),
                Priority::Normal,
            );
        }
        (1..6).for_each(|node| assert_eq!(sea.finish(node, 6), Ok(()), "seed {seed}"));
        assert_eq!(sea.nodes[0].stored.len(), 30);
        sea.now_s
    });
    assert!(worst_s < 75.0);
}

#[test]
fn a_dead_neighbour_holds_up_nobody_and_a_stale_message_never_arrives() {
    let worst_s = mostly(|seed| {
        let mut sea = Sea::new(3, seed);
        sea.snr_db = |a, b, t| {
            if (a == 1 || b == 1) && t < 40.0 {
                -40.0
            } else {
                15.0
            }
        };
        let stale = Message {
            ttl_s: Some(20.0),
            ..Message::new(2, b"DIVE".into())
        };
        let (stale, lasting) = (
            sea.request(0, Request::Message(stale)),
            send(&mut sea, 0, 2, b"WAIT", Priority::Normal),
        );
        let time_s = delivery_s(&mut sea, 0, 3, b"HELLO", Priority::Normal);
        assert_eq!(
            [stale, lasting].map(|id| sea.finish(0, id)),
            [Err(Reason::Expired), Ok(())]
        );
        assert_eq!(sea.nodes[1].stored_from(1), [b"WAIT"]);
        time_s
    });
    assert!(worst_s < 12.0);
}

#[test]
fn a_cancelled_message_is_skipped_though_all_of_it_has_arrived() {
    let mut sea = Sea::new(2, 1);
    delivery_s(&mut sea, 0, 2, b"first", Priority::Normal);
    let sent = [bytes(4000, 1), b"cancelled".into(), b"last".into()];
    let ids = sent
        .each_ref()
        .map(|message| send(&mut sea, 0, 2, message, Priority::Normal));
    // The turn's first burst is lost, so what follows it is held.
    sea.run(1e3, |sea| sea.nodes[0].tape.len() == 3);
    sea.sounds.clear();
    sea.run(1e3, |sea| sea.nodes[1].tape.len() == 3);
    sea.nodes[0].station.cancel(ids[1]);
    assert_eq!(
        ids.map(|id| sea.finish(0, id)),
        [Ok(()), Err(Reason::Cancelled), Ok(())]
    );
    assert!(sea.nodes[1].stored_from(1) == [b"first", &sent[0][..], b"last"]);
}

fn beyond_hearing(seed: u64) -> Sea {
    let mut sea = Sea {
        travel_s: 0.4,
        ..Sea::new(4, seed)
    };
    sea.snr_db = |a, b, _| if a + b == 2 && a != b { -40.0 } else { 12.0 };
    [1, 3]
        .into_iter()
        .for_each(|node| sea.nodes[node].station.settings.relays = true);
    sea
}

#[test]
fn a_relay_is_found_and_another_takes_over_from_a_dead_one() {
    let worst_s = mostly(|seed| {
        let (mut sea, sent) = (
            beyond_hearing(seed),
            Vec::from_iter((0..10).map(|n| bytes(24, n))),
        );
        let mut times_s = Vec::from_iter(sent.iter().enumerate().map(|(n, message)| {
            if n == 5 {
                let busier = if sea.nodes[1].tape.len() > sea.nodes[3].tape.len() {
                    1
                } else {
                    3
                };
                sea.nodes[busier].station.settings.is_muted = true;
            }
            delivery_s(&mut sea, 0, 3, message, Priority::Normal)
        }));
        times_s.sort_by(f64::total_cmp);
        assert!(
            sea.nodes[2].stored_from(1) == sent && times_s[5] < 8.0,
            "{times_s:?}"
        );
        assert!(sea.nodes[1].stored.is_empty() && sea.nodes[3].stored.is_empty());
        times_s[9]
    });
    assert!(worst_s < 60.0);
}

#[test]
fn a_relay_carries_large_messages_and_unacknowledged_ones() {
    let (mut sea, large) = (beyond_hearing(1), bytes(30_000, 1));
    assert!(
        delivery_s(&mut sea, 0, 3, &large, Priority::Bulk) < 150.0,
        "{}",
        sea.now_s
    );
    let once = Message {
        wants_ack: false,
        ..Message::new(3, large[..3000].into())
    };
    sea.request(0, Request::Message(once));
    wait(&mut sea, 60.0);
    assert!(sea.nodes[2].stored_from(1) == [&large, &large[..3000]]);
}

#[test]
fn an_urgent_message_overtakes_a_relayed_transfer() {
    let worst_s = mostly(|seed| {
        let mut sea = beyond_hearing(seed);
        send(&mut sea, 2, 1, &bytes(100_000, seed), Priority::Bulk);
        wait(&mut sea, 45.0 + seed as f64 / 4.0);
        delivery_s(&mut sea, 0, 3, b"ABORT", Priority::Urgent)
    });
    assert!(worst_s < 20.0);
}

#[test]
fn a_flood_for_nobody_is_passed_on_once_by_each_relay() {
    let mut sea = Sea::new(6, 2);
    sea.nodes
        .iter_mut()
        .for_each(|node| node.station.settings.relays = true);
    let id = send(&mut sea, 0, 9, b"anyone", Priority::Normal);
    assert_eq!(sea.finish(0, id), Err(Reason::NoAnswer(200.0)));
    wait(&mut sea, 1000.0);
    let floods = sea.nodes[0]
        .tape
        .iter()
        .filter(|burst| burst.1.destination == EVERYONE)
        .count();
    assert!(
        floods < 10
            && sea.nodes[1..]
                .iter()
                .all(|node| (1..=floods).contains(&node.tape.len()))
    );
}

#[test]
fn a_broadcast_reaches_all_and_an_urgent_message_overtakes_it() {
    let (mut sea, large) = (Sea::new(3, 3), bytes(20_000, 3));
    let id = send(&mut sea, 0, EVERYONE, &large, Priority::Bulk);
    wait(&mut sea, 10.0);
    assert!(delivery_s(&mut sea, 0, 2, b"ABORT", Priority::Urgent) < 15.0);
    assert_eq!(sea.finish(0, id), Ok(()));
    wait(&mut sea, 1.0);
    assert!(
        sea.nodes[1].stored_from(1) == [b"ABORT", &large[..]]
            && sea.nodes[2].stored_from(1) == [&large]
    );
}

#[test]
fn what_is_not_stored_is_not_acknowledged_and_each_refusal_is_named() {
    let outcome = |change: fn(&mut Sea)| {
        let mut sea = Sea::new(2, 4);
        change(&mut sea);
        let id = send(&mut sea, 0, 2, b"unstored", Priority::Normal);
        let outcome = sea.finish(0, id);
        assert!(sea.nodes[1].stored.is_empty());
        outcome.unwrap_err()
    };
    assert_eq!(
        outcome(|sea| sea.nodes[1].confirms = false),
        Reason::NoProgress
    );
    assert_eq!(
        outcome(|sea| sea.nodes[1].station.settings.is_full = true),
        Reason::Full
    );
    assert_eq!(
        outcome(|sea| sea.nodes[1].station.settings.takes_messages = false),
        Reason::Refused
    );
    assert_eq!(
        outcome(|sea| sea.nodes[1].station.settings.only_from = Some(3)),
        Reason::Refused
    );
}

#[test]
fn a_muted_station_plays_nothing_and_keeps_its_messages() {
    let mut sea = Sea::new(2, 5);
    sea.nodes[0].station.settings.is_muted = true;
    let (own, other) = (
        send(&mut sea, 0, 2, b"later", Priority::Urgent),
        send(&mut sea, 1, 1, b"hello", Priority::Normal),
    );
    wait(&mut sea, 1000.0);
    assert!(
        sea.nodes[0].tape.is_empty()
            && sea.nodes[1].outcome(other) == Some(Err(Reason::NoAnswer(200.0)))
    );
    sea.nodes[0].station.settings.is_muted = false;
    assert_eq!(sea.finish(0, own), Ok(()));
}

#[test]
fn the_queue_is_bounded_and_the_largest_message_arrives() {
    let mut sea = Sea {
        snr_db: |_, _, _| 30.0,
        loss: 0.02,
        ..Sea::new(2, 6)
    };
    let ids =
        Vec::from_iter((0..=MAX_QUEUED).map(|_| send(&mut sea, 0, 2, b"x", Priority::Normal)));
    assert_eq!(
        sea.nodes[0].outcome(ids[MAX_QUEUED]),
        Some(Err(Reason::Full))
    );
    assert_eq!(sea.finish(0, ids[MAX_QUEUED - 1]), Ok(()));
    let largest = bytes(MAX_MESSAGE_BYTES, 6);
    delivery_s(&mut sea, 0, 2, &largest, Priority::Bulk);
    assert!(
        sea.nodes[1].stored.len() == MAX_QUEUED + 1 && sea.nodes[1].stored[MAX_QUEUED].1 == largest
    );
}

#[test]
fn a_station_that_answers_a_hello_as_a_poll_gets_a_transfer() {
    let mut sea = Sea::new(2, 7);
    sea.nodes[1].station.settings.is_muted = true;
    let id = send(&mut sea, 0, 2, b"for a released station", Priority::Normal);
    sea.run(1e3, |sea| !sea.nodes[0].tape.is_empty());
    let hello = sea.nodes[0].tape[0].1.clone();
    let status = Control::Status(Status {
        sequence: hello.payload[1],
        key: hello.message_id,
        session: 0,
        pauses: false,
        state: State::Unknown,
        snr_in_db: 15.0,
        usable_db: 15.0,
        spread_factor: None,
        gaps: Vec::new(),
    });
    wait(&mut sea, 1.0);
    let mut answer = burst(
        Mode::Standard,
        status.packet(Route::new(2, 1)),
        sea.now_s,
        15.0,
    );
    sea.nodes[0].station.handle_burst(sea.now_s, &mut answer);
    sea.nodes[1].station.settings.is_muted = false;
    assert_eq!(sea.finish(0, id), Ok(()));
    assert!(
        sea.nodes[0]
            .tape
            .iter()
            .all(|burst| burst.1.kind != Kind::FRAME)
    );
    assert_eq!(sea.nodes[1].stored_from(1), [b"for a released station"]);
}

#[test]
fn a_recording_gives_each_message_once() {
    let (mut sea, sent) = (
        Sea {
            loss: 0.3,
            ..Sea::new(2, 8)
        },
        [bytes(10, 1), bytes(9000, 2), bytes(10, 1)],
    );
    sent.iter()
        .for_each(|message| _ = delivery_s(&mut sea, 0, 2, message, Priority::Normal));
    let mut overheard = Overheard::default();
    let packets = sea.nodes[0]
        .tape
        .iter()
        .flat_map(|burst| overheard.push(&burst.1));
    assert!(packets.map(|packet| packet.payload).eq(sent));
}

#[test]
fn the_frames_are_those_of_the_notes() {
    let mut sea = Sea::new(2, 9);
    delivery_s(&mut sea, 0, 2, b"ABORT", Priority::Urgent);
    delivery_s(&mut sea, 0, 2, b"ABORT", Priority::Urgent);
    let [message, ack] = [0, 1].map(|node| sea.nodes[node].tape[2].1.payload.clone());
    let (sequence, ticket) = (message[1], &message[5..8]);
    assert_eq!(
        message,
        [
            &[1, sequence, 0, 0, 2],
            ticket,
            &[1, 0, 0, 6, 6, 5],
            b"ABORT"
        ]
        .concat()
    );
    assert_eq!(
        ack,
        [
            &[4, ack[1], 0, 1, sequence, 30, 30, 0, 1],
            ticket,
            &[0, 1, 0, 12, 0, 0]
        ]
        .concat()
    );
}

proptest! {
    /// Real frames are damaged, so that most still parse and bear the right ticket.
    #[test]
    fn any_frame_from_any_station_is_harmless(
        seed in any::<u64>(),
        changes in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![0..4_u8, any::<u8>()], 1..9_usize), 1..60),
    ) {
        let mut sea = Sea::new(2, seed);
        for (node, to) in [(0, 2), (1, 1)] {
            sea.nodes[node].station.settings.relays = true;
            Priority::ALL.into_iter().for_each(|priority| _ = send(&mut sea, node, to, &bytes(3000, 0), priority));
        }
        for (place, byte, count) in changes {
            wait(&mut sea, 0.7);
            for (from, to) in [(0, 1), (1, 0)] {
                let Some((mode, mut packet)) = sea.nodes[from].tape.iter().rfind(|burst| burst.1.kind == Kind::FRAME).cloned() else { continue };
                let at = place.index(packet.payload.len().min(30));
                packet.payload.splice(at..=at, std::iter::repeat_n(byte, if byte > 127 { count } else { 1 }));
                if let Some(frame) = Frame::of(&packet) {
                    prop_assert_eq!(Frame::of(&frame.packet(Route::new(1, 2))), Some(frame));
                }
                Overheard::default().push(&packet);
                packet.payload.truncate(mode.max_burst_bytes());
                sea.nodes[to].station.handle_burst(sea.now_s, &mut burst(mode, packet, sea.now_s - 1.0, 15.0));
            }
        }
        // It panics unless the request ends.
        (0..6).for_each(|n| _ = sea.finish(n % 2, 1 + n as u64 / 2));
    }

    #[test]
    fn any_bytes_are_a_frame_or_nothing(payload in prop::collection::vec(prop_oneof![0..4_u8, any::<u8>()], 1..40)) {
        let station = &mut Sea::new(1, 0).nodes.remove(0).station;
        let packet = Route::new(2, 1).address(Packet::whole(Kind::FRAME, 0, &payload));
        let frame = Frame::of(&packet);
        station.handle_burst(1.0, &mut burst(Mode::Standard, packet, 0.0, 15.0));
        let asks = frame.is_some_and(|frame| matches!(frame.next, Next::Asks | Next::AsksForMore) && frame.body != Body::Empty);
        prop_assert!(asks || !matches!(station.poll_transmit(1.0), Some(Transmission::Burst(..))));
    }
}
