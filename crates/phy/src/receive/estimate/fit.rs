//! One hydrophone's impulse response from known symbols of magnitude 1, by approximate message
//! passing (Donoho, Maleki and Montanari, 2009).
//!
//! ```text
//! z = y − x∗h + b·z        the residual, as it would be on samples that were not fitted
//! u = h + (x⋆(w·z))/Σw     each tap, plus noise of known variance
//! h = shrink(u)
//! ```
//!
//! The first round is a plain correlation, in which each tap is noise to the others. Later rounds
//! take that noise away. The weights `w` are the inverse of the residual's local power, so clicks,
//! the tail of an earlier burst and the unknown symbols after the training count for little.

use std::ops::Range;

use num_complex::Complex32;

use super::model::{MIN_NOISE, Response};
use super::{shrinkage, whitening};
use crate::dsp::Fft;
use crate::dsp::vector::{self, vectorized};

/// Taps either side of the outermost echoes, for the pulse's tails and for drift.
pub(super) const MARGIN: usize = 6;
/// The residual's local power is measured over this many symbols, and counts from this many times
/// the usual. A single sample counts from the last figure.
const LOCAL_SYMBOLS: usize = 16;
const LOCAL_KNEE: f32 = 1.6;
const SAMPLE_KNEE: f32 = 5.0;
/// The least Wiener gain of a tap, which leaves the tracker some variance to adapt with.
const MIN_GAIN: f32 = 0.05;
/// Bounds the Onsager term `b`, which passes 1 where there are more taps than samples to fit them to.
const MAX_ONSAGER: f32 = 0.85;
/// Once `b` has passed the first figure, a round goes only this far. Many taps that all see the same
/// piece of chirp would otherwise overshoot together. Lower is safer, and slower.
const MILD_ONSAGER: f32 = 0.1;
const DAMPING: f32 = 0.7;

/// The known symbols, ready to be convolved and correlated at every lag of a window.
pub(super) struct Probe {
    fft: Fft,
    spectrum: Vec<Complex32>,
    /// What the residual is correlated with: the same, conjugated, with any colour taken out.
    matched: Vec<Complex32>,
    len: usize,
    lags: usize,
    scratch: Vec<Complex32>,
}

impl Probe {
    pub(super) fn new(symbols: &[Complex32], lags: usize) -> Self {
        let (mut fft, mut spectrum) = (Fft::at_least(symbols.len() + lags - 1), Vec::new());
        fft.spectrum(symbols, &mut spectrum);
        let gains = whitening::gains(&mut fft, &spectrum, symbols.len(), lags);
        spectrum.iter_mut().for_each(|bin| *bin /= fft.len() as f32);
        let matched = (spectrum.iter().zip(gains))
            .map(|(bin, gain)| bin.conj() * gain)
            .collect();
        Self {
            fft,
            spectrum,
            matched,
            len: symbols.len(),
            lags,
            scratch: Vec::new(),
        }
    }

    /// `x∗h`.
    fn convolve(&mut self, taps: &[Complex32]) -> &[Complex32] {
        self.fft.spectrum(taps, &mut self.scratch);
        vector::multiply(&mut self.scratch, &self.spectrum);
        self.fft.inverse(&mut self.scratch);
        &self.scratch
    }

    /// `x⋆(w·z)`.
    fn correlate(&mut self, residual: &[Complex32], weights: &[f32]) -> &[Complex32] {
        self.scratch.resize(self.fft.len(), Complex32::ZERO);
        vector::weigh(&mut self.scratch, residual, weights);
        self.scratch[residual.len()..].fill(Complex32::ZERO);
        self.fft.forward(&mut self.scratch);
        vector::multiply(&mut self.scratch, &self.matched);
        self.fft.inverse(&mut self.scratch);
        &self.scratch
    }
}

#[derive(Clone)]
pub(super) struct TrainingFit {
    /// For each of the hydrophone's branches: `y`, `z`, `u` and `h`.
    received: Vec<Vec<Complex32>>,
    residuals: Vec<Vec<Complex32>>,
    raw_taps: Vec<Vec<Complex32>>,
    taps: Vec<Vec<Complex32>>,
    /// For each sample: `w` and `b`.
    weights: Vec<f32>,
    onsager: Vec<f32>,
    /// For each lag: the variance of `u`, and its power over that.
    variances: Vec<f32>,
    significance: Vec<f32>,
    /// The samples in which the strongest arrival carries known symbols.
    training: Range<usize>,
    /// The usual power of `z` there.
    pub noise: f32,
    /// The lags that hold echoes, if any do.
    pub extent: Option<Range<usize>>,
}

impl TrainingFit {
    pub(super) fn new(
        received: Vec<Vec<Complex32>>,
        training: Range<usize>,
        probe: &Probe,
    ) -> Self {
        let (len, zeros) = (
            received[0].len(),
            vec![vec![Complex32::ZERO; probe.lags]; received.len()],
        );
        Self {
            residuals: received.clone(),
            received,
            raw_taps: zeros.clone(),
            taps: zeros,
            weights: vec![0.0; len],
            onsager: vec![0.0; len],
            variances: vec![0.0; probe.lags],
            significance: vec![0.0; probe.lags],
            training,
            noise: 1.0,
            extent: None,
        }
    }

    /// From the residual to new taps. `hydrophones` is the number being fitted.
    pub(super) fn update_taps(&mut self, probe: &mut Probe, hydrophones: usize) {
        let powers = self.weigh();
        let steps = steps_and_variances(&self.weights, &powers, probe.len, &mut self.variances);
        for ((raw, taps), residual) in self
            .raw_taps
            .iter_mut()
            .zip(&self.taps)
            .zip(&self.residuals)
        {
            vector::weigh(raw, probe.correlate(residual, &self.weights), &steps);
            vector::add_scaled(raw, 1.0, taps);
        }
        self.significance = mean_powers(&self.raw_taps);
        for (significance, variance) in self.significance.iter_mut().zip(&self.variances) {
            *significance /= variance;
        }

        self.extent = shrinkage::extent(&self.significance, hydrophones);
        let held = self
            .extent
            .clone()
            .map_or(0..0, |extent| with_margin(extent, probe.lags));
        let gains = shrinkage::wiener_gains(&self.significance[held.clone()]);
        let damping = if vector::greatest(&self.onsager) > MILD_ONSAGER {
            DAMPING
        } else {
            1.0
        };
        for (taps, raw) in self.taps.iter_mut().zip(&self.raw_taps) {
            vector::scale(taps, 1.0 - damping);
            for (lag, gain) in held.clone().zip(&gains) {
                taps[lag] += raw[lag] * (gain * damping);
            }
        }
        // A sample is fitted by the taps that bring a known symbol to it.
        let (mut freedoms, mut sum) = (vec![0.0; self.weights.len()], 0.0);
        for (lag, &gain) in held.clone().zip(&gains) {
            sum += shrinkage::freedom(self.significance[lag], gain) * steps[lag];
            freedoms[lag] = sum;
        }
        freedoms[held.end..].fill(sum);
        let spent = freedoms[..freedoms.len() - probe.len].to_vec();
        for (freedom, spent) in freedoms[probe.len..].iter_mut().zip(spent) {
            *freedom -= spent;
        }
        for ((onsager, weight), freedom) in self.onsager.iter_mut().zip(&self.weights).zip(freedoms)
        {
            *onsager = (weight * freedom * damping + (1.0 - damping) * *onsager)
                .clamp(0.0, MAX_ONSAGER)
                .abs();
        }
    }

    /// From the taps to a new residual. Returns the regression of what is left on a steady turn of
    /// phase about the training's middle: radians a symbol times precision, and precision.
    pub(super) fn update_residual(&mut self, probe: &mut Probe) -> (f32, f32) {
        let (len, middle) = (self.weights.len(), self.middle());
        let times: Vec<f32> = (0..len as i32).map(|n| n as f32 - middle).collect();
        let [mut turned, mut powers] = [(); 2].map(|()| vec![0.0; len]);
        for ((residual, received), taps) in self
            .residuals
            .iter_mut()
            .zip(&self.received)
            .zip(&self.taps)
        {
            subtract_echo(
                residual,
                received,
                probe.convolve(taps),
                &self.onsager,
                &mut turned,
                &mut powers,
            );
        }
        let levers: Vec<f32> = times
            .iter()
            .zip(&self.weights)
            .map(|(time, weight)| time * weight)
            .collect();
        powers
            .iter_mut()
            .zip(times)
            .for_each(|(power, time)| *power *= time);
        (vector::dot(&levers, &turned), vector::dot(&levers, &powers))
    }

    /// Takes such a turn out of the samples.
    pub(super) fn derotate(&mut self, rad_per_symbol: f32) {
        let turns = f64::from(rad_per_symbol) / std::f64::consts::TAU;
        let rotations =
            vector::rotations(turns * f64::from(self.middle()), -turns, self.weights.len());
        for (received, residual) in self.received.iter_mut().zip(&mut self.residuals) {
            vector::add_scaled(residual, -1.0, received);
            vector::multiply(received, &rotations);
            vector::add_scaled(residual, 1.0, received);
        }
    }

    /// Each branch's Wiener estimate over these lags, and the error variance of each tap. Lags past
    /// the last that was fitted are 0, with a variance that dies away.
    pub(super) fn estimate(
        &self,
        lags: Range<usize>,
    ) -> impl Iterator<Item = (Response, Vec<f32>)> {
        let fitted = lags.start..lags.end.min(self.variances.len());
        let gains = shrinkage::wiener_gains(&self.significance[fitted.clone()]);
        let posterior = |(variance, gain): (&f32, &f32)| variance * gain.max(MIN_GAIN);
        let mut variances: Vec<f32> = self.variances[fitted.clone()]
            .iter()
            .zip(&gains)
            .map(posterior)
            .collect();
        let (last, unseen) = (
            vector::median(&mut variances[variances.len() * 7 / 8..].to_vec()),
            lags.end - fitted.end,
        );
        variances.extend((0..unseen).map(|lag| last * (-4.0 * lag as f32 / unseen as f32).exp()));
        self.raw_taps.iter().map(move |raw| {
            let mut taps: Vec<_> = raw[fitted.clone()]
                .iter()
                .zip(&gains)
                .map(|(raw, gain)| raw * gain.max(MIN_GAIN))
                .collect();
            taps.resize(lags.len(), Complex32::ZERO);
            (Response::still(taps, self.noise), variances.clone())
        })
    }

    fn middle(&self) -> f32 {
        (self.training.start + self.training.end) as f32 / 2.0
    }

    /// Measures the noise and sets the weights. Returns the residual's power at each sample.
    fn weigh(&mut self) -> Vec<f32> {
        let powers = mean_powers(&self.residuals);
        let mean = |run: &[f32]| vector::sum_of(run, |power| power) / run.len() as f32;
        let mut levels: Vec<f32> = powers[self.training.clone()]
            .chunks(LOCAL_SYMBOLS)
            .map(mean)
            .collect();
        // The last quarter keeps its weight: after a chirp, it alone may reach the band's edges.
        let last = vector::median(&mut levels[levels.len() * 3 / 4..].to_vec());
        self.noise = (vector::median(&mut levels).max(last / LOCAL_KNEE)).max(MIN_NOISE);
        inverse_local_powers(&powers, self.noise, &mut self.weights);
        powers
    }
}

pub(super) fn with_margin(lags: Range<usize>, limit: usize) -> Range<usize> {
    lags.start.saturating_sub(MARGIN)..(lags.end + MARGIN).min(limit)
}

/// `1/Σw` for each lag, over the `len` samples that it meets. Sets the variances of `u`.
fn steps_and_variances(
    weights: &[f32],
    powers: &[f32],
    len: usize,
    variances: &mut [f32],
) -> Vec<f32> {
    let spreads: Vec<f32> = weights
        .iter()
        .zip(powers)
        .map(|(w, power)| w * w * power)
        .collect();
    let (mut steps, mut sums) = (vec![0.0; variances.len()], [0.0; 2]);
    let terms = |n: usize| [f64::from(weights[n]), f64::from(spreads[n])];
    for [weight, spread] in (0..len - 1).map(terms) {
        sums = [sums[0] + weight, sums[1] + spread];
    }
    let mut leaving = [0.0; 2];
    for (lag, (step, variance)) in steps.iter_mut().zip(&mut *variances).enumerate() {
        let entering = terms(lag + len - 1);
        sums = [0, 1].map(|i| sums[i] + (entering[i] - leaving[i]));
        (*step, *variance, leaving) = (sums[0] as f32, sums[1] as f32, terms(lag));
    }
    for (step, variance) in steps.iter_mut().zip(variances) {
        *step = step.max(f32::MIN_POSITIVE).recip();
        *variance = (*variance * *step * *step).max(0.1 * *step);
    }
    steps
}

vectorized! {
    /// The mean over the branches of each value's power.
    fn mean_powers(branches: &[Vec<Complex32>]) -> Vec<f32> {
        let (mut powers, scale) = (vec![0.0; branches[0].len()], 1.0 / branches.len() as f32);
        for branch in branches {
            for (power, value) in powers.iter_mut().zip(branch) {
                *power += scale * value.norm_sqr();
            }
        }
        powers
    }
}

vectorized! {
    /// `w`, from the residual's `powers`.
    fn inverse_local_powers(powers: &[f32], noise: f32, weights: &mut [f32]) {
        const HALF: usize = LOCAL_SYMBOLS / 2;
        for (sum, run) in weights[HALF..].iter_mut().zip(powers.array_windows::<LOCAL_SYMBOLS>()) {
            *sum = run.iter().sum();
        }
        let last = weights.len() - HALF;
        let ends = (weights[HALF], weights[last]);
        weights[..HALF].fill(ends.0);
        weights[last..].fill(ends.1);
        for (weight, power) in weights.iter_mut().zip(powers) {
            let local = *weight * (1.0 / (LOCAL_SYMBOLS as f32 * LOCAL_KNEE));
            *weight = noise.max(local).max(power * (1.0 / SAMPLE_KNEE)).recip();
        }
    }
}

vectorized! {
    /// Makes the new `z`. Adds to `turned` the product of `y − x∗h` with the echo at right angles,
    /// and to `powers` the echo's power.
    fn subtract_echo(
        residual: &mut [Complex32],
        received: &[Complex32],
        echo: &[Complex32],
        onsager: &[f32],
        turned: &mut [f32],
        powers: &mut [f32],
    ) {
        let len = residual.len();
        let (received, echo, onsager) = (&received[..len], &echo[..len], &onsager[..len]);
        let (turned, powers) = (&mut turned[..len], &mut powers[..len]);
        for n in 0..len {
            let left = received[n] - echo[n];
            residual[n] = left + residual[n] * onsager[n];
            turned[n] += (left * echo[n].conj()).im;
            powers[n] += echo[n].norm_sqr();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::known::{distance, gaussian, qpsk, through};

    #[test]
    fn a_dense_response_is_fitted_as_well_as_by_least_squares_in_spite_of_a_click() {
        let (symbols, taps, noise) = (qpsk(900, 1), gaussian(100, 2), 0.1);
        let tap = |_, lag: usize| taps.get(lag.wrapping_sub(50)).copied().unwrap_or_default();
        let mut received = through(&symbols, 300, tap, noise);
        received[400].re += 300.0;
        let mut probe = Probe::new(&symbols, 300);
        let mut fit = TrainingFit::new(vec![received], 100..1000, &probe);
        fit.update_taps(&mut probe, 1);
        for _ in 0..8 {
            fit.update_residual(&mut probe);
            fit.update_taps(&mut probe, 1);
        }
        let (response, _) = fit.estimate(50..150).next().unwrap();
        let least_squares = noise * 100.0 / 800.0;
        assert!(distance(&response.taps, &taps) < 1.6 * least_squares);
        assert!((response.noise / (noise + least_squares) - 1.0).abs() < 0.25);
    }
}
