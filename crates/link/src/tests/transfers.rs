//! Transfers under loss, late copies, delay and restarts.

use proptest::prelude::*;
use rand::RngExt;
use undertone_phy::waveform::{Kind, MAX_MESSAGE_BYTES, Mode, Packet};

use super::sea::{Sea, burst, bytes};
use crate::control::{State, Status, digest_of, key_of};
use crate::{
    Control, EVERYONE, Event, Id, Played, Progress, Reason, Request, Route, Station,
    TransferOptions, Transmission,
};

/// Starts a transfer to the first station.
fn send(sea: &mut Sea, node: usize, message: &[u8]) -> Id {
    sea.request(
        node,
        Request::Transfer(1, message.into(), TransferOptions::default()),
    )
}

fn progress(sea: &Sea) -> Progress {
    let last = sea.nodes[1]
        .events
        .iter()
        .rev()
        .find_map(|event| match event {
            Event::Progress(_, progress) => Some(progress),
            _ => None,
        });
    last.unwrap().clone()
}

/// Sends a message that must arrive.
fn deliver(sea: &mut Sea, message: &[u8]) -> Progress {
    let (before, id) = (sea.nodes[0].stored.len(), send(sea, 1, message));
    assert_eq!(sea.finish(1, id), Ok(()));
    assert!(sea.nodes[0].stored[before..] == [(2, message.into())]);
    progress(sea)
}

#[test]
fn messages_arrive_once_and_in_order_and_none_is_acknowledged_without_being_stored() {
    let mut failures = 0;
    for seed in 0..3000 {
        let mut sea = Sea::new(2, seed);
        (sea.loss, sea.repetition) = (
            sea.rng.random_range(0.0..0.6),
            sea.rng.random_range(0.0..0.4),
        );
        (sea.travel_s, sea.copy_db) = (
            sea.rng.random_range(0.0..4.0),
            sea.rng.random_range(-12.0..0.0),
        );
        let (source, restarts) = (if seed % 2 == 0 { 2 } else { EVERYONE }, seed % 3 == 0);
        sea.nodes[1].station.settings.address = source;
        for _ in 0..4 {
            // Equal messages are common, and each counts.
            let message = bytes([2, 2, 3000, 20_000][sea.rng.random_range(0..4)], 0);
            let (before, id) = (sea.nodes[0].stored.len(), send(&mut sea, 1, &message));
            if restarts {
                let until_s = sea.now_s + sea.rng.random_range(0.0..30.0);
                sea.run(until_s, |sea| sea.nodes[1].outcome(id).is_some());
                sea.restart(0);
            }
            let outcome = sea.finish(1, id);
            let stored = &sea.nodes[0].stored_from(source)[before..];
            assert!(
                stored == [&message] || (stored.is_empty() && outcome.is_err()),
                "seed {seed}: {outcome:?}, {} stored",
                stored.len()
            );
            failures += usize::from(
                outcome.is_err() && !restarts && sea.loss < 0.2 && sea.repetition < 0.2,
            );
            // A `send` is a process of its own, and what it left in the water dies away.
            sea.restart(1);
            sea.run(sea.now_s + if outcome.is_ok() { 0.0 } else { 30.0 }, |_| {
                false
            });
        }
    }
    // Of about 1,300. At 6 km, a loss of a fifth can take every try that fits in the time-out.
    assert!(failures < 5, "{failures}");
}

fn answer(station: &mut Station, now_s: f64) -> Option<Control> {
    let Transmission::Burst(_, packet) = station.poll_transmit(now_s)? else {
        return None;
    };
    station.handle_played(now_s, Played::default());
    Control::of(&packet)
}

proptest! {
    #[test]
    fn any_frame_from_any_station_is_harmless(
        frames in prop::collection::vec((0..8_u8, prop::collection::vec(prop_oneof![0..3_u8, any::<u8>()], 0..24)), 1..40),
    ) {
        let (mut sea, key) = (Sea::new(2, 0), key_of(digest_of(&[0])));
        send(&mut sea, 1, &[0]);
        for (time_s, (code, rest)) in (0..).map(|n| f64::from(4 * n)).zip(frames) {
            let packet = Packet::whole(Kind::LINK, key, &[vec![code], rest].concat());
            if let Some(frame) = Control::of(&packet) {
                prop_assert_eq!(Control::of(&frame.packet(Route::new(1, 2))), Some(frame));
            }
            for (node, route) in sea.nodes.iter_mut().zip([Route::new(2, 1), Route::new(1, 2)]) {
                answer(&mut node.station, time_s);
                node.station.handle_burst(time_s, &mut burst(Mode::Standard, route.address(packet.clone()), time_s, 10.0));
                prop_assert!(std::iter::from_fn(|| node.station.poll_event()).all(|event| !matches!(event, Event::Message(..))));
            }
        }
    }
}

#[test]
fn a_message_that_the_client_has_not_stored_is_not_acknowledged() {
    let mut sea = Sea::new(2, 1);
    sea.nodes[0].confirms = false;
    let id = send(&mut sea, 1, b"unstored");
    assert_eq!(sea.finish(1, id), Err(Reason::NoAnswer(100.0)));
}

#[test]
fn transfers_that_cross_both_arrive_or_both_time_out_when_asked() {
    for (seed, address) in (0..200).zip([1, 9].into_iter().cycle()) {
        let mut sea = Sea::new(2, seed);
        let ids = [(0, address + 1), (1, address)].map(|(node, to)| {
            sea.request(
                node,
                Request::Transfer(to, bytes(3000, seed), TransferOptions::default()),
            )
        });
        let outcomes = [0, 1].map(|node| sea.finish(node, ids[node]).is_ok());
        assert!(
            outcomes == [address == 1; 2] && sea.now_s <= 100.0,
            "seed {seed}: {outcomes:?} at {} s",
            sea.now_s
        );
    }
}

#[test]
fn an_outage_of_a_minute_is_ridden_out() {
    let mut sea = Sea {
        snr_db: |_, _, t| {
            if (15.0..75.0).contains(&t) {
                -30.0
            } else {
                15.0
            }
        },
        ..Sea::new(2, 2)
    };
    let progress = deliver(&mut sea, &bytes(100_000, 2));
    assert!(progress.timeouts > 0 && sea.now_s < 180.0, "{progress:?}");
}

#[test]
fn the_mode_follows_the_channel_down_and_up() {
    let mut sea = Sea {
        snr_db: |_, _, t| ((t as f32 - 100.0).abs() / 2.0 - 6.0).min(30.0),
        ..Sea::new(2, 3)
    };
    send(&mut sea, 1, &bytes(1_000_000, 3));
    let modes = [40.0, 108.0, 260.0].map(|until_s| {
        sea.run(until_s, |_| false);
        progress(&sea).mode.unwrap().needed_snr_db()
    });
    assert!(
        modes[0] > 15.0 && modes[1] < 1.0 && modes[2] > 19.0,
        "{modes:?}"
    );
}

#[test]
fn a_restarted_sender_resumes_and_a_restarted_receiver_gets_all_again() {
    let sent = bytes(200_000, 4);
    for restarted in [0, 1] {
        let mut sea = Sea::new(2, 4);
        let id = send(&mut sea, 1, &sent);
        sea.run(40.0, |_| false);
        let before = progress(&sea);
        assert!(before.acknowledged_bytes > 20_000);
        sea.restart(restarted);
        if restarted == 0 {
            assert!(sea.finish(1, id).is_ok() && sea.nodes[0].stored_from(2) == [&sent]);
        } else {
            let (after, whole) = (deliver(&mut sea, &sent), deliver(&mut sea, &sent));
            assert!(after.bursts + before.bursts <= whole.bursts + 1);
            assert!(after.resumed_bytes >= before.acknowledged_bytes && whole.resumed_bytes == 0);
        }
    }
}

#[test]
fn stations_that_start_together_back_off_and_a_long_transfer_lets_short_ones_in() {
    for seed in 0..5 {
        let mut sea = Sea::new(4, seed);
        let ids = [(1, 1_500_000), (2, 3000), (3, 3000)]
            .map(|(node, len)| (node, send(&mut sea, node, &bytes(len, seed))));
        assert_eq!(
            ids.map(|(node, id)| sea.finish(node, id)),
            [Ok(()); 3],
            "seed {seed}"
        );
        assert_eq!(sea.nodes[0].stored[2].0, 2, "seed {seed}");
    }
}

#[test]
fn each_way_to_fail_is_named() {
    let outcome = |to, takes_messages, mode| {
        let mut sea = Sea::new(2, 5);
        sea.nodes[0].station.settings.takes_messages = takes_messages;
        let id = sea.request(
            1,
            Request::Transfer(
                to,
                vec![1; 5000],
                TransferOptions {
                    mode,
                    ..TransferOptions::default()
                },
            ),
        );
        let reason = sea.finish(1, id).unwrap_err();
        assert!(
            sea.nodes[0].stored.is_empty()
                && progress(&sea).gaps.first() == Some(&(0..5000))
                && sea.now_s < 400.0
        );
        reason
    };
    assert_eq!(outcome(3, true, None), Reason::NoAnswer(100.0));
    assert_eq!(outcome(1, false, None), Reason::Refused);
    assert_eq!(
        outcome(1, true, Mode::LADDER.last().copied()),
        Reason::NoProgress
    );
}

#[test]
fn the_largest_message_arrives() {
    deliver(
        &mut Sea {
            snr_db: |_, _, _| 30.0,
            loss: 0.02,
            ..Sea::new(2, 6)
        },
        &bytes(MAX_MESSAGE_BYTES, 6),
    );
}

#[test]
fn a_third_large_message_waits_until_another_is_abandoned() {
    let station = &mut Sea::new(1, 0).nodes.remove(0).station;
    let states = [(2, 0.0), (3, 1.0), (4, 2.0), (4, 400.0)].map(|(source, time_s)| {
        let open = Control::Open {
            sequence: 0,
            message_id: 0,
            message_len: MAX_MESSAGE_BYTES,
            digest: 0,
        };
        station.handle_burst(
            time_s,
            &mut burst(
                Mode::Standard,
                open.packet(Route::new(source, 1)),
                time_s,
                10.0,
            ),
        );
        match answer(station, time_s) {
            Some(Control::Status(Status { state, .. })) => state,
            other => panic!("{other:?}"),
        }
    });
    assert_eq!(
        states,
        [
            State::Receiving,
            State::Receiving,
            State::Full,
            State::Receiving
        ]
    );
}

#[test]
fn the_frames_are_those_of_the_notes() {
    let route = Route::new(1, 2);
    let poll = Control::Poll {
        sequence: 7,
        key: 0xABCDEF,
        session: 2,
        pauses: true,
    }
    .packet(route);
    assert_eq!(
        (poll.message_id, &poll.payload[..]),
        (0xABCDEF, &[2, 7, 2, 1][..])
    );
    let status = Status {
        sequence: 7,
        key: 1,
        session: 2,
        pauses: false,
        state: State::Receiving,
        snr_in_db: 2.56,
        usable_db: -1.5,
        spread_factor: None,
        gaps: vec![0..1, 301..311],
    };
    assert_eq!(
        Control::Status(status.clone()).packet(route).payload,
        [3, 7, 2, 0, 0, 1, 0, 0xFF, 0x6A, 0, 1, 0xAC, 2, 10]
    );
    let fading = Control::Status(Status {
        spread_factor: Some(32.0 * 0.0002),
        ..status
    });
    assert_eq!(
        fading.packet(route).payload[3..9],
        [66, 0, 1, 0, 0xE7, 0xFA]
    );
    assert_eq!(Control::of(&fading.packet(route)), Some(fading));
}
