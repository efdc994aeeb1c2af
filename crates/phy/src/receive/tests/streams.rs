//! What a stream may hold, and how it may be cut.

use std::f32::consts::TAU;

use proptest::prelude::{any, prop, prop_assert, prop_assert_eq, proptest};

use super::*;
use crate::equalizer::Rule;
use crate::waveform::{HeaderCode, PREAMBLE_SYMBOLS, SHORT_HEADER};

fn tone(len: usize, hertz: f32, amplitude: f32) -> Vec<f32> {
    let turns = |n: usize| (n as f64 * f64::from(hertz) / f64::from(RATE)).fract() as f32;
    (0..len)
        .map(|n| amplitude * (TAU * turns(n)).sin())
        .collect()
}

fn sum(a: &[f32], b: &[f32]) -> Vec<f32> {
    a.iter().zip(b).map(|(a, b)| a + b).collect()
}

proptest! {
    #![proptest_config(proptest::test_runner::Config::with_cases(12))]

    #[test]
    fn block_size_does_not_change_the_result(sizes in prop::collection::vec(1usize..9000, 1..6), snr_db in -7.0..0.0, seed in 0u64..100) {
        let heard = Link { bytes: 40, ..Link::default() }.heard(&preset("array", snr_db), seed).repeat(2);
        let settings = ReceiverSettings { detail: true, ..Default::default() };
        let mut receiver = Receiver::new(&settings, RATE, 4).unwrap();
        let (mut rest, mut bursts) = (&heard[..], Vec::new());
        for &size in sizes.iter().cycle() {
            let (block, later) = rest.split_at(size.min(rest.len()));
            bursts.extend(receiver.push(block));
            rest = later;
            if rest.is_empty() {
                break;
            }
        }
        bursts.extend(receiver.finish());
        prop_assert_eq!(bursts.len(), 2);
        prop_assert!(bursts == receive(&settings, &heard, RATE, 4));
    }

    #[test]
    fn any_samples_in_a_burst_give_finite_figures_and_no_wrong_payload(
        damage in prop::collection::vec(prop::num::f32::ANY, 1..50),
        repeats in 1usize..600,
        at in any::<prop::sample::Index>(),
    ) {
        let mut samples = burst(&message(64, 1), Mode::Standard);
        let at = at.index(samples.len());
        samples.splice(at..at, damage.repeat(repeats));
        for burst in listen(&samples) {
            let figures = Quality { fastest_mode: Some(Mode::Fast), ..burst.quality };
            prop_assert!(!serde_json::to_string(&figures).unwrap().contains("null"));
            prop_assert!(burst.packet.is_err() || burst.packet.unwrap().payload == message(64, 1));
        }
    }
}

#[test]
fn back_to_back_bursts_of_every_mode_and_size_all_arrive() {
    let plan = [
        (Mode::Standard, 1),
        (Mode::Fast, 1),
        (Mode::Fast, 1),
        (Mode::Robust, 3),
        (Mode::Fast, 1024),
        (Mode::Standard, 1024),
        (Mode::Standard, 1),
    ];
    let sent: Vec<f32> = plan
        .iter()
        .flat_map(|&(mode, len)| burst(&message(len, 7), mode))
        .collect();
    for channel in [
        Channel::default(),
        preset("shelf", 20.0),
        preset("room", 20.0),
    ] {
        let bursts = listen(&channel.apply(&sent, RATE, 1).unwrap());
        assert_eq!(payloads(&bursts), plan.map(|(_, len)| message(len, 7)));
        assert_eq!(
            bursts
                .iter()
                .map(|burst| burst.mode.unwrap())
                .collect::<Vec<_>>(),
            plan.map(|(mode, _)| mode)
        );
    }
}

#[test]
fn noise_silence_and_tones_are_not_detected_and_hide_nothing() {
    let len = 10 * RATE as usize;
    let crackle = preset("harbour-shrimp", 0.0)
        .unit_noise(len, RATE, 3)
        .unwrap();
    let pings: Vec<_> = tone(len, 11_000.0, 0.9)
        .iter()
        .enumerate()
        .map(|(n, x)| x * f32::from(n % 9000 < 400))
        .collect();
    for lead in [
        vec![0.0; len],
        noise(len, 0.3, 1),
        tone(len, 12_000.0, 0.9),
        tone(len, 13_111.0, 0.9),
        crackle,
        pings,
    ] {
        assert_eq!(listen(&lead), []);
        let bursts = listen(&[lead, burst(b"after", Mode::Standard)].concat());
        assert_eq!(
            (bursts.len(), payloads(&bursts)),
            (1, vec![b"after".to_vec()])
        );
    }
}

#[test]
fn a_burst_cut_short_delivers_nothing_and_does_not_hide_the_next() {
    let whole = burst(&message(256, 2), Mode::Standard);
    for percent in [3, 8, 13, 16, 25, 40] {
        for gap in [0, 20_000] {
            let stream = [
                &whole[..whole.len() * percent / 100],
                &vec![0.0; gap],
                &burst(b"next", Mode::Standard),
            ]
            .concat();
            let bursts = listen(&sum(&stream, &noise(stream.len(), 0.01, 4)));
            assert_eq!(payloads(&bursts), [b"next"], "cut at {percent} %");
        }
    }
}

#[test]
fn each_failure_is_named() {
    let whole = burst(&message(256, 2), Mode::Standard);
    let failures = |samples: &[f32]| {
        listen(samples)
            .into_iter()
            .map(|burst| burst.packet.err())
            .collect::<Vec<_>>()
    };
    let then_quiet = |samples: usize| [&whole[..samples], &noise(100_000, 0.001, 1)].concat();
    assert_eq!(
        failures(&whole[..whole.len() / 3]),
        [Some(Failure::CutShort)]
    );
    assert_eq!(
        failures(&then_quiet(whole.len() / 3)),
        [Some(Failure::CutShort)]
    );
    assert_eq!(
        failures(&then_quiet(12 * PREAMBLE_SYMBOLS)),
        [Some(Failure::Header)]
    );
    assert_eq!(
        failures(&Link::default().heard(&preset("cable", -5.0), 1)),
        [Some(Failure::Payload)]
    );
}

#[test]
fn a_newer_format_or_a_size_past_the_limit_is_reported_as_such() {
    // Version 7; and version 2 with a mode that does not exist, and with 8192 bytes in `robust`.
    for word in [0xE002, 0x5F00, 0x41FF] {
        assert_eq!(listen(&with_header(word))[0].packet, Err(Failure::Version));
    }
}

/// The word's code is linear, so the signs of the difference turn a burst's own word into this one.
fn with_header(word: u16) -> Vec<f32> {
    let band = crate::waveform::Band::default();
    let packet = crate::waveform::Packet::split(b"new", 3, crate::waveform::Kind::DATA)
        .unwrap()
        .next()
        .unwrap();
    let mut symbols = crate::waveform::burst_symbols(
        &crate::waveform::Preamble::new(band),
        Mode::Standard,
        &packet,
    );
    for (symbol, flip) in symbols[PREAMBLE_SYMBOLS..].iter_mut().zip(
        HeaderCode::new()
            .code()
            .encode(word ^ 0x2002)
            .take(SHORT_HEADER),
    ) {
        *symbol *= crate::coding::sign_of(flip);
    }
    let upconverter = crate::dsp::Upconverter::new(
        RATE.into(),
        band.carrier_hz(),
        band.baud(),
        crate::waveform::PULSE,
    );
    upconverter.modulate(&symbols, 0.5)
}

#[test]
fn level_polarity_offset_hum_and_tones_do_not_matter() {
    let heard = Link::default().heard(&preset("harbour", 5.0), 5);
    let scaled = |gain: f32| heard.iter().map(|x| gain * x).collect::<Vec<_>>();
    let hum = sum(&tone(heard.len(), 50.0, 0.5), &vec![0.3; heard.len()]);
    let ship = sum(
        &tone(heard.len(), 11_300.0, 8.0),
        &tone(heard.len(), 12_770.0, 3.0),
    );
    for samples in [
        scaled(1e-7),
        scaled(-30_000.0),
        sum(&scaled(1e-3), &hum),
        sum(&heard, &ship),
    ] {
        assert_eq!(payloads(&listen(&samples)), [message(256, 5)]);
    }
}

#[test]
fn a_diverged_equalizer_costs_one_burst() {
    // The plain rule's stable step falls with the taps, which the long channel has more of.
    let equalizer = EqualizerOverrides {
        rule: Some(Rule::Lms),
        normalized: Some(false),
        feedforward_step: Some(0.02),
        feedback_step: Some(0.02),
        ..Default::default()
    };
    let stream = [
        Link::default().heard(&preset("shelf", 30.0), 1),
        Link::default().heard(&preset("cable", 30.0), 2),
    ]
    .concat();
    let bursts = receive(
        &ReceiverSettings {
            equalizer,
            equalizer_kind: Some(EqualizerKind::Dfe),
            ..Default::default()
        },
        &stream,
        RATE,
        1,
    );
    assert_eq!(bursts[0].packet, Err(Failure::Diverged));
    assert_eq!(payloads(&bursts), [message(256, 2)]);
}

#[test]
fn every_rule_and_extreme_lengths_deliver() {
    let rules =
        [Rule::Sa, Rule::Lms, Rule::Lclms, Rule::Lclma, Rule::Rls].map(|rule| EqualizerOverrides {
            rule: Some(rule),
            ..Default::default()
        });
    let lengths = [(1, 0), (256, 1000)].map(|(ff, fb)| EqualizerOverrides {
        feedforward_taps: Some(ff),
        feedback_taps: Some(fb),
        ..Default::default()
    });
    let channels = ["harbour"; 5].into_iter().chain(["cable", "harbour"]);
    for (equalizer, name) in rules.into_iter().chain(lengths).zip(channels) {
        Link {
            settings: ReceiverSettings {
                equalizer,
                equalizer_kind: Some(EqualizerKind::Dfe),
                ..Default::default()
            },
            ..Link::default()
        }
        .deliver(&preset(name, 15.0), 3);
    }
}

#[test]
fn lost_frames_keep_the_time_base() {
    let whole = burst(&message(256, 2), Mode::Standard);
    for gap in [4800, 3600 * u64::from(RATE)] {
        let mut receiver = Receiver::new(&ReceiverSettings::default(), RATE, 1).unwrap();
        // The first burst loses 50 ms from its middle.
        let mut bursts = [
            receiver.push(&whole[..40_000]),
            receiver.skip(2400),
            receiver.push(&whole[42_400..]),
        ]
        .concat();
        bursts.extend([receiver.skip(gap), receiver.push(&whole), receiver.finish()].concat());
        assert_eq!(payloads(&bursts).len(), 2);
        assert_near(
            bursts[1].time_s,
            (whole.len() as u64 + gap) as f64 / f64::from(RATE),
            1e-3,
        );
    }
}

#[test]
fn a_clean_burst_is_delivered_within_200_ms_of_samples() {
    for (mode, len, lead) in [
        (Mode::Fast, 1, 0),
        (Mode::Fast, 1, 3000),
        (Mode::Fast, 1, 6000),
        (Mode::Standard, 256, 777),
        (Mode::Robust, 9, 0),
    ] {
        let mut receiver = Receiver::new(&ReceiverSettings::default(), RATE, 1).unwrap();
        let stream = [
            vec![0.0; lead],
            burst(&message(len, 1), mode),
            vec![0.0; RATE as usize * 18 / 100],
        ]
        .concat();
        assert_eq!(
            payloads(&receiver.push(&stream)).len(),
            1,
            "{mode} after {lead}"
        );
        assert!(!receiver.is_busy());
    }
}

#[test]
fn bad_settings_are_refused_with_their_cause() {
    let refusal = |change: fn(&mut ReceiverSettings), rate, channels| {
        let mut settings = ReceiverSettings::default();
        change(&mut settings);
        Receiver::new(&settings, rate, channels)
            .err()
            .unwrap()
            .to_string()
    };
    assert!(refusal(|_| (), 22_050, 1).contains("at least 29000 Hz"));
    assert!(refusal(|_| (), RATE, 65).contains("1 to 64"));
    assert!(refusal(|settings| settings.channels = vec![2], RATE, 2).contains("channel 3"));
    assert!(refusal(|settings| settings.max_speed_mps = f64::NAN, RATE, 1).contains("0 to 75 m/s"));
    assert!(
        refusal(
            |settings| settings.equalizer.feedforward_taps = Some(0),
            RATE,
            1
        )
        .contains("feed-forward")
    );
}
