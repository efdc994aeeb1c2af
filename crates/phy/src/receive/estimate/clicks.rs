//! Clicks in a residual. Those that hid under the signal show once the signal is cancelled, and so
//! do the holes that the blanker cut in it. Each sample is weighted by the inverse of its local
//! power `p`, as noise of changing level should be:
//!
//! ```text
//! w = min(1, knee · usual power / p)
//! ```

use num_complex::Complex32;

use crate::dsp::vector::{self, vectorized};

/// The usual power is that of a run of this many samples, without those of so many times its level.
const RUN: usize = 256;
const OUTLIER: f32 = 6.0;
/// Clicks are frequent where the mean of `|r|⁴` is this many times the squared mean of `|r|²`,
/// which is 2 in Gaussian noise.
const FREQUENT_KURTOSIS: f32 = 2.3;
/// The knee where they are frequent, and where not. Lower removes weaker clicks, and more of what is
/// no click.
const FREQUENT_KNEE: f32 = 1.6;
pub(super) const RARE_KNEE: f32 = 3.5;

/// Weights a long residual by the knee that suits it. Returns the weights, and whether clicks are frequent.
pub fn weigh_clicks(residual: &mut [Complex32]) -> (Vec<f32>, bool) {
    let kurtosis = |run: &[Complex32]| {
        vector::sum_of(run, |r| r.norm_sqr().powi(2))
            / (run.len() as f32 * vector::power(run).powi(2) + f32::MIN_POSITIVE)
    };
    let mut kurtoses: Vec<_> = residual.chunks(RUN).map(kurtosis).collect();
    let are_frequent = vector::median(&mut kurtoses) > FREQUENT_KURTOSIS;
    let knee = if are_frequent {
        FREQUENT_KNEE
    } else {
        RARE_KNEE
    };
    let (mut weights, mut own) = (Vec::with_capacity(residual.len()), Vec::new());
    for run in residual.chunks_mut(RUN) {
        weigh_run(run, knee, &mut own);
        weights.extend(&own);
    }
    (weights, are_frequent)
}

vectorized! {
    /// Weights one run, and puts the weights in `weights`.
    pub(super) fn weigh_run(residual: &mut [Complex32], knee: f32, weights: &mut Vec<f32>) {
        let len = residual.len();
        // The powers lie after the weights for the while.
        weights.resize(2 * len + 2, 0.0);
        let (own, powers) = weights.split_at_mut(len);
        (powers[0], powers[len + 1]) = (0.0, 0.0);
        for (power, x) in powers[1..].iter_mut().zip(&*residual) {
            *power = x.norm_sqr();
        }
        let knee = knee * vector::mean_below(&powers[1..=len], OUTLIER) + f32::MIN_POSITIVE;
        for ((x, weight), [before, own, after]) in residual.iter_mut().zip(own).zip(powers.array_windows()) {
            let local = 0.5 * own + 0.25 * (before + after);
            *weight = knee / if local > knee { local } else { knee };
            *x *= *weight;
        }
        weights.truncate(len);
    }
}
