//! Loops over slices, compiled for the widest SIMD that the processor has.

use std::borrow::Cow;
use std::ops::Range;

use num_complex::Complex32;

/// Compiles a free function once for each instruction set and picks one at run time.
///
/// Write its loops with `for`: a closure handed to an iterator may not be inlined, and then runs slowly.
macro_rules! vectorized {
    ($function:item) => {
        #[multiversion::multiversion(targets("x86_64+avx2+fma"))]
        $function
    };
}
pub(crate) use vectorized;

/// Partial sums kept side by side. Floating-point sums vectorize only when written this way.
pub(crate) const LANES: usize = 16;

/// The sum of the lanes, by halves.
#[inline(always)]
pub(crate) fn total(lanes: [f32; LANES]) -> f32 {
    let eight: [f32; 8] = std::array::from_fn(|i| lanes[i] + lanes[i + 8]);
    let four: [f32; 4] = std::array::from_fn(|i| eight[i] + eight[i + 4]);
    (four[0] + four[2]) + (four[1] + four[3])
}

/// Σ `term(x)`.
#[inline(always)]
pub(crate) fn sum_of<T: Copy>(values: &[T], term: impl Fn(T) -> f32) -> f32 {
    let (chunks, rest) = values.as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for chunk in chunks {
        for (lane, &x) in lanes.iter_mut().zip(chunk) {
            *lane += term(x);
        }
    }
    total(lanes) + rest.iter().map(|&x| term(x)).sum::<f32>()
}

vectorized! {
    /// Σ |x|².
    pub(crate) fn energy(x: &[Complex32]) -> f32 {
        sum_of(bytemuck::cast_slice(x), |part: f32| part * part)
    }
}

/// The mean of `powers`, with those beyond `ratio` times that mean counted as zero.
#[inline(always)]
pub(crate) fn mean_below(powers: &[f32], ratio: f32) -> f32 {
    const SETTLED: f32 = 0.8;
    let mut mean = f32::INFINITY;
    loop {
        let next = sum_of(
            powers,
            |power| if power < ratio * mean { power } else { 0.0 },
        ) / powers.len() as f32;
        if next >= SETTLED * mean {
            return next;
        }
        mean = next;
    }
}

/// The mean of |x|², or 0 for no samples.
pub(crate) fn power(x: &[Complex32]) -> f32 {
    energy(x) / x.len().max(1) as f32
}

vectorized! {
    /// Σ x·conj(y).
    pub(crate) fn inner(x: &[Complex32], y: &[Complex32]) -> Complex32 {
        let len = x.len().min(y.len());
        let ((x, x_rest), (y, y_rest)) = (x[..len].as_chunks::<LANES>(), y[..len].as_chunks::<LANES>());
        let mut lanes = [Complex32::ZERO; LANES];
        for (x, y) in x.iter().zip(y) {
            for lane in 0..LANES {
                lanes[lane] += x[lane] * y[lane].conj();
            }
        }
        let mut sum = lanes.iter().sum();
        for (x, y) in x_rest.iter().zip(y_rest) {
            sum += x * y.conj();
        }
        sum
    }
}

vectorized! {
    /// x ← x·y.
    pub(crate) fn multiply(x: &mut [Complex32], y: &[Complex32]) {
        for (x, y) in x.iter_mut().zip(y) {
            *x *= y;
        }
    }
}

vectorized! {
    /// x ← x·conj(y).
    pub(crate) fn multiply_conjugate(x: &mut [Complex32], y: &[Complex32]) {
        for (x, y) in x.iter_mut().zip(y) {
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

vectorized! {
    /// x ← x + gain·y.
    pub(crate) fn add_times(x: &mut [Complex32], gain: Complex32, y: &[Complex32]) {
        for (x, y) in x.iter_mut().zip(y) {
            *x += gain * y;
        }
    }
}

pub(crate) fn scale(x: &mut [Complex32], gain: f32) {
    x.iter_mut().for_each(|x| *x *= gain);
}

vectorized! {
    /// `gain` times the phasor of `start + n·step` turns, for `len` values of `n`.
    ///
    /// Made by doubling the run that is done, so that no product waits for the one before.
    pub(crate) fn rotations(start: f64, step: f64, gain: f32, len: usize) -> Vec<Complex32> {
        let mut rotations = vec![gain * super::phasor(start); len];
        let (mut done, mut turn) = (1, super::phasor(step));
        while done < len {
            let (early, late) = rotations.split_at_mut(done);
            for (late, early) in late.iter_mut().zip(early) {
                *late = *early * turn;
            }
            (done, turn) = (2 * done, turn * turn);
        }
        rotations
    }
}

/// These indices of `x`, which is zero outside its own.
pub(crate) fn padded(x: &[Complex32], range: Range<i64>) -> Cow<'_, [Complex32]> {
    let index = |at: i64| at.clamp(0, x.len() as i64) as usize;
    let (held, len) = (
        &x[index(range.start)..index(range.end)],
        (range.end - range.start) as usize,
    );
    if held.len() == len {
        return Cow::Borrowed(held);
    }
    let mut padded = vec![Complex32::ZERO; len.min((-range.start).max(0) as usize)];
    padded.extend_from_slice(held);
    padded.resize(len, Complex32::ZERO);
    Cow::Owned(padded)
}

/// The middle one of some values, which it reorders.
pub(crate) fn median(values: &mut [f32]) -> f32 {
    *values
        .select_nth_unstable_by(values.len() / 2, f32::total_cmp)
        .1
}

/// Where the parabola through three evenly spaced values peaks, in steps from the middle one.
pub(crate) fn vertex([before, middle, after]: [f32; 3]) -> f64 {
    let curvature = (2.0 * middle - before - after).max(f32::MIN_POSITIVE);
    f64::from((0.5 * (after - before) / curvature).clamp(-1.0, 1.0))
}

/// What is left of `powers` when no more than `negligible` is cut from either end.
pub(crate) fn span_without(powers: &[f32], negligible: f32) -> Range<usize> {
    let within = |sum: &mut f32, power: &f32| {
        *sum += power;
        (*sum < negligible).then_some(())
    };
    let end = powers.len() - powers.iter().rev().scan(0.0, within).count();
    powers.iter().scan(0.0, within).count().min(end)..end
}
