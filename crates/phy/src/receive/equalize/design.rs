//! The MMSE decision-feedback equalizer of a known channel, by spectral factorization.
//!
//! With `H` a branch's response and `N` its noise, the matched filters `conj(H)/N` sum to a channel
//! `S = Σ |H|²/N`. Let later symbols be known but for a variance `u`, and earlier ones but for `v`.
//! With `G` monic, causal and of minimum phase,
//!
//! ```text
//! (1 + u·S) / (1 + v·S) = γ·|G|²        forward = 1 / ((1 + v·S)·conj(G))
//! ```
//!
//! `u = 1, v = 0` is the textbook MMSE-DFE (Cioffi et al., 1995), `u = v = 1` the linear equalizer,
//! and `u = v = 0` the matched filter with all interference cancelled.

use num_complex::Complex32;

use crate::dsp::{Fft, vector};
use crate::receive::estimate::Response;

/// Feedback that removes less than this fraction of the variance is not worth a factorization.
const MIN_FEEDBACK_GAIN: f32 = 0.1;
const MIN_VARIANCE: f32 = 1e-6;

/// `S`, and the matched filter of each branch, on the bins of an FFT.
pub struct SnrSpectrum {
    pub(super) matched: Vec<Vec<Complex32>>,
    snr: Vec<f32>,
    real: bool,
}

pub(super) struct Design {
    /// For each bin, the filter after the matched ones. It is unbiased, and scaled for the inverse FFT.
    pub forward: Vec<Complex32>,
    /// What a symbol then adds to the output at each delay: 1 at delay 0.
    pub postcursor: Vec<Complex32>,
    /// Of the output's error.
    pub variance: f32,
}

impl SnrSpectrum {
    /// `real` symbols are decided on the real part, whose spectrum is `S` folded about the carrier.
    pub fn new(fft: &mut Fft, responses: &[Response], real: bool) -> Self {
        let (matched, mut snr) = Response::matched_filters(fft, responses);
        if real {
            let mirrored = snr[..1].iter().chain(snr.iter().rev());
            snr = snr
                .iter()
                .zip(mirrored)
                .map(|(own, mirrored)| own + mirrored)
                .collect();
        }
        Self { matched, snr, real }
    }

    /// The output SNR of the ideal MMSE-DFE, if the noise were `factor` times as high (Salz, 1973).
    /// Like the next, it is scaled to equal the input SNR on a single path.
    pub(crate) fn dfe_snr(&self, factor: f32) -> f32 {
        let nepers: f32 = self.snr.iter().map(|snr| (snr / factor).ln_1p()).sum();
        (nepers / self.snr.len() as f32).exp_m1() / self.parts()
    }

    /// The matched-filter bound.
    pub(crate) fn mean_snr(&self) -> f32 {
        self.snr.iter().sum::<f32>() / self.snr.len() as f32 / self.parts()
    }

    /// The real part has half the noise.
    fn parts(&self) -> f32 {
        if self.real { 2.0 } else { 1.0 }
    }

    pub(super) fn design(&self, fft: &mut Fft, later: f32, earlier: f32) -> Design {
        let has_feedback = earlier < (1.0 - MIN_FEEDBACK_GAIN) * later;
        let earlier = if has_feedback {
            earlier
        } else {
            later.midpoint(earlier)
        };
        let mut forward: Vec<Complex32> = self
            .snr
            .iter()
            .map(|snr| (1.0 + earlier * snr).recip().into())
            .collect();
        if has_feedback {
            let ratio =
                |(snr, flat): (&f32, &Complex32)| ((1.0 + later * snr) * flat.re).ln().into();
            let mut log: Vec<Complex32> = self.snr.iter().zip(&forward).map(ratio).collect();
            causal_part(fft, &mut log);
            forward
                .iter_mut()
                .zip(log)
                .for_each(|(bin, log)| *bin *= (-log.conj()).exp());
        }
        let mut postcursor: Vec<_> = forward
            .iter()
            .zip(&self.snr)
            .map(|(bin, snr)| bin * snr)
            .collect();
        fft.inverse(&mut postcursor);
        let cursor = postcursor[0].re.max(1e-9);
        postcursor.iter_mut().for_each(|tap| *tap /= cursor);
        forward
            .iter_mut()
            .for_each(|bin| *bin *= self.parts() / cursor);
        Design {
            forward,
            postcursor,
            variance: (fft.len() as f32 / cursor - earlier).max(MIN_VARIANCE),
        }
    }
}

/// Turns `ln(γ·|G|²)` into `ln G`, by keeping the cepstrum's positive delays.
fn causal_part(fft: &mut Fft, log: &mut [Complex32]) {
    let len = log.len();
    fft.inverse(log);
    log[0] = Complex32::ZERO;
    log[len / 2] *= 0.5;
    log[len / 2 + 1..].fill(Complex32::ZERO);
    vector::scale(log, 1.0 / len as f32);
    fft.forward(log);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_paths_have_the_textbook_variances() {
        // S = (a + b·cos ω), whose mean logarithm and mean inverse have closed forms.
        let (noise, echo) = (0.01, 0.9);
        let taps = vec![Complex32::ONE, Complex32::new(0.0, echo)];
        let mut fft = Fft::at_least(256);
        let spectrum = SnrSpectrum::new(&mut fft, &vec![Response::still(taps, noise); 2], false);
        let (a, b) = (1.0 + (1.0 + echo * echo) / noise, 2.0 * echo / noise);
        let root = (a * a - b * b).sqrt();
        let mut snr = |later, earlier| 1.0 / spectrum.design(&mut fft, later, earlier).variance;
        for (found, truth) in [
            (snr(1.0, 0.0), (a + root) / 2.0 - 1.0),
            (spectrum.dfe_snr(1.0), (a + root) / 2.0 - 1.0),
            (snr(1.0, 1.0), root - 1.0),
            (snr(0.0, 0.0), a - 1.0),
        ] {
            assert!(
                (found / truth - 1.0).abs() < 1e-3,
                "{found} against {truth}"
            );
        }
    }
}
