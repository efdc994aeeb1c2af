//! Convolution with a response that is known at even steps of time.
//!
//! Between the steps it is `h(t) = Σ c[k]·B(t/step − k)`, with `B` the linear or the cubic B-spline
//! (Unser, 1999). So the output is a sum of plain convolutions, each under its own window.

use std::ops::Range;

use num_complex::Complex32;

use undertone_phy::dsp::{Fft, vector};

/// How a response runs from one row to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Between {
    Linear,
    /// A cubic spline with not-a-knot ends, as MATLAB's and SciPy's.
    Spline,
}

pub(super) struct Rows {
    /// From the row before the first to the row after the last.
    coefficients: Vec<Vec<Complex32>>,
    between: Between,
    /// In samples.
    step: f64,
    is_mirrored: bool,
}

impl Rows {
    /// Past the ends the response holds still.
    pub(super) fn new(mut rows: Vec<Vec<Complex32>>, between: Between, step: f64) -> Self {
        let between = if rows.len() < 4 {
            Between::Linear
        } else {
            between
        };
        rows.insert(0, rows[0].clone());
        rows.push(rows[rows.len() - 1].clone());
        if between == Between::Spline {
            to_spline(&mut rows);
        }
        Self {
            coefficients: rows,
            between,
            step,
            is_mirrored: false,
        }
    }

    /// Past the ends the response runs backwards, then forwards again.
    pub(super) fn mirrored(self) -> Self {
        Self {
            is_mirrored: true,
            ..self
        }
    }

    fn row(&self, index: i64) -> &[Complex32] {
        let last = self.coefficients.len() as i64 - 3;
        let folded = index.rem_euclid(2 * last.max(1));
        let index = if self.is_mirrored {
            folded.min(2 * last - folded)
        } else {
            index
        };
        &self.coefficients[(index.clamp(-1, last + 1) + 1) as usize]
    }

    /// These samples of the output, for an input whose first sample comes `first` after row 0.
    pub(super) fn convolve(
        &self,
        sent: &[Complex32],
        first: f64,
        wanted: Range<usize>,
    ) -> Vec<Complex32> {
        let reach = if self.between == Between::Spline {
            2.0
        } else {
            1.0
        };
        let memory = self.coefficients[0].len() - 1;
        let mut heard = vec![Complex32::ZERO; wanted.len()];
        let mut fft =
            Fft::at_least(memory + wanted.len().min((2.0 * reach * self.step) as usize + 2));
        let scale = (fft.len() as f32).recip();
        let (mut block, mut response) = (Vec::new(), Vec::new());
        let row = |n: usize| ((first + n as f64) / self.step).floor() as i64;
        for index in row(wanted.start) + 1 - reach as i64..=row(wanted.end) + reach as i64 {
            let centre = index as f64 * self.step - first;
            let [from, to] = [-reach, reach].map(|side| {
                ((centre + side * self.step).ceil() as usize).clamp(wanted.start, wanted.end)
            });
            let oldest = from.saturating_sub(memory).min(sent.len());
            fft.spectrum(&sent[oldest..to.min(sent.len())], &mut block);
            fft.spectrum(self.row(index), &mut response);
            vector::multiply(&mut block, &response);
            fft.inverse(&mut block);
            for n in from..to {
                let t = ((n as f64 - centre) / self.step).abs() as f32;
                let weight = match self.between {
                    Between::Linear => 1.0 - t,
                    Between::Spline => ((2.0 - t).powi(3) - 4.0 * (1.0 - t).max(0.0).powi(3)) / 6.0,
                };
                heard[n - wanted.start] += scale * weight * block[n - oldest];
            }
        }
        heard
    }
}

/// Turns four or more rows, with a spare one at either end, into the spline's coefficients.
///
/// Its second derivatives obey `m[k−1] + 4·m[k] + m[k+1] = 6·Δ²y[k]`, and `c = y − m/6`. With no knot at
/// the second row and the last but one, `m = Δ²y` there.
fn to_spline(rows: &mut [Vec<Complex32>]) {
    let len = rows.len() - 2;
    let (mut m, mut upper) = (vec![Complex32::ZERO; len], vec![0.0_f32; len]);
    (2..len - 2).for_each(|k| upper[k] = (4.0 - upper[k - 1]).recip());
    for delay in 0..rows[0].len() {
        let bend = |k: usize| rows[k][delay] - 2.0 * rows[k + 1][delay] + rows[k + 2][delay];
        (m[1], m[len - 2]) = (bend(1), bend(len - 2));
        (2..len - 2).for_each(|k| m[k] = (6.0 * bend(k) - m[k - 1]) * upper[k]);
        (2..len - 2)
            .rev()
            .for_each(|k| m[k] = m[k] - upper[k] * m[k + 1]);
        (m[0], m[len - 1]) = (2.0 * m[1] - m[2], 2.0 * m[len - 2] - m[len - 3]);
        (0..len).for_each(|k| rows[k + 1][delay] -= m[k] / 6.0);
        rows[0][delay] = m[0] + 2.0 * rows[1][delay] - rows[2][delay];
        rows[len + 1][delay] = m[len - 1] + 2.0 * rows[len][delay] - rows[len - 1][delay];
    }
}

#[test]
fn a_spline_gives_a_cubic_back_up_to_its_ends() {
    let cubic = |t: f32| Complex32::new(t * t * t - 5.0 * t * t, t) / 50.0;
    let rows = (0..7_u8).map(|k| vec![cubic(k.into())]).collect();
    let heard = Rows::new(rows, Between::Spline, 10.0).convolve(&[Complex32::ONE; 61], 0.0, 0..61);
    for (n, value) in heard.iter().enumerate() {
        assert!((value - cubic(n as f32 / 10.0)).norm() < 1e-4, "{n}");
    }
}
