//! Follows the channel from block to block, with a Kalman filter on each tap.

use num_complex::Complex32;

use super::channel::{Fit, Response};
use super::knob;
use crate::dsp::vector;

/// The share of a tap's power that is new after one block. More follows faster fading; less
/// averages more noise away.
const FADING: f32 = 0.03;
/// This share of that change is spread over all taps, so that a ray can rise where none was.
const DIFFUSE: f32 = 0.03;

/// The taps' errors are taken as independent, which white symbols make nearly true. A tap changes
/// in proportion to its own power, so the rays of a sparse channel adapt fast and the empty taps
/// between them gather little noise.
pub(super) struct Tracker {
    pub responses: Vec<Response>,
    /// The error variance of each tap of each branch.
    uncertainty: Vec<Vec<f32>>,
}

/// The rotation that all taps of all branches have in common.
#[derive(Clone, Copy)]
pub(super) struct Rotation {
    pub radians: f32,
    /// The inverse of its variance.
    pub precision: f32,
}

impl Tracker {
    pub(super) fn new(responses: Vec<Response>, uncertainty: Vec<Vec<f32>>) -> Self {
        Self {
            responses,
            uncertainty,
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
    pub(super) fn update(&mut self, fits: &[Fit], excitation: &[f32]) {
        let fading = knob("FADING", FADING);
        let persistence = (1.0 - fading * knob("LEAK", 1.0)).sqrt();
        for ((response, uncertainty), fit) in self
            .responses
            .iter_mut()
            .zip(&mut self.uncertainty)
            .zip(fits)
        {
            // Each tap's error is noise to the others. Counting it keeps the joint step stable.
            let noise = fit.noise.max(uncertainty.iter().sum());
            let diffuse = knob("DIFFUSE", DIFFUSE) * vector::power(&response.taps);
            for (((tap, variance), gradient), energy) in response
                .taps
                .iter_mut()
                .zip(uncertainty)
                .zip(&fit.gradient)
                .zip(excitation)
            {
                let gain = *variance / (*variance * energy + noise);
                *tap = persistence * (*tap + gain * gradient);
                *variance = gain * noise + fading * (tap.norm_sqr() + diffuse);
            }
            response.noise = (response.noise * fit.noise).sqrt();
        }
    }
}
