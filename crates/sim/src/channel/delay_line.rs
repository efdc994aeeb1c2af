//! Reading a passband signal between its samples, for hundreds of paths at once.
//!
//! This is Farrow's structure. The signal is filtered once into the coefficients of a polynomial
//! for each interval between samples. A path then costs one polynomial for each output, and since
//! its delay changes slowly, it reads the coefficients in order, which vectorizes.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::LazyLock;

use super::filters::{SINC_REACH, windowed_sinc};
use undertone_phy::dsp::Ramp;
use undertone_phy::dsp::vector::vectorized;

/// With this many, the error is below −80 dB up to 0.45 of the sample rate.
const COEFFICIENTS: usize = 7;
const TAPS: usize = 2 * SINC_REACH;
/// The fewest intervals prepared at a time. Fewer repeat more work; more spill out of the cache.
const MIN_WINDOW: i64 = 8192;

/// For each tap, its weight as a polynomial in the distance from the middle of the interval.
static KERNEL: LazyLock<[[f32; COEFFICIENTS]; TAPS]> = LazyLock::new(|| {
    std::array::from_fn(|tap| fit(|u| windowed_sinc(tap as f64 - SINC_REACH as f64 + 0.5 - u)))
});

/// The polynomial, lowest power first, through `f` at the Chebyshev nodes of −½ to ½.
fn fit(f: impl Fn(f64) -> f64) -> [f32; COEFFICIENTS] {
    let nodes: [f64; COEFFICIENTS] =
        std::array::from_fn(|i| 0.5 * (PI * (i as f64 + 0.5) / COEFFICIENTS as f64).cos());
    // Newton's divided differences, then his nested form multiplied out.
    let mut c = nodes.map(f);
    for order in 1..COEFFICIENTS {
        for i in (order..COEFFICIENTS).rev() {
            c[i] = (c[i] - c[i - 1]) / (nodes[i] - nodes[i - order]);
        }
    }
    for order in (0..COEFFICIENTS - 1).rev() {
        for i in order..COEFFICIENTS - 1 {
            c[i] -= nodes[order] * c[i + 1];
        }
    }
    c.map(|c| c as f32)
}

pub(super) struct DelayLine<'a> {
    signal: &'a [f32],
    /// Outside these positions, the signal reads as zero.
    sounding: Range<f64>,
    /// The intervals that `coefficients` holds. Interval `n` runs from sample `n` to the next.
    window: Range<i64>,
    coefficients: [Vec<f32>; COEFFICIENTS],
}

impl<'a> DelayLine<'a> {
    pub(super) fn new(signal: &'a [f32]) -> Self {
        let first = signal.iter().position(|&x| x != 0.0).unwrap_or(0);
        let last = signal.iter().rposition(|&x| x != 0.0).unwrap_or(0);
        Self {
            signal,
            sounding: first as f64 - SINC_REACH as f64..(last + SINC_REACH) as f64,
            window: 0..0,
            coefficients: Default::default(),
        }
    }

    /// Makes these positions ready for [`add`](Self::add).
    pub(super) fn prepare(&mut self, positions: Range<f64>) {
        let needed = positions.start.floor() as i64 - 1..positions.end.ceil() as i64 + 1;
        let is_ready = self.window.start <= needed.start && needed.end <= self.window.end;
        if is_ready || self.is_silent(positions.start, positions.end) {
            return;
        }
        let len = MIN_WINDOW.max(3 * (needed.end - needed.start));
        self.window = needed.start..needed.start + len;
        let first = needed.start + 1 - SINC_REACH as i64;
        let sample = |n: i64| usize::try_from(n).ok().and_then(|n| self.signal.get(n));
        let padded: Vec<f32> = (first..first + len + TAPS as i64)
            .map(|n| sample(n).copied().unwrap_or(0.0))
            .collect();
        for (power, coefficients) in self.coefficients.iter_mut().enumerate() {
            coefficients.clear();
            coefficients.resize(len as usize, 0.0);
            filter(&padded, &KERNEL.map(|tap| tap[power]), coefficients);
        }
    }

    /// Adds the signal at `position`, scaled by `gain`, to `output`.
    pub(super) fn add(&self, position: Ramp, gain: Ramp, output: &mut [f32]) {
        let end = position.start + position.step * output.len() as f64;
        if self.is_silent(position.start.min(end), position.start.max(end)) {
            return;
        }
        let slip = position.step - 1.0;
        let mut done = 0;
        while done < output.len() {
            let at = position.start + position.step * done as f64;
            let fraction = at - at.floor();
            // The outputs until the delay crosses a whole sample.
            let room = if slip > 0.0 { 1.0 - fraction } else { fraction };
            let len = ((room / slip.abs()).min((output.len() - done - 1) as f64)) as usize + 1;
            let first = (at.floor() as i64 - self.window.start) as usize;
            add_polynomials(
                self.coefficients.each_ref().map(|c| &c[first..first + len]),
                [fraction - 0.5, slip].map(|x| x as f32),
                [gain.start + gain.step * done as f64, gain.step].map(|x| x as f32),
                &mut output[done..done + len],
            );
            done += len;
        }
    }

    fn is_silent(&self, from: f64, to: f64) -> bool {
        to < self.sounding.start || from > self.sounding.end
    }
}

vectorized! {
    fn filter(padded: &[f32], taps: &[f32; TAPS], output: &mut [f32]) {
        const BLOCK: usize = 64;
        for (output, first) in output.chunks_mut(BLOCK).zip((0..).step_by(BLOCK)) {
            for (&tap, delay) in taps.iter().zip(0..) {
                for (sum, x) in output.iter_mut().zip(&padded[first + delay..]) {
                    *sum += tap * x;
                }
            }
        }
    }
}

vectorized! {
    /// `place` and `gain` are each a start and a step.
    fn add_polynomials(coefficients: [&[f32]; COEFFICIENTS], place: [f32; 2], gain: [f32; 2], output: &mut [f32]) {
        let len = output.len();
        let [a, b, c, d, e, f, g] = coefficients;
        let (a, b, c, d) = (&a[..len], &b[..len], &c[..len], &d[..len]);
        let (e, f, g) = (&e[..len], &f[..len], &g[..len]);
        for i in 0..len {
            let n = i as i32 as f32;
            let u = place[0] + place[1] * n;
            let value = a[i] + u * (b[i] + u * (c[i] + u * (d[i] + u * (e[i] + u * (f[i] + u * g[i])))));
            output[i] += (gain[0] + gain[1] * n) * value;
        }
    }
}
