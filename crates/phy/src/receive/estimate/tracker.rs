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
use crate::dsp::vector::{self, sum_of, vectorized};

/// A slope's first variance over its tap's power: this fraction of the noise, and at most the second.
const START_SLOPE: (f32, f32) = (0.2, 0.005);
/// The process noise is the variance that a slope gains in a block, over its tap's power. More follows a
/// faster channel; less averages more noise away. It starts at this fraction of that first variance.
const START_PROCESS_NOISE: f32 = 0.1;
const PROCESS_NOISE_RANGE: (f32, f32) = (1e-8, 0.03);
/// Successive corrections agree when the filter lags, and disagree when it chases noise. The process noise
/// is steered by their correlation, at this rate.
const STEERING: f32 = 1.5;
/// A tap itself gains this many times as much, for changes that are not smooth.
const WALK: f32 = 2.0;
/// This fraction of the process noise is spread over all taps, so that a ray can rise where none was.
const DIFFUSE: f32 = 0.001;
/// A slope also gains this fraction of its own power: a ray that moves will turn.
const TURNING: f32 = 0.35;
/// ρ. Nearer 1 suits a steady drift, and lets noise carry a tap further.
const PERSISTENCE: f32 = 0.95;
/// The sum of all gains, which is the step of a normalized LMS filter.
const MAX_TOTAL_GAIN: f32 = 0.25;

/// The rotation that all taps of all branches have in common.
#[derive(Clone, Copy)]
pub(super) struct Rotation {
    pub radians: f32,
    /// The inverse of its variance.
    pub precision: f32,
}

/// The filters of one branch's taps.
struct Filters {
    /// The covariances of the errors: tap with tap, tap with slope, and slope with slope.
    covariances: [Vec<f32>; 3],
    /// Those made in the last block, and in the one before.
    corrections: [Vec<Complex32>; 2],
}

pub(super) struct ChannelTracker {
    /// Predicted for the next block.
    pub responses: Vec<Response>,
    filters: Vec<Filters>,
    process_noise: f32,
    persistence: f32,
}

impl ChannelTracker {
    /// What a still response leaves unexplained bounds how fast the channel can be changing. `pace`
    /// is how far it is expected to move in a block, over the usual.
    pub(super) fn new(responses: Vec<Response>, variances: &[Vec<f32>], pace: f32) -> Self {
        let noise = responses
            .iter()
            .map(|response| response.noise)
            .fold(1.0, f32::min);
        let slope = (START_SLOPE.0 * noise).min(START_SLOPE.1) * pace * pace;
        let filters = responses
            .iter()
            .zip(variances)
            .map(|(response, variances)| Filters {
                covariances: [
                    variances.clone(),
                    vec![0.0; variances.len()],
                    response
                        .taps
                        .iter()
                        .map(|tap| slope * tap.norm_sqr())
                        .collect(),
                ],
                corrections: [(); 2].map(|()| vec![Complex32::ZERO; variances.len()]),
            });
        Self {
            filters: filters.collect(),
            responses,
            persistence: PERSISTENCE.powf(pace),
            process_noise: START_PROCESS_NOISE * slope,
        }
    }

    /// Measures the common rotation and takes it out of the fits: it is the Doppler tracker's to follow.
    pub(super) fn extract_rotation(&self, fits: &mut [Fit], excitation: &[f32]) -> Rotation {
        let (mut turned, mut weight) = (0.0, f32::MIN_POSITIVE);
        for fit in &*fits {
            turned += fit.quadrature / fit.residual;
            weight += fit.echo_energy / fit.residual;
        }
        let radians = (turned / weight).clamp(-1.5, 1.5);
        for (response, fit) in self.responses.iter().zip(fits) {
            turn_back(&mut fit.gradient, &response.taps, excitation, radians);
        }
        // A phase has twice its SNR as precision, and a hydrophone's two branches count as one.
        Rotation {
            radians,
            precision: weight,
        }
    }

    /// Takes in one block's fits.
    pub(super) fn correct(&mut self, fits: &[Fit], excitation: &[f32], block: usize) {
        let (mut agreement, mut total, mut restraint) = (0.0, f32::MIN_POSITIVE, 1f32);
        for ((response, filters), fit) in self.responses.iter_mut().zip(&mut self.filters).zip(fits)
        {
            restraint =
                match_covariance(&mut filters.covariances, fit.residual, block).min(restraint);
            correct(response, filters, fit, excitation, block as f32);
            let [last, before] = &filters.corrections;
            agreement += vector::inner(last, before).re;
            total += 0.5 * (vector::energy(last) + vector::energy(before));
            response.noise = fit.noise_after(response.noise, 0.5);
        }
        let steered = self.process_noise * (STEERING * agreement / total).exp();
        self.process_noise =
            (steered * restraint).clamp(PROCESS_NOISE_RANGE.0, PROCESS_NOISE_RANGE.1);
    }

    /// Moves on to the next block.
    pub(super) fn predict(&mut self) {
        for (response, filters) in self.responses.iter_mut().zip(&mut self.filters) {
            predict(
                response,
                &mut filters.covariances,
                self.process_noise,
                self.persistence,
            );
        }
    }
}

vectorized! {
    /// Takes out of the gradient what a rotation of all taps puts there.
    fn turn_back(gradient: &mut [Complex32], taps: &[Complex32], excitation: &[f32], radians: f32) {
        for ((gradient, tap), energy) in gradient.iter_mut().zip(taps).zip(excitation) {
            *gradient -= Complex32::new(-tap.im, tap.re) * (radians * energy);
        }
    }
}

vectorized! {
    fn correct(response: &mut Response, filters: &mut Filters, fit: &Fit, excitation: &[f32], block: f32) {
        filters.corrections.reverse();
        let (len, [own, cross, slopes]) = (excitation.len(), &mut filters.covariances);
        let (own, cross, slopes) = (&mut own[..len], &mut cross[..len], &mut slopes[..len]);
        let (gradient, corrections) = (&fit.gradient[..len], &mut filters.corrections[0][..len]);
        let changes = &mut response.slopes[..len];
        for lag in 0..len {
            let (tap, both, energy) = (own[lag], cross[lag], excitation[lag]);
            // Doubtful symbols excite little, but their gradient is not small: bound the step.
            let weight = 1.0 / (tap * energy + fit.residual).max(tap * block);
            corrections[lag] = gradient[lag] * (tap * weight);
            changes[lag] += gradient[lag] * (both * weight);
            let learned = energy * weight;
            own[lag] -= learned * tap * tap;
            cross[lag] -= learned * tap * both;
            slopes[lag] -= learned * both * both;
        }
        vector::add_scaled(&mut response.taps, 1.0, corrections);
    }
}

vectorized! {
    fn predict(response: &mut Response, covariances: &mut [Vec<f32>; 3], process_noise: f32, persistence: f32) {
        let (len, [own, cross, slopes]) = (response.taps.len(), covariances);
        let (own, cross, slopes) = (&mut own[..len], &mut cross[..len], &mut slopes[..len]);
        let diffuse = DIFFUSE * vector::power(&response.taps);
        let (taps, changes) = (&mut response.taps[..len], &mut response.slopes[..len]);
        for lag in 0..len {
            let process_noise = process_noise * (taps[lag].norm_sqr() + diffuse);
            own[lag] += 2.0 * cross[lag] + slopes[lag] + WALK * process_noise;
            cross[lag] = persistence * (cross[lag] + slopes[lag]);
            slopes[lag] = persistence * persistence * slopes[lag] + process_noise + TURNING * changes[lag].norm_sqr();
            taps[lag] += changes[lag];
            changes[lag] *= persistence;
        }
    }
}

/// The taps' errors are a part of the residual, so their variances cannot add up to more. Each tap
/// is corrected as if it were alone, and such gains together would overshoot. Scales the
/// covariances until they cannot, and returns the factor.
fn match_covariance(covariances: &mut [Vec<f32>; 3], noise: f32, block: usize) -> f32 {
    let gain = |variance: f32, noise: f32| variance / (variance * block as f32 + noise);
    let mut factor = 1.0;
    while sum_of(&covariances[0], |variance| gain(variance, noise / factor)) > MAX_TOTAL_GAIN {
        factor *= 0.7;
    }
    if factor < 1.0 {
        for covariance in covariances {
            covariance.iter_mut().for_each(|entry| *entry *= factor);
        }
    }
    factor
}

#[cfg(test)]
mod tests {
    use super::super::model::Fitter;
    use super::*;
    use crate::coding::Modulation;
    use crate::receive::known::{distance, qpsk, through};
    use crate::receive::soft_symbols::SoftSymbols;
    use crate::waveform::Slot;

    #[test]
    fn a_turning_ray_is_predicted_far_better_than_by_its_last_value() {
        let (block, rad_per_block, sent) = (128, 0.2, qpsk(128 * 60, 1));
        let tap = |n: usize, lag: usize| match lag {
            2 => Complex32::ONE,
            9 => 0.5 * Complex32::cis(rad_per_block * n as f32 / block as f32),
            _ => Complex32::ZERO,
        };
        let truth = |start: usize| {
            (0..16)
                .map(|lag| tap(start + block / 2, lag))
                .collect::<Vec<_>>()
        };
        let received = through(&sent, 16, tap, 1e-3);
        let symbols = SoftSymbols::new(
            sent.into_iter().map(Slot::Known).collect(),
            Modulation::Qpsk,
            0,
        );
        let mut tracker = ChannelTracker::new(
            vec![Response::still(truth(0), 0.03)],
            &[vec![1e-4; 16]],
            1.0,
        );
        let mut fitter = Fitter::new(&tracker.responses, block, &symbols);
        for start in (0..50 * block).step_by(block) {
            fitter.load(&symbols, start);
            let fit = fitter.fit(&tracker.responses[0], &received[start..start + block]);
            tracker.correct(&[fit], &fitter.excitation, block);
            tracker.predict();
        }
        let stale = distance(&truth(49 * block), &truth(50 * block));
        assert!(distance(&tracker.responses[0].taps, &truth(50 * block)) < 0.2 * stale);
    }
}
