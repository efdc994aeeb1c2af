//! Pulse shaping and mixing, at any ratio of sample rate to symbol rate.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use super::Pulse;

/// Sample times are rounded to this fraction of a symbol, which errs below −70 dB.
const PHASES: usize = 4096;

/// Symbols to real passband: `x(t) = Re Σ s[k]·p(t·baud − k − reach)·exp(j·2π·carrier·t)`.
pub struct Upconverter {
    /// For each fraction of a symbol, the pulse's value under each symbol in reach, oldest first.
    weights: Vec<Vec<f32>>,
    symbols_per_sample: f64,
    turns_per_sample: f64,
}

impl Upconverter {
    pub fn new(sample_rate_hz: f64, carrier_hz: f64, baud: f64, pulse: Pulse) -> Self {
        let reach = pulse.reach_symbols();
        let weights = |phase: usize| {
            let ages = (0..(2.0 * reach) as usize).rev();
            ages.map(|age| pulse.at(age as f64 + phase as f64 / PHASES as f64 - reach) as f32)
                .collect()
        };
        Self {
            weights: (0..PHASES).map(weights).collect(),
            symbols_per_sample: baud / sample_rate_hz,
            turns_per_sample: carrier_hz / sample_rate_hz,
        }
    }

    /// No run of symbols of magnitude 1 gives a larger sample than this, at a gain of 1.
    pub fn peak(&self) -> f32 {
        let peaks = self
            .weights
            .iter()
            .map(|weights| weights.iter().map(|weight| weight.abs()).sum());
        peaks.fold(0.0, f32::max)
    }

    /// A bound on these symbols' envelope at a gain of 1, which no sample passes, and no analog
    /// peak between samples either.
    pub(crate) fn envelope_peak(&self, symbols: &[Complex32]) -> f32 {
        /// Looking this often in a symbol misses a peak by less than the margin.
        const LOOKS: usize = 4;
        const MARGIN: f32 = 1.02;
        let mut peak = 0f32;
        for in_reach in symbols.windows(self.span()) {
            for weights in self.weights.iter().step_by(PHASES / LOOKS) {
                let terms = in_reach
                    .iter()
                    .zip(weights)
                    .map(|(symbol, weight)| symbol * weight);
                peak = peak.max(terms.sum::<Complex32>().norm_sqr());
            }
        }
        MARGIN * peak.sqrt()
    }

    /// The samples that `symbols` symbols take, with the tails of the first and last pulses.
    pub fn sample_count(&self, symbols: usize) -> usize {
        ((symbols + self.span() - 1) as f64 / self.symbols_per_sample).ceil() as usize
    }

    pub fn modulate(&self, symbols: &[Complex32], gain: f32) -> Vec<f32> {
        let silence = vec![Complex32::ZERO; self.span()];
        let padded = [&silence[1..], symbols, &silence].concat();
        let turn = Complex64::cis(TAU * self.turns_per_sample);
        let mut oscillator = f64::from(gain) / turn;
        (0..self.sample_count(symbols.len()))
            .map(|n| {
                let time = (n as f64 * self.symbols_per_sample * PHASES as f64 + 0.5) as usize;
                let in_reach = padded[time / PHASES..]
                    .iter()
                    .zip(&self.weights[time % PHASES]);
                let envelope: Complex32 = in_reach.map(|(symbol, weight)| symbol * weight).sum();
                oscillator *= turn;
                envelope.re * oscillator.re as f32 - envelope.im * oscillator.im as f32
            })
            .collect()
    }

    fn span(&self) -> usize {
        self.weights[0].len()
    }
}
