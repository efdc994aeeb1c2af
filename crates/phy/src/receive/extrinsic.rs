//! Extrinsic estimates of the symbols, for interference cancellation.
//!
//! A symbol's mean holds some of the noise that the equalizer will meet again. Taking the
//! equalizer's own part back out leaves an independent error: expectation propagation, as in Şahin
//! et al., 2018. With `v` the means' variance and `σ²` the outputs', both averaged,
//!
//! ```text
//! estimate = (mean − f·z) / (1 − f)        variance = v / (1 − f)        f = v / σ²
//! ```

use std::ops::Range;

use num_complex::Complex32;

use super::soft_symbols::SoftSymbols;

/// `f` is held to this, which keeps the estimates bounded where the equalizer's evidence was all
/// that there was. Higher is less biased, and noisier.
const MAX_OWN_FRACTION: f32 = 0.8;
/// BPSK's means are fitted to where the spectrum's ripple is under this.
const MAX_RIPPLE_DB: f32 = 1.0;
/// No output counts for more than this many times the average one.
const MAX_WEIGHT: f32 = 2.0;

/// Averages over the data among some symbols.
#[derive(Clone, Copy)]
pub struct Extrinsic {
    /// `f`, the variance of an estimate, and `1/σ²`.
    own_fraction: f32,
    variance: f32,
    precision: f32,
    /// The fraction of the symbols that are data.
    unknown: f32,
}

impl Extrinsic {
    pub fn over(symbols: &SoftSymbols, among: Range<usize>) -> Self {
        let among = among.start..among.end.min(symbols.slots.len());
        let (mut variance, mut precision, mut count) = (0.0, 0.0, 0f32);
        for k in among.clone().filter(|&k| !symbols.is_known(k)) {
            variance += symbols.variances[k];
            precision += symbols.outputs[k].variance.recip();
            count += 1.0;
        }
        let (variance, precision) = (
            variance / count.max(1.0),
            (precision / count.max(1.0)).max(1e-6),
        );
        let own_fraction = (variance * precision).min(MAX_OWN_FRACTION);
        Self {
            own_fraction,
            variance: (variance / (1.0 - own_fraction)).min(1.0),
            precision,
            unknown: count / among.len().max(1) as f32,
        }
    }

    /// Of the estimates' errors, known symbols included.
    pub fn variance(self) -> f32 {
        self.variance * self.unknown
    }

    #[inline]
    pub fn estimate(self, symbols: &SoftSymbols, k: usize) -> Complex32 {
        if symbols.is_known(k) {
            return symbols.means[k];
        }
        let output = symbols.outputs[k];
        let z = if symbols.modulation.is_real() {
            output.z.re.into()
        } else {
            output.z
        };
        let weight = (output.variance * self.precision).recip().min(MAX_WEIGHT);
        (symbols.means[k] - self.own_fraction * weight * z) / (1.0 - self.own_fraction)
    }
}

/// The symbols that a channel is fitted to.
///
/// Posterior means are correlated with the noise. That bias is easily taken out where every frequency has much the
/// same SNR, as for BPSK in heavy noise. Elsewhere it would drive taps and phase
/// away, and the extrinsic estimates, which are noisier, take the means' place.
pub struct Regressors {
    pub means: Vec<Complex32>,
    pub variances: Vec<f32>,
    pub uses_means: bool,
    /// Whether the last block's decisions did little but follow the noise, as those of dense QAM do
    /// when its eye is closed. No estimate is then free of it.
    pub are_blind: bool,
    /// The first symbol after the chirp, which is too narrow in frequency to fit taps to.
    pub first: usize,
}

impl Regressors {
    pub fn new(symbols: &SoftSymbols, ripple_db: f32) -> Self {
        Self {
            means: symbols.means.clone(),
            variances: symbols.variances.clone(),
            uses_means: symbols.modulation.is_real() && ripple_db < MAX_RIPPLE_DB,
            are_blind: false,
            first: symbols.wanted.start,
        }
    }

    /// Brings a block up to date with the symbols.
    pub fn update(&mut self, symbols: &SoftSymbols, block: Range<usize>) {
        let len = symbols.slots.len();
        let block = block.start.min(len)..block.end.min(len);
        self.are_blind = false;
        if self.uses_means
            || symbols.variances[block.clone()]
                .iter()
                .all(|&variance| variance == 0.0)
        {
            self.means[block.clone()].copy_from_slice(&symbols.means[block.clone()]);
            self.variances[block.clone()].copy_from_slice(&symbols.variances[block]);
        } else {
            let extrinsic = Extrinsic::over(symbols, block.clone());
            self.are_blind = extrinsic.own_fraction >= MAX_OWN_FRACTION;
            for k in block {
                self.means[k] = extrinsic.estimate(symbols, k);
                self.variances[k] = extrinsic.variance * f32::from(!symbols.is_known(k));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::Modulation;
    use crate::dsp::vector;
    use crate::receive::known::{distance, gaussian, qpsk};
    use crate::receive::soft_symbols::Output;
    use crate::waveform::Slot;

    #[test]
    fn estimates_are_free_of_the_noise_and_err_as_they_claim() {
        let (sent, noise, variance) = (qpsk(20_000, 1), gaussian(20_000, 2), 0.4f32);
        let slots = (0..20_000).map(|k| Slot::Data {
            first_bit: 2 * k,
            sign: 1.0,
        });
        let mut symbols = SoftSymbols::new(slots.collect(), Modulation::Qpsk, 0);
        for k in 0..sent.len() {
            symbols.observe(
                k,
                Output {
                    z: sent[k] + noise[k] * variance.sqrt(),
                    variance,
                },
            );
        }
        let extrinsic = Extrinsic::over(&symbols, 0..sent.len());
        let estimates: Vec<_> = (0..sent.len())
            .map(|k| extrinsic.estimate(&symbols, k))
            .collect();
        let leaning = |values: &[Complex32]| vector::inner(values, &noise).norm() / 20_000.0;
        assert!(leaning(&symbols.means) > 0.2 && leaning(&estimates) < 0.02);
        assert!((distance(&estimates, &sent) / 20_000.0 / extrinsic.variance() - 1.0).abs() < 0.05);
    }
}
