//! Signals with known answers, for the tests of the stages.

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::rates::Rates;

pub(super) const RATES: Rates = Rates {
    sample_rate_hz: 48e3,
    carrier_hz: 12e3,
    baud: 4e3,
    sound_speed_mps: 1500.0,
};

/// Of unit power.
pub(super) fn gaussian(len: usize, seed: u64) -> Vec<Complex32> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut part = || rng.sample::<f32, _>(rand_distr::StandardNormal) * 0.5f32.sqrt();
    (0..len).map(|_| Complex32::new(part(), part())).collect()
}

pub(super) fn qpsk(len: usize, seed: u64) -> Vec<Complex32> {
    let nearest = |x: Complex32| Complex32::new(x.re.signum(), x.im.signum()) * 0.5f32.sqrt();
    gaussian(len, seed).into_iter().map(nearest).collect()
}

/// The literal `y[n] = Σ h(n, l)·x[n − l]`, plus noise of the given power.
pub(super) fn through(
    symbols: &[Complex32],
    taps: usize,
    tap: impl Fn(usize, usize) -> Complex32,
    noise: f32,
) -> Vec<Complex32> {
    let symbol = |n: usize, lag: usize| {
        symbols
            .get(n.wrapping_sub(lag))
            .copied()
            .unwrap_or_default()
    };
    let echo = |n: usize| {
        (0..taps)
            .map(|lag| tap(n, lag) * symbol(n, lag))
            .sum::<Complex32>()
    };
    let noises = gaussian(symbols.len() + taps - 1, 99)
        .into_iter()
        .enumerate();
    noises
        .map(|(n, unit)| echo(n) + unit * noise.sqrt())
        .collect()
}

/// Σ |a − b|².
pub(super) fn distance(a: &[Complex32], b: &[Complex32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| (a - b).norm_sqr()).sum()
}
