//! What the water does to a packet.

use super::*;

#[test]
fn every_preset_delivers_at_its_floor() {
    for (name, snr_db) in [
        ("cable", -7.0),
        ("cable-impulsive", -5.0),
        ("tank", 0.0),
        ("room", 0.0),
        ("harbour", 0.0),
        ("moving", 0.0),
        ("shelf", 2.0),
        ("harbour-shrimp", 2.0),
        ("array", -6.0),
    ] {
        let channel = Channel::preset(name).unwrap().with_snr_db(snr_db);
        for seed in 0..2 {
            let payload = bytes(16, seed);
            let samples = channel.apply(&padded(&sent(&payload)), RATE, seed).unwrap();
            let heard = receive(
                &ReceiverSettings::default(),
                &samples,
                channel.hydrophones(),
            );
            assert_eq!(payloads(&heard), [payload], "{name}, seed {seed}");
        }
    }
}

#[test]
fn time_snr_and_speed_are_measured() {
    for (speed_mps, snr_db) in [(-5.0, 0.0), (2.5, 30.0), (5.0, -5.0)] {
        let samples = through(
            &format!("[motion]\nspeed_mps = {speed_mps}"),
            &sent(&bytes(16, 1)),
        );
        let heard = &listen(&noisy(samples, snr_db, 2))[0];
        assert!(
            heard.is_ok() && (heard.time_s - 0.5 - GUARD_S).abs() < 0.003,
            "{heard:?}"
        );
        assert!((heard.doppler_mps - speed_mps).abs() < 0.4, "{heard:?}");
        assert!((heard.snr_db - snr_db).abs() < 1.5, "{heard:?}");
    }
}

/// It also lasts until the hops come round to the preamble's again.
#[test]
fn the_longest_cargo_is_followed_through_a_changing_speed() {
    let payload = bytes(253, 3);
    let samples = through("[motion]\nspeed_mps = -3\nsway_mps = 2", &sent(&payload));
    for snr_db in [-5.0, 40.0] {
        assert_eq!(
            payloads(&listen(&noisy(samples.clone(), snr_db, 4))),
            [&payload[..]]
        );
    }
}

#[test]
fn a_narrow_band_is_found_several_tones_away() {
    let band = Band::new(20_000, 800).unwrap();
    let samples = through(
        "[motion]\nspeed_mps = 4.5",
        &sound(&packet(CHECKED, b"a"), band),
    );
    let heard = receive(
        &ReceiverSettings {
            format: Format {
                band,
                ..Format::default()
            },
            ..Default::default()
        },
        &noisy(samples, -8.0, 5),
        1,
    );
    assert_eq!(payloads(&heard), [b"a"]);
}

#[test]
fn echoes_are_gathered() {
    let (payload, snr_db) = (bytes(16, 6), -10.5);
    let direct = padded(&sent(&payload));
    assert!(
        !listen(&noisy(direct.clone(), snr_db, 7))
            .iter()
            .any(Detection::is_ok)
    );
    let echo = |samples, delay| mixed(samples, &direct, delay, 1.0);
    let samples = [700, 1900, 3100, 5000]
        .into_iter()
        .fold(direct.clone(), echo);
    assert_eq!(payloads(&listen(&noisy(samples, snr_db, 7))), [payload]);
}

#[test]
fn an_echo_from_far_away_is_not_a_second_packet() {
    let direct = padded(&sent(b"once"));
    for delay in [6200, 20_000] {
        let samples = mixed(direct.clone(), &direct, delay, 0.8);
        assert_eq!(payloads(&listen(&noisy(samples, 20.0, 8))), [b"once"]);
    }
}

#[test]
fn packets_that_overlap_are_both_received() {
    let samples = mixed(padded(&sent(b"the first")), &sent(b"second"), SECOND, 1.0);
    assert_eq!(
        payloads(&listen(&noisy(samples, 15.0, 9))),
        [&b"the first"[..], b"second"]
    );
}

#[test]
fn a_tone_a_bang_and_a_dropout_are_survived() {
    let payload = bytes(16, 10);
    let clean = noisy(padded(&sent(&payload)), 3.0, 11);
    let tone: Vec<_> = (0..clean.len())
        .map(|n| (1.51 * n as f64).cos() as f32)
        .collect();
    let mut dropout = clean.clone();
    dropout[100_000..110_000].fill(0.0);
    let bang = mixed(
        clean.clone(),
        &noisy(vec![0.0; 10_000], -40.0, 12),
        100_000,
        1.0,
    );
    for samples in [mixed(clean, &tone, 0, 30.0), bang, dropout] {
        assert_eq!(payloads(&listen(&samples)), [&payload[..]]);
    }
}

#[test]
fn a_dead_and_a_noisy_hydrophone_do_no_harm() {
    let good = noisy(padded(&sent(b"one of three")), -4.0, 13);
    let loud = noisy(vec![0.0; good.len()], -40.0, 14);
    let frames: Vec<_> = good
        .iter()
        .zip(loud)
        .flat_map(|(&good, loud)| [0.0, loud, good])
        .collect();
    assert_eq!(
        payloads(&receive(&ReceiverSettings::default(), &frames, 3)),
        [b"one of three"]
    );
}

#[test]
fn nothing_is_found_in_noise_or_in_undertones_own_bursts() {
    let own = crate::transmit::Transmitter::new(&Default::default(), RATE).unwrap();
    let bursts: Vec<_> = own.bursts(&bytes(2000, 15)).unwrap().flatten().collect();
    assert_eq!(listen(&bursts), []);
    assert_eq!(listen(&noisy(vec![0.0; 60 * SECOND], 0.0, 16)), []);
}

#[test]
fn below_the_threshold_nothing_wrong_is_called_ok() {
    let packet = packet(CHECKED, &bytes(8, 17));
    let samples = sound(&packet, Band::default()).repeat(40);
    let heard = listen(&noisy(samples, -9.5, 18));
    assert!(heard.iter().filter(|heard| !heard.is_ok()).count() > 10);
    for heard in heard.iter().filter(|heard| heard.is_ok()) {
        assert_eq!(
            (heard.baseline, &heard.payload),
            (packet.baseline, &Some(bytes(8, 17)))
        );
    }
}
