//! The modes of version 3: in water that fades, at the lowest SNRs, and in the shortest bursts.

use super::*;

fn link(mode: Mode, bytes: usize) -> Link {
    Link {
        mode,
        bytes,
        ..Link::default()
    }
}

/// A preset with some more settings, which go ahead of its tables.
fn preset_with(name: &str, snr_db: f64, more: &str) -> Channel {
    channel(&format!("{more}\n{}", Channel::preset_text(name).unwrap())).with_snr_db(snr_db)
}

#[test]
fn each_mode_arrives_in_the_water_that_it_is_for() {
    let moving = "motion = { speed_mps = [-4, 4], sway_mps = 0.5 }";
    let cases = [
        (Mode::Choppy, 1024, preset("choppy", 15.0)),
        (
            Mode::Choppy,
            1024,
            preset_with("open-sea", 15.0, "hydrophones = 4"),
        ),
        (Mode::Rough, 1024, preset_with("open-sea", 15.0, moving)),
        (
            Mode::Rough,
            1024,
            preset_with("open-sea", 18.0, "noise.kind = \"shrimp\""),
        ),
        (Mode::Storm, 400, preset("open-sea", 4.0)),
        (Mode::Faint, 256, preset("harbour", -4.5)),
        (Mode::Distant, 16, preset("open-sea", -5.0)),
        (Mode::Whisper, 16, preset("moving", -12.0)),
        (Mode::Short, 10, preset("moving", 10.0)),
    ];
    for (mode, bytes, channel) in cases {
        for seed in 1..=2 {
            assert_eq!(link(mode, bytes).deliver(&channel, seed).mode, Some(mode));
        }
    }
}

#[test]
fn the_doppler_spread_is_the_simulators_and_the_advice_holds() {
    for (seed, (name, spread_hz, advised)) in (1..).zip([
        ("choppy", 2.1, Mode::Choppy),
        ("open-sea", 4.1, Mode::Rough),
    ]) {
        let quality = link(Mode::Robust, 32)
            .deliver(&preset(name, 15.0), seed)
            .quality;
        assert_near(quality.doppler_spread_hz, spread_hz, 0.2 * spread_hz);
        assert_eq!(
            (quality.limited_by, quality.fastest_mode),
            (Limit::Fading, Some(advised))
        );
    }
    for name in ["cable", "room"] {
        assert_near(
            Link::default()
                .deliver(&preset(name, 5.0), 1)
                .quality
                .doppler_spread_hz,
            0.0,
            0.3,
        );
    }
}

#[test]
fn a_burst_lost_to_fading_says_so_and_claims_no_good_output() {
    for seed in 1..=3 {
        let bursts = listen(&link(Mode::Fast, 512).heard(&preset("open-sea", 20.0), seed));
        let Burst {
            packet, quality, ..
        } = &bursts[0];
        assert!(
            packet.is_err() && quality.limited_by == Limit::Fading,
            "{quality:?}"
        );
        assert!(quality.snr_out_db < 1.0, "{quality:?}");
    }
}

#[test]
fn a_loud_short_burst_keeps_its_snr() {
    for (name, least_db) in [("cable", 30.0), ("tank", 15.0), ("harbour", 10.0)] {
        for (seed, bytes) in (1..).zip([1, 1, 10, 10, 30, 30]) {
            let burst = link(Mode::Short, bytes).deliver(&preset(name, 40.0), seed);
            let quality = burst.quality;
            assert!(quality.snr_out_db > least_db, "{name}: {quality:?}");
            assert_ne!(quality.limited_by, Limit::Clipping, "{name}");
        }
    }
}

#[test]
fn a_short_burst_of_any_length_arrives_in_multipath_and_sees_no_fading() {
    for bytes in 1..=20 {
        for seed in 0..4 {
            let burst = link(Mode::Short, bytes).deliver(&preset("harbour", 15.0), seed);
            assert!(Mode::is_gentle(burst.quality.spread_factor), "{bytes}");
        }
    }
}

/// Pushes 10 ms at a time. Returns when the receiver was busy and when it reported, from the start of
/// the burst, and the burst.
fn followed(link: &Link, channel: &Channel, seed: u64) -> (Vec<f64>, f64, Burst) {
    let sent = [
        vec![0.0; 24_000],
        link.send(&message(link.bytes, seed)),
        vec![0.0; 48_000],
    ]
    .concat();
    let (heard, mut busy_s) = (channel.apply(&sent, RATE, seed).unwrap(), Vec::new());
    let (mut receiver, mut reports) = (Receiver::new(&link.settings, RATE, 1).unwrap(), Vec::new());
    for (block, count) in heard.chunks(480).zip(1..) {
        let time_s = f64::from(count) / 100.0 - 0.5;
        reports.extend(
            receiver
                .push(block)
                .into_iter()
                .map(|burst| (time_s, burst)),
        );
        busy_s.extend(receiver.is_busy().then_some(time_s));
    }
    let [(reported_s, burst)] = reports.try_into().unwrap();
    assert!(listen(&heard) == [burst.clone()] && burst.packet.is_ok());
    (busy_s, reported_s, burst)
}

#[test]
fn the_channel_is_busy_from_a_bursts_start_until_its_prompt_report() {
    for (seed, (mode, bytes, name)) in (1..).zip([
        (Mode::Short, 10, "harbour"),
        (Mode::Rough, 1200, "open-sea"),
    ]) {
        let (busy_s, reported_s, burst) = followed(&link(mode, bytes), &preset(name, 12.0), seed);
        assert!(reported_s < burst.duration_s + 0.2, "{mode}: {reported_s}");
        assert!((0.0..0.13).contains(&busy_s[0]), "{mode}: {busy_s:?}");
        assert_near(busy_s[busy_s.len() - 1], reported_s, 0.011);
        assert_near(busy_s.len() as f64 / 100.0, reported_s - busy_s[0], 0.011);
    }
}

#[test]
fn a_burst_starts_with_its_leader_whether_or_not_that_found_it() {
    for (seed, snr_db) in (1..).zip([-12.0, 20.0]) {
        let (_, _, burst) = followed(&link(Mode::Distant, 8), &preset("cable", snr_db), seed);
        assert_near(burst.time_s, 0.5, 0.002);
    }
}

#[test]
fn a_code_word_survives_a_dropout_and_a_burst_cut_short_is_reported() {
    let (link, cable) = (link(Mode::Rough, 1200), preset("harbour", 12.0));
    let mut heard = link.heard(&cable, 1);
    heard.drain(120_000..120_333);
    assert_eq!(payloads(&listen(&heard)), [message(1200, 1)]);
    assert_eq!(listen(&heard[..80_000])[0].packet, Err(Failure::CutShort));
}
