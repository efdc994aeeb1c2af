//! The channel against hand calculation and closed forms.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;
use rand::RngExt;

use super::level::amplitude;
use super::random::{RngStream, gaussian};
use super::*;
use crate::text::parse_toml;

const RATE_HZ: u32 = 48_000;
/// The published geometry, with flat boundaries and nothing moving.
const CALM_SEA: &str = "[sea]\nmicro_paths = 0\nwave_rms_m = 0\ndrift_m = 0\n";

fn channel(toml: &str) -> Channel {
    parse_toml(toml).unwrap()
}

fn tone(frequency_hz: f64, len: usize) -> Vec<f32> {
    let at = |n: usize| (TAU * frequency_hz * n as f64 / f64::from(RATE_HZ)).cos() as f32;
    (0..len).map(at).collect()
}

/// The complex amplitude of a tone in `samples[range]`, with its phase as at sample 0.
fn gain_at(samples: &[f32], frequency_hz: f64, range: std::ops::Range<usize>) -> Complex64 {
    let mixer = |n: usize| Complex64::cis(-TAU * frequency_hz * n as f64 / f64::from(RATE_HZ));
    let sum: Complex64 = range
        .clone()
        .map(|n| f64::from(samples[n]) * mixer(n))
        .sum();
    2.0 * sum / range.len() as f64
}

fn power(samples: &[f32]) -> f64 {
    samples.iter().map(|&x| f64::from(x).powi(2)).sum::<f64>() / samples.len() as f64
}

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!(
        (value - expected).abs() <= tolerance,
        "{value} is not {expected}"
    );
}

fn sound_file(sample_rate_hz: u32, channels: Vec<Vec<f32>>) -> SoundFile {
    let sound = Sound {
        sample_rate_hz,
        channels,
    };
    SoundFile {
        replay: None,
        measured: None,
        start_s: None,
        path: "test.wav".into(),
        sound: Some(Arc::new(sound)),
    }
}

/// By hand, for 100 m of water, ends at 20 m and 50 m, and 1 km. Thorp at 12 kHz is 1.645 dB/km.
///
/// | Ray | Rise | Length | Spreading, absorption | Bottom |
/// |---|---|---|---|---|
/// | direct | 30 | 1000.450 | 1 | |
/// | bottom | 70 | 1002.447 | 0.9979 | (0.1257 − 0.7532) / (0.1257 + 0.7532) = −0.7140 |
/// | surface | 130 | 1008.415 | 0.9918 | |
/// | both | 170 | 1014.347 | 0.9857 | (0.3017 − 0.7685) / (0.3017 + 0.7685) = −0.4362 |
#[test]
fn the_paper_rays_match_hand_calculation() {
    let heard = Channel::preset("paper")
        .unwrap()
        .propagate(&[1.0], RATE_HZ, 0);
    let truth = heard.unwrap().truth;
    let by_hand = [
        (0.0, 1.0),
        (1.331, -0.7125),
        (5.310, -0.9918),
        (9.265, 0.4300),
    ];
    for (arrival, (delay_ms, gain)) in truth.arrivals[..4].iter().zip(by_hand) {
        assert_near(arrival.delay_ms, delay_ms, 0.001);
        assert_near(arrival.gain, gain, 0.0005);
    }
    // 17·log10(1000.45) + 1.645·1.00045
    assert_near(truth.direct_loss_db.unwrap(), 52.649, 0.005);
}

#[test]
fn a_tone_crosses_a_calm_sea_as_the_sum_of_its_rays_less_absorption() {
    // Thorp by hand: 1.187 dB/km at 10 kHz, 1.645 at 12 kHz and 2.463 at 15 kHz.
    for (frequency_hz, absorption_db) in [(10e3, 0.458), (12e3, 0.0), (15e3, -0.818)] {
        let input = tone(frequency_hz, 24_000);
        let heard = channel(CALM_SEA).propagate(&input, RATE_HZ, 0).unwrap();
        let rays = heard.truth.arrivals.iter();
        let sum: Complex64 = rays
            .map(|ray| ray.gain * Complex64::cis(-TAU * frequency_hz * ray.delay_ms / 1e3))
            .sum();
        let measured = gain_at(&heard.samples, frequency_hz, 18_000..22_800);
        assert_near(
            (measured / sum - amplitude(absorption_db)).norm(),
            0.0,
            0.002,
        );
    }
}

#[test]
fn a_hard_bottom_reflects_a_shallow_ray_whole_and_turns_its_phase() {
    let toml = format!("{CALM_SEA}bottom_speed_mps = 1800\nsurface_loss_db = 100");
    let heard = channel(&toml)
        .propagate(&tone(12e3, 9600), RATE_HZ, 0)
        .unwrap();
    assert_eq!(heard.truth.arrivals.len(), 2);
    let delay = Complex64::cis(-TAU * 12.0 * heard.truth.arrivals[1].delay_ms);
    let echo = (gain_at(&heard.samples, 12e3, 2400..7200) - 1.0) / delay;
    assert_near(echo.norm(), 0.9979, 0.002);
    // 2·atan(0.5483 / 0.1257)
    assert_near(echo.arg(), 2.691, 0.005);
}

#[test]
fn a_scattered_ray_keeps_its_mean_power_and_loses_its_phase_as_the_model_says() {
    let toml = "[sea]\nbottom_loss_db = 100\nwave_rms_m = 0\ndrift_m = 0";
    let (channel, input) = (channel(toml), tone(12e3, 50_400));
    let (mut mean_power, mut correlation) = (0.0, Complex64::ZERO);
    let seeds = 300;
    for seed in 0..seeds {
        let heard = channel.apply(&input, RATE_HZ, seed).unwrap();
        let [now, later] = [1200, 49_200].map(|n| gain_at(&heard, 12e3, n..n + 48) - 1.0);
        mean_power += now.norm_sqr() / seeds as f64;
        correlation += later * now.conj() / seeds as f64;
    }
    assert_near(mean_power, 0.9918f64.powi(2), 0.15);
    // The delay's deviation is 2·0.1289·√1.125 / 1500 = 0.1823 ms. After 1 s the correlation is
    // exp(−π·(2π·12 kHz·0.1823 ms)²·5e-4 Hz·1 s).
    assert_near(correlation.re / mean_power, 0.743, 0.06);
}

#[test]
fn motion_and_clock_error_rescale_time_within_80_db() {
    let toml = "clock_error_ppm = 150\npolarity = 'inverted'\n[[path]]\ndelay_ms = 1.2345\ngain = 1\n\
                [motion]\nspeed_mps = -4\nacceleration_mps2 = 0.2\nsway_mps = 0.1";
    for frequency_hz in [3e3, 12e3, 21.5e3] {
        let heard = channel(toml)
            .apply(&tone(frequency_hz, 48_000), RATE_HZ, 0)
            .unwrap();
        let error = |n: usize| {
            let t = n as f64 / f64::from(RATE_HZ);
            let closed_m = -4.0 * t + 0.1 * t * t + 0.1 * 7.0 / TAU * (TAU * t / 7.0).sin();
            let sent_s = t * (1.0 + 150e-6) + closed_m / 1500.0 - 1.2345e-3;
            heard[n] + (TAU * frequency_hz * sent_s).cos() as f32
        };
        let errors: Vec<f32> = (200..47_000).map(error).collect();
        assert!(
            power(&errors) / 0.5 < 1e-8,
            "{frequency_hz} Hz: {:e}",
            power(&errors)
        );
        assert!(heard.len() >= 48_170, "the stretched end is kept");
    }
}

#[test]
fn a_path_fades_to_its_end_gain() {
    let toml = "[[path]]\ndelay_ms = 0\ngain = 1\nend_gain = 0.2";
    let heard = channel(toml)
        .apply(&tone(12e3, 48_000), RATE_HZ, 0)
        .unwrap();
    assert_near(gain_at(&heard, 12e3, 35_900..36_100).re, 0.4, 0.001);
}

#[test]
fn snr_counts_only_the_time_that_the_signal_is_on() {
    let input = [vec![0.0; 96_000], tone(12e3, 24_000)].concat();
    let channel = channel("snr_db = 10\n[[path]]\ndelay_ms = 0\ngain = 2");
    let heard = channel.apply(&input, RATE_HZ, 1).unwrap();
    // A signal power of 2, and 24 kHz of noise with a tenth of that in each 4 kHz.
    assert_near(power(&heard[..90_000]), 1.2, 0.02);
}

/// Ten seconds of noise whose Gaussian part has unit variance.
fn noise(kind: &str) -> Vec<f32> {
    let toml = format!("snr_bandwidth_hz = 24000\n[noise]\n{kind}");
    channel(&toml).unit_noise(480_000, RATE_HZ, 2).unwrap()
}

fn share_above(noise: &[f32], limit: f32) -> f64 {
    noise.iter().filter(|x| x.abs() > limit).count() as f64 / noise.len() as f64
}

#[test]
fn impulses_come_at_the_set_share_and_power() {
    let noise = noise("kind = 'impulsive'");
    assert_near(power(&noise), 1001.0, 25.0);
    assert_near(share_above(&noise, 5.0), 0.096, 0.002);
}

#[test]
fn alpha_stable_noise_has_its_characteristic_function() {
    for alpha in [0.8, 1.0, 1.5, 2.0] {
        let noise = noise(&format!("kind = 'alpha-stable'\nalpha = {alpha}"));
        let mean_cosine = noise.iter().map(|&x| f64::from(2.0 * x).cos()).sum::<f64>() / 480e3;
        assert_near(mean_cosine, (-2f64.sqrt().powf(alpha)).exp(), 0.005);
    }
}

#[test]
fn snaps_ring_at_the_carrier_and_come_at_the_set_rate() {
    let noise = noise("kind = 'shrimp'\nsnaps_per_s = 20\nsnap_db = 40");
    let starts: Vec<usize> = (50..noise.len() - 2)
        .filter(|&n| noise[n].abs() > 90.0 && share_above(&noise[n - 50..n], 10.0) == 0.0)
        .collect();
    assert_near(starts.len() as f64, 200.0, 45.0);
    let half_a_cycle_later = starts.iter().map(|&n| f64::from(noise[n + 2] / noise[n]));
    assert_near(
        half_a_cycle_later.sum::<f64>() / starts.len() as f64,
        -0.81,
        0.03,
    );
}

#[test]
fn recorded_noise_is_scaled_by_its_floor_at_any_rate() {
    let mut rng = RngStream::Noise.rng(3);
    let hiss: Vec<f32> = (0..96_000)
        .map(|_| 1e-3 * gaussian(&mut rng) as f32)
        .collect();
    let mut channel = Channel::default();
    channel.noise.recording = Some(sound_file(96_000, vec![hiss]));
    let noise = channel.unit_noise(100_000, RATE_HZ, 0).unwrap();
    assert_near(power(&noise), 6.0, 0.4);
}

#[test]
fn a_measured_response_keeps_its_delays_and_gains_at_another_rate() {
    let mut responses = vec![vec![0.0; 400]; 2];
    (responses[0][101], responses[1][200]) = (0.5, -0.25);
    let channel = Channel {
        response: Some(sound_file(96_000, responses)),
        ..Channel::default()
    };
    let heard = channel.apply(&tone(10e3, 9600), RATE_HZ, 0).unwrap();
    for (hydrophone, gain, delay) in [(0, 0.5, 101.0), (1, -0.25, 200.0)] {
        let one: Vec<f32> = heard.iter().skip(hydrophone).step_by(2).copied().collect();
        let expected = gain * Complex64::cis(-TAU * 10e3 * delay / 96e3);
        assert_near(
            (gain_at(&one, 10e3, 2400..7200) - expected).norm(),
            0.0,
            1e-3,
        );
    }
}

#[test]
fn an_enclosure_has_its_direct_share_and_decay() {
    let room = channel("[enclosure]\nt60_s = 0.3\ndirect_db = 3");
    let response = room.apply(&[1.0], RATE_HZ, 4).unwrap();
    let tail = power(&response[20..]) * (response.len() - 20) as f64;
    assert_near(f64::from(response[0]).powi(2) / tail, 2.0, 0.1);
    let fall = power(&response[100..2500]) / power(&response[4900..7300]);
    assert_near(10.0 * fall.log10(), 20.0, 1.0);
}

#[test]
fn a_transducer_is_3_db_down_at_the_edges_of_its_width() {
    for (frequency_hz, gain) in [(10e3, 0.5f64.sqrt()), (12e3, 1.0), (14e3, 0.5f64.sqrt())] {
        let heard = channel("transducer_q = 3").apply(&tone(frequency_hz, 9600), RATE_HZ, 0);
        assert_near(
            gain_at(&heard.unwrap(), frequency_hz, 2400..7200).norm(),
            gain,
            0.002,
        );
    }
}

#[test]
fn the_symbol_spaced_channel_has_each_path_at_its_lag_and_phase() {
    let toml = "carrier_hz = 12100\n[[path]]\ndelay_ms = 0\ngain = 0.6\n[[path]]\ndelay_ms = 2.5\ngain = 0.8";
    let mut rng = RngStream::Noise.rng(5);
    let symbols: Vec<f32> = (0..4001)
        .map(|_| if rng.random() { 1.0 } else { -1.0 })
        .collect();
    let heard = channel(toml).symbol_spaced(&symbols, 4000.0, 0).unwrap();
    for n in 10..symbols.len() {
        // 2.5 ms is 10 symbols, and 30¼ cycles of the carrier.
        assert_near(heard[n].re.into(), (0.6 * symbols[n]).into(), 0.005);
        assert_near(heard[n].im.into(), (-0.8 * symbols[n - 10]).into(), 0.005);
    }
}

#[test]
fn every_preset_repeats_with_its_seed_and_differs_with_another() {
    let input = tone(12e3, 4800);
    for name in preset_names() {
        let channel = Channel::preset(name).unwrap().with_snr_db(60.0);
        let [first, again, other] =
            [1, 1, 2].map(|seed| channel.apply(&input, RATE_HZ, seed).unwrap());
        assert!(first == again && first != other, "{name}");
        assert!(first.iter().all(|x| x.is_finite()), "{name}");
    }
}

#[test]
fn impossible_settings_and_inputs_are_refused_by_name() {
    let refusal = |toml, input: &[f32]| channel(toml).apply(input, RATE_HZ, 0).unwrap_err().0;
    for (toml, cause) in [
        ("[sea]\ndepth_m = 10", "source_height_m = 20"),
        ("snr_db = nan", "snr_db"),
        ("carrier_hz = 70000\n[sea]", "set the channel's carrier"),
        ("[sea]\n[enclosure]\nt60_s = 1\ndirect_db = 0", "one of"),
        (
            "[motion]\nspeed_mps = 100\nacceleration_mps2 = 10",
            "150 m/s",
        ),
    ] {
        assert!(refusal(toml, &[1.0]).contains(cause), "{toml}");
    }
    assert!(refusal("", &[0.0]).contains("silent"));
    assert!(refusal("", &[f32::NAN]).contains("not numbers"));
    assert!(
        Channel::preset("harbor")
            .unwrap_err()
            .0
            .contains("`harbour`?")
    );
}

proptest::proptest! {
    #![proptest_config(proptest::test_runner::Config::with_cases(48))]
    #[test]
    fn any_sea_gives_finite_output(
        depth_m in 0.1..200.0,
        range_m in 0.1..50.0,
        height in 0..=2,
        speed_mps in -100.0..100.0,
        roughness in 0.0..1.0,
    ) {
        let height_m = depth_m * f64::from(height) / 2.0;
        let toml = format!(
            "hydrophones = 2\n[motion]\nspeed_mps = {speed_mps}\n[sea]\ndepth_m = {depth_m}\n\
             range_m = {range_m}\nsource_height_m = {height_m}\nreceiver_height_m = {height_m}\n\
             micro_paths = 2\nbottom_speed_mps = 1700\nmicro_bandwidth_hz = {roughness}\n\
             surface_variance_m2 = {}", 100.0 * roughness
        );
        let heard = channel(&toml).apply(&tone(12e3, 2400), RATE_HZ, 0).unwrap();
        proptest::prop_assert!(heard.iter().all(|x| x.is_finite()));
    }
}
