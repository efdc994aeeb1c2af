//! What rigs and seas do to a strong burst. It must still arrive, and its report must say why not.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::*;
use crate::dsp::Fft;

const MODES: [(Mode, usize); 3] = [
    (Mode::Standard, 256),
    (Mode::Fast, 1024),
    (Mode::Qam16R75, 4096),
];

fn link((mode, bytes): (Mode, usize)) -> Link {
    Link {
        mode,
        bytes,
        ..Link::default()
    }
}

/// The sample at this time from the start of a [`Link`]'s burst.
fn at(seconds: f64) -> usize {
    ((0.5 + seconds) * f64::from(RATE)) as usize
}

/// The analytic signal, through a gain for each frequency in hertz.
fn filtered(samples: &[f32], gain: impl Fn(f64) -> f64) -> Vec<Complex32> {
    let (mut fft, mut spectrum) = (Fft::at_least(samples.len()), Vec::new());
    fft.spectrum(
        &samples.iter().map(Complex32::from).collect::<Vec<_>>(),
        &mut spectrum,
    );
    let len = spectrum.len();
    for (bin, value) in spectrum.iter_mut().enumerate() {
        let hertz = bin as f64 * f64::from(RATE) / len as f64;
        *value *= if 2 * bin < len {
            (2.0 * gain(hertz) / len as f64) as f32
        } else {
            0.0
        };
    }
    fft.inverse(&mut spectrum);
    spectrum.truncate(samples.len());
    spectrum
}

fn real(samples: Vec<Complex32>) -> Vec<f32> {
    samples.iter().map(|x| x.re).collect()
}

#[track_caller]
fn assert_arrives(samples: &[f32], bytes: usize, seed: u64) -> Quality {
    let bursts = listen(samples);
    let reports: Vec<_> = bursts
        .iter()
        .map(|burst| (burst.mode, burst.packet.as_ref().err(), &burst.quality))
        .collect();
    assert!(
        bursts.len() == 1 && payloads(&bursts) == [message(bytes, seed)],
        "seed {seed}: {reports:?}"
    );
    bursts[0].quality.clone()
}

#[test]
fn samples_may_be_lost_repeated_or_inserted_several_times() {
    for (seed, (kind, name)) in (0..).zip(MODES.into_iter().zip(["shelf", "harbour", "tank"])) {
        let mut heard = link(kind).heard(&preset(name, 25.0), seed);
        heard.splice(at(1.25)..at(1.25), vec![0.0; 333]);
        heard.splice(at(0.9)..at(0.9), heard[at(0.9) - 960..at(0.9)].to_vec());
        heard.drain(at(0.5)..at(0.5) + 701);
        assert_eq!(
            assert_arrives(&heard, kind.1, seed).limited_by,
            Limit::Dropout
        );
    }
}

#[test]
fn a_single_lost_sample_is_bridged() {
    for (seed, kind) in (0..).zip(MODES) {
        let mut heard = link(kind).heard(&preset("cable", 25.0), seed);
        heard.remove(at(0.6));
        assert_arrives(&heard, kind.1, seed);
    }
}

#[test]
fn the_gain_may_step_or_ramp_by_30_db_either_way() {
    let shapes: [fn(f64) -> f64; 2] = [
        |seconds| f64::from(seconds > 0.45),
        |seconds| (seconds - 0.3).clamp(0.0, 1.0),
    ];
    for (seed, kind) in (0..).zip(MODES) {
        let heard = link(kind).heard(&preset("tank", 25.0), seed);
        for (shape, change_db) in shapes
            .into_iter()
            .flat_map(|shape| [(shape, -30.0), (shape, 30.0)])
        {
            let gain = |n: usize| {
                10f64.powf(change_db / 20.0 * shape(n as f64 / f64::from(RATE) - 0.5)) as f32
            };
            let varied: Vec<f32> = heard
                .iter()
                .enumerate()
                .map(|(n, x)| 0.01 * x * gain(n))
                .collect();
            assert_arrives(&varied, kind.1, seed);
        }
    }
}

/// As by a mixer that is so many hertz off.
fn shifted(samples: &[f32], hertz: f64) -> Vec<f32> {
    let turn =
        |n: usize| Complex32::cis((TAU * (hertz * n as f64 / f64::from(RATE)).fract()) as f32);
    let analytic = filtered(samples, |_| 1.0).into_iter().enumerate();
    analytic.map(|(n, x)| (x * turn(n)).re).collect()
}

#[test]
fn the_carrier_may_shift_with_no_change_of_time_scale() {
    for (seed, (kind, name, hertz)) in (0..).zip([
        (MODES[0], "harbour", 50.0),
        (MODES[1], "shelf", -37.0),
        (MODES[2], "tank", 12.0),
        (MODES[1], "cable", 3.0),
    ]) {
        let heard = link(kind).heard(&preset(name, 25.0), seed);
        assert_arrives(&shifted(&heard, hertz), kind.1, seed);
    }
}

#[test]
fn a_shifted_carrier_is_not_taken_for_motion_in_multipath() {
    for seed in 0..20 {
        let heard = link(MODES[0]).heard(&preset("harbour", 20.0), seed);
        let hertz = [45.0, -35.0, 15.0, -50.0][seed as usize % 4];
        let doppler_mps = assert_arrives(&shifted(&heard, hertz), MODES[0].1, seed).doppler_mps;
        assert!(doppler_mps.abs() < 0.15, "seed {seed}: {doppler_mps} m/s");
    }
}

#[test]
fn the_band_may_slope_or_resonate() {
    let slope = |hertz: f64| 10f64.powf(-35.0 / 20.0 * ((hertz - 12e3) / 4e3).clamp(-1.0, 1.0));
    let resonance = |hertz: f64| 1.0 / (1.0 + (2.0 * 22.0 * (hertz - 12e3) / 12e3).powi(2));
    for (seed, gain, kind, snr_db) in [
        (1, &slope as &dyn Fn(f64) -> f64, MODES[1], 20.0),
        (2, &resonance, MODES[0], 40.0),
    ] {
        let shaped = real(filtered(&link(kind).heard(&Channel::default(), seed), gain));
        let heard = preset("cable", snr_db).apply(&shaped, RATE, seed).unwrap();
        assert_eq!(
            assert_arrives(&heard, kind.1, seed).limited_by,
            Limit::Bandwidth
        );
    }
}

#[test]
fn two_senders_both_arrive_whichever_is_louder() {
    for (seed, second_db, delay_s) in [
        (1, -8.0, 0.6),
        (3, 10.0, 0.9),
        (5, -22.0, 0.4),
        (7, 20.0, 0.35),
    ] {
        let [first, second] =
            [seed, seed + 1].map(|seed| Link::default().heard(&preset("tank", 45.0), seed));
        let (delay, gain) = (at(delay_s) - at(0.0), 10f32.powf(second_db / 20.0));
        let sample = |n: usize| {
            first.get(n).unwrap_or(&0.0) + gain * second.get(n.wrapping_sub(delay)).unwrap_or(&0.0)
        };
        let bursts = listen(&(0..second.len() + delay).map(sample).collect::<Vec<_>>());
        let mut heard = payloads(&bursts);
        heard.sort_by_key(|payload| *payload != message(256, seed));
        assert!(
            bursts.len() == 2 && heard == [message(256, seed), message(256, seed + 1)],
            "{second_db} dB: {}",
            heard.len()
        );
    }
}

#[test]
fn a_burst_cut_short_does_not_delay_the_next_ones_report() {
    let long = burst(&message(1024, 1), Mode::Robust);
    let stream = [
        &long[..RATE as usize],
        &burst(b"next", Mode::Standard),
        &vec![0.0; RATE as usize / 4],
    ]
    .concat();
    let mut receiver = Receiver::new(&ReceiverSettings::default(), RATE, 1).unwrap();
    let bursts = receiver.push(&preset("cable", 20.0).apply(&stream, RATE, 1).unwrap());
    assert_eq!(bursts[0].packet, Err(Failure::CutShort));
    assert_eq!(payloads(&bursts), [b"next"]);
    assert!(!receiver.is_busy());
}

#[test]
fn a_repeat_adds_to_the_copy_that_failed() {
    let sent = Link::default().heard(&Channel::default(), 1);
    let other = Link::default().heard(&Channel::default(), 2);
    let heard = preset("cable", -4.8)
        .apply(&[&sent[..], &other, &sent].concat(), RATE, 1)
        .unwrap();
    assert_eq!(payloads(&listen(&heard)).len(), 0);
    let settings = ReceiverSettings {
        combine_repeats: true,
        ..Default::default()
    };
    assert_eq!(
        payloads(&receive(&settings, &heard, RATE, 1)),
        [message(256, 1)]
    );
}

#[test]
fn each_limit_is_named() {
    let heard = |channel: Channel| Link::default().heard(&channel, 1);
    let hall = channel("snr_db = 40\nenclosure = { t60_s = 2, direct_db = -12 }");
    let clean = heard(preset("harbour", 50.0));
    let rail = 0.1 * clean.iter().fold(0f32, |peak, x| peak.max(x.abs()));
    for (samples, limit) in [
        (heard(preset("harbour", -3.0)), Limit::Noise),
        (heard(preset("tank", 25.0)), Limit::Noise),
        (heard(hall), Limit::Echoes),
        (heard(preset("shelf", 40.0)), Limit::Motion),
        (heard(preset("harbour-shrimp", 25.0)), Limit::Interference),
        (
            clean.iter().map(|x| 0.1 * x.clamp(-rail, rail)).collect(),
            Limit::Clipping,
        ),
        (
            real(filtered(&heard(preset("cable", 30.0)), |hertz| {
                f64::from(hertz < 11_500.0)
            })),
            Limit::Bandwidth,
        ),
        (clean[..at(0.5)].to_vec(), Limit::Dropout),
    ] {
        assert_eq!(listen(&samples)[0].quality.limited_by, limit);
    }
}

#[test]
fn echoes_count_as_signal_and_a_short_payload_has_a_long_ones_figures() {
    let hall = channel("snr_db = 35\nenclosure = { t60_s = 1, direct_db = -5 }");
    assert_near(
        listen(&Link::default().heard(&hall, 1))[0]
            .quality
            .snr_in_db,
        35.0,
        1.5,
    );
    let train = [
        vec![0.0; at(0.0)],
        burst(&message(256, 1), Mode::Standard).repeat(4),
    ]
    .concat();
    let bursts = listen(&preset("room", 30.0).apply(&train, RATE, 1).unwrap());
    assert_eq!(bursts.len(), 4);
    bursts
        .iter()
        .for_each(|burst| assert_near(burst.quality.snr_in_db, 30.0, 1.5));
    assert_near(
        link((Mode::Standard, 2))
            .deliver(&preset("cable", 28.0), 1)
            .quality
            .snr_out_db,
        28.0,
        1.0,
    );
}
