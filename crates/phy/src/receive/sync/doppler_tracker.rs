//! Carrier and timing recovery as one quantity: the delay that all arrivals have in common.
//!
//! Motion and clock error scale time, which turns the carrier and slides the symbols together.
//! A Kalman filter on delay, speed and acceleration follows the carrier's phase once a block: a
//! third-order loop whose bandwidth suits the SNR (Patapoutian, 1999). It measures
//! `phase = −2π·carrier·delay`. Delays are in baseband samples, and time is in symbols of the burst.

use std::array::from_fn;
use std::f64::consts::TAU;
use std::ops::Range;

use crate::dsp::SAMPLES_PER_SYMBOL;
use crate::receive::rates::Rates;

/// How uncertain the motion is at the start. The frequency's figure is the acquisition's error, in
/// turns over a thousand symbols.
const START_PHASE_RAD: f64 = 0.2;
const START_TURNS_PER_KILOSYMBOL: f64 = 0.15;
const START_ACCELERATION_MPS2: f64 = 0.25;
/// How far phase and acceleration wander in a second. More follows rougher motion, with more jitter.
const PHASE_WANDER_RAD: f64 = 0.1;
const ACCELERATION_WANDER_MPS2: f64 = 0.25;

/// In a slow band on a high carrier, 1 m/s² would bend the phase by more than this in a block.
/// The loop cannot follow that, and allowing for it would only add jitter.
const MAX_CURVATURE_RAD: f64 = 0.1;
/// No motion is believed past these, so that a track which has lost its signal cannot run away.
const MAX_DOPPLER: f64 = 0.06;
const MAX_ACCELERATION_MPS2: f64 = 5.0;

/// Delay, and its first and second derivatives by blocks.
type State = [f64; 3];
type Matrix = [State; 3];

const TRANSITION: Matrix = [[1.0, 1.0, 0.5], [0.0, 1.0, 1.0], [0.0, 0.0, 1.0]];

/// The filter at the middle of one block, before and after its measurement.
#[derive(Clone)]
struct Step {
    predicted: State,
    covariance: Matrix,
    gain: State,
    /// The innovation over its variance.
    innovation: f64,
}

#[derive(Clone)]
pub struct DopplerTracker {
    block: f64,
    /// The middle of the first block.
    first_time: f64,
    radians_per_sample: f64,
    process_noise: State,
    limits: State,
    /// The prediction for the next block to be measured.
    state: State,
    covariance: Matrix,
    steps: Vec<Step>,
    /// The best estimate for each block measured.
    track: Vec<State>,
}

impl DopplerTracker {
    /// A steady `time_scale`, with no delay at `zero_time`. The blocks to be measured follow on
    /// from `first_block`.
    pub fn new(rates: Rates, time_scale: f64, zero_time: f64, first_block: Range<usize>) -> Self {
        let block = first_block.len() as f64;
        let block_s = block / rates.baud;
        let first_time = first_block.start as f64 + block / 2.0;
        let radians_per_sample = TAU * rates.turns_per_sample();
        let per_mps2 = rates.baseband_hz() / rates.sound_speed_mps * block_s * block_s;
        let per_mps2 = per_mps2.min(MAX_CURVATURE_RAD / radians_per_sample);
        let slope = SAMPLES_PER_SYMBOL as f64 * (time_scale - 1.0);
        let deviation = [
            START_PHASE_RAD / radians_per_sample,
            START_TURNS_PER_KILOSYMBOL * block / 1000.0 / rates.turns_per_sample(),
            START_ACCELERATION_MPS2 * per_mps2,
        ];
        let wander = [
            PHASE_WANDER_RAD / radians_per_sample,
            0.0,
            ACCELERATION_WANDER_MPS2 * per_mps2,
        ];
        Self {
            block,
            first_time,
            radians_per_sample,
            limits: [
                f64::INFINITY,
                MAX_DOPPLER * SAMPLES_PER_SYMBOL as f64 * block,
                (MAX_ACCELERATION_MPS2 * per_mps2).min(MAX_DOPPLER),
            ],
            process_noise: wander.map(|wander| wander * wander * block_s),
            state: [slope * (first_time - zero_time), slope * block, 0.0],
            covariance: from_fn(|i| from_fn(|j| if i == j { deviation[i].powi(2) } else { 0.0 })),
            steps: Vec::new(),
            track: Vec::new(),
        }
    }

    /// The delay at any time, from the nearest block that has an estimate.
    pub fn delay(&self, time: f64) -> f64 {
        let blocks = (time - self.first_time) / self.block;
        let nearest = (blocks.round() as usize).min(self.track.len());
        let [delay, slope, curvature] = *self.track.get(nearest).unwrap_or(&self.state);
        let ahead = blocks - nearest as f64;
        delay + ahead * (slope + 0.5 * ahead * curvature)
    }

    /// The carrier phase that a delay causes.
    pub fn phase_rad(&self, delay: f64) -> f64 {
        -delay * self.radians_per_sample
    }

    /// Takes the next block's phase error, as read at the predicted delay, and its inverse
    /// variance. One that is not finite counts as none.
    pub fn measure(&mut self, phase_rad: f64, precision: f64) {
        let (phase_rad, precision) = if (phase_rad + precision).is_finite() {
            (phase_rad, precision)
        } else {
            (0.0, 0.0)
        };
        let noise = 1.0 / (precision.max(1e-6) * self.radians_per_sample.powi(2));
        let (predicted, covariance) = (self.state, self.covariance);
        let innovation = -phase_rad / self.radians_per_sample;
        let variance = covariance[0][0] + noise;
        let gain = covariance[0].map(|entry| entry / variance);
        let updated = from_fn(|i| {
            (predicted[i] + gain[i] * innovation).clamp(-self.limits[i], self.limits[i])
        });
        self.steps.push(Step {
            predicted,
            covariance,
            gain,
            innovation: innovation / variance,
        });
        self.track.push(updated);

        let remaining: Matrix =
            from_fn(|i| from_fn(|j| covariance[i][j] - gain[i] * covariance[0][j]));
        let half = remaining.map(|row| apply(&TRANSITION, &row));
        self.state = apply(&TRANSITION, &updated);
        self.covariance = from_fn(|i| apply(&TRANSITION, &half.map(|row| row[i])));
        (0..3).for_each(|i| self.covariance[i][i] += self.process_noise[i]);
    }

    /// Lets every block's estimate profit from the later ones (the Bryson-Frazier smoother).
    pub(crate) fn smooth(&mut self) {
        let mut adjoint = [0.0; 3];
        for (step, estimate) in self.steps.iter().zip(&mut self.track).rev() {
            adjoint = from_fn(|i| dot(&TRANSITION.map(|row| row[i]), &adjoint));
            adjoint[0] += step.innovation - dot(&step.gain, &adjoint);
            let correction = apply(&step.covariance, &adjoint);
            *estimate = from_fn(|i| step.predicted[i] + correction[i]);
        }
    }
}

fn dot(a: &State, b: &State) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn apply(matrix: &Matrix, state: &State) -> State {
    matrix.map(|row| dot(&row, state))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::known::{RATES, gaussian};

    #[test]
    fn an_acceleration_is_followed_and_smoothing_lowers_the_error() {
        // 0.4 m/s² from 2 m/s, in baseband samples at a time in symbols.
        let truth = |time: f64| 8000.0 / 1500.0 * (2.0 * time / 4e3 + 0.2 * (time / 4e3).powi(2));
        let mut tracker = DopplerTracker::new(RATES, 1.0 + 2.0 / 1500.0, 0.0, 0..128);
        let times = (0..200).map(|block| f64::from(128 * block + 64));
        for (time, noise) in times.clone().zip(gaussian(200, 1)) {
            let phase_rad = tracker.phase_rad(truth(time) - tracker.delay(time));
            tracker.measure(phase_rad + 0.1 * 2f64.sqrt() * f64::from(noise.re), 100.0);
        }
        let error_rad = |tracker: &DopplerTracker| {
            let squares = times
                .clone()
                .map(|time| tracker.phase_rad(truth(time) - tracker.delay(time)).powi(2));
            (squares.sum::<f64>() / 200.0).sqrt()
        };
        let filtered = error_rad(&tracker);
        tracker.smooth();
        assert!(filtered < 0.08 && error_rad(&tracker) < 0.7 * filtered);
    }
}
