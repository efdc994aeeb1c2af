//! Soundings of channels whose figures are known.

use super::*;
use undertone_phy::waveform::Band;
use undertone_sim::channel::{Channel, Drawn, Path};

fn mono(samples: Vec<f32>) -> Sound {
    Sound {
        sample_rate_hz: 48_000,
        channels: vec![samples],
    }
}

fn settings() -> Settings {
    Settings {
        receiver: ReceiverSettings::default(),
        max_delay_s: 0.03,
    }
}

/// Half a second late, through two equal paths 4 ms apart, closing at 1.5 m/s.
fn heard(probe: &[f32]) -> Sound {
    let mut channel = Channel::default().with_snr_db(25.0);
    channel.paths = [(0.0, 1.0), (4.0, 0.9)]
        .map(|(delay_ms, gain)| Path {
            delay_ms,
            gain,
            end_gain: None,
        })
        .into();
    channel.motion.speed_mps = Drawn::Fixed(1.5);
    mono(
        channel
            .apply(&[&[0.0; 24_000], probe, &[0.0; 9000]].concat(), 48_000, 1)
            .unwrap(),
    )
}

#[test]
fn noise_and_chirps_give_the_start_the_speed_and_the_spreads() {
    let noise = noise_probe(Band::default(), 2.0, -6.0, 48_000).unwrap();
    let chirp = |n: usize| (n % 1200) as f64 / 48e3;
    let chirps = Vec::from_iter(
        (0..96_000)
            .map(chirp)
            .map(|t| phasor(10e3 * t + 80e3 * t * t).re),
    );
    for probe in [noise, chirps] {
        let found = sound(&heard(&probe), &mono(probe), &settings())
            .unwrap()
            .unwrap();
        let figures = &found.figures;
        assert!((found.time_s - 0.4995).abs() < 5e-3, "{}", found.time_s);
        assert!(
            (found.doppler_mps - 1.5).abs() < 0.02,
            "{}",
            found.doppler_mps
        );
        assert!(
            (figures.delay_spread_s - 2e-3).abs() < 2e-4,
            "{}",
            figures.delay_spread_s
        );
        assert!(
            figures.doppler_spread_hz < 0.3 && figures.coherence_time_s.is_none(),
            "{}",
            figures.doppler_spread_hz
        );
        assert!(figures.misfit < 0.008, "{}", figures.misfit);
        assert!(found.advice.unwrap().bit_rate > 5000.0);
    }
}

#[test]
fn one_short_chirp_and_a_probe_with_a_long_silence_are_sounded() {
    let times_s = (0..1900).map(|n| f64::from(n) / 48e3);
    let chirp = Vec::from_iter(times_s.map(|t| phasor(9e3 * t + 75e3 * t * t).re));
    let noise = noise_probe(Band::default(), 2.0, -6.0, 48_000).unwrap();
    let (first, second) = noise.split_at(48_000);
    for probe in [chirp, [first, &vec![0.0; 100_000], second].concat()] {
        let found = sound(&heard(&probe), &mono(probe), &settings());
        let figures = found.unwrap().unwrap().figures;
        let (misfit, spread_s) = (figures.misfit, figures.delay_spread_s);
        assert!(
            misfit < 0.03 && (spread_s - 2e-3).abs() < 3e-4,
            "{misfit} {spread_s}"
        );
    }
}

#[test]
fn the_spreads_of_faint_fading_echoes_are_found_among_clicks() {
    let probe = noise_probe(Band::default(), 3.0, -6.0, 48_000).unwrap();
    let channel = Channel::preset("choppy").unwrap();
    let [clear, mut faint] = [30.0, 3.0].map(|snr_db| {
        let heard = channel.clone().with_snr_db(snr_db).apply(&probe, 48_000, 2);
        mono(heard.unwrap())
    });
    (faint.channels[0].iter_mut().step_by(997)).for_each(|sample| *sample += 30.0);
    let probe = mono(probe);
    let [clear, faint] = [clear, faint].map(|heard| {
        let figures = sound(&heard, &probe, &settings()).unwrap().unwrap().figures;
        [figures.delay_spread_s, figures.doppler_spread_hz]
    });
    assert!((1.5..2.6).contains(&clear[1]), "{clear:?}");
    for (clear, faint) in clear.iter().zip(faint) {
        assert!((faint / clear - 1.0).abs() < 0.2, "{faint} for {clear}");
    }
}

#[test]
fn another_signal_is_not_taken_for_the_probe() {
    let probe = noise_probe(Band::default(), 1.0, -6.0, 48_000).unwrap();
    let backwards = Vec::from_iter(probe.iter().rev().copied());
    assert!(
        sound(&heard(&backwards), &mono(probe), &settings())
            .unwrap()
            .is_none()
    );
}
