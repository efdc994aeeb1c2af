//! Where the adaptive DFE's taps lie and what they start at: the MMSE solution for the initial
//! channel estimate, cut to the taps that matter.
//!
//! Gradient steps alone would need many times the training to get there, and far more where the
//! band slopes, which spreads the input's eigenvalues.

use num_complex::Complex32;

use super::design::SnrSpectrum;
use crate::dsp::{Fft, SAMPLES_PER_SYMBOL, vector};
use crate::receive::estimate::Response;

/// The feed-forward section may reach this many symbols either side of the echoes.
pub(super) const GUARD: usize = 32;
/// The taps are designed for this many times the noise. More gives a shorter filter that bears a
/// changing channel better, and costs up to half a decibel on a still one.
const CAUTION: f32 = 2.5;
/// Taps are cut while they add less than this fraction to the error.
const NEGLIGIBLE: f32 = 0.05;
/// Taps on top of those that the start needs, in symbols at each end, for the channel to move into.
const SPARE: usize = 2;

pub(super) struct Start {
    /// For each hydrophone, at two to a symbol, the newest sample's first.
    pub feedforward: Vec<Vec<Complex32>>,
    /// The last symbol's first.
    pub feedback: Vec<Complex32>,
    /// The newest sample is this many symbols after the symbol's first tap.
    pub lookahead: i64,
    /// The mean squared error to expect.
    pub mse: f32,
}

/// The length of a section: the one given, or the one that the channel needs up to a limit.
#[derive(Clone, Copy)]
pub(super) struct Length {
    pub given: Option<usize>,
    pub limit: usize,
}

impl Start {
    pub(super) fn new(
        responses: &[Response],
        real: bool,
        feedforward: Length,
        feedback: Length,
    ) -> Self {
        let taps = responses[0].taps.len();
        let mut fft = Fft::at_least(2 * taps + 3 * GUARD);
        let len = fft.len();
        let cautious: Vec<_> = responses
            .iter()
            .map(|response| Response {
                noise: response.noise * CAUTION,
                ..response.clone()
            })
            .collect();
        let spectrum = SnrSpectrum::new(&mut fft, &cautious, real);
        let design = spectrum.design(&mut fft, 1.0, 0.0);
        let mse = design.variance / (1.0 + design.variance);
        let negligible = NEGLIGIBLE * mse;

        // Each branch's weight for each time from GUARD before the first tap, and the power of each sample's.
        let mut weights = spectrum.matched;
        let mut powers = vec![0.0; SAMPLES_PER_SYMBOL * (taps + 2 * GUARD)];
        for (branch, weights) in weights.iter_mut().enumerate() {
            vector::multiply(weights, &design.forward);
            fft.inverse(weights);
            *weights = (0..taps + 2 * GUARD)
                .map(|time| (1.0 - mse) * weights[(len + GUARD - time) % len])
                .collect();
            for (time, weight) in weights.iter().enumerate() {
                powers[SAMPLES_PER_SYMBOL * time + branch % SAMPLES_PER_SYMBOL] +=
                    weight.norm_sqr();
            }
        }
        let needed =
            vector::span_without(&powers, negligible / 4.0).len() + 2 * SPARE * SAMPLES_PER_SYMBOL;
        // A single tap could lie midway between two symbols.
        let count = feedforward
            .given
            .unwrap_or(needed.min(feedforward.limit))
            .max(SAMPLES_PER_SYMBOL);
        let end = strongest_run_end(&powers, count);
        let held = |sample: usize| sample < end && sample + count >= end;

        // The feedback cancels what the taps that are held leave of the earlier symbols.
        let (mut overall, mut filter, mut channel) =
            (vec![Complex32::ZERO; len], Vec::new(), Vec::new());
        for (branch, (weights, response)) in weights.iter().zip(responses).enumerate() {
            filter.clear();
            filter.resize(len, Complex32::ZERO);
            for (time, &weight) in weights.iter().enumerate() {
                if held(SAMPLES_PER_SYMBOL * time + branch % SAMPLES_PER_SYMBOL) {
                    filter[(len + GUARD - time) % len] = weight;
                }
            }
            fft.forward(&mut filter);
            fft.spectrum(&response.taps, &mut channel);
            vector::multiply(&mut filter, &channel);
            vector::add_scaled(&mut overall, -1.0 / len as f32, &filter);
        }
        fft.inverse(&mut overall);
        let postcursor = &overall[1..taps + GUARD];
        let powers: Vec<f32> = postcursor.iter().map(|tap| tap.norm_sqr()).collect();
        let needed = vector::span_without(&powers, negligible).end + SPARE;
        let feedback = feedback.given.unwrap_or(needed.min(feedback.limit));

        let newest_first = |phases: &[Vec<Complex32>]| {
            let weight = |sample: usize| {
                phases[sample % SAMPLES_PER_SYMBOL].get(sample / SAMPLES_PER_SYMBOL)
            };
            (1..=count)
                .map(|age| weight(end.wrapping_sub(age)).copied().unwrap_or_default())
                .collect()
        };
        Self {
            feedforward: weights
                .chunks(SAMPLES_PER_SYMBOL)
                .map(newest_first)
                .collect(),
            feedback: vector::padded(postcursor, 0..feedback as i64).into_owned(),
            lookahead: (end / SAMPLES_PER_SYMBOL) as i64 - 1 - GUARD as i64,
            mse,
        }
    }
}

/// The end, on a whole symbol, of the run of `len` samples that holds the most power.
fn strongest_run_end(powers: &[f32], len: usize) -> usize {
    let mut sums = vec![0.0];
    powers
        .iter()
        .enumerate()
        .for_each(|(n, &power)| sums.push(sums[n] + f64::from(power)));
    let held = |end: &usize| sums[*end] - sums[end.saturating_sub(len)];
    let ends = (SAMPLES_PER_SYMBOL..=powers.len()).step_by(SAMPLES_PER_SYMBOL);
    ends.max_by(|a, b| held(a).total_cmp(&held(b)))
        .unwrap_or(SAMPLES_PER_SYMBOL)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_weaker_echo_is_left_to_the_feedback() {
        let mut taps = vec![Complex32::ZERO; 60];
        (taps[6], taps[46]) = (Complex32::I, Complex32::new(0.0, 0.15));
        let any = Length {
            given: None,
            limit: 1000,
        };
        let start = Start::new(&vec![Response::still(taps, 1e-4); 2], false, any, any);
        assert!(start.feedforward[0].len() <= 12 && start.feedback.len() <= 44);
        assert!((start.feedforward[0].iter().sum::<Complex32>() + Complex32::I).norm() < 0.01);
        assert!((start.feedback[39] + 0.15).norm() < 0.01);
        assert!((start.mse / (CAUTION * 1e-4) - 1.0).abs() < 0.05);
    }
}
