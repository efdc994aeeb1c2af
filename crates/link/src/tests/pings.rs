//! Ranges between stations with unknown latencies and clocks.

use undertone_phy::waveform::Mode;

use super::sea::{Sea, burst};
use crate::control::Timing;
use crate::{
    Control, Event, NoRange, PingOptions, Played, Range, Request, Route, Transmission, Warning,
};

fn last_range(events: &[Event]) -> Range {
    let mut ranges = events.iter().filter_map(|event| match event {
        Event::Ranged(_, range) => Some(range),
        _ => None,
    });
    *ranges.next_back().unwrap().clone()
}

/// One ping from the first station to the second.
fn ping(sea: &mut Sea, timeout_s: Option<f64>) -> Result<f64, NoRange> {
    let id = sea.request(
        0,
        Request::Ping(
            2,
            PingOptions {
                timeout_s,
                ..PingOptions::default()
            },
        ),
    );
    sea.finish(0, id).unwrap();
    last_range(&sea.nodes[0].events).one_way_s
}

#[test]
fn a_range_is_free_of_both_latencies_whether_heard_or_given() {
    let ping = |deaf: &[usize], knows_latency: bool, loss| {
        let mut sea = Sea {
            travel_s: 1.2345,
            loss,
            ..Sea::new(2, 7)
        };
        for (index, node) in sea.nodes.iter_mut().enumerate() {
            node.hears_itself = !deaf.contains(&index);
            node.station.settings.loop_latency_s = knows_latency.then_some(2.0 * node.latency_s);
        }
        ping(&mut sea, None)
    };
    for one_way_s in [ping(&[], false, 0.0), ping(&[0, 1], true, 0.0)] {
        assert!((one_way_s.unwrap() - 1.2345).abs() < 1e-6, "{one_way_s:?}");
    }
    assert_eq!(ping(&[1], false, 0.0), Err(NoRange::DeafThere));
    assert_eq!(ping(&[0], false, 0.0), Err(NoRange::DeafHere));
    assert_eq!(ping(&[], false, 1.0), Err(NoRange::NoAnswer(12.0)));
}

#[test]
fn a_late_copy_never_gives_a_wrong_range() {
    let mut ranges = 0;
    for seed in 0..200 {
        let mut sea = Sea::new(2, seed);
        assert!(ping(&mut sea, None).is_ok());
        sea.repetition = 0.5;
        for one_way_s in (0..10).filter_map(|_| ping(&mut sea, None).ok()) {
            assert!((one_way_s - 0.2).abs() < 0.15, "seed {seed}: {one_way_s} s");
            ranges += 1;
        }
    }
    assert!(ranges > 700, "{ranges}");
}

#[test]
fn an_answer_after_the_time_out_is_reported() {
    let mut sea = Sea {
        travel_s: 3.0,
        ..Sea::new(2, 1)
    };
    assert_eq!(ping(&mut sea, Some(2.0)), Err(NoRange::NoAnswer(2.0)));
    sea.run(20.0, |_| false);
    assert!(matches!(
        sea.nodes[0].events.last(),
        Some(Event::Warning(Warning::LateAnswer(6.0..8.0)))
    ));
}

#[test]
fn a_fast_clock_at_the_other_end_does_not_shorten_the_range() {
    let (error, closing, mut sea) = (200e-6, 1e-3, Sea::new(1, 0));
    sea.request(0, Request::Ping(2, PingOptions::default()));
    let station = &mut sea.nodes[0].station;
    let Some(Transmission::Burst(mode, packet)) = station.poll_transmit(10.0) else {
        panic!()
    };
    let Some(Control::Ping { sequence }) = Control::of(&packet) else {
        panic!()
    };
    station.handle_burst(10.4, &mut burst(mode, packet, 10.0, 40.0));
    station.handle_played(10.4, Played::default());
    let timing = Timing {
        sequence,
        snr_in_db: 0.0,
        snr_out_db: 0.0,
        time_scale: closing - error,
        turnaround_s: Some(1.0 + error),
        position_m: None,
    };
    for (time_s, answer) in [
        (13.0, Control::Pong { sequence }),
        (14.0, Control::Timing(timing)),
    ] {
        let mut burst = burst(
            Mode::Standard,
            answer.packet(Route::new(2, 1)),
            time_s,
            15.0,
        );
        burst.quality.doppler_mps = (1500.0 * (closing + error)) as f32;
        station.handle_burst(time_s + 0.4, &mut burst);
    }
    let range = last_range(&Vec::from_iter(std::iter::from_fn(|| station.poll_event())));
    assert!(
        (range.one_way_s.unwrap() - 1.0).abs() < 1e-6
            && (range.speed_mps.unwrap() - 1.5).abs() < 1e-3
    );
}

#[test]
fn beacons_answer_one_ping_in_turn_though_one_is_dead() {
    for (dead, limit_s) in [(None, 5.5), (Some(1), 8.0), (Some(2), 8.0), (Some(4), 16.0)] {
        // Every beacon is 300 m away, since this sea has one travel time.
        let mut sea = Sea::new(5, 1);
        for (node, [east, north]) in
            (1..).zip([[300.0, 0.0], [0.0, 300.0], [-300.0, 0.0], [0.0, -300.0]])
        {
            let settings = &mut sea.nodes[node].station.settings;
            (settings.position_m, settings.is_muted) =
                (Some([east + 50.0, north - 20.0, 7.0]), dead == Some(node));
        }
        sea.nodes
            .iter_mut()
            .for_each(|node| node.clips = dead.is_none());
        sea.run(5.0, |_| false);
        let id = sea.request(
            0,
            Request::Locate(crate::Locate {
                beacons: vec![2, 3, 4, 5],
                depth_m: 7.0,
                mode: None,
            }),
        );
        sea.finish(0, id).unwrap();
        let Some(Event::Located(_, Ok(fix))) = sea.nodes[0].events.last() else {
            panic!("{:?}", sea.nodes[0].events)
        };
        assert!(
            (fix.east_m - 50.0).hypot(fix.north_m + 20.0) < 0.01 && sea.now_s < 5.0 + limit_s,
            "{fix:?} at {}",
            sea.now_s
        );
        assert_eq!(
            (sea.nodes[0].tape.len(), fix.used.len()),
            (1, 4 - dead.iter().count())
        );
    }
}
