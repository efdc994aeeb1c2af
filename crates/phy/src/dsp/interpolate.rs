//! Reading a baseband between its samples, along a straight line of time and phase.

use std::f64::consts::PI;
use std::sync::LazyLock;

use num_complex::Complex32;

use super::phasor;
use super::vector::with_simd;

/// An output needs the samples within this distance of its position.
pub const INTERPOLATION_REACH: usize = 4;
const TAPS: usize = 2 * INTERPOLATION_REACH;
const PHASES: usize = 256;
/// Positions are fixed-point numbers with this many bits after the point.
const FRACTION_BITS: u32 = 32;
/// The outputs in the widest vector.
const MAX_LANES: usize = 8;
/// Outputs share a kernel if the step is this near to 1. The error is then below −44 dB.
const MAX_SKEW: f64 = 0.006;
/// Up to here they lie within one phase of it, and need no correction.
const NEGLIGIBLE_SKEW: f64 = 1.0 / (PHASES * MAX_LANES) as f64;

#[repr(align(64))]
struct Kernel {
    taps: [f32; TAPS],
    /// Their derivatives by the position.
    slopes: [f32; TAPS],
}

/// A windowed sinc for each fraction of a sample. The error is below −44 dB out to 0.3 of the
/// sample rate.
static KERNELS: LazyLock<[Kernel; PHASES]> = LazyLock::new(|| {
    let tap = |phase: f64, i: usize| {
        let t = (i + 1) as f64 - INTERPOLATION_REACH as f64 - phase / PHASES as f64;
        kaiser(t / INTERPOLATION_REACH as f64) * (PI * t).sin() / (PI * t)
    };
    std::array::from_fn(|phase| {
        let around: [_; TAPS] =
            std::array::from_fn(|i| [0.25, 0.75].map(|part| tap(phase as f64 + part, i)));
        Kernel {
            taps: around.map(|[before, after]| before.midpoint(after) as f32),
            slopes: around.map(|[before, after]| (2.0 * PHASES as f64 * (after - before)) as f32),
        }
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
pub struct Ramp {
    pub start: f64,
    pub step: f64,
}

/// Reads basebands at `position`, and rotates them by `turns`.
pub struct Interpolator {
    position: Ramp,
    /// The first output's rotation, and the further one of each of the next few.
    rotation: Complex32,
    further: [Complex32; MAX_LANES + 1],
}

impl Interpolator {
    pub fn new(position: Ramp, turns: Ramp) -> Self {
        let mut further = [phasor(turns.step); MAX_LANES + 1];
        further[0] = Complex32::ONE;
        for n in 2..=MAX_LANES {
            further[n] = further[n / 2] * further[n - n / 2];
        }
        Self {
            position,
            rotation: phasor(turns.start),
            further,
        }
    }

    /// Fills `output`, scaled by `gain`.
    ///
    /// Every position must lie [`INTERPOLATION_REACH`] or more inside `source`, and a quarter of a
    /// sample further from its end. The rotation is recursive: keep to some thousands of outputs.
    pub fn read(&self, source: &[Complex32], gain: f32, output: &mut [Complex32]) {
        let (mut done, mut rotation) = (0, gain * self.rotation);
        if (self.position.step - 1.0).abs() <= MAX_SKEW {
            (done, rotation) = read_vectors(self, source, rotation, output);
        }
        for (n, output) in output.iter_mut().enumerate().skip(done) {
            let (first, kernel) = locate(
                &KERNELS,
                fixed(self.position.start + n as f64 * self.position.step),
            );
            let terms = source[first..first + TAPS].iter().zip(&kernel.taps);
            *output = rotation * terms.map(|(x, tap)| x * tap).sum::<Complex32>();
            rotation *= self.further[1];
        }
    }
}

/// `len` outputs of an [`Interpolator`] that is used once.
pub fn interpolate(
    source: &[Complex32],
    position: Ramp,
    turns: Ramp,
    len: usize,
) -> Vec<Complex32> {
    let mut output = vec![Complex32::ZERO; len];
    Interpolator::new(position, turns).read(source, 1.0, &mut output);
    output
}

#[inline(always)]
fn fixed(position: f64) -> i64 {
    (position * (1u64 << FRACTION_BITS) as f64) as i64
}

/// The first sample under the taps for a position, and those taps.
#[inline(always)]
fn locate(kernels: &[Kernel; PHASES], at: i64) -> (usize, &Kernel) {
    (
        (at >> FRACTION_BITS) as usize + 1 - INTERPOLATION_REACH,
        &kernels[(at >> (FRACTION_BITS - PHASES.ilog2())) as usize % PHASES],
    )
}

with_simd! {
    /// Fills whole vectors of outputs, and returns their count and the next one's rotation.
    ///
    /// Neighbouring outputs lie at almost the same fraction of a sample. So they share one kernel,
    /// and its slope makes up for the rest (Farrow, 1988).
    fn read_vectors<S>(
        simd,
        interpolator: &Interpolator,
        source: &[Complex32],
        rotation: Complex32,
        output: &mut [Complex32]
    ) -> (usize, Complex32) {
        let (Interpolator { position, further, .. }, lanes, kernels) = (interpolator, S::C32_LANES, &*KERNELS);
        let (skew, middle) = (position.step - 1.0, (lanes - 1) as f64 / 2.0);
        let offsets: [f32; 2 * MAX_LANES] = std::array::from_fn(|i| ((i / 2) as f32 - middle as f32) * skew as f32);
        let offsets = S::as_simd_f32s(&offsets).0;
        let (mut at, step) = (fixed(position.start + middle * skew), fixed(lanes as f64 * position.step));
        let mut rotations = [simd.mul_e_c32s(simd.splat_c32s(rotation), S::as_simd_c32s(further).0[0])];
        let outputs = S::as_mut_simd_c32s(output).0;
        for output in outputs.chunks_exact_mut(1) {
            let (first, kernel) = locate(kernels, at);
            let window: &[f32] = bytemuck::cast_slice(&source[first..first + TAPS - 1 + lanes]);
            // Without SIMD, the real and the imaginary part take a turn each.
            for (part, sum) in bytemuck::cast_slice_mut::<_, S::f32s>(output).iter_mut().enumerate() {
                *sum = filter(simd, &window[part..], &kernel.taps);
                if skew.abs() > NEGLIGIBLE_SKEW {
                    *sum = simd.mul_add_e_f32s(offsets[part], filter(simd, &window[part..], &kernel.slopes), *sum);
                }
            }
            output[0] = simd.mul_e_c32s(output[0], rotations[0]);
            rotations[0] = simd.mul_e_c32s(simd.splat_c32s(further[lanes]), rotations[0]);
            at += step;
        }
        (lanes * outputs.len(), bytemuck::cast_slice(&rotations)[0])
    }
}

/// Real taps on a vector of interleaved parts at each of the `window`'s first samples.
#[inline(always)]
fn filter<S: pulp::Simd>(simd: S, window: &[f32], taps: &[f32; TAPS]) -> S::f32s {
    let mut sums = [simd.splat_f32s(0.0); 2];
    for (i, &tap) in taps.iter().enumerate() {
        let samples = S::as_simd_f32s(&window[2 * i..][..S::F32_LANES]).0[0];
        sums[i % 2] = simd.mul_add_e_f32s(simd.splat_f32s(tap), samples, sums[i % 2]);
    }
    simd.add_f32s(sums[0], sums[1])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_a_tone_between_its_samples() {
        let turns = Ramp {
            start: 0.1,
            step: 0.01,
        };
        for step in [1.0002, 1.003, 0.9941, 0.985, 1.2, 0.25] {
            for frequency in [0.0, 0.1, -0.25, 0.3] {
                let tone: Vec<_> = (0..400).map(|n| phasor(frequency * f64::from(n))).collect();
                let read = interpolate(&tone, Ramp { start: 10.2, step }, turns, 300);
                for (n, value) in (0..).map(f64::from).zip(read) {
                    let expected = phasor(frequency * (10.2 + step * n) + 0.1 + 0.01 * n);
                    assert!(
                        (value - expected).norm() < 0.0063,
                        "{step}, {frequency} at {n}"
                    );
                }
            }
        }
    }
}
