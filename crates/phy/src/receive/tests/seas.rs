//! Delivery through simulated channels.

use super::*;
use crate::waveform::Band;

#[test]
fn standard_mode_delivers_on_every_preset_from_weak_to_strong() {
    let weak = [
        ("cable", -1.5),
        ("cable-impulsive", -1.0),
        ("tank", 0.5),
        ("room", 0.5),
        ("shelf", 1.5),
        ("shelf-impulsive", 2.5),
        ("harbour", 1.0),
        ("harbour-shrimp", 2.5),
        ("moving", 1.0),
        ("array", -4.5),
    ];
    for (seed, (name, weak_db)) in (0..).zip(weak) {
        for snr_db in [weak_db, 20.0, 60.0] {
            Link::default().deliver(&preset(name, snr_db), seed);
        }
    }
}

#[test]
fn robust_and_fast_modes_deliver() {
    for (name, snr_db) in [("cable", -8.0), ("shelf", -3.0), ("harbour", -4.0)] {
        Link {
            mode: Mode::Robust,
            bytes: 64,
            ..Link::default()
        }
        .deliver(&preset(name, snr_db), 1);
    }
    for (name, snr_db) in [("cable", 4.5), ("tank", 9.0), ("harbour", 12.0)] {
        Link {
            mode: Mode::Fast,
            bytes: 1024,
            ..Link::default()
        }
        .deliver(&preset(name, snr_db), 1);
    }
}

#[test]
fn other_bands_and_rates_deliver() {
    for (carrier_hz, baud, rate) in [
        (3000.0, 500.0, 8000),
        (12_000.0, 4000.0, 44_100),
        (70_000.0, 20_000.0, 192_000),
        (9876.5, 1234.5, 22_050),
    ] {
        let settings = ReceiverSettings {
            band: Band::new(carrier_hz, baud).unwrap(),
            ..Default::default()
        };
        for name in ["tank", "moving"] {
            let channel = Channel {
                carrier_hz,
                snr_bandwidth_hz: baud,
                ..preset(name, 8.0)
            };
            Link {
                rate,
                settings: settings.clone(),
                ..Link::default()
            }
            .deliver(&channel, 2);
        }
    }
}

#[test]
fn the_slowest_band_delivers_on_a_high_carrier() {
    let settings = ReceiverSettings {
        band: Band::new(12_000.0, 50.0).unwrap(),
        ..Default::default()
    };
    Link {
        bytes: 8,
        rate: 25_000,
        settings,
        ..Link::default()
    }
    .deliver(&channel("snr_db = 3\nsnr_bandwidth_hz = 50"), 1);
}

#[test]
fn acceleration_is_tracked_through_the_longest_bursts() {
    for (mode, snr_db, speed, acceleration) in [
        (Mode::Standard, 0, 5.0, -0.5),
        (Mode::Fast, 6, -5.0, -0.5),
        (Mode::Robust, -6, -4.5, 0.5),
    ] {
        let channel = channel(&format!(
            "snr_db = {snr_db}\n[motion]\nspeed_mps = {speed}\nacceleration_mps2 = {acceleration}"
        ));
        Link {
            mode,
            bytes: 1024,
            ..Link::default()
        }
        .deliver(&channel, 1);
    }
}

#[test]
fn a_wider_search_finds_a_faster_vehicle() {
    let settings = ReceiverSettings {
        max_speed_mps: 20.0,
        ..Default::default()
    };
    let burst = Link {
        settings,
        ..Link::default()
    }
    .deliver(&channel("snr_db = 3\nmotion.speed_mps = -18"), 1);
    assert_near(burst.quality.doppler_mps, -18.0, 0.05);
}

fn paths(snr_db: f64, paths: &[(f64, f64, f64)]) -> Channel {
    let path = |&(delay_ms, gain, end_gain)| undertone_sim::channel::Path {
        delay_ms,
        gain,
        end_gain: Some(end_gain),
    };
    Channel {
        paths: paths.iter().map(path).collect(),
        ..Channel::default()
    }
    .with_snr_db(snr_db)
}

#[test]
fn the_strongest_arrival_may_lie_anywhere_in_125_ms() {
    for strongest in 0..4 {
        let gain = |ray| if ray == strongest { 1.0 } else { 0.7 };
        let rays: Vec<_> = [0.0, 41.3, 90.1, 125.0]
            .iter()
            .enumerate()
            .map(|(ray, &delay_ms)| (delay_ms, gain(ray), gain(ray)))
            .collect();
        for snr_db in [1.0, 50.0] {
            assert_near(
                Link::default().deliver(&paths(snr_db, &rays), 1).time_s,
                0.5,
                0.001,
            );
        }
    }
}

#[test]
fn one_ray_may_fade_out_while_another_rises() {
    let link = Link {
        bytes: 1024,
        ..Link::default()
    };
    link.deliver(&paths(4.0, &[(0.0, 1.0, 0.0), (60.2, 0.2, 1.0)]), 1);
    // The training hardly shows this early ray, and about one burst in twenty is lost.
    let swap = paths(4.0, &[(0.0, -0.1, 1.0), (33.1, 1.0, -0.3)]);
    let arrives =
        |&seed: &u64| payloads(&listen(&link.heard(&swap, seed))) == [message(1024, seed)];
    assert!((2..10).filter(arrives).count() >= 6);
}

#[test]
fn a_carrier_slip_is_found_from_the_pilots() {
    // The only path turns over within a millisecond, which no decision can show.
    let mut heard = Link::default().heard(&preset("cable", 6.0), 1);
    heard[60_000..].iter_mut().for_each(|x| *x = -*x);
    assert_eq!(payloads(&listen(&heard)), [message(256, 1)]);
}

#[test]
fn an_echo_from_beyond_the_reach_is_not_a_second_burst() {
    for delay_ms in [140.0, 260.0, 600.0] {
        Link::default().deliver(&paths(30.0, &[(0.0, 1.0, 1.0), (delay_ms, 0.5, 0.5)]), 1);
    }
}

#[test]
fn dead_noisy_and_inverted_channels_do_no_harm() {
    let heard = Link::default().heard(&preset("harbour", 1.0), 4);
    let again = Link::default().heard(&preset("harbour", 1.0), 4);
    let hiss = noise(heard.len(), 50.0, 1);
    let frames: Vec<f32> = (0..heard.len())
        .flat_map(|n| [0.0, hiss[n], -again[n], f32::NAN, heard[n]])
        .collect();
    let alone = &listen(&heard)[0];
    for channels in [vec![], vec![0, 1, 2], vec![4]] {
        let bursts = receive(
            &ReceiverSettings {
                channels,
                ..Default::default()
            },
            &frames,
            RATE,
            5,
        );
        assert_eq!(payloads(&bursts), [message(256, 4)]);
        assert!(bursts[0].quality.raw_ber < alone.quality.raw_ber + 0.02);
    }
    assert_eq!(
        receive(
            &ReceiverSettings {
                channels: vec![0, 1],
                ..Default::default()
            },
            &frames,
            RATE,
            5
        ),
        []
    );
}

#[test]
fn sixteen_hydrophones_add_their_power() {
    let array = Channel {
        hydrophones: Some(16),
        ..preset("cable", -12.0)
    };
    assert_near(
        Link::default().deliver(&array, 1).quality.snr_out_db,
        -0.5,
        1.0,
    );
}

#[test]
fn iteration_rescues_hard_bursts_and_skips_easy_ones() {
    let once = Link {
        settings: ReceiverSettings {
            max_passes: 1,
            ..Default::default()
        },
        ..Link::default()
    };
    let heard = once.heard(&preset("shelf", 0.0), 1);
    assert_eq!(
        receive(&once.settings, &heard, RATE, 1)[0].packet,
        Err(Failure::Payload)
    );
    assert!(
        Link::default()
            .deliver(&preset("shelf", 0.0), 1)
            .quality
            .passes
            > 1
    );
    assert_eq!(
        Link::default()
            .deliver(&preset("shelf", 10.0), 1)
            .quality
            .passes,
        1
    );
}

#[test]
fn the_dfe_holds_its_snr_through_a_long_burst() {
    let mut link = Link {
        mode: Mode::Robust,
        bytes: 400,
        ..Link::default()
    };
    link.settings.equalizer_kind = Some(EqualizerKind::Dfe);
    for (seed, (name, least_db)) in (1..).zip([("harbour", 10.0), ("moving", 5.0)]) {
        let quality = link.deliver(&preset(name, 20.0), seed).quality;
        assert!(quality.snr_out_db > least_db, "{name}: {quality:?}");
    }
}
