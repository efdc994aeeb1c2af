//! Excision against bursts in the baseband, whose every sample is known.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::*;
use crate::dsp::{Downconverter, Pulse, Upconverter, decibels, phasor};
use crate::waveform::{Layout, Mode};

const PULSE: Pulse = Pulse::RootRaisedCosine(0.25);
const RATE_HZ: f64 = 48_000.0;
const BASEBAND_HZ: f64 = 8000.0;
/// The burst's place in the baseband, and the length of the whole.
const BURST: std::ops::Range<usize> = 3000..9000;
const LEN: usize = 12_000;

fn gaussian(rng: &mut ChaCha8Rng) -> Complex32 {
    Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) * 0.5f32.sqrt()
}

/// A hyperbolic sweep over 0.9 of the symbol rate, on a carrier of three times that rate.
fn chirp() -> Vec<Complex32> {
    let (low, pole) = (2.55, 1472.0);
    (0..384)
        .map(f64::from)
        .map(|k| phasor(-low * pole * (-k / pole).ln_1p()))
        .collect()
}

/// Symbols after both pulse filters.
fn shaped(symbols: &[Complex32]) -> Vec<Complex32> {
    let passband = Upconverter::new(RATE_HZ, 12e3, 4e3, PULSE).modulate(symbols, 1.0);
    let mut baseband = Vec::new();
    Downconverter::new(RATE_HZ, 12e3, 4e3, PULSE).push(&passband, &mut baseband);
    baseband
}

/// A burst of unit power through `response`, in noise.
fn heard(response: &[Complex32], snr_db: f32, rng: &mut ChaCha8Rng) -> Vec<Complex32> {
    heard_for(BURST.len() / 2, response, snr_db, rng)
}

/// The same, of `len` symbols.
fn heard_for(
    len: usize,
    response: &[Complex32],
    snr_db: f32,
    rng: &mut ChaCha8Rng,
) -> Vec<Complex32> {
    let mut symbols = vec![Complex32::ZERO; BURST.start / 2 - rng.random_range(0..BLOCK / 2)];
    let end = symbols.len() + len;
    symbols.extend(chirp());
    symbols.resize_with(end, || phasor(f64::from(rng.random_range(0..4)) / 4.0));
    let sent = shaped(&symbols);
    let mut heard = vec![Complex32::ZERO; LEN];
    for (delay, gain) in response.iter().enumerate() {
        heard[delay..]
            .iter_mut()
            .zip(&sent)
            .for_each(|(y, x)| *y += gain * x);
    }
    let gain = vector::power(&heard[BURST.start..2 * end]).sqrt().recip();
    let noise = shaped(&(0..LEN / 2 + 20).map(|_| gaussian(rng)).collect::<Vec<_>>());
    let deviation = 10f32.powf(-snr_db / 20.0);
    heard
        .iter()
        .zip(noise)
        .map(|(y, noise)| gain * y + deviation * noise)
        .collect()
}

/// A direct path of this gain, and a tail of unit energy that falls by 1/e in `decay` samples.
fn reverberant(direct: f32, decay: f32, rng: &mut ChaCha8Rng) -> Vec<Complex32> {
    let tap = |n: usize| gaussian(rng) * ((-(n as f32) / decay).exp() / decay).sqrt();
    let mut response: Vec<_> = (0..(4.0 * decay) as usize).map(tap).collect();
    response[0] = direct.into();
    response
}

/// The output, and the energy that was said to be excised.
fn excise(input: &[Complex32], piece: usize) -> (Vec<Complex32>, f32) {
    let mut excision = Excision::new(&chirp());
    let (mut output, mut excised) = (Vec::new(), 0.0);
    let silence = [Complex32::ZERO; floor::AHEAD];
    for piece in input.chunks(piece).chain([&silence[..]]) {
        excision.push(piece, |block, energy| {
            output.extend_from_slice(block);
            excised += energy;
        });
    }
    output.truncate(input.len());
    (output, excised)
}

/// A sound of this frequency at each time in seconds, which is silent where it has none.
fn sound(level_db: f32, frequency_hz: impl Fn(f64) -> Option<f64>) -> Vec<Complex32> {
    let mut turns = 0.0;
    let sample = |n: usize| {
        frequency_hz(n as f64 / BASEBAND_HZ).map_or(Complex32::ZERO, |hertz| {
            turns += hertz / BASEBAND_HZ;
            phasor(turns) * 10f32.powf(level_db / 20.0)
        })
    };
    (0..LEN).map(sample).collect()
}

fn whistle(level_db: f32, wobble_hz: f64) -> Vec<Complex32> {
    sound(level_db, |t| Some(1800.0 * (TAU * wobble_hz * t).sin()))
}

fn pings(level_db: f32, length_s: f64, period_s: f64, sweep_hz: f64) -> Vec<Complex32> {
    sound(level_db, |t| {
        let progress = t % period_s / length_s;
        (progress < 1.0).then_some(150.0 + sweep_hz * (progress - 0.5))
    })
}

fn sum(x: &[Complex32], y: &[Complex32]) -> Vec<Complex32> {
    x.iter().zip(y).map(|(x, y)| x + y).collect()
}

#[test]
fn a_burst_alone_passes_bit_for_bit() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let mut rays = vec![Complex32::ZERO; 900];
    for delay in [0, 3, 130, 420, 899] {
        rays[delay] = gaussian(rng);
    }
    // Two transducers with a Q of 25.
    let resonance = (0..60).map(|n| Complex32::from(n as f32 * (-0.19 * n as f32).exp()));
    for (name, response) in [
        ("cable", vec![Complex32::ONE]),
        ("rays", rays),
        ("tank", reverberant(0.7, 45.0, rng)),
        ("hall", reverberant(0.25, 600.0, rng)),
        ("resonance", resonance.collect()),
    ] {
        for snr_db in [0.0, 10.0, 20.0, 40.0, 200.0] {
            let input = heard(&response, snr_db, rng);
            let (output, excised) = excise(&input, 1000);
            assert!(output == input && excised == 0.0, "{name} at {snr_db} dB");
        }
    }
}

#[test]
fn so_does_the_shortest_wherever_it_starts() {
    let rng = &mut ChaCha8Rng::seed_from_u64(6);
    let len = Layout::new(Mode::Short, 1).symbol_count();
    for draw in 0..200 {
        let input = heard_for(len, &[Complex32::ONE], 40.0, rng);
        assert_eq!(excise(&input, 1000).1, 0.0, "draw {draw}");
    }
}

#[test]
fn interferers_are_brought_far_below_the_burst() {
    let rng = &mut ChaCha8Rng::seed_from_u64(2);
    for (name, interference, most_db) in [
        ("whistle", whistle(12.0, 1.2), -10.0),
        ("loud whistle", whistle(30.0, 0.9), -9.0),
        ("slow whistle", whistle(20.0, 0.1), -9.0),
        (
            "two whistles",
            sum(&whistle(15.0, 0.7), &whistle(10.0, -1.5)),
            -7.0,
        ),
        ("pings", pings(30.0, 0.01, 0.2, 0.0), -11.0),
        ("long pings", pings(20.0, 0.25, 0.4, 0.0), -9.0),
        ("swept pings", pings(30.0, 0.02, 0.15, 3600.0), -10.0),
        ("falling sweeps", pings(20.0, 0.1, 0.2, -3600.0), -9.0),
        ("sweeps like the chirp", pings(20.0, 0.1, 0.3, 3600.0), -8.0),
        (
            "whistle and pings",
            sum(&whistle(12.0, 1.0), &pings(30.0, 0.01, 0.2, 0.0)),
            -8.0,
        ),
        ("tone", sound(20.0, |_| Some(777.0)), -11.0),
    ] {
        let clean = heard(&reverberant(1.0, 20.0, rng), 20.0, rng);
        let (output, excised) = excise(&sum(&clean, &interference), 1000);
        let errors: Vec<_> = output.iter().zip(&clean).map(|(a, b)| a - b).collect();
        let error_db = decibels(vector::power(&errors[BURST]));
        assert!(error_db < most_db, "{name}: {error_db} dB");
        let missed_db = decibels(excised / vector::energy(&interference));
        assert!(missed_db.abs() < 1.0, "{name}: {missed_db} dB");
    }
}

/// With `--nocapture` it prints the table of `docs/interference.md`.
#[test]
fn the_error_hardly_grows_with_the_interferers_level() {
    let rng = &mut ChaCha8Rng::seed_from_u64(5);
    let three = sum(
        &sum(&whistle(-4.8, 0.7), &whistle(-4.8, -1.5)),
        &whistle(-4.8, 1.1),
    );
    for (name, interference, most_db) in [
        ("whistle", whistle(0.0, 1.2), -6.0),
        ("fast whistle", whistle(0.0, 6.0), -3.0),
        ("three whistles", three, 6.0),
        ("10 ms pings", pings(0.0, 0.01, 0.2, 0.0), -9.0),
        ("300 ms pings", pings(0.0, 0.3, 0.6, 0.0), -6.0),
        ("20 ms sweeps", pings(0.0, 0.02, 0.2, 3600.0), -8.0),
        ("sweeps like the chirp", pings(0.0, 0.1, 0.3, 3600.0), -3.0),
    ] {
        let errors_db = [0.0, 12.0, 30.0, 45.0].map(|level_db| {
            let clean = heard(&reverberant(1.0, 20.0, rng), 20.0, rng);
            let mut input = clean.clone();
            vector::add_scaled(&mut input, 10f32.powf(level_db / 20.0), &interference);
            let (mut errors, _) = excise(&input, 1000);
            vector::add_scaled(&mut errors, -1.0, &clean);
            decibels(vector::power(&errors[BURST]))
        });
        println!("{name}: {errors_db:.0?} dB");
        assert!(errors_db.iter().all(|&error_db| error_db < most_db));
    }
}

#[test]
fn the_size_of_the_pieces_changes_nothing() {
    let clean = heard(&[Complex32::ONE], 20.0, &mut ChaCha8Rng::seed_from_u64(3));
    let input = sum(&clean, &pings(30.0, 0.01, 0.45, 0.0));
    let whole = excise(&input, LEN);
    for piece in [1, 77, 256, 3001] {
        assert!(excise(&input, piece) == whole, "{piece}");
    }
}

#[test]
fn the_end_of_a_clean_burst_is_not_held_back() {
    let input = heard(&[Complex32::ONE], 40.0, &mut ChaCha8Rng::seed_from_u64(4));
    let (mut excision, mut emitted) = (Excision::new(&chirp()), 0);
    excision.push(&input[..BURST.end + 2 * BLOCK], |block, _| {
        emitted += block.len()
    });
    assert!(emitted >= BURST.end, "{emitted}");
}
