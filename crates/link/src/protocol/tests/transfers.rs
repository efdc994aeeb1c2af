//! Transfers under loss, repetition and delay.

use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::sea::{RECEIVER, RIG, Sea, arrival, settings};
use crate::protocol::frame::{State, Status, digest_of, key_of};
use crate::protocol::transfer::Undelivered;
use crate::protocol::{Control, Inbox, Moment, Responder, Transfer, TransferSettings};
use undertone_phy::receive::Quality;
use undertone_phy::waveform::{Kind, MAX_MESSAGE_BYTES, Mode, Packet};

fn message(len: usize, seed: u64) -> Vec<u8> {
    ChaCha8Rng::seed_from_u64(seed)
        .random_iter()
        .take(len)
        .collect()
}

fn sender(source: u8, message: &[u8]) -> [Transfer; 1] {
    [Transfer::new(message.to_vec(), settings(source)).unwrap()]
}

fn receiver() -> Responder {
    Responder::new(RECEIVER, RIG, Some(Inbox::default()))
}

/// Sends a message that must arrive, and returns its sender.
fn deliver(sea: &mut Sea, receiver: &mut Responder, message: &[u8]) -> Transfer {
    let mut senders = sender(1, message);
    assert!(sea.run(receiver, &mut senders, 1e5) == [message]);
    let [sender] = senders;
    assert_eq!((sender.outcome(), sender.gaps()), (Some(Ok(())), &[][..]));
    sender
}

proptest! {
    #![proptest_config(proptest::test_runner::Config::with_cases(200))]

    #[test]
    fn nothing_is_delivered_twice_or_damaged_and_nothing_is_acknowledged_that_did_not_arrive(
        seed: u64,
        loss in 0.0..0.7,
        repetition in 0.0..0.4,
        travel_s in 0.0..4.0,
        burst_bytes in prop::option::of(100..2000_usize),
        lens in prop::collection::vec(1..20_000_usize, 1..4),
    ) {
        let (mut sea, mut receiver) = (Sea { loss, repetition, travel_s, ..Sea::new(2, seed) }, receiver());
        let (mut acknowledged, mut delivered) = (Vec::new(), Vec::new());
        let sent: Vec<_> = (0..).zip(lens).map(|(n, len)| message(len + 8, n)).collect();
        for message in &sent {
            let mut senders = [Transfer::new(message.clone(), TransferSettings { burst_bytes, ..settings(1) }).unwrap()];
            delivered.extend(sea.run(&mut receiver, &mut senders, 1e5));
            prop_assert!(senders[0].outcome().is_some());
            if senders[0].outcome() == Some(Ok(())) {
                prop_assert_eq!(delivered.last(), Some(message));
            }
            acknowledged.push(senders[0].outcome() == Some(Ok(())));
        }
        prop_assert!(sent.iter().filter(|message| delivered.contains(message)).eq(&delivered));
        prop_assert!(loss > 0.2 || repetition > 0.2 || !acknowledged.contains(&false));
    }

    #[test]
    fn any_frame_from_any_station_is_harmless(
        frames in prop::collection::vec((0..8_u8, prop::collection::vec(prop_oneof![0..3_u8, any::<u8>()], 0..24)), 1..40),
    ) {
        let (mut receiver, [mut sender], quality) = (receiver(), sender(1, &[0]), Quality::default());
        let key = key_of(digest_of(&[0]));
        for (time_s, (code, rest)) in (0..).map(|n| f64::from(4 * n)).zip(frames) {
            let packet = Packet::whole(Kind::LINK, key, &[vec![code], rest].concat());
            if let Some(frame) = Control::of(&packet) {
                prop_assert_eq!(Control::of(&frame.packet(settings(1).route)), Some(frame));
            }
            let moment = Moment { now_s: time_s, ..Moment::default() };
            _ = (sender.tick(moment), receiver.tick(moment));
            let [there, back] = [settings(1).route, settings(1).route.back()].map(|route| route.address(packet.clone()));
            prop_assert_eq!(receiver.hear(&arrival(&there, &quality, time_s)), []);
            sender.hear(&arrival(&back, &quality, time_s));
        }
    }
}

#[test]
fn the_same_message_sent_twice_is_delivered_twice() {
    let (mut sea, mut receiver) = (Sea::new(2, 1), receiver());
    for _ in 0..2 {
        assert_eq!(
            deliver(&mut sea, &mut receiver, b"again").progress().bursts,
            1
        );
    }
}

#[test]
fn an_outage_of_a_minute_is_ridden_out() {
    let mut sea = Sea {
        snr_db: |t| {
            if (15.0..75.0).contains(&t) {
                -30.0
            } else {
                15.0
            }
        },
        ..Sea::new(2, 2)
    };
    let progress = deliver(&mut sea, &mut receiver(), &message(100_000, 2)).progress();
    assert!(progress.timeouts > 0 && sea.now_s < 180.0, "{progress:?}");
}

#[test]
fn the_mode_follows_the_channel_down_and_up() {
    let mut sea = Sea {
        snr_db: |t| ((t as f32 - 100.0).abs() / 2.0 - 6.0).min(30.0),
        ..Sea::new(2, 3)
    };
    let (mut receiver, mut senders) = (receiver(), sender(1, &message(1_000_000, 3)));
    let modes = [40.0, 108.0, 260.0].map(|until_s| {
        sea.run(&mut receiver, &mut senders, until_s);
        senders[0].progress().mode.unwrap().needed_snr_db()
    });
    assert!(
        modes[0] > 15.0 && modes[1] < 1.0 && modes[2] > 19.0,
        "{modes:?}"
    );
}

#[test]
fn a_restarted_sender_resumes_and_a_restarted_receiver_gets_all_again() {
    let sent = message(200_000, 4);
    for restarts_receiver in [false, true] {
        let (mut sea, mut first_receiver, mut first_sender) =
            (Sea::new(2, 4), receiver(), sender(1, &sent));
        sea.run(&mut first_receiver, &mut first_sender, 40.0);
        let before = first_sender[0].progress();
        assert!(before.acknowledged_bytes > 20_000);
        if restarts_receiver {
            assert!(sea.run(&mut receiver(), &mut first_sender, 1e4) == [&sent[..]]);
        } else {
            let after = deliver(&mut sea, &mut first_receiver, &sent).progress();
            let whole = deliver(&mut sea, &mut receiver(), &sent).progress();
            assert!(after.bursts + before.bursts <= whole.bursts + 1);
        }
    }
}

#[test]
fn stations_that_start_together_back_off_and_a_long_transfer_lets_short_ones_in() {
    for seed in 0..5 {
        let sent = [
            message(1_500_000, seed),
            message(3000, seed + 100),
            message(3000, seed + 200),
        ];
        let mut senders: Vec<_> = (1..)
            .zip(&sent)
            .flat_map(|(source, message)| sender(source, message))
            .collect();
        let delivered = Sea::new(4, seed).run(&mut receiver(), &mut senders, 1e4);
        assert!(
            senders
                .iter()
                .all(|sender| sender.outcome() == Some(Ok(()))),
            "seed {seed}: {:?}",
            senders
                .iter()
                .map(|sender| (sender.outcome(), sender.progress()))
                .collect::<Vec<_>>()
        );
        assert!(
            delivered.len() == 3 && delivered[2] == sent[0],
            "seed {seed}"
        );
    }
}

#[test]
fn each_way_to_fail_is_named() {
    let outcome = |mut receiver: Responder, mode| {
        let mut senders = [Transfer::new(
            vec![1; 5000],
            TransferSettings {
                mode,
                ..settings(1)
            },
        )
        .unwrap()];
        assert!(
            Sea::new(2, 5)
                .run(&mut receiver, &mut senders, 400.0)
                .is_empty()
        );
        assert!(senders[0].gaps().first() == Some(&(0..5000)));
        senders[0].outcome().unwrap().unwrap_err()
    };
    assert_eq!(
        outcome(Responder::new(3, RIG, Some(Inbox::default())), None),
        Undelivered::NoAnswer
    );
    assert_eq!(
        outcome(Responder::new(RECEIVER, RIG, None), None),
        Undelivered::Refused
    );
    assert_eq!(
        outcome(receiver(), Mode::LADDER.last().copied()),
        Undelivered::NoProgress
    );
}

#[test]
fn the_largest_message_arrives() {
    let mut sea = Sea {
        snr_db: |_| 30.0,
        loss: 0.02,
        ..Sea::new(2, 6)
    };
    deliver(&mut sea, &mut receiver(), &message(MAX_MESSAGE_BYTES, 6));
}

#[test]
fn a_third_large_message_waits_until_another_is_abandoned() {
    let (mut receiver, quality) = (receiver(), Quality::default());
    let mut open = |source, time_s| {
        let open = Control::Open {
            sequence: 0,
            message_id: 0,
            message_len: MAX_MESSAGE_BYTES,
            digest: 0,
        };
        receiver.hear(&arrival(
            &open.packet(settings(source).route),
            &quality,
            time_s,
        ));
        match Control::of(&receiver.tick(Moment::default()).unwrap()[0].1) {
            Some(Control::Status(Status { state, .. })) => state,
            other => panic!("{other:?}"),
        }
    };
    let states = [open(1, 0.0), open(2, 1.0), open(3, 2.0), open(3, 400.0)];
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
    let route = settings(1).route;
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
        gaps: vec![0..1, 301..311],
    };
    assert_eq!(
        Control::Status(status).packet(route).payload,
        [3, 7, 2, 0, 0, 1, 0, 0xFF, 0x6A, 0, 1, 0xAC, 2, 10]
    );
}
