//! A planned FFT with its scratch space.

use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use aligned_vec::{AVec, avec};
use num_complex::Complex32;
use rustfft::FftPlanner;

/// Remembers its plans, so that a size is planned once however many bursts use it.
static PLANNER: LazyLock<Mutex<FftPlanner<f32>>> = LazyLock::new(|| Mutex::new(FftPlanner::new()));

/// In-place transforms of one size. Neither direction scales.
#[derive(Clone)]
pub struct Fft {
    forward: Arc<dyn rustfft::Fft<f32>>,
    inverse: Arc<dyn rustfft::Fft<f32>>,
    scratch: AVec<Complex32>,
}

impl Fft {
    /// The smallest fast size, 2ⁿ or 3·2ⁿ, of at least `len`.
    pub fn at_least(len: usize) -> Self {
        let len = len
            .next_power_of_two()
            .min(3 * len.div_ceil(3).next_power_of_two());
        Self::planned(
            &mut PLANNER.lock().unwrap_or_else(PoisonError::into_inner),
            len,
        )
    }

    /// Of any size. There are too many of those to remember their plans.
    pub(crate) fn of_len(len: usize) -> Self {
        Self::planned(&mut FftPlanner::new(), len)
    }

    fn planned(planner: &mut FftPlanner<f32>, len: usize) -> Self {
        let (forward, inverse) = (planner.plan_fft_forward(len), planner.plan_fft_inverse(len));
        let scratch_len = forward
            .get_inplace_scratch_len()
            .max(forward.get_immutable_scratch_len())
            .max(inverse.get_inplace_scratch_len());
        Self {
            forward,
            inverse,
            scratch: avec![Complex32::ZERO; scratch_len],
        }
    }

    pub fn len(&self) -> usize {
        self.forward.len()
    }

    /// Puts the spectrum of `samples`, padded with zeros, in `spectrum`.
    pub fn spectrum(&mut self, samples: &[Complex32], spectrum: &mut Vec<Complex32>) {
        spectrum.resize(self.len(), Complex32::ZERO);
        self.transform(samples, spectrum);
    }

    /// The same, into a slice of the FFT's size.
    pub fn transform(&mut self, samples: &[Complex32], spectrum: &mut [Complex32]) {
        if let Some(samples) = samples.get(..spectrum.len()) {
            return (self.forward).process_immutable_with_scratch(
                samples,
                spectrum,
                &mut self.scratch,
            );
        }
        let (head, padding) = spectrum.split_at_mut(samples.len());
        head.copy_from_slice(samples);
        padding.fill(Complex32::ZERO);
        self.forward(spectrum);
    }

    pub fn forward(&mut self, buffer: &mut [Complex32]) {
        self.forward.process_with_scratch(buffer, &mut self.scratch);
    }

    pub fn inverse(&mut self, buffer: &mut [Complex32]) {
        self.inverse.process_with_scratch(buffer, &mut self.scratch);
    }
}
