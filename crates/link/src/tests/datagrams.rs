//! Medium access, and late copies of frames that nobody acknowledges.

use undertone_phy::waveform::{Kind, Mode, Packet};

use super::sea::{Sea, bytes};
use crate::{Datagram, EVERYONE, Event, Request, Route, Warning};

fn send(sea: &mut Sea, node: usize, frame: &[u8]) -> u64 {
    let (route, packet) = (
        Route::new(EVERYONE, EVERYONE),
        Packet::whole(Kind::DATA, Packet::id_of(frame), frame),
    );
    sea.request(
        node,
        Request::Datagram(Datagram::of(Mode::Standard, route, [packet])),
    )
}

#[test]
fn two_full_queues_take_turns_and_lose_little() {
    let (mut heard, mut fair) = (0, 0);
    for seed in 0..100 {
        let mut sea = Sea::new(2, seed);
        for n in 0..200 {
            send(&mut sea, n % 2, &bytes(200, n as u64));
        }
        sea.run(90.0, |_| false);
        fair += usize::from(sea.nodes.iter().all(|node| node.heard.len() > 5));
        sea.run(1e3, |_| false);
        heard += sea.nodes.iter().map(|node| node.heard.len()).sum::<usize>();
    }
    // Turns that start in the same slot collide, and that can happen several times in a row.
    assert!(heard > 18_000 && fair > 95, "{heard} of 20000, {fair} fair");
}

#[test]
fn kiss_persistence_separates_stations_that_wait_for_the_same_burst() {
    let heard = |persistence| -> usize {
        let run = |seed| {
            let mut sea = Sea::new(3, seed);
            for node in [1, 2] {
                sea.nodes[node].station.settings.persistence = Some(persistence);
                send(&mut sea, node, &[node as u8]);
            }
            sea.run(1e3, |_| false);
            sea.nodes[0].heard.len()
        };
        (0..200).map(run).sum()
    };
    assert!(heard(1.0) == 0 && heard(0.25) > 320);
}

#[test]
fn a_late_copy_is_news_to_nobody_and_a_repeat_is() {
    for seed in 0..200 {
        let mut sea = Sea {
            repetition: 0.7,
            ..Sea::new(2, seed)
        };
        for count in 1..=3 {
            send(&mut sea, 0, b"same");
            sea.run(sea.now_s + 15.0, |_| false);
            assert_eq!(
                [0, 1].map(|node| sea.nodes[node].heard.len()),
                [0, count],
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_station_says_when_it_waits_long_for_the_channel() {
    let mut sea = Sea::new(2, 1);
    let endless = (0..).map(|n| Packet::whole(Kind::DATA, n, &[0; 256]));
    sea.request(
        0,
        Request::Datagram(Datagram::of(Mode::Standard, Route::new(1, EVERYONE), endless).at_once()),
    );
    sea.run(2.0, |_| false);
    let id = send(&mut sea, 1, b"waits");
    sea.run(40.0, |_| false);
    assert_eq!(sea.nodes[1].outcome(id), None);
    assert_eq!(
        sea.nodes[1].events,
        [15.0, 30.0].map(|wait_s| Event::Warning(Warning::ChannelBusy(wait_s)))
    );
}
