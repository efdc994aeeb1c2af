//! The frequency-domain MMSE equalizer with soft interference cancellation, one block at a time.
//!
//! Its input is a residual: the samples less the echoes of the symbols' estimates. Its output is
//! then the error of each estimate (Tüchler, Koetter and Singer, 2002).

use std::ops::Range;

use num_complex::Complex32;

use super::design::SnrSpectrum;
use crate::dsp::{Fft, vector};
use crate::receive::estimate::Response;
use crate::receive::sync::Branches;

/// The samples that are read ahead of a block, for the filter's causal tail, and at least after its
/// echoes. There the tail is as long as the channel, and longer where the spectrum has deep nulls.
const GUARD: usize = 48;

pub struct Filtered {
    /// For each symbol of the block, its estimate's error, plus the postcursors of the earlier ones
    /// in the block, plus noise.
    pub errors: Vec<Complex32>,
    pub postcursor: Vec<Complex32>,
    /// Of that noise, if the channel estimate is right.
    pub variance: f32,
}

pub struct Mmse {
    fft: Fft,
    block: usize,
    real: bool,
}

impl Mmse {
    pub fn new(taps: usize, block: usize, real: bool) -> Self {
        Self {
            fft: Fft::at_least(block + 2 * GUARD + 2 * taps),
            block,
            real,
        }
    }

    /// The times that are read for the block of symbols at `start`.
    pub fn window(&self, start: i64) -> Range<i64> {
        let first = start - GUARD as i64;
        first..first + self.fft.len() as i64
    }

    /// Filters a block's [`window`](Self::window) of the residual. The estimates of `later` symbols
    /// have that variance, and those of `earlier` ones theirs.
    pub fn filter(
        &mut self,
        responses: &[Response],
        residual: &Branches,
        later: f32,
        earlier: f32,
    ) -> Filtered {
        let spectrum = SnrSpectrum::new(&mut self.fft, responses, self.real);
        let design = spectrum.design(&mut self.fft, later, earlier);
        let (mut sum, mut branch) = (vec![Complex32::ZERO; self.fft.len()], Vec::new());
        for (matched, residual) in spectrum.matched.iter().zip(residual) {
            self.fft.spectrum(residual, &mut branch);
            vector::multiply(&mut branch, matched);
            vector::add_scaled(&mut sum, 1.0, &branch);
        }
        vector::multiply(&mut sum, &design.forward);
        self.fft.inverse(&mut sum);
        Filtered {
            errors: sum[GUARD..][..self.block].to_vec(),
            postcursor: design.postcursor,
            variance: design.variance,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::known::{distance, gaussian, qpsk, through};

    #[test]
    fn the_linear_equalizer_errs_by_the_variance_that_it_claims() {
        let (symbols, taps) = (qpsk(4200, 1), gaussian(12, 2));
        let received = through(&symbols, 12, |_, lag| taps[lag], 0.3);
        let mut mmse = Mmse::new(12, 4000, false);
        let window = vector::padded(&received, mmse.window(100)).into_owned();
        let filtered = mmse.filter(
            &vec![Response::still(taps, 0.3); 2],
            &vec![window; 2],
            1.0,
            1.0,
        );
        let variance = distance(&filtered.errors, &symbols[100..]) / 4000.0;
        assert!((variance / filtered.variance - 1.0).abs() < 0.06);
    }
}
