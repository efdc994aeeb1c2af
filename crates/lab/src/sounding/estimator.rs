//! Taps that change with time, from a probe of any spectrum.
//!
//! The model is `y[n] = Σ h[l](n)·x[n − l]`, with each tap a straight line between nodes. Over a window
//! of nodes, a tap is a sum of Doppler frequencies `c`, and the estimate is the Wiener one:
//!
//! ```text
//! (AᴴA/E + 1/S)·c = Aᴴy/E
//! ```
//!
//! `E` is the probe's energy, and `S` the scattering function as an SNR (Bello, 1963). Conjugate
//! gradients solve this, and `S` is learned in turn from the periodogram of `c + Aᴴ(y − A·c)/E`.
//! The receiver's estimator for fading water takes `AᴴA` for diagonal, which holds for its own white
//! symbols and not for a chirp.

use std::f32::consts::PI;
use std::ops::Range;

use multiversion::multiversion;
use num_complex::Complex32;

use super::probe::Probe;
use undertone_phy::dsp::{Fft, vector};

/// The samples from one node to the next.
pub(super) const STEP: usize = 32;
/// The steps in a window, and those at either end that are left to its neighbour.
const WINDOW: usize = 896;
const OVERLAP: usize = 48;
/// One sample in this many is held out of the fit, to judge it by.
pub(super) const HELD_OUT: usize = 17;
/// Rounds of learning, and steps of conjugate gradients in each.
const ROUNDS: usize = 8;
const ITERATIONS: usize = 4;
/// A round takes the noise for no less than this many decibels below the strongest cell, so that the
/// probe's sidelobes are cancelled before they can pass for echoes.
const DEPTHS_DB: [f64; ROUNDS] = [14.0, 19.0, 24.0, 30.0, 37.0, 46.0, 100.0, 100.0];
/// The log-likelihood ratio that a cell of delay and Doppler needs, and that one in each run of
/// them needs. Lower follows weaker echoes, and keeps more noise.
const LIKELY: f32 = 4.0;
const SURE: f32 = 15.0;
/// The window and the oversampling make this many neighbouring cells share their noise.
const SHARED: f32 = 2.5;

/// One hydrophone's response.
pub(super) struct Estimate {
    /// For each delay, the tap at every node, or at none if it is always zero.
    pub taps: Vec<Vec<Complex32>>,
    pub heard: Vec<Complex32>,
    /// What the taps leave of that.
    pub residual: Vec<Complex32>,
}

impl Estimate {
    pub(super) fn new(heard: &[Complex32], probe: &Probe, lags: usize) -> Self {
        let steps = heard.len().div_ceil(STEP);
        let mut estimate = Self {
            taps: vec![Vec::new(); lags],
            heard: heard.to_vec(),
            residual: heard.to_vec(),
        };
        let mut done = 0;
        while done < steps {
            let end = steps.min(done.saturating_sub(OVERLAP) + WINDOW);
            let first = end.saturating_sub(WINDOW);
            let kept = done - first..if end == steps {
                end - first
            } else {
                WINDOW - OVERLAP
            };
            let mut window = Window::new(heard, probe, first..end, lags);
            let taps = window.fit(probe.max_doppler);
            let mut residual = window.heard.clone();
            for tap in &taps {
                let nodes = window.nodes(&tap.spectrum);
                window.add_echo(&mut residual, tap.lag, &nodes, -1.0);
                let own = &mut estimate.taps[tap.lag];
                own.resize(steps + 1, Complex32::ZERO);
                let len = kept.len() + usize::from(end == steps);
                own[done..][..len].copy_from_slice(&nodes[kept.start..][..len]);
            }
            let samples = done * STEP..heard.len().min((first + kept.end) * STEP);
            estimate.residual[samples.clone()]
                .copy_from_slice(&residual[kept.start * STEP..][..samples.len()]);
            done = first + kept.end;
        }
        estimate
    }
}

/// A tap's Doppler frequencies, and the SNR that is expected of each.
struct Tap {
    lag: usize,
    spectrum: Vec<Complex32>,
    snrs: Vec<f32>,
}

struct Window {
    heard: Vec<Complex32>,
    /// 1 for each sample that is fitted, and otherwise 0.
    weights: Vec<f32>,
    /// The probe, from a step and all the lags before the window to a step after it.
    sent: Vec<Complex32>,
    lags: usize,
    energy: f32,
    /// Longer than the nodes, so that a tap need not end as it starts.
    fft: Fft,
}

impl Window {
    fn new(heard: &[Complex32], probe: &Probe, steps: Range<usize>, lags: usize) -> Self {
        let samples = steps.start * STEP..steps.end * STEP;
        let (first, end) = (samples.start as i64, samples.end as i64);
        let sent = vector::padded(
            &probe.samples,
            first - (lags + STEP) as i64..end + STEP as i64,
        )
        .into_owned();
        Self {
            weights: samples
                .map(|n| f32::from(n < heard.len() && n % HELD_OUT != 0))
                .collect(),
            heard: vector::padded(heard, first..end).into_owned(),
            energy: vector::energy(&sent) * (1.0 - 1.0 / HELD_OUT as f32),
            fft: Fft::at_least((steps.len() * 8 / 7).max(steps.len() + 4)),
            sent,
            lags,
        }
    }

    fn node_count(&self) -> usize {
        self.heard.len() / STEP + 1
    }

    fn nodes(&mut self, spectrum: &[Complex32]) -> Vec<Complex32> {
        let mut nodes = spectrum.to_vec();
        self.fft.inverse(&mut nodes);
        nodes.truncate(self.node_count());
        nodes
    }

    fn add_echo(&self, samples: &mut [Complex32], lag: usize, nodes: &[Complex32], sign: f32) {
        add_echo(samples, &self.sent[self.lags + STEP - lag..], nodes, sign);
    }

    /// For each node, the fitted samples that it weighs, times their weights and over the energy.
    fn spread(&self, samples: &[Complex32]) -> Vec<Complex32> {
        let weighed = |index: usize| {
            let (node, offset) = (index / (2 * STEP), index % (2 * STEP));
            let n = (node * STEP + offset).wrapping_sub(STEP);
            let weight = 1.0 - offset.abs_diff(STEP) as f32 / STEP as f32;
            samples.get(n).map_or(Complex32::ZERO, |x| {
                x * (weight * self.weights[n] / self.energy)
            })
        };
        (0..2 * STEP * self.node_count()).map(weighed).collect()
    }

    /// `Aᴴ/E` of those samples, at each node of one tap.
    fn correlate(&self, spread: &[Complex32], lag: usize) -> Vec<Complex32> {
        let nodes = spread.chunks(2 * STEP).enumerate();
        nodes
            .map(|(node, own)| vector::inner(own, &self.sent[self.lags - lag + node * STEP..]))
            .collect()
    }

    /// `Aᴴ/E` of these samples, less `c/S`, for each tap's frequencies `c`.
    fn gradient(
        &mut self,
        samples: &[Complex32],
        taps: &[Tap],
        spectra: &[Vec<Complex32>],
    ) -> Vec<Vec<Complex32>> {
        let spread = self.spread(samples);
        let of = |(tap, spectrum): (&Tap, &Vec<Complex32>)| {
            let (nodes, mut gradient) = (self.correlate(&spread, tap.lag), Vec::new());
            self.fft.spectrum(&nodes, &mut gradient);
            for ((value, c), &snr) in gradient.iter_mut().zip(spectrum).zip(&tap.snrs) {
                *value = if snr > 0.0 {
                    *value - c / snr
                } else {
                    Complex32::ZERO
                };
            }
            gradient
        };
        taps.iter().zip(spectra).map(of).collect()
    }

    /// `samples` less the echoes through these frequencies of the taps.
    fn less_echoes(
        &mut self,
        mut samples: Vec<Complex32>,
        taps: &[Tap],
        spectra: &[Vec<Complex32>],
    ) -> Vec<Complex32> {
        for (tap, spectrum) in taps.iter().zip(spectra) {
            let nodes = self.nodes(spectrum);
            self.add_echo(&mut samples, tap.lag, &nodes, -1.0);
        }
        samples
    }

    fn fit(&mut self, max_doppler: f64) -> Vec<Tap> {
        // Above a quarter of the nodes' rate, straight lines follow a frequency badly.
        let reach = ((max_doppler * STEP as f64).min(0.25) * self.fft.len() as f64) as usize;
        let (mut taps, mut residual) = (Vec::new(), self.heard.clone());
        if !self.energy.is_normal() {
            return taps;
        }
        for depth_db in DEPTHS_DB {
            taps = self.learn(&residual, taps, reach, depth_db);
            residual = self.solve(&mut taps);
        }
        taps
    }

    /// Conjugate gradients, preconditioned by the Wiener gains of a white probe. Returns the residual.
    fn solve(&mut self, taps: &mut [Tap]) -> Vec<Complex32> {
        let mut spectra =
            Vec::from_iter(taps.iter_mut().map(|tap| std::mem::take(&mut tap.spectrum)));
        let mut residual = self.less_echoes(self.heard.clone(), taps, &spectra);
        let mut gradient = self.gradient(&residual, taps, &spectra);
        let mut direction = vec![vec![Complex32::ZERO; self.fft.len()]; taps.len()];
        let mut earlier = f64::INFINITY;
        let add = |x: &mut [Complex32], gain: f32, y: &[Complex32]| {
            x.iter_mut().zip(y).for_each(|(x, y)| *x += gain * y)
        };
        let dot = |x: &[Vec<Complex32>], y: &[Vec<Complex32>]| -> f64 {
            x.iter()
                .zip(y)
                .map(|(x, y)| f64::from(vector::inner(x, y).re))
                .sum()
        };
        for _ in 0..ITERATIONS {
            let weigh = |(tap, own): (&Tap, &Vec<Complex32>)| {
                Vec::from_iter(
                    own.iter()
                        .zip(&tap.snrs)
                        .map(|(x, snr)| x * (snr / (1.0 + snr))),
                )
            };
            let mut weighed = Vec::from_iter(taps.iter().zip(&gradient).map(weigh));
            let size = dot(&weighed, &gradient);
            (weighed.iter_mut().zip(&direction))
                .for_each(|(new, old)| add(new, (size / earlier) as f32, old));
            (direction, earlier) = (weighed, size);
            let change = self.less_echoes(vec![Complex32::ZERO; residual.len()], taps, &direction);
            let bend = self.gradient(&change, taps, &direction);
            let stride = (-size / dot(&bend, &direction)) as f32;
            if !stride.is_normal() {
                break;
            }
            add(&mut residual, stride, &change);
            (spectra.iter_mut().zip(&direction)).for_each(|(own, along)| add(own, stride, along));
            (gradient.iter_mut().zip(&bend)).for_each(|(own, along)| add(own, stride, along));
        }
        taps.iter_mut()
            .zip(spectra)
            .for_each(|(tap, spectrum)| tap.spectrum = spectrum);
        residual
    }

    /// The taps that stand out of the noise now, with new SNRs for the frequencies up to `reach`.
    fn learn(
        &mut self,
        residual: &[Complex32],
        earlier: Vec<Tap>,
        reach: usize,
        depth_db: f64,
    ) -> Vec<Tap> {
        let (count, len, spread) = (self.node_count(), self.fft.len(), self.spread(residual));
        let taper = hann(count);
        let bins = Vec::from_iter((len - reach..=len + reach).map(|bin| bin % len));
        let mut held = Vec::from_iter((0..self.lags).map(|_| None));
        earlier
            .into_iter()
            .for_each(|tap| held[tap.lag] = Some((tap.spectrum, tap.snrs)));

        // Running sums of each tap's periodogram, and the noise from what the taps leave.
        let (mut sums, mut left, mut free) = (Vec::new(), 0.0, 0.0);
        let (mut spectrum, mut own) = (Vec::new(), Vec::new());
        for (lag, held) in held.iter().enumerate() {
            let mut nodes = self.correlate(&spread, lag);
            nodes
                .iter_mut()
                .zip(&taper)
                .for_each(|(node, taper)| *node *= taper * count as f32);
            self.fft.spectrum(&nodes, &mut spectrum);
            left += f64::from(
                bins.iter()
                    .map(|&bin| spectrum[bin].norm_sqr())
                    .sum::<f32>(),
            );
            free += bins.len() as f64;
            if let Some((fitted, snrs)) = held {
                let mut nodes = self.nodes(fitted);
                nodes
                    .iter_mut()
                    .zip(&taper)
                    .for_each(|(node, taper)| *node *= taper);
                self.fft.spectrum(&nodes, &mut own);
                spectrum
                    .iter_mut()
                    .zip(&own)
                    .for_each(|(sum, own)| *sum += own);
                free -= f64::from(snrs.iter().map(|snr| snr / (1.0 + snr)).sum::<f32>());
            }
            let mut sum = 0.0;
            let running = bins.iter().map(|&bin| {
                sum += f64::from(spectrum[bin].norm_sqr());
                sum
            });
            sums.push(Vec::from_iter(std::iter::once(0.0).chain(running)));
        }
        let cells = sums
            .iter()
            .flat_map(|sums| sums.array_windows().map(|[before, after]| after - before));
        let noise = (left / free.max(1.0))
            .max(cells.fold(1e-200, f64::max) * 10_f64.powf(-depth_db / 10.0));

        let learned = |(lag, held): (usize, Option<(Vec<Complex32>, _)>)| {
            let near = &sums[lag.saturating_sub(1)..self.lags.min(lag + 2)];
            let judged = |index: usize| {
                // Spectra are smoother further from 0 Hz.
                let width = 1 + index.abs_diff(reach) / 4;
                let around = index.saturating_sub(width)..bins.len().min(index + width + 1);
                let cells = near.len() * around.len();
                let excess: f64 = near
                    .iter()
                    .map(|sums| sums[around.end] - sums[around.start])
                    .sum();
                let excess = (excess / (noise * cells as f64) - 1.0).min(1e9) as f32;
                let evidence = if excess > 0.0 {
                    cells as f32 / SHARED * (excess - excess.ln_1p())
                } else {
                    0.0
                };
                (bins[index], excess, evidence)
            };
            let (cells, mut snrs) = (Vec::from_iter((0..bins.len()).map(judged)), Vec::new());
            let runs = cells.split(|&(.., evidence)| evidence <= LIKELY);
            for &(bin, excess, _) in runs
                .filter(|run| run.iter().any(|&(.., evidence)| evidence > SURE))
                .flatten()
            {
                snrs.resize(len, 0.0);
                snrs[bin] = excess;
            }
            if snrs.is_empty() {
                return None;
            }
            let mut spectrum = held.map_or(vec![Complex32::ZERO; len], |(spectrum, _)| spectrum);
            spectrum
                .iter_mut()
                .zip(&snrs)
                .for_each(|(c, &snr)| *c *= f32::from(snr > 0.0));
            Some(Tap {
                lag,
                spectrum,
                snrs,
            })
        };
        held.into_iter().enumerate().filter_map(learned).collect()
    }
}

pub(super) fn hann(len: usize) -> Vec<f32> {
    (0..len)
        .map(|n| (PI * (n as f32 + 0.5) / len as f32).sin().powi(2))
        .collect()
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn add_echo(samples: &mut [Complex32], sent: &[Complex32], nodes: &[Complex32], sign: f32) {
    let ramp: [f32; STEP] = std::array::from_fn(|n| n as f32 / STEP as f32);
    let steps = samples
        .as_chunks_mut::<STEP>()
        .0
        .iter_mut()
        .zip(sent.as_chunks::<STEP>().0);
    for ((samples, sent), [before, after]) in steps.zip(nodes.array_windows()) {
        let (start, slope) = (sign * before, sign * (after - before));
        for n in 0..STEP {
            samples[n] += (start + slope * ramp[n]) * sent[n];
        }
    }
}
