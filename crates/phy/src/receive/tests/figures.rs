//! Each reported figure against the simulator's known value.

use super::*;

#[test]
fn input_snr_is_the_simulators() {
    for (name, snr_db) in [
        ("cable", -1.0),
        ("cable", 10.0),
        ("cable", 40.0),
        ("tank", 10.0),
        ("shelf", 25.0),
        ("array", 0.0),
    ] {
        assert_near(
            Link::default()
                .deliver(&preset(name, snr_db), 3)
                .quality
                .snr_in_db,
            snr_db,
            1.0,
        );
    }
    let robust = Link {
        mode: Mode::Robust,
        bytes: 64,
        ..Link::default()
    };
    assert_near(
        robust.deliver(&preset("cable", -7.0), 3).quality.snr_in_db,
        -7.0,
        1.0,
    );
}

#[test]
fn input_snr_needs_no_quiet_ahead_of_the_burst() {
    for (name, snr_db) in [
        ("cable", 25.0),
        ("harbour", 20.0),
        ("shelf", 15.0),
        ("tank", 15.0),
    ] {
        let heard = preset(name, snr_db)
            .apply(&burst(&message(100, 1), Mode::Standard), RATE, 1)
            .unwrap();
        assert_near(listen(&heard)[0].quality.snr_in_db, snr_db, 2.0);
    }
}

#[test]
fn output_snr_error_and_raw_ber_are_those_of_theory_on_a_cable() {
    // BPSK at 2 dB: the real part's SNR is 3.17, so the least MSE is 1/4.17, and Q(√3.17) = 3.75 %.
    let quality = Link {
        bytes: 1024,
        ..Link::default()
    }
    .deliver(&preset("cable", 2.0), 1)
    .quality;
    assert_near(quality.snr_out_db, 2.0, 0.4);
    assert_near(quality.mse_db, -6.2, 0.4);
    assert_near(quality.raw_ber, 0.0375, 0.006);
    // QPSK at 8 dB: the least MSE is 1/7.31, and Q(√6.31) = 0.6 %.
    let quality = Link {
        mode: Mode::Fast,
        bytes: 1024,
        ..Link::default()
    }
    .deliver(&preset("cable", 8.0), 1)
    .quality;
    assert_near(quality.snr_out_db, 8.0, 0.5);
    assert_near(quality.mse_db, -8.6, 0.5);
    assert_near(quality.raw_ber, 0.006, 0.003);
}

#[test]
fn a_failed_bursts_raw_ber_is_estimated() {
    // Q(√(2·0.355)) at −4.5 dB.
    let bursts = listen(&Link::default().heard(&preset("cable", -4.5), 1));
    assert_near(bursts[0].quality.raw_ber, 0.2, 0.03);
}

#[test]
fn speed_and_clock_error_are_measured() {
    for (seed, speed_mps) in (0..).zip([-5.0, -1.23, 0.0, 0.3, 5.0]) {
        let burst = Link::default().deliver(
            &channel(&format!("snr_db = 0\nmotion.speed_mps = {speed_mps}")),
            seed,
        );
        assert_near(burst.quality.doppler_mps, speed_mps, 0.02);
        assert_near(burst.time_s, 0.5 / (1.0 + speed_mps / 1500.0), 0.0005);
    }
    for ppm in [-200.0, 200.0] {
        let burst = Link {
            bytes: 1024,
            ..Link::default()
        }
        .deliver(&channel(&format!("snr_db = 0\nclock_error_ppm = {ppm}")), 1);
        assert_near(burst.quality.doppler_mps, ppm * 1500e-6, 0.01);
    }
}

#[test]
fn delay_spread_spans_the_paths() {
    let two_paths =
        channel("snr_db = 10\npath = [{ delay_ms = 0, gain = 0.6 }, { delay_ms = 20, gain = 1 }]");
    assert_near(
        Link::default()
            .deliver(&two_paths, 1)
            .quality
            .delay_spread_ms,
        20.0,
        0.5,
    );
    assert_near(
        Link::default()
            .deliver(&preset("cable", 10.0), 1)
            .quality
            .delay_spread_ms,
        0.0,
        0.5,
    );
    // Two thirds of the energy are in a tail that falls by 60 dB in 80 ms: 95 % is in by 15 ms.
    assert_near(
        Link::default()
            .deliver(&preset("tank", 20.0), 1)
            .quality
            .delay_spread_ms,
        15.0,
        4.0,
    );
}

#[test]
fn impulses_and_clipping_are_counted() {
    let quality = Link::default()
        .deliver(&preset("cable-impulsive", 3.0), 1)
        .quality;
    assert_near(quality.impulse_share, 0.1, 0.01);
    assert_near(
        Link::default()
            .deliver(&preset("harbour", 3.0), 1)
            .quality
            .impulse_share,
        0.0,
        1e-4,
    );

    let clean = burst(&message(256, 1), Mode::Standard);
    let overdriven: Vec<_> = clean.iter().map(|x| (4.0 * x).clamp(-1.0, 1.0)).collect();
    let share = overdriven.iter().filter(|x| x.abs() == 1.0).count() as f64 / clean.len() as f64;
    assert_near(listen(&overdriven)[0].quality.clipped_share, share, 0.01);
    assert_eq!(listen(&clean)[0].quality.clipped_share, 0.0);
    assert_near(
        listen(&clean)[0].duration_s,
        clean.len() as f64 / f64::from(RATE),
        0.001,
    );
}
