//! Estimates of the symbols to cancel with.
//!
//! A symbol's mean holds some of the noise that the equalizer will meet again. Taking the
//! equalizer's own part back out leaves an independent error: expectation propagation, as in Şahin
//! et al., 2018. With `v` the means' variance and `σ²` the outputs', both averaged,
//!
//! ```text
//! estimate = (mean − f·z) / (1 − f)        variance = v / (1 − f)        f = v / σ²
//! ```

use num_complex::Complex32;

use crate::receive::soft_symbols::SoftSymbols;

/// Keeps the estimates bounded where the equalizer's evidence was all that there was.
const MAX_OWN_FRACTION: f32 = 0.7;

/// Averages over some data symbols.
#[derive(Clone, Copy)]
pub(super) struct Extrinsic {
    variance: f32,
    precision: f32,
    /// The fraction of the symbols that are data.
    unknown: f32,
}

impl Extrinsic {
    pub(super) fn over(symbols: &SoftSymbols, range: std::ops::Range<usize>) -> Self {
        let (mut variance, mut precision, mut count) = (0.0, 0.0, 0f32);
        for k in range.clone().filter(|&k| !symbols.is_known(k)) {
            variance += symbols.variances[k];
            precision += symbols.outputs[k].variance.recip();
            count += 1.0;
        }
        Self {
            variance: variance / count.max(1.0),
            precision: (precision / count.max(1.0)).max(1e-6),
            unknown: count / range.len().max(1) as f32,
        }
    }

    fn own_fraction(self) -> f32 {
        (self.variance * self.precision).min(MAX_OWN_FRACTION)
            * crate::receive::knob::knob!("EP", 1.0)
    }

    /// Of the estimates' errors, known symbols included.
    pub(super) fn variance(self) -> f32 {
        (self.variance / (1.0 - self.own_fraction())).min(1.0) * self.unknown
    }

    #[inline]
    pub(super) fn estimate(self, symbols: &SoftSymbols, k: usize) -> Complex32 {
        if symbols.is_known(k) {
            return symbols.means[k];
        }
        let (output, fraction) = (symbols.outputs[k], self.own_fraction());
        let z = if symbols.modulation.is_real() {
            output.z.re.into()
        } else {
            output.z
        };
        let weight = (output.variance * self.precision).recip().min(2.0);
        (symbols.means[k] - fraction * weight * z) / (1.0 - fraction)
    }
}
