//! Loops over slices, compiled for the widest SIMD that the processor has.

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

/// The energy of each run of `len` samples, in order.
pub(crate) fn sliding_energy(x: &[Complex32], len: usize) -> impl Iterator<Item = f32> {
    // Double precision, so that a loud passage leaves no residue in the quiet after it.
    let square = |x: &Complex32| f64::from(x.norm_sqr());
    let mut sum: f64 = x[..len - 1].iter().map(square).sum();
    x.iter().zip(&x[len - 1..]).map(move |(oldest, newest)| {
        let energy = sum + square(newest);
        sum += square(newest) - square(oldest);
        energy as f32
    })
}
