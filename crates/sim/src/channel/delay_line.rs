//! Reading a passband signal between its samples, for hundreds of paths at once.
//!
//! This is Farrow's structure. The signal is filtered once into the coefficients of a polynomial
//! for each interval between samples. A path then costs one polynomial for each output, and since
//! its delay changes slowly, it reads the coefficients in order, which vectorizes.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::LazyLock;

use super::filters::{SINC_REACH, windowed_sinc};
use super::history::History;
use undertone_phy::dsp::Ramp;
use undertone_phy::dsp::vector::vectorized;

/// With this many, the error is below −80 dB up to 0.45 of the sample rate.
const COEFFICIENTS: usize = 7;
const TAPS: usize = 2 * SINC_REACH;
/// Intervals that no path reads any more are dropped once there are this many.
const MAX_STALE: i64 = 4096;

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

#[derive(Default)]
pub(super) struct DelayLine {
    /// Of the positions last prepared, those outside this read as zero.
    sounding: Option<Range<f64>>,
    /// The intervals that `coefficients` holds. Interval `n` runs from sample `n` to the next.
    window: Range<i64>,
    coefficients: [Vec<f32>; COEFFICIENTS],
}

impl DelayLine {
    /// Makes these positions ready for [`add`](Self::add). It reads the signal only as far as they
    /// need, so the rest may be played later.
    pub(super) fn prepare(&mut self, signal: &History<'_>, positions: Range<f64>) {
        const REACH: i64 = SINC_REACH as i64;
        let needed = positions.start.floor() as i64 - 1..positions.end.ceil() as i64 + 1;
        let sounding = signal.sounding(needed.start - REACH..needed.end + REACH);
        self.sounding = sounding.map(|at| (at.start - REACH) as f64..(at.end - 1 + REACH) as f64);
        if self.sounding.is_none() {
            return;
        }
        let held = self.window.end - self.window.start;
        let stale = needed.start - self.window.start;
        if !self.window.contains(&needed.start) {
            self.coefficients.iter_mut().for_each(Vec::clear);
            self.window = needed.start..needed.start;
        } else if stale >= MAX_STALE.max(held / 2) {
            (self.coefficients.iter_mut()).for_each(|c| _ = c.drain(..stale as usize));
            self.window.start = needed.start;
        }
        let new = self.window.end..needed.end.max(self.window.end);
        let padded = signal.read(new.start + 1 - REACH..new.end + REACH);
        for (power, coefficients) in self.coefficients.iter_mut().enumerate() {
            let done = coefficients.len();
            coefficients.resize(done + (new.end - new.start) as usize, 0.0);
            filter(
                &padded,
                &KERNEL.map(|tap| tap[power]),
                &mut coefficients[done..],
            );
        }
        self.window.end = new.end;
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
        (self.sounding.as_ref()).is_none_or(|sounding| to < sounding.start || from > sounding.end)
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
