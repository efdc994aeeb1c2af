//! Each mode and each equalizer, and the advice on which mode to use.

use super::*;

fn link(mode: Mode, equalizer_kind: Option<EqualizerKind>) -> Link {
    let bytes = if mode == Mode::Robust {
        64
    } else {
        mode.burst_bytes()
    };
    Link {
        mode,
        bytes,
        settings: ReceiverSettings {
            equalizer_kind,
            ..Default::default()
        },
        ..Link::default()
    }
}

fn arrives(link: &Link, channel: &Channel, seed: u64) -> bool {
    let bursts = receive(
        &link.settings,
        &link.heard(channel, seed),
        RATE,
        channel.hydrophones(),
    );
    payloads(&bursts) == [message(link.bytes, seed)]
}

#[test]
fn each_mode_needs_the_snr_that_it_says() {
    for (first_seed, &mode) in (0..).step_by(3).zip(Mode::ALL) {
        let arrivals = |more_db: f32, seeds: u64| {
            let cable = preset("cable", (mode.needed_snr_db() + more_db).into());
            (first_seed..first_seed + seeds)
                .filter(|&seed| arrives(&link(mode, None), &cable, seed))
                .count()
        };
        assert!(arrivals(0.7, 3) >= 2, "{mode}");
        assert_eq!(arrivals(-1.5, 2), 0, "{mode}");
    }
}

#[test]
fn both_equalizers_take_every_constellation() {
    let modes = [
        Mode::Robust,
        Mode::Standard,
        Mode::Fast,
        Mode::Qam8R80,
        Mode::Qam16R75,
        Mode::Qam64R83,
        Mode::Qam256R80,
    ];
    for kind in [EqualizerKind::Dfe, EqualizerKind::Turbo] {
        for (seed, mode) in (0..).zip(modes) {
            assert_eq!(
                link(mode, Some(kind))
                    .deliver(&preset("tank", 33.0), seed)
                    .quality
                    .equalizer,
                kind
            );
        }
    }
}

#[test]
fn the_dfe_works_alone_and_owes_that_to_its_adaptation() {
    let dfe = link(Mode::Standard, Some(EqualizerKind::Dfe));
    for (name, snr_db) in [
        ("cable-impulsive", 3.0),
        ("room", 6.0),
        ("harbour-shrimp", 17.0),
        ("moving", 12.0),
        ("array", 3.0),
    ] {
        dfe.deliver(&preset(name, snr_db), 1);
    }
    let mut frozen = link(Mode::Standard, Some(EqualizerKind::Dfe));
    frozen.settings.without = Some(Stage::Adaptation);
    let delivered = |link: &Link| {
        let seeds = (1..=6).filter(|&seed| arrives(link, &preset("shelf", 15.0), seed));
        seeds.count()
    };
    let (adapting, frozen) = (delivered(&dfe), delivered(&frozen));
    assert!(adapting >= frozen + 3, "{adapting}, {frozen}");
}

#[test]
fn auto_leaves_easy_bursts_to_the_dfe_and_hard_ones_to_turbo() {
    let last_word = |snr_db| {
        Link::default()
            .deliver(&preset("harbour", snr_db), 1)
            .quality
            .equalizer
    };
    assert_eq!(
        [last_word(15.0), last_word(-1.0)],
        [EqualizerKind::Dfe, EqualizerKind::Turbo]
    );
}

#[test]
fn fading_channels_carry_qam() {
    for (name, mode) in [
        ("harbour", Mode::Qam16R75),
        ("moving", Mode::Qam8R80),
        ("array", Mode::Qam16R88),
    ] {
        link(mode, None).deliver(&preset(name, 21.0), 1);
    }
}

/// The advice is for one sending level, at which QAM arrives weaker by its back-off.
#[test]
fn the_advised_mode_arrives_and_the_second_above_it_does_not() {
    let cases = [
        ("cable", 1.5),
        ("cable", 14.0),
        ("cable", 23.0),
        ("tank", 8.0),
        ("tank", 22.0),
        ("harbour", 22.0),
        ("shelf", 9.0),
    ];
    for (seed, (name, snr_db)) in (0..).zip(cases) {
        let advised = Link::default()
            .deliver(&preset(name, snr_db), seed)
            .quality
            .fastest_mode
            .unwrap();
        let carries = |mode: Mode| {
            arrives(
                &link(mode, None),
                &preset(name, snr_db - f64::from(mode.back_off_db())),
                seed,
            )
        };
        let too_fast = Mode::ALL.iter().skip_while(|&&mode| mode != advised).nth(2);
        assert!(
            carries(advised),
            "{name} at {snr_db} dB does not carry {advised}"
        );
        assert!(
            !carries(*too_fast.unwrap()),
            "{name} at {snr_db} dB carries more than {advised}"
        );
    }
}

#[test]
fn the_longest_bursts_arrive_and_one_cut_short_is_reported() {
    for mode in [Mode::Fast, Mode::Qam256R90] {
        let settings = TransmitterSettings {
            mode,
            burst_bytes: 8192,
            ..Default::default()
        };
        let sent = message(8192 + 1025, 1);
        let samples: Vec<f32> = Transmitter::new(&settings, RATE)
            .unwrap()
            .bursts(&sent)
            .unwrap()
            .flatten()
            .collect();
        assert_eq!(payloads(&listen(&samples)).concat(), sent);
        let bursts = listen(&samples[..RATE as usize / 2]);
        assert_eq!(
            (bursts[0].mode, &bursts[0].packet),
            (Some(mode), &Err(Failure::CutShort))
        );
    }
}
