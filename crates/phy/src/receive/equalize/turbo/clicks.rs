//! What weighting the clicks costs each symbol. With `w` the samples' weights, symbol `k`
//! keeps the fraction `Σ |h[l]|²·w[k + l] / Σ |h[l]|²` of its energy.

use crate::dsp::vector;
use crate::receive::estimate::{Response, weigh_clicks};
use crate::receive::sync::Branches;

/// Taps under this fraction of the power are left out of the sum.
const MIN_TAP: f32 = 0.002;
/// No symbol is taken to keep less, which bounds the gain that restores it.
const MIN_KEPT: f32 = 0.2;

/// Weights the residual of a channel like `responses`. Returns the fraction that each symbol keeps.
pub(super) fn suppress(residual: &mut Branches, responses: &[Response]) -> Vec<f32> {
    let total: f32 = responses
        .iter()
        .map(|response| vector::energy(&response.taps))
        .sum();
    let mut kept = vec![1.0; residual[0].len()];
    for (branch, response) in residual.iter_mut().zip(responses) {
        let own = vector::energy(&response.taps);
        let powers = response.taps.iter().map(|tap| tap.norm_sqr()).enumerate();
        let rays: Vec<_> = powers.filter(|&(_, power)| power > MIN_TAP * own).collect();
        let scale = own / (total * rays.iter().map(|ray| ray.1).sum::<f32>() + f32::MIN_POSITIVE);
        let (weights, _) = weigh_clicks(branch);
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
    kept
}

#[cfg(test)]
mod tests {
    use super::*;
    use num_complex::Complex32;

    #[test]
    fn a_click_is_removed_and_charged_to_the_symbols_under_it() {
        let mut taps = vec![Complex32::ZERO; 11];
        (taps[0], taps[10]) = (0.6.into(), 0.8.into());
        let mut residual = vec![vec![Complex32::ONE; 128]];
        residual[0][50] *= 100.0;
        let kept = suppress(&mut residual, &[Response::still(taps, 1.0)]);
        assert!(residual[0][50].norm() < 0.1);
        assert!((kept[50] - 0.64).abs() < 0.01 && (kept[40] - 0.36).abs() < 0.01);
        assert_eq!(kept[45], 1.0);
    }
}
