//! The gain vector of exponentially weighted recursive least squares:
//! `k = P·u* / (λ + uᵀ·P·u*)`, `P ← (P − k·uᵀ·P) / λ` (Haykin, *Adaptive Filter Theory*).

use num_complex::{Complex32, Complex64};

/// The diagonal of `P` at the start, for samples of about unit power. Trades the speed of the
/// first symbols for their noise.
const INITIAL_INVERSE: f64 = 10.0;
/// A tap whose diagonal has grown to this stops forgetting. Without a limit, a dead branch or
/// an oversampled input winds `P` up until it overflows.
const MAX_INVERSE: f64 = 1e6;

/// `P`, the inverse of the regressor's weighted correlation matrix.
///
/// It is held in f64, and each operation keeps it exactly Hermitian, which is what keeps the
/// recursion stable.
#[derive(Clone, Debug)]
pub(super) struct Rls {
    /// λ^(-1/2).
    growth: f64,
    forgetting: f64,
    inverse_re: Vec<f64>,
    inverse_im: Vec<f64>,
    /// `P·conj(u) / √γ`, where `γ = λ + uᵀ·P·conj(u)`.
    direction_re: Vec<f64>,
    direction_im: Vec<f64>,
    growths: Vec<f64>,
    /// `u`, which the caller fills before each step.
    pub regressor: Vec<Complex32>,
}

impl Rls {
    pub fn new(taps: usize, forgetting: f32) -> Self {
        let mut inverse_re = vec![0.0; taps * taps];
        for diagonal in inverse_re.iter_mut().step_by(taps + 1) {
            *diagonal = INITIAL_INVERSE;
        }
        Self {
            growth: f64::from(forgetting).sqrt().recip(),
            forgetting: f64::from(forgetting),
            inverse_re,
            inverse_im: vec![0.0; taps * taps],
            direction_re: vec![0.0; taps],
            direction_im: vec![0.0; taps],
            growths: vec![0.0; taps],
            regressor: vec![Complex32::ZERO; taps],
        }
    }

    /// Takes in the regressor, and returns each tap's change: `e·P·conj(u) / γ`.
    pub fn step(&mut self, arch: pulp::Arch, error: Complex32) -> impl Iterator<Item = Complex32> {
        let scale = arch.dispatch(
            #[inline(always)]
            || {
                let scale = self.find_direction();
                self.update_inverse();
                scale
            },
        );
        let parts = self.direction_re.iter().zip(&self.direction_im);
        parts.map(move |(re, im)| error * Complex32::new((re * scale) as f32, (im * scale) as f32))
    }

    /// Returns `1 / √γ`.
    #[inline(always)]
    fn find_direction(&mut self) -> f64 {
        let taps = self.regressor.len();
        let (sum_re, sum_im) = (
            &mut self.direction_re[..taps],
            &mut self.direction_im[..taps],
        );
        sum_re.fill(0.0);
        sum_im.fill(0.0);
        // A column of P is the conjugate of its row, so this is a sum of scaled rows.
        for (row, u) in self.regressor.iter().map(widen).enumerate() {
            let row_re = &self.inverse_re[row * taps..][..taps];
            let row_im = &self.inverse_im[row * taps..][..taps];
            for i in 0..taps {
                sum_re[i] += row_re[i] * u.re - row_im[i] * u.im;
                sum_im[i] -= row_re[i] * u.im + row_im[i] * u.re;
            }
        }
        let spread: f64 = (self.regressor.iter().map(widen).enumerate())
            .map(|(i, u)| u.re * sum_re[i] - u.im * sum_im[i])
            .sum();
        let scale = (self.forgetting + spread.max(0.0)).sqrt().recip();
        sum_re.iter_mut().chain(sum_im).for_each(|x| *x *= scale);
        scale
    }

    /// `P = (P - v·vᴴ) / λ`, with `v` the direction.
    #[inline(always)]
    fn update_inverse(&mut self) {
        let taps = self.regressor.len();
        let diagonal = self.inverse_re.iter().step_by(taps + 1);
        for (growth, &inverse) in self.growths.iter_mut().zip(diagonal) {
            *growth = if inverse < MAX_INVERSE {
                self.growth
            } else {
                1.0
            };
        }
        let (v_re, v_im) = (&self.direction_re[..taps], &self.direction_im[..taps]);
        let growths = &self.growths[..taps];
        for row in 0..taps {
            let row_re = &mut self.inverse_re[row * taps..][..taps];
            let row_im = &mut self.inverse_im[row * taps..][..taps];
            let (re, im, row_growth) = (v_re[row], v_im[row], growths[row]);
            for i in 0..taps {
                let growth = row_growth * growths[i];
                row_re[i] = (row_re[i] - (re * v_re[i] + im * v_im[i])) * growth;
                row_im[i] = (row_im[i] - (im * v_re[i] - re * v_im[i])) * growth;
            }
        }
    }
}

fn widen(value: &Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}
