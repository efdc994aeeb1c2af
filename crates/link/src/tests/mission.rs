//! Four stations that send, cancel and lose power at random, in water that loses and repeats bursts.

use std::collections::BTreeMap;

use rand::RngExt;

use super::sea::{Sea, bytes};
use crate::{Event, Id, Key, Message, Priority, Reason, Request};

#[derive(Debug, Default)]
struct Tally {
    queued: usize,
    delivered: usize,
    withdrawn: usize,
    failed: usize,
    restarts: usize,
}

/// The first and the third station are out of each other's hearing, and the others relay. It panics
/// if a message is acknowledged and not stored, stored twice or out of order, or never closed.
fn mission(mut sea: Sea, seed: u64, duration_s: f64, is_kept: bool, tally: &mut Tally) {
    sea.snr_db = |a, b, t| match a + b == 2 && a != b {
        true => -40.0,
        false => 12.0 + 6.0 * (t / 100.0).sin() as f32,
    };
    for node in 0..4 {
        sea.nodes[node].station.settings.relays = node % 2 == 1;
        sea.nodes[node].disk = is_kept.then(BTreeMap::new);
        sea.nodes[node].key = (seed % 4 < 2).then(|| Key::new([1; 32]));
        sea.restart(node);
    }
    // Each message starts with its number. Those that are open are listed by sender and id.
    let (mut sent, mut open) = (
        Vec::<(usize, Message, bool)>::new(),
        BTreeMap::<(usize, Id), usize>::new(),
    );
    let mut close = |sea: &mut Sea, open: &mut BTreeMap<_, usize>, sent: &mut Vec<(_, _, bool)>| {
        for (index, node) in sea.nodes.iter_mut().enumerate() {
            for event in node.events.drain(..) {
                let (id, count) = match event {
                    Event::Delivered(id) => (id, &mut tally.delivered),
                    Event::Failed(id, Reason::Expired | Reason::Cancelled) => {
                        (id, &mut tally.withdrawn)
                    }
                    Event::Failed(id, _) => (id, &mut tally.failed),
                    _ => continue,
                };
                *count += 1;
                sent[open.remove(&(index, id)).expect("closed once")].2 =
                    event == Event::Delivered(id);
            }
            node.tape.clear();
            node.heard.clear();
        }
    };
    while sea.now_s < duration_s {
        let (until_s, node) = (
            sea.now_s + sea.rng.random_range(0.0..60.0),
            sea.rng.random_range(0..4),
        );
        sea.run(until_s, |_| false);
        close(&mut sea, &mut open, &mut sent);
        for _ in 0..sea.rng.random_range(1..4) {
            let len = [0, 0, 30, 30, 300, 3000][sea.rng.random_range(0..6)];
            let message = Message {
                to: (node + sea.rng.random_range(1..4)) as u8 % 4 + 1,
                bytes: [sent.len().to_le_bytes().into(), bytes(len, seed)].concat(),
                priority: Priority::ALL[sea.rng.random_range(0..3)],
                wants_ack: true,
                ttl_s: sea
                    .rng
                    .random_bool(0.1)
                    .then(|| sea.rng.random_range(0.0..60.0)),
            };
            open.insert(
                (node, sea.request(node, Request::Message(message.clone()))),
                sent.len(),
            );
            sent.push((node, message, false));
        }
        let (until_s, node) = (
            sea.now_s + sea.rng.random_range(0.0..10.0),
            sea.rng.random_range(0..4),
        );
        sea.run(until_s, |_| false);
        if let Some(&(node, id)) = open.keys().next().filter(|_| sea.rng.random_bool(0.1)) {
            sea.nodes[node].station.cancel(id);
            sea.nodes[node].take_events();
        }
        close(&mut sea, &mut open, &mut sent);
        if sea.rng.random_bool(0.2) {
            sea.restart(node);
            open.retain(|key, _| is_kept || key.0 != node);
            tally.restarts += 1;
        }
    }
    sea.run(duration_s + 2000.0, |_| false);
    close(&mut sea, &mut open, &mut sent);
    assert!(open.is_empty(), "seed {seed}: {open:?} never closed");
    let (mut last, mut is_stored) = (BTreeMap::new(), vec![false; sent.len()]);
    for (index, node) in sea.nodes.iter().enumerate() {
        for (source, bytes) in &node.stored {
            let number = usize::from_le_bytes(*bytes.first_chunk().unwrap());
            let (sender, message, _) = &sent[number];
            assert!(
                (*sender + 1, message.to, &message.bytes)
                    == (usize::from(*source), index as u8 + 1, bytes)
            );
            let before = last.insert((sender, index, message.priority), number);
            assert!(
                before < Some(number),
                "seed {seed}: {number} after {before:?}"
            );
            is_stored[number] = true;
        }
    }
    let lost = (0..sent.len()).find(|&number| sent[number].2 && !is_stored[number]);
    assert_eq!(lost, None, "seed {seed}: acknowledged and lost");
    tally.queued += sent.len();
}

#[test]
fn messages_arrive_once_and_in_order_and_none_is_acknowledged_without_being_stored() {
    let mut tally = Tally::default();
    for seed in 0..2000 {
        let mut sea = Sea::new(4, seed);
        (sea.loss, sea.repetition) = (
            sea.rng.random_range(0.0..0.2),
            sea.rng.random_range(0.0..0.2),
        );
        (sea.travel_s, sea.copy_db) = (
            sea.rng.random_range(0.0..1.5),
            sea.rng.random_range(-12.0..0.0),
        );
        mission(sea, seed, 300.0, seed % 2 == 0, &mut tally);
    }
    println!("{tally:?}");
    assert!(4 * tally.delivered > 3 * tally.queued, "{tally:?}");
}

#[test]
fn a_day_with_power_cuts_loses_and_doubles_nothing() {
    let mut tally = Tally::default();
    let sea = Sea {
        travel_s: 0.4,
        loss: 0.1,
        repetition: 0.05,
        ..Sea::new(4, 0)
    };
    mission(sea, 0, 86_400.0, true, &mut tally);
    println!("{tally:?}");
    assert!(100 * tally.failed < tally.queued, "{tally:?}");
}
