//! Ranges between stations with unknown latencies and clocks.

use super::sea::{RECEIVER, RIG, Sea, arrival, settings};
use crate::protocol::frame::Timing;
use crate::protocol::{Arrival, Control, Fix, Moment, NoRange, Ping, Responder, Rig};
use undertone_phy::receive::Quality;
use undertone_phy::waveform::Mode;

/// One ping from station 1 to station 0, which have these latencies to fall back on.
fn ping(mut sea: Sea, latencies_s: [Option<f64>; 2]) -> Fix {
    let [there, here] = latencies_s.map(|latency_s| Rig { latency_s, ..RIG });
    let mut receiver = Responder::new(RECEIVER, there, None);
    let (mut ping, turn) = Ping::start(settings(1).route, 5, Mode::Standard, here, 12.0);
    sea.send(1, Some(turn));
    loop {
        sea.step(|station, arrival| {
            if station == 0 {
                drop(receiver.hear(arrival))
            } else {
                ping.hear(arrival)
            }
        });
        sea.send(0, receiver.tick(sea.moments[0]));
        if let Some(fix) = ping.fix(sea.moments[1]) {
            return fix;
        }
    }
}

#[test]
fn a_range_is_free_of_both_latencies_whether_heard_or_given() {
    let sea = |deaf: &[usize]| Sea {
        travel_s: 1.2345,
        deaf: deaf.to_vec(),
        ..Sea::new(2, 7)
    };
    for fix in [
        ping(sea(&[]), [None; 2]),
        ping(sea(&[0, 1]), [Some(0.074), Some(0.148)]),
    ] {
        assert!((fix.one_way_s.unwrap() - 1.2345).abs() < 1e-6, "{fix:?}");
    }
    assert_eq!(
        ping(sea(&[0]), [None; 2]).one_way_s,
        Err(NoRange::DeafThere)
    );
    assert_eq!(ping(sea(&[1]), [None; 2]).one_way_s, Err(NoRange::DeafHere));
    assert_eq!(
        ping(
            Sea {
                loss: 1.0,
                ..sea(&[])
            },
            [None; 2]
        )
        .one_way_s,
        Err(NoRange::NoAnswer)
    );
}

#[test]
fn a_fast_clock_at_the_other_end_does_not_shorten_the_range() {
    let (error, closing, route) = (200e-6, 1e-3, settings(1).route);
    let (mut ping, turn) = Ping::start(route, 0, Mode::Standard, RIG, 12.0);
    let quality = undertone_phy::update!(Quality {
        doppler_mps: (1500.0 * (closing + error)) as f32,
        ..Quality::default()
    });
    let timing = Timing {
        sequence: 0,
        snr_in_db: 0.0,
        snr_out_db: 0.0,
        time_scale: closing - error,
        turnaround_s: Some(1.0 + error),
    };
    ping.hear(&Arrival {
        is_own: true,
        ..arrival(&turn[0].1, &quality, 0.0)
    });
    ping.hear(&arrival(
        &Control::Pong { sequence: 0 }.packet(route.back()),
        &quality,
        3.0,
    ));
    ping.hear(&arrival(
        &Control::Timing(timing).packet(route.back()),
        &quality,
        4.0,
    ));
    let fix = ping.fix(Moment::default()).unwrap();
    assert!(
        (fix.one_way_s.unwrap() - 1.0).abs() < 1e-6 && (fix.speed_mps.unwrap() - 1.5).abs() < 1e-3
    );
}
