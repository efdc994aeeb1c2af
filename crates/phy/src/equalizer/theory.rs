//! The steady-state error of plain LCLMA, in the closed forms of Kari, Sayin and Kozat.

use std::f64::consts::PI;

/// A real-valued equalizer in training mode whose best taps take a random walk, `w* += α`.
///
/// The excess mean squared error (EMSE) is the power of `(w* - w)·u`: what the equalizer adds to
/// the noise by lagging and by jitter. The noise is Gaussian with variance σv², plus a Gaussian
/// impulse of variance σγ² in a share ν of the symbols. Start from `default()` and change fields.
///
/// ```
/// use undertone_phy::equalizer::Tracking;
///
/// let mut tracking = Tracking::default();
/// tracking.feedback_taps = 8;
/// tracking.impulse_probability = 0.05;
/// tracking.impulse_variance = 100.0;
/// let emse = tracking.impulsive_emse().expect("the step is small enough");
/// assert!(tracking.steady_state_mse(emse) > 5.0);
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tracking {
    /// The step μ of all taps. The default is 0.001.
    pub step: f64,
    /// The parameter `a`. The default is 1.
    pub a: f64,
    /// Tr(R): the number of feed-forward taps times the input's power. The default is 16.
    pub input_trace: f64,
    /// Feedback taps, each of which adds 1 to Tr(R). The default, 0, is the linear equalizer.
    pub feedback_taps: usize,
    /// Tr(A): the variance of the walk's step, summed over all taps. The default is 0.
    pub drift_trace: f64,
    /// σv². The default is 0.001.
    pub noise_variance: f64,
    /// ν, from 0, the default, to 1.
    pub impulse_probability: f64,
    /// σγ². The default is 0.
    pub impulse_variance: f64,
}

impl Default for Tracking {
    fn default() -> Self {
        Self {
            step: 0.001,
            a: 1.0,
            input_trace: 16.0,
            feedback_taps: 0,
            drift_trace: 0.0,
            noise_variance: 0.001,
            impulse_probability: 0.0,
            impulse_variance: 0.0,
        }
    }
}

impl Tracking {
    /// The EMSE without the impulses: `(μa·Tr(R)·σv² + Tr(A)/(μa)) / (2 - μa·Tr(R))`.
    ///
    /// It takes `a·|e|` to be well below 1. `None` if the step is too large for the formula to
    /// have a steady state, or a field is out of range.
    pub fn gaussian_emse(&self) -> Option<f64> {
        let step = self.step * self.a;
        self.steady_state(
            step * self.trace() * self.noise_variance + self.drift_trace / step,
            2.0 - step * self.trace(),
        )
    }

    /// The EMSE with the impulses, where σn² = σv² + σγ²:
    /// `(μ·Tr(R)·(ν + a²(1-ν)σv²) + Tr(A)/μ) / (a(1-ν)(2 - μa·Tr(R)) + √(8/π)·ν/σn)`.
    ///
    /// It also takes `a·σn` to be well above 1, and is too high otherwise. `None` as for
    /// [`gaussian_emse`](Self::gaussian_emse).
    pub fn impulsive_emse(&self) -> Option<f64> {
        let (step, a, hit) = (self.step, self.a, self.impulse_probability);
        let spared = 1.0 - hit;
        let impulse_deviation = (self.noise_variance + self.impulse_variance).sqrt();
        let impulse_pull = (8.0 / PI).sqrt() * hit / impulse_deviation.max(f64::MIN_POSITIVE);
        self.steady_state(
            step * self.trace() * (hit + a * a * spared * self.noise_variance)
                + self.drift_trace / step,
            a * spared * (2.0 - a * step * self.trace()) + impulse_pull,
        )
    }

    /// The mean squared error that goes with an EMSE: `emse + σv² + ν·σγ²`.
    pub fn steady_state_mse(&self, emse: f64) -> f64 {
        emse + self.noise_variance + self.impulse_probability * self.impulse_variance
    }

    fn trace(&self) -> f64 {
        self.input_trace + self.feedback_taps as f64
    }

    fn steady_state(&self, drive: f64, pull: f64) -> Option<f64> {
        let positive = [self.step, self.a, pull];
        let powers = [
            self.input_trace,
            self.drift_trace,
            self.noise_variance,
            self.impulse_variance,
        ];
        let in_range = positive.iter().all(|x| *x > 0.0 && x.is_finite())
            && powers.iter().all(|x| *x >= 0.0 && x.is_finite())
            && (0.0..=1.0).contains(&self.impulse_probability);
        in_range.then(|| drive / pull)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn example() -> Tracking {
        Tracking {
            step: 0.01,
            a: 2.0,
            input_trace: 15.0,
            feedback_taps: 5,
            drift_trace: 1e-4,
            noise_variance: 0.01,
            impulse_probability: 0.1,
            impulse_variance: 99.99,
        }
    }

    #[test]
    fn the_formulas_give_what_arithmetic_does() {
        let tracking = example();
        assert!((tracking.gaussian_emse().unwrap() - 0.009 / 1.6).abs() < 1e-12);
        assert!((tracking.impulsive_emse().unwrap() - 0.0372 / 2.895_957_7).abs() < 1e-9);
        assert!((tracking.steady_state_mse(0.5) - 10.509).abs() < 1e-12);
    }

    #[test]
    fn without_impulses_the_two_formulas_agree() {
        let tracking = Tracking {
            impulse_probability: 0.0,
            ..example()
        };
        let gap = tracking.gaussian_emse().unwrap() - tracking.impulsive_emse().unwrap();
        assert!(gap.abs() < 1e-12);
    }

    #[test]
    fn an_unstable_or_senseless_step_has_no_steady_state() {
        for step in [0.1, 0.0, -1.0, f64::NAN] {
            let tracking = Tracking { step, ..example() };
            assert_eq!(tracking.gaussian_emse(), None);
            assert_eq!(tracking.impulsive_emse(), None);
        }
    }
}
