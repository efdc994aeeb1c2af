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
use crate::dsp::{Fft, vector};

/// Taps either side of the outermost echoes, for the pulse's tails and for drift.
pub(super) const MARGIN: usize = 6;
/// The residual's local power is measured over this many symbols, and counts from this many times
/// the usual. A single sample counts from the last figure.
const LOCAL_SYMBOLS: usize = 16;
const LOCAL_KNEE: f32 = 1.6;
const SAMPLE_KNEE: f32 = 5.0;
/// Every tap is believed this much at least, so that the tracker has a doubt to work from.
const MIN_TRUST: f32 = 0.05;
/// Bounds `b`, which passes 1 where there are more taps than samples to fit them to.
const MAX_OVERFIT: f32 = 0.85;
/// Once `b` has passed the first figure, a round goes only this far. Many taps that all see the same
/// piece of chirp would otherwise overshoot together. Lower is safer, and slower.
const MILD_OVERFIT: f32 = 0.1;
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

    fn filter(&mut self, input: &[Complex32], by: fn(&Self) -> &[Complex32]) -> &[Complex32] {
        let mut bins = std::mem::take(&mut self.scratch);
        self.fft.spectrum(input, &mut bins);
        vector::multiply(&mut bins, by(self));
        self.scratch = bins;
        self.fft.inverse(&mut self.scratch);
        &self.scratch
    }
}

#[derive(Clone)]
pub(super) struct TrainingFit {
    /// For each of the hydrophone's branches: `y`, `z`, `u` and `h`.
    received: Vec<Vec<Complex32>>,
    residuals: Vec<Vec<Complex32>>,
    looks: Vec<Vec<Complex32>>,
    taps: Vec<Vec<Complex32>>,
    /// For each sample: `w` and `b`.
    weights: Vec<f32>,
    overfit: Vec<f32>,
    /// For each lag: the variance of `u`, and its power over that.
    variances: Vec<f32>,
    pub significance: Vec<f32>,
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
            looks: zeros.clone(),
            taps: zeros,
            weights: vec![0.0; len],
            overfit: vec![0.0; len],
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
        let excitation = sliding_sums(self.weights.iter().copied(), probe.len);
        let spread = sliding_sums(
            self.weights
                .iter()
                .zip(&powers)
                .map(|(w, power)| w * w * power),
            probe.len,
        );
        let steps: Vec<f32> = excitation
            .iter()
            .map(|sum| sum.max(f32::MIN_POSITIVE).recip())
            .collect();
        for ((variance, spread), step) in self.variances.iter_mut().zip(spread).zip(&steps) {
            *variance = (spread * step * step).max(0.1 * step);
        }
        self.significance.fill(0.0);
        let branches = self.looks.len() as f32;
        for ((look, taps), residual) in self.looks.iter_mut().zip(&self.taps).zip(&self.residuals) {
            let weighted: Vec<_> = residual
                .iter()
                .zip(&self.weights)
                .map(|(z, w)| z * w)
                .collect();
            let gradient = probe.filter(&weighted, |probe| &probe.matched);
            for lag in 0..look.len() {
                look[lag] = taps[lag] + gradient[lag] * steps[lag];
                self.significance[lag] += look[lag].norm_sqr() / (branches * self.variances[lag]);
            }
        }

        self.extent = shrinkage::extent(&self.significance, hydrophones);
        let held = self
            .extent
            .clone()
            .map_or(0..0, |extent| with_margin(extent, probe.lags));
        let mut gains = vec![0.0; probe.lags];
        gains[held.clone()].copy_from_slice(&shrinkage::wiener_gains(&self.significance[held]));
        let damping = if self.overfit.iter().any(|&b| b > MILD_OVERFIT) {
            DAMPING
        } else {
            1.0
        };
        for (taps, look) in self.taps.iter_mut().zip(&self.looks) {
            taps.iter_mut()
                .zip(look)
                .zip(&gains)
                .for_each(|((tap, look), gain)| *tap += (look * gain - *tap) * damping);
        }
        let own = |lag: usize| match gains.get(lag) {
            Some(&gain) if gain > 0.0 => {
                shrinkage::freedom(self.significance[lag], gain) * steps[lag]
            }
            _ => 0.0,
        };
        let mut freedom = 0.0;
        for (n, (overfit, weight)) in self.overfit.iter_mut().zip(&self.weights).enumerate() {
            freedom += own(n) - own(n.wrapping_sub(probe.len));
            *overfit =
                (weight * freedom * damping + (1.0 - damping) * *overfit).clamp(0.0, MAX_OVERFIT);
        }
    }

    /// From the taps to a new residual. Returns the regression of what is left on a steady turn of
    /// phase about the training's middle: radians a symbol times precision, and precision.
    pub(super) fn update_residual(&mut self, probe: &mut Probe) -> (f32, f32) {
        let (middle, mut turned, mut precision) = (self.middle(), 0.0, 0.0);
        for ((residual, received), taps) in self
            .residuals
            .iter_mut()
            .zip(&self.received)
            .zip(&self.taps)
        {
            let echo = probe.filter(taps, |probe| &probe.spectrum);
            for (n, z) in residual.iter_mut().enumerate() {
                let (left, time) = (received[n] - echo[n], n as f32 - middle);
                *z = left + *z * self.overfit[n];
                turned += self.weights[n] * time * (left * echo[n].conj()).im;
                precision += self.weights[n] * time * time * echo[n].norm_sqr();
            }
        }
        (turned, precision)
    }

    /// Takes such a turn out of the samples.
    pub(super) fn derotate(&mut self, rad_per_symbol: f32) {
        let turns = f64::from(rad_per_symbol) / std::f64::consts::TAU;
        let rotations = vector::rotations(
            turns * f64::from(self.middle()),
            -turns,
            1.0,
            self.weights.len(),
        );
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
        let doubt = |(variance, gain): (&f32, &f32)| variance * gain.max(MIN_TRUST);
        let mut variances: Vec<f32> = self.variances[fitted.clone()]
            .iter()
            .zip(&gains)
            .map(doubt)
            .collect();
        let (last, unseen) = (
            vector::median(&mut variances[variances.len() * 7 / 8..].to_vec()),
            lags.end - fitted.end,
        );
        variances.extend((0..unseen).map(|lag| last * (-4.0 * lag as f32 / unseen as f32).exp()));
        self.looks.iter().map(move |look| {
            let mut taps: Vec<_> = look[fitted.clone()]
                .iter()
                .zip(&gains)
                .map(|(look, gain)| look * gain.max(MIN_TRUST))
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
        let mut powers = vec![0.0; self.weights.len()];
        for residual in &self.residuals {
            let scale = 1.0 / self.residuals.len() as f32;
            powers
                .iter_mut()
                .zip(residual)
                .for_each(|(power, z)| *power += scale * z.norm_sqr());
        }
        let mean = |run: &[f32]| run.iter().sum::<f32>() / run.len() as f32;
        let mut levels: Vec<f32> = powers[self.training.clone()]
            .chunks(LOCAL_SYMBOLS)
            .map(mean)
            .collect();
        // The median alone would overlook a part of the training that is badly fitted.
        let median = vector::median(&mut levels).max(MIN_NOISE);
        let nepers = levels
            .iter()
            .map(|level| (level / median).clamp(0.1, 10.0).ln());
        self.noise = median * (nepers.sum::<f32>() / levels.len() as f32).exp().max(1.0);
        let local = sliding_sums(powers.iter().copied(), LOCAL_SYMBOLS);
        for (n, (weight, power)) in self.weights.iter_mut().zip(&powers).enumerate() {
            let local = local[n.saturating_sub(LOCAL_SYMBOLS / 2).min(local.len() - 1)]
                / LOCAL_SYMBOLS as f32;
            *weight = self
                .noise
                .max(local / LOCAL_KNEE)
                .max(power / SAMPLE_KNEE)
                .recip();
        }
        powers
    }
}

pub(super) fn with_margin(lags: Range<usize>, limit: usize) -> Range<usize> {
    lags.start.saturating_sub(MARGIN)..(lags.end + MARGIN).min(limit)
}

/// The sum of each run of `len` values.
fn sliding_sums(values: impl Iterator<Item = f32>, len: usize) -> Vec<f32> {
    let mut sum = 0.0;
    let totals: Vec<f64> = std::iter::once(0.0)
        .chain(values)
        .map(|value| {
            sum += f64::from(value);
            sum
        })
        .collect();
    totals
        .iter()
        .zip(&totals[len..])
        .map(|(before, after)| (after - before) as f32)
        .collect()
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
