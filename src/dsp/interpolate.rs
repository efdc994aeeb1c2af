//! Reading a baseband between its samples, along a straight line of time and phase.

use std::f64::consts::PI;
use std::sync::LazyLock;

use num_complex::Complex32;

use super::phasor;
use super::vector::{multiply, vectorized};

/// An output needs the samples within this distance of its position.
pub(crate) const INTERPOLATION_REACH: usize = 4;
const TAPS: usize = 2 * INTERPOLATION_REACH;
const PHASES: usize = 256;
/// Positions are fixed-point numbers with this many bits after the point.
const FRACTION_BITS: u32 = 32;

/// A windowed sinc for each fraction of a sample. Each tap stands twice, once for each part of a
/// complex sample. The error is below −40 dB out to 0.3 of the sample rate.
static KERNELS: LazyLock<Vec<[f32; 2 * TAPS]>> = LazyLock::new(|| {
    let kernel = |phase: usize| {
        let fraction = (phase as f64 + 0.5) / PHASES as f64;
        std::array::from_fn(|i| {
            let t = (i / 2 + 1) as f64 - INTERPOLATION_REACH as f64 - fraction;
            let window = 0.54 + 0.46 * (PI * t / INTERPOLATION_REACH as f64).cos();
            (window * (PI * t).sin() / (PI * t)) as f32
        })
    };
    (0..PHASES).map(kernel).collect()
});

/// A quantity that is `start + n·step` at output `n`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ramp {
    pub start: f64,
    pub step: f64,
}

vectorized! {
    /// Appends `len` samples to each output: `source` at `position`, rotated by `turns` and scaled
    /// by `gain`. Each output after the first reads one sample later than the one before.
    ///
    /// Every position must lie [`INTERPOLATION_REACH`] or more inside `source`. The rotation is
    /// recursive: keep `len` to some thousands.
    pub(crate) fn interpolate(source: &[Complex32], position: Ramp, turns: Ramp, gain: f32, len: usize, outputs: &mut [Vec<Complex32>]) {
        let parts: &[f32] = bytemuck::cast_slice(source);
        let kernels: &[[f32; 2 * TAPS]] = &KERNELS;
        let fixed = |x: f64| (x * (1u64 << FRACTION_BITS) as f64) as i64;
        let mut rotations = vec![gain * phasor(turns.start); len];
        // Doubling the run that is done has no chain of products to wait on.
        let (mut done, mut turn) = (1, phasor(turns.step));
        while done < len {
            let (early, late) = rotations.split_at_mut(done);
            for (late, early) in late.iter_mut().zip(early) {
                *late = *early * turn;
            }
            (done, turn) = (2 * done, turn * turn);
        }
        for (later, output) in outputs.iter_mut().enumerate() {
            let (mut at, step) = (fixed(position.start + later as f64), fixed(position.step));
            let done = output.len();
            output.resize(done + len, Complex32::ZERO);
            for value in &mut output[done..] {
                let first = 2 * ((at >> FRACTION_BITS) as usize + 1 - INTERPOLATION_REACH);
                let kernel = &kernels[(at >> (FRACTION_BITS - PHASES.ilog2())) as usize % PHASES];
                let x = &parts[first..first + 2 * TAPS];
                let mut sums = [0.0; 4];
                for i in 0..4 {
                    sums[i] = (x[i] * kernel[i] + x[i + 4] * kernel[i + 4]) + (x[i + 8] * kernel[i + 8] + x[i + 12] * kernel[i + 12]);
                }
                *value = Complex32::new(sums[0] + sums[2], sums[1] + sums[3]);
                at += step;
            }
            multiply(&mut output[done..], &rotations);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
                assert!((value - expected).norm() < 0.015, "{frequency} at {n}");
            }
        }
    }
}
