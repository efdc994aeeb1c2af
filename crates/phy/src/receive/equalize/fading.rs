//! The turbo equalizer for water that fades within a burst. It works on one code word at a time.
//!
//! Each pass estimates the channel anew from the symbols' estimates `x`, cancels them, and filters
//! the residual `s`. The matched filter follows the taps from symbol to symbol. The MMSE filter after
//! it takes them as still around each node, where their SNR is `S` and the estimates' variance `v`
//! (Tüchler, Koetter and Singer, 2002):
//!
//! ```text
//! z = x + Hᴴs/N / (μ·(1 + v·S))        μ = mean of S/(1 + v·S)        variance = 1/μ − v
//! ```

use std::ops::Range;

use num_complex::Complex32;

use super::interface::Equalize;
use crate::dsp::{Fft, vector};
use crate::receive::burst::Failure;
use crate::receive::estimate::{BurstContext, FadingChannel, NODE_SYMBOLS, Smoother};
use crate::receive::soft_symbols::{Output, SoftSymbols};
use crate::receive::sync::Resampler;

/// Rounds of the smoother in each pass.
const ROUNDS: usize = 2;
/// Every so many passes, the course is corrected and every lag is searched.
const SEARCH_PERIOD: u32 = 4;
/// The MMSE filter reads as far either side as the echoes last, within these numbers of symbols.
const GUARD: (usize, usize) = (32, 368);
/// The noise is taken as at least this fraction of the residual.
const MIN_NOISE_FRACTION: f32 = 0.05;
/// No symbol is taken to keep less of its energy among clicks.
const MIN_KEPT: f32 = 0.2;
/// Among frequent clicks, some are missed. No bit is then surer than this.
const MAX_LLR: f32 = 6.0;
/// The weight of one symbol in the running calibration of the outputs' variance, in which it counts
/// for no more than so many times the running value.
const MEMORY: f32 = 1.0 / 512.0;
const MAX_INNOVATION: f32 = 20.0;

pub struct FadingTurbo {
    channel: FadingChannel,
    /// The symbols to equalize.
    span: Range<usize>,
    passes: u32,
}

impl FadingTurbo {
    pub fn new(context: &BurstContext<'_>, symbols: &SoftSymbols, span: Range<usize>) -> Self {
        Self::along(
            context,
            symbols,
            span,
            context.resampler(0..context.rates.block()),
        )
    }

    /// The same, along the Doppler that a tracker has found.
    pub fn along(
        context: &BurstContext<'_>,
        symbols: &SoftSymbols,
        span: Range<usize>,
        resampler: Resampler,
    ) -> Self {
        let lags = FadingChannel::all_lags(context);
        Self {
            channel: FadingChannel::within(
                context,
                symbols,
                span.clone(),
                symbols.wanted.clone(),
                resampler,
                lags,
            ),
            span,
            passes: 0,
        }
    }

    /// `1/N`: of what the errors of the symbols' estimates leave unexplained of a hydrophone's residual.
    fn precision(&self, smoother: &Smoother) -> f32 {
        let first = self.span.start.saturating_sub(self.channel.window.start);
        let nodes = first / NODE_SYMBOLS
            ..(first + self.span.len())
                .min(self.channel.window.len())
                .div_ceil(NODE_SYMBOLS);
        let (mut explained, mut strongest) = (0.0, (0.0, 0));
        for tap in &smoother.taps {
            let own = tap.nodes[nodes.clone()]
                .iter()
                .zip(&self.channel.variances[nodes.clone()]);
            explained += own
                .map(|(node, variance)| node.norm_sqr() * variance)
                .sum::<f32>();
            let energy = vector::energy(&tap.nodes);
            strongest = if energy > strongest.0 {
                (energy, tap.lag)
            } else {
                strongest
            };
        }
        let power = vector::power(
            &smoother.residual[strongest.1..][NODE_SYMBOLS * nodes.start..NODE_SYMBOLS * nodes.end],
        );
        ((power - explained / nodes.len() as f32).max(MIN_NOISE_FRACTION * power) + 1e-6).recip()
    }

    /// For each of the window's symbols, the SNR that clicks took from it.
    fn lost_to_clicks(&self, precisions: &[f32]) -> Vec<f32> {
        let mut lost = vec![0.0; self.channel.window.len()];
        for (smoother, precision) in self.channel.smoothers.iter().zip(precisions) {
            let clicks: Vec<_> = smoother
                .weights
                .iter()
                .enumerate()
                .filter(|click| *click.1 < 0.8)
                .collect();
            for tap in &smoother.taps {
                for &(n, weight) in &clicks {
                    let k = n.wrapping_sub(tap.lag);
                    if let Some(lost) = lost.get_mut(k) {
                        *lost +=
                            (1.0 - weight) * precision * tap.nodes[k / NODE_SYMBOLS].norm_sqr();
                    }
                }
            }
        }
        lost
    }

    /// For each of the window's symbols, the error of its estimate plus noise.
    fn errors(&self, is_real: bool) -> Vec<Output> {
        let (channel, parts) = (&self.channel, if is_real { 2.0 } else { 1.0 });
        let precisions: Vec<f32> = channel
            .smoothers
            .iter()
            .map(|smoother| self.precision(smoother))
            .collect();
        let (matched, lost) = (
            channel.matched(&precisions),
            self.lost_to_clicks(&precisions),
        );
        let echoes = channel
            .smoothers
            .iter()
            .map(|smoother| smoother.extent().len())
            .max();
        let mut fft = Fft::at_least(NODE_SYMBOLS + 2 * echoes.unwrap_or(0).clamp(GUARD.0, GUARD.1));
        let len = fft.len();
        let (mut bins, mut snr) = (vec![Complex32::ZERO; len], vec![0.0; len]);
        let mut errors = Vec::with_capacity(matched.len());
        for node in 0..=matched.len() / NODE_SYMBOLS {
            snr.fill(0.0);
            for (smoother, precision) in channel.smoothers.iter().zip(&precisions) {
                bins.fill(Complex32::ZERO);
                smoother
                    .taps
                    .iter()
                    .for_each(|tap| bins[tap.lag % len] += tap.nodes[node]);
                fft.forward(&mut bins);
                snr.iter_mut()
                    .zip(&bins)
                    .for_each(|(snr, bin)| *snr += precision * bin.norm_sqr());
            }
            let whole = vector::sum_of(&snr, |snr| snr) / len as f32 + f32::MIN_POSITIVE;
            // The real part, on which BPSK is decided, has the spectrum folded about the carrier.
            for bin in (0..=len / 2).filter(|_| is_real) {
                let mirror = (len - bin) % len;
                snr[bin] += snr[mirror];
                snr[mirror] = snr[bin];
            }
            let (variance, middle) = (channel.variances[node], (node * NODE_SYMBOLS) as i64);
            let first = middle - len as i64 / 2;
            fft.transform(
                &vector::padded(&matched, first..first + len as i64),
                &mut bins,
            );
            bins.iter_mut()
                .zip(&snr)
                .for_each(|(bin, snr)| *bin /= 1.0 + variance * snr);
            fft.inverse(&mut bins);
            let gain = vector::sum_of(&snr, |snr| snr / (1.0 + variance * snr)) + 1e-3;
            let own = errors.len()..matched.len().min(middle as usize + NODE_SYMBOLS / 2);
            errors.extend(own.map(|k| {
                let kept = (1.0 - lost[k] / whole).max(MIN_KEPT);
                Output {
                    z: bins[(k as i64 - first) as usize] * (parts / (gain * kept)),
                    variance: (len as f32 / gain - variance).max(1e-6) / kept,
                }
            }));
        }
        errors
    }
}

impl Equalize for FadingTurbo {
    fn pass(
        &mut self,
        context: &BurstContext<'_>,
        symbols: &mut SoftSymbols,
    ) -> Result<(), Failure> {
        if self.passes > 0 {
            self.channel.load(symbols);
        }
        let is_search = self.passes.is_multiple_of(SEARCH_PERIOD);
        if is_search && self.passes > 0 {
            self.channel.focus(context);
        }
        (0..ROUNDS).for_each(|round| self.channel.smooth(is_search && round == 0));
        self.passes += 1;

        let (errors, estimates) = (
            self.errors(symbols.modulation.is_real()),
            self.channel.estimates(),
        );
        let first = self.channel.window.start;
        let own = self.span.start.max(first) - first..self.span.end - first;
        // The taps were fitted to the estimates, and so make the errors lean towards them.
        let (mut product, mut energy) = (0.0, f32::MIN_POSITIVE);
        for (error, estimate) in errors[own.clone()].iter().zip(&estimates[own.clone()]) {
            product += (error.z * estimate.conj()).re / error.variance;
            energy += estimate.norm_sqr() / error.variance.powi(2);
        }
        let mut calibration = 1.0;
        for n in own {
            let (k, Output { z, variance }) = (first + n, errors[n]);
            let z = z + estimates[n] * (1.0 - product / energy / variance);
            symbols.observe(
                k,
                Output {
                    z,
                    variance: variance * calibration,
                },
            );
            if symbols.outputs[k].is_something() {
                let innovation =
                    (symbols.squared_error(k, z) / variance).min(MAX_INNOVATION * calibration);
                calibration += MEMORY * symbols.error_weight(k) * (innovation - calibration);
            }
        }
        let has_clicks = self
            .channel
            .smoothers
            .iter()
            .any(|smoother| smoother.has_clicks);
        symbols.max_llr = (has_clicks && !symbols.is_spread()).then_some(MAX_LLR);
        Ok(())
    }

    fn iterates(&self) -> bool {
        true
    }

    fn resampler(&self) -> &Resampler {
        &self.channel.resampler
    }
}
