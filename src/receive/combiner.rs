//! The filter matched to the channel: it gathers every echo of a symbol into one peak.
//!
//! With `H` a branch's response, `N` its noise and `S = Σ |H|²/N` over all branches, the filter is
//! `conj(H)/N / (1 + v·S)`. When the other symbols are known and cancelled (`v = 0`) that is the
//! plain matched filter; while they are not, the denominator flattens the sum of the echoes.

use num_complex::Complex32;

use super::channel::Response;
use super::sampler::Branches;
use crate::dsp::vector::{self, sum_of, vectorized};
use crate::dsp::{Fft, SAMPLES_PER_SYMBOL};

/// The guard is half the taps, within these bounds. More suits deep nulls, and adds delay.
const MIN_GUARD: usize = 32;
const MAX_GUARD: usize = 96;

/// One block of the equalizer's input.
pub(super) struct Combined {
    /// For each hydrophone. Their sum estimates the symbols with least mean squared error.
    pub streams: Vec<Vec<Complex32>>,
    /// That error, if the channel estimate is right.
    pub mse: f32,
}

/// What was cancelled from the combiner's input.
#[derive(Clone, Copy)]
pub(super) struct Cancelled<'a> {
    /// The estimate that was taken out for each symbol of the block, if any.
    pub symbols: &'a [Complex32],
    /// The power that is left of each symbol: 1 if nothing was taken out.
    pub variance: f32,
}

pub(super) struct Combiner {
    fft: Fft,
    taps: usize,
    block: usize,
    /// Samples read either side of the block's echoes, for the tails of the flattening.
    guard: usize,
    /// BPSK has only a real part, whose spectrum is that of `S` folded about the carrier.
    real: bool,
    response: Vec<Complex32>,
    residual: Vec<Complex32>,
}

impl Combiner {
    pub(super) fn new(taps: usize, block: usize, real: bool) -> Self {
        let guard = (taps / 2).clamp(MIN_GUARD, MAX_GUARD);
        let fft = Fft::at_least(block + taps + 2 * guard);
        Self {
            fft,
            taps,
            block,
            guard,
            real,
            response: Vec::new(),
            residual: Vec::new(),
        }
    }

    /// The times that are read for the block of symbols at `start`.
    pub(super) fn window(&self, start: usize) -> std::ops::Range<i64> {
        start as i64 - self.guard as i64..(start + self.block + self.taps + self.guard) as i64
    }

    /// Filters `residual`, the block's [`window`](Self::window) less the echoes of what was cancelled.
    pub(super) fn combine(
        &mut self,
        responses: &[Response],
        residual: &Branches,
        cancelled: Cancelled<'_>,
    ) -> Combined {
        let len = self.fft.len();
        let hydrophones = responses.len() / SAMPLES_PER_SYMBOL;
        let mut matched = vec![vec![Complex32::ZERO; len]; hydrophones];
        let mut snr = vec![vec![0.0; len]; hydrophones];
        for (branch, (response, residual)) in responses.iter().zip(residual).enumerate() {
            self.fft.spectrum(&response.taps, &mut self.response);
            self.fft.spectrum(residual, &mut self.residual);
            // A hydrophone's branches carry the same noise, so together they count once.
            let weight = 1.0 / (SAMPLES_PER_SYMBOL as f32 * response.noise);
            let hydrophone = branch / SAMPLES_PER_SYMBOL;
            accumulate(
                &self.response,
                &self.residual,
                weight,
                &mut matched[hydrophone],
                &mut snr[hydrophone],
            );
        }

        let flattening = self.flattening(&snr, cancelled.variance);
        let gains: Vec<f32> = snr
            .iter_mut()
            .map(|snr| weighted_mean(snr, &flattening))
            .collect();
        let gain = gains.iter().sum::<f32>().max(1e-9);
        let noise =
            (1.0 / (gain * if self.real { 2.0 } else { 1.0 }) - cancelled.variance).max(1e-5);
        let shrink = 1.0 / ((1.0 + noise) * gain);

        for (stream, own_gain) in matched.iter_mut().zip(gains) {
            stream
                .iter_mut()
                .zip(&flattening)
                .for_each(|(bin, flattening)| *bin *= flattening * (shrink / len as f32));
            self.fft.inverse(stream);
            stream.copy_within(self.guard..self.guard + self.block, 0);
            stream.truncate(self.block);
            vector::add_scaled(stream, own_gain * shrink, cancelled.symbols);
        }
        Combined {
            streams: matched,
            mse: noise / (1.0 + noise),
        }
    }

    /// `1 / (1 + v·S)` for each bin.
    fn flattening(&self, snr: &[Vec<f32>], variance: f32) -> Vec<f32> {
        let mut total = vec![0.0; self.fft.len()];
        for snr in snr {
            total
                .iter_mut()
                .zip(snr)
                .for_each(|(total, snr)| *total += snr);
            if self.real {
                total[0] += snr[0];
                total[1..]
                    .iter_mut()
                    .zip(snr.iter().rev())
                    .for_each(|(total, mirrored)| *total += mirrored);
            }
        }
        total
            .iter_mut()
            .for_each(|total| *total = 1.0 / (1.0 + variance * *total));
        total
    }
}

vectorized! {
    fn accumulate(response: &[Complex32], residual: &[Complex32], weight: f32, matched: &mut [Complex32], snr: &mut [f32]) {
        for (((response, residual), matched), snr) in response.iter().zip(residual).zip(matched).zip(snr) {
            *matched += weight * response.conj() * residual;
            *snr += weight * response.norm_sqr();
        }
    }
}

fn weighted_mean(values: &mut [f32], weights: &[f32]) -> f32 {
    values
        .iter_mut()
        .zip(weights)
        .for_each(|(value, weight)| *value *= weight);
    sum_of(values, |value| value) / values.len() as f32
}
