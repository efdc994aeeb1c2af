//! Correlation against a fixed template, by overlap-save.

use aligned_vec::{AVec, avec};
use num_complex::Complex32;

use super::{Fft, vector};

/// Computes `c[lag] = Σ x[lag + k]·conj(template[k])`.
#[derive(Clone)]
pub struct Correlator {
    fft: Fft,
    template_len: usize,
    template_spectrum: AVec<Complex32>,
    buffer: AVec<Complex32>,
}

impl Correlator {
    pub fn new(template: &[Complex32]) -> Self {
        let mut fft = Fft::at_least((2 * template.len()).next_power_of_two());
        let mut template_spectrum = avec![Complex32::ZERO; fft.len()];
        fft.transform(template, &mut template_spectrum);
        let scale = 1.0 / fft.len() as f32;
        template_spectrum.iter_mut().for_each(|bin| *bin *= scale);
        Self {
            fft,
            template_len: template.len(),
            buffer: template_spectrum.clone(),
            template_spectrum,
        }
    }

    /// The lags that one transform yields.
    pub fn hop(&self) -> usize {
        self.fft.len() - self.template_len + 1
    }

    /// Replaces `output` with every lag at which the template lies wholly within `samples`.
    pub fn correlate(&mut self, samples: &[Complex32], output: &mut Vec<Complex32>) {
        output.clear();
        let lags = (samples.len() + 1).saturating_sub(self.template_len);
        for first in (0..lags).step_by(self.hop()) {
            self.fft.transform(&samples[first..], &mut self.buffer);
            vector::multiply_conjugate(&mut self.buffer, &self.template_spectrum);
            self.fft.inverse(&mut self.buffer);
            output.extend(&self.buffer[..self.hop().min(lags - first)]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(256))]
        #[test]
        fn matches_the_literal_sum(template_len in 1usize..40, len in 0usize..400) {
            let samples: Vec<_> = (0..len).map(|n| phasor(0.0137 * (n * n) as f64)).collect();
            let template: Vec<_> = (0..template_len).map(|n| phasor(0.31 * (n * n * n) as f64)).collect();
            let mut fast = Vec::new();
            Correlator::new(&template).correlate(&samples, &mut fast);
            let literal: Vec<_> = samples.windows(template_len).map(|x| vector::inner(x, &template)).collect();
            prop_assert_eq!(fast.len(), literal.len());
            prop_assert!(fast.iter().zip(&literal).all(|(a, b)| (a - b).norm() < 1e-3));
        }
    }
}
