//! Follows the channel from block to block, with a Kalman filter on each tap and its slope.
//!
//! ```text
//! h ← h + ḣ + noise        ḣ ← ρ·ḣ + noise
//! ```
//!
//! The taps' errors are taken as independent, which white symbols make nearly true (Lindbom,
//! Sternad and Ahlén, 2001). A tap changes in proportion to its own power and slope, so the moving
//! rays of a sparse channel adapt fast, and the empty taps between them gather little noise.

use num_complex::Complex32;

use super::model::{Fit, Response};
use crate::dsp::vector::{self, sum_of};
use crate::receive::knob::knob;

/// The variance that a slope gains in a block, over its tap's power: at least and at most. More
/// follows faster fading; less averages more noise away.
const FADING_RANGE: (f32, f32) = (1e-8, 0.03);

/// The rotation that all taps of all branches have in common.
#[derive(Clone, Copy)]
pub(super) struct Rotation {
    pub radians: f32,
    /// The inverse of its variance.
    pub precision: f32,
}

#[derive(Clone, Copy)]
struct TapState {
    /// The covariance of the errors: tap with tap, tap with slope, and slope with slope.
    covariance: [f32; 3],
    /// The last one made.
    correction: Complex32,
}

pub(super) struct Tracker {
    /// Predicted for the next block.
    pub responses: Vec<Response>,
    /// For each tap of each branch.
    states: Vec<Vec<TapState>>,
    fading: f32,
}

impl Tracker {
    /// What a still response leaves unexplained bounds how fast the channel can be changing.
    pub(super) fn new(responses: Vec<Response>, variances: &[Vec<f32>]) -> Self {
        let noise = responses
            .iter()
            .map(|response| response.noise)
            .fold(1.0, f32::min);
        let slope = (knob!("S0", 0.2) * noise).min(knob!("S1", 0.005));
        let states = responses
            .iter()
            .zip(variances)
            .map(|(response, variances)| {
                let state = |(tap, &variance): (&Complex32, &f32)| TapState {
                    covariance: [variance, 0.0, slope * tap.norm_sqr()],
                    correction: Complex32::ZERO,
                };
                response.taps.iter().zip(variances).map(state).collect()
            });
        Self {
            states: states.collect(),
            responses,
            fading: knob!("F0", 0.1) * slope,
        }
    }

    /// Measures the common rotation and takes it out of the fits: it is the Doppler tracker's to follow.
    pub(super) fn extract_rotation(&self, fits: &mut [Fit], excitation: &[f32]) -> Rotation {
        let (mut turned, mut weight) = (0.0, f32::MIN_POSITIVE);
        for (response, fit) in self.responses.iter().zip(&*fits) {
            let excited: f32 = response
                .taps
                .iter()
                .zip(excitation)
                .map(|(tap, energy)| tap.norm_sqr() * energy)
                .sum();
            turned += vector::inner(&fit.gradient, &response.taps).im / fit.noise;
            weight += excited / fit.noise;
        }
        let radians = (turned / weight).clamp(-1.5, 1.5);
        for (response, fit) in self.responses.iter().zip(fits) {
            for ((gradient, tap), energy) in
                fit.gradient.iter_mut().zip(&response.taps).zip(excitation)
            {
                *gradient -= Complex32::new(0.0, radians * energy) * tap;
            }
        }
        // A phase has twice its SNR as precision, and a hydrophone's two branches count as one.
        Rotation {
            radians,
            precision: weight,
        }
    }

    /// Takes in one block's fits.
    pub(super) fn correct(&mut self, fits: &[Fit], excitation: &[f32], block: usize) {
        let (mut agreement, mut total) = (0.0, f32::MIN_POSITIVE);
        for ((response, states), fit) in self.responses.iter_mut().zip(&mut self.states).zip(fits) {
            let noise = stable_noise(states, fit.noise, block);
            for (lag, state) in states.iter_mut().enumerate() {
                let ([tap, cross, slope], energy) = (state.covariance, excitation[lag]);
                // Doubtful symbols excite little, but their gradient is not small: bound the step.
                let weight = 1.0 / (tap * energy + noise).max(tap * block as f32);
                let correction = fit.gradient[lag] * (tap * weight);
                response.taps[lag] += correction;
                response.slopes[lag] += fit.gradient[lag] * (cross * weight);
                let learned = energy * weight;
                agreement += (correction * state.correction.conj()).re;
                total += 0.5 * (correction.norm_sqr() + state.correction.norm_sqr());
                *state = TapState {
                    covariance: [
                        tap - learned * tap * tap,
                        cross - learned * tap * cross,
                        slope - learned * cross * cross,
                    ],
                    correction,
                };
            }
            response.noise = (response.noise * fit.noise).sqrt();
        }
        let steered =
            self.fading * (knob!("STEER", 3.0) * (agreement / total - knob!("AIM", 0.0))).exp();
        self.fading = steered.clamp(FADING_RANGE.0, FADING_RANGE.1);
    }

    /// Moves on to the next block.
    pub(super) fn predict(&mut self) {
        let (persistence, turning, walk) =
            (knob!("RHO", 0.97), knob!("TURN", 0.05), knob!("WALK", 2.0));
        for (response, states) in self.responses.iter_mut().zip(&mut self.states) {
            let diffuse = knob!("DIFF", 0.03) * vector::power(&response.taps);
            for ((tap, slope), state) in response
                .taps
                .iter_mut()
                .zip(&mut response.slopes)
                .zip(states)
            {
                let [own, cross, slopes] = state.covariance;
                let fading = self.fading * (tap.norm_sqr() + diffuse);
                state.covariance = [
                    own + 2.0 * cross + slopes + walk * fading,
                    persistence * (cross + slopes),
                    persistence * persistence * slopes + fading + turning * slope.norm_sqr(),
                ];
                *tap += *slope;
                *slope *= persistence;
            }
        }
    }
}

/// The taps are corrected as if each were alone, so many large gains together would overshoot.
/// Raises the noise that the gains assume until they cannot.
fn stable_noise(states: &[TapState], mut noise: f32, block: usize) -> f32 {
    let gain = |state: TapState, noise: f32| {
        state.covariance[0] / (state.covariance[0] * block as f32 + noise)
    };
    while sum_of(states, |state| gain(state, noise)) > knob!("MAXG", 0.6) {
        noise *= 2.0;
    }
    noise
}
