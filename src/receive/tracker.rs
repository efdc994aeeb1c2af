//! Follows the channel from block to block, with a Kalman filter on each tap.

use num_complex::Complex32;

use super::channel::{Fit, Response};
use crate::dsp::vector::{self, sum_of};

/// The share of a tap's power that is new after one block: at first, and at least and most. More
/// follows faster fading; less averages more noise away.
const FADING: f32 = 0.03;
const FADING_RANGE: (f32, f32) = (0.003, 0.2);
/// Successive corrections agree when the filter lags and disagree when it chases noise. The fading
/// is steered, at this rate, until their correlation is at the aim.
const STEERING: f32 = 2.0;
const AIM: f32 = -0.1;
/// This share of the fading is spread over all taps, so that a ray can rise where none was.
const DIFFUSE: f32 = 0.03;
/// The sum of all gains, which is the step of a normalized LMS filter.
const MAX_TOTAL_GAIN: f32 = 0.6;
/// The weight of the newest change in a tap's trend.
const TREND: f32 = 0.4;
/// A trend is half believed when its power is this many times that of a correction's noise.
const CHANCE: f32 = 3.0;

/// The taps' errors are taken as independent, which white symbols make nearly true. A tap changes
/// in proportion to its own power, so the rays of a sparse channel adapt fast and the empty taps
/// between them gather little noise.
pub(super) struct Tracker {
    /// Predicted for the next block.
    pub responses: Vec<Response>,
    /// For each tap of each branch.
    states: Vec<Vec<TapState>>,
    fading: f32,
}

#[derive(Clone, Copy, Default)]
struct TapState {
    /// Of the tap's error.
    variance: f32,
    /// The last one made.
    correction: Complex32,
    /// The tap's recent change from block to block.
    trend: Complex32,
    /// The part of the trend that stands above chance, and is expected to go on.
    drift: Complex32,
}

/// The rotation that all taps of all branches have in common.
#[derive(Clone, Copy)]
pub(super) struct Rotation {
    pub radians: f32,
    /// The inverse of its variance.
    pub precision: f32,
}

impl Tracker {
    pub(super) fn new(responses: Vec<Response>, uncertainty: &[Vec<f32>]) -> Self {
        let state = |&variance: &f32| TapState {
            variance,
            ..TapState::default()
        };
        Self {
            responses,
            states: uncertainty
                .iter()
                .map(|branch| branch.iter().map(state).collect())
                .collect(),
            fading: FADING,
        }
    }

    /// Measures the common rotation and takes it out of the fits: it is the motion's to follow.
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

    /// Takes in one block's fits, and predicts the next block.
    pub(super) fn update(&mut self, fits: &[Fit], excitation: &[f32], block: usize) {
        let (mut agreement, mut total) = (0.0, f32::MIN_POSITIVE);
        for ((response, states), fit) in self.responses.iter_mut().zip(&mut self.states).zip(fits) {
            let noise = stable_noise(states, fit.noise, block);
            let diffuse = DIFFUSE * vector::power(&response.taps);
            for (((tap, state), gradient), energy) in response
                .taps
                .iter_mut()
                .zip(states)
                .zip(&fit.gradient)
                .zip(excitation)
            {
                let kalman = state.variance / (state.variance * energy + noise);
                // Doubtful symbols excite little, but their gradient is not small: bound the step.
                let gain = kalman.min(1.0 / block as f32);
                let correction = gain * gradient;
                agreement += (correction * state.correction.conj()).re;
                total += 0.5 * (correction.norm_sqr() + state.correction.norm_sqr());
                state.follow(correction, gain * gain * energy * fit.noise);
                *tap += correction + state.drift;
                state.variance = kalman * noise + self.fading * (tap.norm_sqr() + diffuse);
            }
            response.noise = (response.noise * fit.noise).sqrt();
        }
        self.fading = (self.fading * (STEERING * (agreement / total - AIM)).exp())
            .clamp(FADING_RANGE.0, FADING_RANGE.1);
    }

    /// The channel that the next block's symbols meet: each tap as it will be when they reach it.
    pub(super) fn as_heard(&self, block: usize) -> Vec<Response> {
        let heard = |(response, states): (&Response, &Vec<TapState>)| {
            let taps = response.taps.iter().zip(states).enumerate();
            let taps =
                taps.map(|(delay, (tap, state))| tap + state.drift * (delay as f32 / block as f32));
            Response {
                taps: taps.collect(),
                noise: response.noise,
            }
        };
        self.responses.iter().zip(&self.states).map(heard).collect()
    }
}

/// The taps are corrected as if each were alone, so many large gains together would overshoot.
/// Raises the noise that the gains assume until they cannot.
fn stable_noise(states: &[TapState], mut noise: f32, block: usize) -> f32 {
    let gain =
        |state: &TapState, noise: f32| state.variance / (state.variance * block as f32 + noise);
    while sum_of(states, |state| gain(&state, noise)) > MAX_TOTAL_GAIN {
        noise *= 2.0;
    }
    noise
}

impl TapState {
    fn follow(&mut self, correction: Complex32, noise: f32) {
        self.correction = correction;
        self.trend += TREND * (self.drift + correction - self.trend);
        let power = self.trend.norm_sqr();
        self.drift = self.trend * (power / (power + CHANCE * noise + f32::MIN_POSITIVE));
    }
}
