//! Loops over slices, compiled for the widest SIMD that the processor has.

use std::borrow::Cow;
use std::ops::Range;

use num_complex::Complex32;

pub use super::simd::{vectorized, with_simd};

/// Partial sums kept side by side. Floating-point sums vectorize only when written this way.
pub const LANES: usize = 16;

/// The sum of the lanes, by halves.
#[inline(always)]
pub fn total(lanes: [f32; LANES]) -> f32 {
    let eight: [f32; 8] = std::array::from_fn(|i| lanes[i] + lanes[i + 8]);
    let four: [f32; 4] = std::array::from_fn(|i| eight[i] + eight[i + 4]);
    (four[0] + four[2]) + (four[1] + four[3])
}

/// Σ `term(x)`.
#[inline(always)]
pub fn sum_of<T: Copy>(values: &[T], term: impl Fn(T) -> f32) -> f32 {
    let (chunks, rest) = values.as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for chunk in chunks {
        for (lane, &x) in lanes.iter_mut().zip(chunk) {
            *lane += term(x);
        }
    }
    total(lanes) + rest.iter().map(|&x| term(x)).sum::<f32>()
}

with_simd! {
    /// Σ x·y.
    pub(crate) fn dot<S>(simd, x: &[f32], y: &[f32]) -> f32 {
        let len = x.len().min(y.len());
        let ((x, x_rest), (y, y_rest)) = (S::as_simd_f32s(&x[..len]), S::as_simd_f32s(&y[..len]));
        // Two sums take turns, so that each multiply-add has time to finish.
        let mut sums = [simd.mul_f32s(simd.partial_load_f32s(x_rest), simd.partial_load_f32s(y_rest)), simd.splat_f32s(0.0)];
        for (&x, &y) in x.iter().zip(y) {
            sums = [sums[1], simd.mul_add_e_f32s(x, y, sums[0])];
        }
        simd.reduce_sum_f32s(simd.add_f32s(sums[0], sums[1]))
    }
}

/// Σ |x|².
pub fn energy(x: &[Complex32]) -> f32 {
    dot(bytemuck::cast_slice(x), bytemuck::cast_slice(x))
}

with_simd! {
    /// The mean of `powers`, with those beyond `ratio` times that mean counted as zero.
    pub(crate) fn mean_below<S>(simd, powers: &[f32], ratio: f32) -> f32 {
        const SETTLED: f32 = 0.8;
        let ((whole, rest), zero) = (S::as_simd_f32s(powers), simd.splat_f32s(0.0));
        let (rest, scale) = ([simd.partial_load_f32s(rest)], 1.0 / powers.len().max(1) as f32);
        let mut mean = f32::INFINITY;
        loop {
            let (limit, mut sum) = (simd.splat_f32s(ratio * mean), zero);
            for part in [whole, &rest] {
                for &power in part {
                    sum = simd.add_f32s(sum, simd.select_f32s(simd.less_than_f32s(power, limit), power, zero));
                }
            }
            let next = scale * simd.reduce_sum_f32s(sum);
            if next >= SETTLED * mean {
                return next;
            }
            mean = next;
        }
    }
}

/// The greatest of some powers. They order as their bits do, and integers' maxima vectorize.
#[inline(always)]
pub fn greatest(powers: &[f32]) -> f32 {
    f32::from_bits(
        powers
            .iter()
            .fold(0, |most, power| most.max(power.to_bits())),
    )
}

/// The mean of |x|², or 0 for no samples.
pub fn power(x: &[Complex32]) -> f32 {
    energy(x) / x.len().max(1) as f32
}

with_simd! {
    /// Σ x·conj(y).
    pub fn inner<S>(simd, x: &[Complex32], y: &[Complex32]) -> Complex32 {
        let len = x.len().min(y.len());
        let ((x, x_rest), (y, y_rest)) = (S::as_simd_c32s(&x[..len]), S::as_simd_c32s(&y[..len]));
        let mut sum = simd.conj_mul_e_c32s(simd.partial_load_c32s(y_rest), simd.partial_load_c32s(x_rest));
        for (&x, &y) in x.iter().zip(y) {
            sum = simd.add_c32s(sum, simd.conj_mul_e_c32s(y, x));
        }
        simd.reduce_sum_c32s(sum)
    }
}

with_simd! {
    /// x ← x·y.
    pub fn multiply<S>(simd, x: &mut [Complex32], y: &[Complex32]) {
        let len = x.len().min(y.len());
        let ((x, x_rest), (y, y_rest)) = (S::as_mut_simd_c32s(&mut x[..len]), S::as_simd_c32s(&y[..len]));
        for (x, &y) in x.iter_mut().zip(y) {
            *x = simd.mul_e_c32s(*x, y);
        }
        for (x, y) in x_rest.iter_mut().zip(y_rest) {
            *x *= y;
        }
    }
}

with_simd! {
    /// x ← x·conj(y).
    pub(crate) fn multiply_conjugate<S>(simd, x: &mut [Complex32], y: &[Complex32]) {
        let len = x.len().min(y.len());
        let ((x, x_rest), (y, y_rest)) = (S::as_mut_simd_c32s(&mut x[..len]), S::as_simd_c32s(&y[..len]));
        for (x, &y) in x.iter_mut().zip(y) {
            *x = simd.conj_mul_e_c32s(y, *x);
        }
        for (x, y) in x_rest.iter_mut().zip(y_rest) {
            *x *= y.conj();
        }
    }
}

vectorized! {
    /// x ← x + gain·y.
    pub(crate) fn add_scaled(x: &mut [Complex32], gain: f32, y: &[Complex32]) {
        for (x, y) in x.iter_mut().zip(y) {
            *x += gain * y;
        }
    }
}

with_simd! {
    /// x ← x + gain·y.
    pub(crate) fn add_times<S>(simd, x: &mut [Complex32], gain: Complex32, y: &[Complex32]) {
        let len = x.len().min(y.len());
        let ((x, x_rest), (y, y_rest)) = (S::as_mut_simd_c32s(&mut x[..len]), S::as_simd_c32s(&y[..len]));
        for (x, &y) in x.iter_mut().zip(y) {
            *x = simd.mul_add_e_c32s(simd.splat_c32s(gain), y, *x);
        }
        for (x, y) in x_rest.iter_mut().zip(y_rest) {
            *x += gain * y;
        }
    }
}

vectorized! {
    /// x ← y·weights.
    pub(crate) fn weigh(x: &mut [Complex32], y: &[Complex32], weights: &[f32]) {
        for ((x, y), weight) in x.iter_mut().zip(y).zip(weights) {
            *x = y * weight;
        }
    }
}

pub fn scale(x: &mut [Complex32], gain: f32) {
    x.iter_mut().for_each(|x| *x *= gain);
}

/// The phasors of `start + n·step` turns, for `len` values of `n`.
///
/// Made by doubling the run that is done, so that no product waits for the one before.
pub fn rotations(start: f64, step: f64, len: usize) -> Vec<Complex32> {
    let (mut rotations, mut turn) = (vec![super::phasor(start)], super::phasor(step));
    rotations.resize(len, Complex32::ZERO);
    for done in (0..len.next_power_of_two().ilog2()).map(|stage| 1 << stage) {
        let (early, late) = rotations.split_at_mut(done);
        add_times(late, turn, early);
        turn *= turn;
    }
    rotations
}

/// These indices of `x`, which is zero outside its own.
pub fn padded(x: &[Complex32], range: Range<i64>) -> Cow<'_, [Complex32]> {
    let index = |at: i64| at.clamp(0, x.len() as i64) as usize;
    let (held, len) = (
        &x[index(range.start)..index(range.end)],
        (range.end - range.start) as usize,
    );
    if held.len() == len {
        return Cow::Borrowed(held);
    }
    let mut padded = vec![Complex32::ZERO; len.min((-range.start).max(0) as usize)];
    padded.extend(held);
    padded.resize(len, Complex32::ZERO);
    Cow::Owned(padded)
}

/// The middle one of some values, which it reorders.
pub fn median(values: &mut [f32]) -> f32 {
    *values
        .select_nth_unstable_by(values.len() / 2, f32::total_cmp)
        .1
}

/// Where the parabola through three evenly spaced values peaks, in steps from the middle one.
pub fn vertex([before, middle, after]: [f32; 3]) -> f64 {
    let curvature = (2.0 * middle - before - after).max(f32::MIN_POSITIVE);
    f64::from((0.5 * (after - before) / curvature).clamp(-1.0, 1.0))
}

/// What is left of `powers` when no more than `negligible` is cut from either end.
pub fn span_without(powers: &[f32], negligible: f32) -> Range<usize> {
    let within = |sum: &mut f32, power: &f32| {
        *sum += power;
        (*sum < negligible).then_some(())
    };
    let end = powers.len() - powers.iter().rev().scan(0.0, within).count();
    powers.iter().scan(0.0, within).count().min(end)..end
}
