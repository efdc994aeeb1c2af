//! Reading a baseband between its samples, along a straight line of time and phase.

use std::f64::consts::PI;
use std::sync::LazyLock;

use num_complex::Complex32;
use pulp::{Arch, Simd, WithSimd};

use super::vector;

/// An output needs the samples within this distance of its position.
pub(crate) const INTERPOLATION_REACH: usize = 4;
const TAPS: usize = 2 * INTERPOLATION_REACH;
const PHASES: usize = 256;
/// Positions are fixed-point numbers with this many bits after the point.
const FRACTION_BITS: u32 = 32;

/// Real taps, kept as complex ones to lie under the samples in a vector.
#[repr(align(64))]
struct Kernel([Complex32; TAPS]);

/// A windowed sinc for each fraction of a sample. The error is below −45 dB out to 0.3 of the
/// sample rate.
static KERNELS: LazyLock<[Kernel; PHASES]> = LazyLock::new(|| {
    std::array::from_fn(|phase| {
        let fraction = (phase as f64 + 0.5) / PHASES as f64;
        Kernel(std::array::from_fn(|i| {
            let t = (i + 1) as f64 - INTERPOLATION_REACH as f64 - fraction;
            let window = kaiser(t / INTERPOLATION_REACH as f64);
            Complex32::from((window * (PI * t).sin() / (PI * t)) as f32)
        }))
    })
});

/// Kaiser's window from −1 to 1. Its β trades the error within the band against that at its edge.
fn kaiser(t: f64) -> f64 {
    const BETA: f64 = 4.9;
    let bessel = |x: f64| {
        (1..16)
            .rev()
            .fold(1.0, |sum, k| 1.0 + sum * (x / f64::from(2 * k)).powi(2))
    };
    bessel(BETA * (1.0 - t * t).sqrt()) / bessel(BETA)
}

/// A quantity that is `start + n·step` at output `n`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ramp {
    pub start: f64,
    pub step: f64,
}

/// Appends `len` samples to each output: `source` at `position`, rotated by `turns` and scaled by
/// `gain`. Each output after the first reads one sample later than the one before.
///
/// Every position must lie [`INTERPOLATION_REACH`] or more inside `source`. The rotation is
/// recursive: keep `len` to some thousands.
pub(crate) fn interpolate(
    source: &[Complex32],
    position: Ramp,
    turns: Ramp,
    gain: f32,
    len: usize,
    outputs: &mut [Vec<Complex32>],
) {
    let rotations = vector::rotations(turns.start, turns.step, gain, len);
    for (later, output) in outputs.iter_mut().enumerate() {
        let done = output.len();
        output.resize(done + len, Complex32::ZERO);
        Arch::new().dispatch(Read {
            source: &source[later..],
            position,
            output: &mut output[done..],
        });
        vector::multiply(&mut output[done..], &rotations);
    }
}

struct Read<'a> {
    source: &'a [Complex32],
    position: Ramp,
    output: &'a mut [Complex32],
}

impl WithSimd for Read<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let kernels = &*KERNELS;
        let fixed = |x: f64| (x * (1u64 << FRACTION_BITS) as f64) as u64;
        let (mut at, step) = (fixed(self.position.start), fixed(self.position.step));
        for value in self.output {
            let first = (at >> FRACTION_BITS) as usize + 1 - INTERPOLATION_REACH;
            let kernel = &kernels[(at >> (FRACTION_BITS - PHASES.ilog2())) as usize % PHASES];
            let (samples, taps) = (
                S::as_simd_c32s(&self.source[first..first + TAPS]).0,
                S::as_simd_c32s(&kernel.0).0,
            );
            let mut sum = simd.splat_c32s(Complex32::ZERO);
            for (&sample, &tap) in samples.iter().zip(taps) {
                sum = simd.mul_add_e_c32s(tap, sample, sum);
            }
            *value = simd.reduce_sum_c32s(sum);
            at += step;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;

    #[test]
    fn follows_a_tone_between_its_samples() {
        for frequency in [0.0, 0.1, -0.25, 0.3] {
            let tone: Vec<_> = (0..400).map(|n| phasor(frequency * f64::from(n))).collect();
            let (position, turns) = (
                Ramp {
                    start: 10.2,
                    step: 1.003,
                },
                Ramp {
                    start: 0.1,
                    step: 0.01,
                },
            );
            let mut read = Vec::new();
            interpolate(
                &tone,
                position,
                turns,
                1.0,
                300,
                std::slice::from_mut(&mut read),
            );
            for (n, value) in (0..).map(f64::from).zip(read) {
                let expected = phasor(frequency * (10.2 + 1.003 * n) + 0.1 + 0.01 * n);
                assert!((value - expected).norm() < 0.0056, "{frequency} at {n}");
            }
        }
    }
}
