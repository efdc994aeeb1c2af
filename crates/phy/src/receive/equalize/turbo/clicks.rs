//! Clicks in the residual. Those that hid under the signal show once the signal is cancelled, and
//! so do the holes that the blanker cut in it.
//!
//! Each sample is weighted by the inverse of its local power, as noise of changing level should be.
//! A symbol then keeps the fraction `Σ |h[l]|²·w[k + l] / Σ |h[l]|²` of its energy.

use num_complex::Complex32;

use crate::dsp::vector;
use crate::receive::estimate::{Response, limit_clicks};
use crate::receive::sync::Branches;

/// Clicks are frequent where the mean of `|r|⁴` is this many times the squared mean of `|r|²`,
/// which is 2 in Gaussian noise.
const FREQUENT_KURTOSIS: f32 = 2.25;
/// The local power is held to this many times its usual level, where they are frequent and where
/// not. Lower removes weaker clicks, and more of what is no click.
const KNEES: (f32, f32) = (1.5, 4.0);
/// Among frequent clicks, some are missed. No bit is then surer than this.
const MAX_LLR: f32 = 5.0;
/// Taps under this fraction of the power are left out of the sum.
const MIN_TAP: f32 = 0.002;
/// No symbol is taken to keep less, which bounds the gain that restores it.
const MIN_KEPT: f32 = 0.2;

/// Weights the residual of a channel like `responses`. Returns the fraction that each symbol keeps,
/// and a bound on the LLRs if clicks are frequent.
pub(super) fn suppress(
    residual: &mut Branches,
    responses: &[Response],
    block: usize,
) -> (Vec<f32>, Option<f32>) {
    let mut max_llr = None;
    let total: f32 = responses
        .iter()
        .map(|response| vector::energy(&response.taps))
        .sum();
    let mut kept = vec![1.0; residual[0].len()];
    for (branch, response) in residual.iter_mut().zip(responses) {
        let kurtosis = |run: &[_]| {
            vector::sum_of(run, |r: Complex32| r.norm_sqr().powi(2))
                / (run.len() as f32 * vector::power(run).powi(2) + f32::MIN_POSITIVE)
        };
        let usual = vector::median(&mut branch.chunks(4 * block).map(kurtosis).collect::<Vec<_>>());
        let knee = if usual > FREQUENT_KURTOSIS {
            KNEES.0
        } else {
            KNEES.1
        };
        max_llr = max_llr.or((usual > FREQUENT_KURTOSIS).then_some(MAX_LLR));
        let own = vector::energy(&response.taps);
        let powers = response.taps.iter().map(|tap| tap.norm_sqr()).enumerate();
        let rays: Vec<_> = powers.filter(|&(_, power)| power > MIN_TAP * own).collect();
        let scale = own / (total * rays.iter().map(|ray| ray.1).sum::<f32>() + f32::MIN_POSITIVE);
        let weights: Vec<f32> = branch
            .chunks_mut(block)
            .flat_map(|run| {
                let mut weights = Vec::new();
                limit_clicks(run, knee, &mut weights);
                weights
            })
            .collect();
        for (n, weight) in weights
            .into_iter()
            .enumerate()
            .filter(|&(_, weight)| weight < 1.0)
        {
            for &(lag, power) in rays.iter().take_while(|ray| ray.0 <= n) {
                kept[n - lag] -= (1.0 - weight) * power * scale;
            }
        }
    }
    kept.iter_mut().for_each(|kept| *kept = MIN_KEPT.max(*kept));
    (kept, max_llr)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_click_is_removed_and_charged_to_the_symbols_under_it() {
        let mut taps = vec![Complex32::ZERO; 11];
        (taps[0], taps[10]) = (0.6.into(), 0.8.into());
        let mut residual = vec![vec![Complex32::ONE; 128]];
        residual[0][50] *= 100.0;
        let (kept, _) = suppress(&mut residual, &[Response::still(taps, 1.0)], 128);
        assert!(residual[0][50].norm() < 0.1);
        assert!((kept[50] - 0.64).abs() < 0.01 && (kept[40] - 0.36).abs() < 0.01);
        assert_eq!(kept[45], 1.0);
    }
}
