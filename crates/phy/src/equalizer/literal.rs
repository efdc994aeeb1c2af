//! The updates exactly as they are written down, with no thought for speed.
//!
//! The tests hold [`Equalizer`](super::Equalizer) to this, and the benchmark runs it alongside.

use num_complex::Complex32;

use super::{Rule, Settings};

/// An equalizer without phase-locked loops.
pub struct Literal {
    settings: Settings,
    /// Each branch's samples, then the past symbols; newest first.
    u: Vec<Complex32>,
    /// The taps, in the order of `u`.
    pub w: Vec<Complex32>,
    /// The inverse correlation matrix of RLS.
    p: Vec<Vec<Complex32>>,
}

impl Literal {
    pub fn new(settings: &Settings) -> Self {
        let taps = settings.branches * settings.feedforward_taps + settings.feedback_taps;
        let row = |i| (0..taps).map(move |j| Complex32::from(if i == j { 10.0 } else { 0.0 }));
        Self {
            settings: settings.clone(),
            u: vec![Complex32::ZERO; taps],
            w: vec![Complex32::ZERO; taps],
            p: (0..taps).map(|i| row(i).collect()).collect(),
        }
    }

    pub fn push(&mut self, samples: &[Complex32]) {
        let branches = self.u.chunks_mut(self.settings.feedforward_taps);
        for (branch, &sample) in branches.zip(samples) {
            shift_in(branch, sample);
        }
    }

    pub fn feed_back(&mut self, symbol: Complex32) {
        let start = self.feedback_start();
        shift_in(&mut self.u[start..], symbol);
    }

    pub fn output(&self) -> Complex32 {
        dot(&self.w, &self.u)
    }

    /// `w += μ·g(e/‖u‖)·conj(u)/‖u‖`, with 1 for ‖u‖ in the plain form.
    pub fn update(&mut self, e: Complex32) {
        let Settings { rule, a, .. } = self.settings;
        let norm = match self.settings.normalized {
            true => self.u.iter().map(|u| u.norm_sqr()).sum::<f32>().sqrt(),
            false => 1.0,
        };
        let x = e / norm;
        let g = match rule {
            Rule::Sa => x / x.norm(),
            Rule::Lms => x,
            Rule::Lclms => a * x.norm_sqr() * x / (1.0 + a * x.norm_sqr()),
            Rule::Lclma => a * x / (1.0 + a * x.norm()),
            _ => return self.update_by_rls(e),
        };
        for i in 0..self.w.len() {
            let step = match i < self.feedback_start() {
                true => self.settings.feedforward_step,
                false => self.settings.feedback_step,
            };
            self.w[i] += step * g * self.u[i].conj() / norm;
        }
    }

    /// `k = P·conj(u) / (λ + uᵀ·P·conj(u))`, `w += k·e`, `P = (P - k·uᵀ·P) / λ`.
    fn update_by_rls(&mut self, e: Complex32) {
        let lambda = self.settings.forgetting;
        let conj_u: Vec<_> = self.u.iter().map(Complex32::conj).collect();
        let p_u: Vec<_> = self.p.iter().map(|row| dot(row, &conj_u)).collect();
        let u_p: Vec<Complex32> = (0..self.u.len())
            .map(|j| self.u.iter().zip(&self.p).map(|(u, row)| u * row[j]).sum())
            .collect();
        let denominator = lambda + dot(&self.u, &p_u);
        for ((w, row), p_u) in self.w.iter_mut().zip(&mut self.p).zip(p_u) {
            let k = p_u / denominator;
            *w += k * e;
            for (p, u_p) in row.iter_mut().zip(&u_p) {
                *p = (*p - k * u_p) / lambda;
            }
        }
    }

    fn feedback_start(&self) -> usize {
        self.settings.branches * self.settings.feedforward_taps
    }
}

fn dot(left: &[Complex32], right: &[Complex32]) -> Complex32 {
    left.iter().zip(right).map(|(x, y)| x * y).sum()
}

fn shift_in(line: &mut [Complex32], value: Complex32) {
    if !line.is_empty() {
        line.rotate_right(1);
        line[0] = value;
    }
}
