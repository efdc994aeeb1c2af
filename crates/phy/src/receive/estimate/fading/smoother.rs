//! One hydrophone's taps over a window, by Wiener filtering in delay and Doppler, within approximate
//! message passing (Donoho, Maleki and Montanari, 2009).
//!
//! ```text
//! s = y − x∗h + b·s        the residual, as it would be on samples that were not fitted
//! U = DCT(h + x⋆s / |x|²)  each tap by Doppler, plus noise of known variance
//! h = DCT⁻¹(U·C/(1 + C))   with the scattering function C, as an SNR, learned from |U|²
//! ```
//!
//! `b` is the fraction of the samples' degrees of freedom that the taps take up.

use std::f32::consts::PI;
use std::ops::Range;

use num_complex::Complex32;

use super::scattering;
use super::taps::{Excitation, NODE_SYMBOLS, Tap};
use crate::dsp::{Fft, vector};
use crate::receive::estimate::{model::MIN_NOISE, weigh_clicks};

/// Doppler is kept up to this fraction of the most that the nodes can show.
const DOPPLER_FRACTION: f32 = 0.7;
/// A round goes `1 − b` of the way, and at least this far. Further converges sooner, or overshoots.
const MIN_STRIDE: f32 = 0.6;
const MAX_ONSAGER: f32 = 0.7;
/// A node is scaled up as if it had at least this fraction of the mean excitation.
const MIN_EXCITATION: f32 = 0.7;
/// Empty taps are kept this near to others, so that those can spread.
const SPARE_TAPS: usize = 4;
/// Runs of this many samples are weighted down from this many times the usual power on.
const LEVEL_RUN: usize = 64;
const LOUD: f32 = 2.0;
const COLOUR_LAGS: usize = 10;

/// The symbols that a window's taps are fitted to.
#[derive(Default)]
pub(super) struct Probe {
    /// The window's, with as many more on either side as there are lags to search.
    pub symbols: Vec<Complex32>,
    pub margin: usize,
    /// The lag of the arrival that the burst was found by.
    pub strongest: usize,
    pub excitation: Excitation,
    overlap: f32,
    /// For each node, `1/|x|²`.
    steps: Vec<f32>,
    /// For each symbol, what noise of unit power on it adds to the nodes' mean variance.
    variances: Vec<f32>,
}

impl Probe {
    pub(super) fn new(symbols: Vec<Complex32>, margin: usize, strongest: usize) -> Self {
        let excitation = Excitation::new(&symbols[margin..symbols.len() - margin]);
        let energies = excitation.energies();
        let least = MIN_EXCITATION * energies.iter().sum::<f32>() / energies.len() as f32 + 1e-3;
        let last = energies.len() - 1;
        let step = |(node, energy): (usize, &f32)| {
            energy
                .max(if node % last == 0 { least / 2.0 } else { least })
                .recip()
        };
        let steps: Vec<f32> = energies.iter().enumerate().map(step).collect();
        let squares: Vec<f32> = steps
            .iter()
            .map(|step| step * step / steps.len() as f32)
            .collect();
        Self {
            variances: excitation.weighted_energies(&squares),
            overlap: excitation.overlap(),
            symbols,
            margin,
            strongest,
            excitation,
            steps,
        }
    }

    /// With one step for all nodes, but for those at the ends, which weigh half the symbols.
    pub(super) fn with_even_steps(mut self) -> Self {
        let last = self.steps.len() - 1;
        let step = last as f32 / (vector::energy(self.own()) + 1e-3);
        self.steps.fill(step);
        (self.steps[0], self.steps[last]) = (2.0 * step, 2.0 * step);
        self
    }

    /// Adds `x⋆s / |x|²` to a tap's nodes, for `samples` that start at its lag.
    pub(super) fn correlate(&self, samples: &[Complex32], nodes: &mut [Complex32]) {
        self.excitation.correlate(samples, &self.steps, nodes);
    }

    pub(super) fn own(&self) -> &[Complex32] {
        &self.symbols[self.margin..self.symbols.len() - self.margin]
    }
}

/// The cosine transform over a window's nodes, and its bands of Doppler.
pub(super) struct Transform {
    fft: Fft,
    scratch: Vec<Complex32>,
    pub bands: Vec<Range<usize>>,
    pub blocks: usize,
}

impl Transform {
    /// It keeps Doppler up to `max_doppler`, in turns a symbol, if the nodes can show that.
    pub(super) fn new(blocks: usize, max_doppler: f32) -> Self {
        let fraction = DOPPLER_FRACTION.min(max_doppler * (2 * NODE_SYMBOLS) as f32);
        Self {
            fft: Fft::of_len(2 * blocks),
            scratch: Vec::new(),
            bands: scattering::bands((fraction * blocks as f32) as usize + 1),
            blocks,
        }
    }

    pub(super) fn bins(&self) -> usize {
        self.bands[self.bands.len() - 1].end
    }

    /// The DCT-I, in place. It is its own inverse, but for a factor of twice the blocks.
    pub(super) fn apply(&mut self, values: &mut [Complex32]) {
        self.scratch.clear();
        self.scratch.extend(&*values);
        self.scratch.extend(values[1..self.blocks].iter().rev());
        self.fft.forward(&mut self.scratch);
        values.copy_from_slice(&self.scratch[..=self.blocks]);
    }

    /// The noise in each band, for nodes of unit variance. Neighbouring nodes share samples.
    pub(super) fn noises(&self, probe: &Probe) -> Vec<f32> {
        let noise = |band: &Range<usize>| {
            let middle = (band.start + band.end - 1) as f32 / (2 * self.blocks) as f32;
            let mirrored = if band.start == 0 { 4.0 } else { 2.0 };
            mirrored
                * self.blocks as f32
                * (1.0 - 2.0 * probe.overlap * (1.0 - (PI * middle).cos()))
        };
        self.bands.iter().map(noise).collect()
    }

    /// The power in each band of tap `n`, whose nodes' noise has this variance. `None` if it is empty.
    pub(super) fn powers(
        &self,
        snrs: &[Vec<f32>],
        n: usize,
        noises: &[f32],
        variance: f32,
    ) -> Option<Vec<f32>> {
        let scale = 1.0 / (2 * self.blocks) as f32;
        let power = |((snrs, band), noise): ((&Vec<f32>, &Range<usize>), &f32)| {
            let bins = if band.start == 0 { 1 } else { 2 * band.len() } as f32;
            snrs[n] * noise * variance * bins * scale * scale
        };
        (snrs.iter().any(|snrs| snrs[n] != 0.0)).then(|| {
            snrs.iter()
                .zip(&self.bands)
                .zip(noises)
                .map(power)
                .collect()
        })
    }
}

/// Over how many lags some samples are correlated with themselves, as they are in a band that slopes.
pub(super) fn colour(samples: &[Complex32]) -> f32 {
    let energy = vector::energy(samples) + f32::MIN_POSITIVE;
    let square = |lag: usize| (vector::inner(&samples[lag..], samples) / energy).norm_sqr();
    1.0 + 2.0 * (1..=COLOUR_LAGS).map(square).sum::<f32>()
}

#[derive(Default)]
pub struct Smoother {
    /// From the time at which the window's first symbol meets lag 0.
    pub(super) received: Vec<Complex32>,
    /// Those that are not empty, in order of lag.
    pub taps: Vec<Tap>,
    /// For each of them, its power in each band of Doppler.
    pub(super) powers: Vec<Vec<f32>>,
    /// `s` with its clicks suppressed, and the weights that did that.
    pub residual: Vec<Complex32>,
    pub weights: Vec<f32>,
    pub has_clicks: bool,
    /// `b·s`, as far as the taps have taken it up.
    pub(super) onsager: Vec<Complex32>,
}

impl Smoother {
    /// The lags that hold taps.
    pub fn extent(&self) -> Range<usize> {
        let ends = self.taps.first().zip(self.taps.last());
        ends.map_or(0..0, |(first, last)| first.lag..last.lag + 1)
    }

    /// From the taps to a new residual.
    pub(super) fn update_residual(&mut self, probe: &Probe) {
        self.cancel(probe);
        self.suppress_clicks(probe);
    }

    /// The same, with its clicks left in. Symbols outside the window meet the taps at its edge.
    pub(super) fn cancel(&mut self, probe: &Probe) {
        self.onsager.resize(self.received.len(), Complex32::ZERO);
        self.residual.clone_from(&self.received);
        vector::add_scaled(&mut self.residual, 1.0, &self.onsager);
        let (margin, len) = (probe.margin, probe.own().len());
        for Tap { lag, nodes } in &self.taps {
            let (before, from) = self.residual.split_at_mut(*lag);
            vector::add_times(before, -nodes[0], &probe.symbols[margin - lag..]);
            probe.excitation.cancel(nodes, from);
            vector::add_times(
                &mut from[len..],
                -nodes[nodes.len() - 1],
                &probe.symbols[margin + len..],
            );
        }
        // Exact silence is a gap in the input, or lies past what has come of it.
        for (residual, received) in self.residual.iter_mut().zip(&self.received) {
            *residual *= f32::from(*received != Complex32::ZERO);
        }
    }

    fn suppress_clicks(&mut self, probe: &Probe) {
        // Past the window's ends lie symbols that are cancelled roughly or not at all.
        let own = self.residual[probe.strongest..][..probe.own().len()].chunks(LEVEL_RUN);
        let most =
            LOUD * vector::median(&mut own.map(vector::power).collect::<Vec<_>>()) + MIN_NOISE;
        (self.weights, self.has_clicks) = weigh_clicks(&mut self.residual);
        let runs = self
            .residual
            .chunks_mut(LEVEL_RUN)
            .zip(self.weights.chunks_mut(LEVEL_RUN));
        for (residual, weights) in runs {
            let level = most / vector::power(residual).max(most);
            vector::scale(residual, level);
            weights.iter_mut().for_each(|weight| *weight *= level);
        }
    }

    /// The lags at and near those that hold taps, below `limit`.
    pub(super) fn nearby_lags(&self, limit: usize) -> Vec<usize> {
        let mut lags: Vec<usize> = Vec::new();
        for tap in &self.taps {
            let first =
                (tap.lag.saturating_sub(SPARE_TAPS)).max(lags.last().map_or(0, |last| last + 1));
            lags.extend(first..limit.min(tap.lag + SPARE_TAPS + 1));
        }
        lags
    }

    /// From the residual to new taps among `lags`, which must include those held.
    pub(super) fn update_taps(&mut self, probe: &Probe, transform: &mut Transform, lags: &[usize]) {
        let nodes = transform.blocks + 1;
        // The residual of unknown symbols misses the pilots at some lags, and meets them at others.
        let levels: Vec<f32> = self.residual.iter().map(Complex32::norm_sqr).collect();
        let variance = |&lag: &usize| {
            vector::dot(&probe.variances, &levels[lag..]).max(MIN_NOISE / NODE_SYMBOLS as f32)
        };
        let variances: Vec<f32> = lags.iter().map(variance).collect();
        let noises = transform.noises(probe);

        let mut held = std::mem::take(&mut self.taps).into_iter().peekable();
        let earlier: Vec<_> = (lags.iter())
            .map(|&lag| held.next_if(|tap| tap.lag == lag))
            .collect();
        let mut spectra = vec![Complex32::ZERO; lags.len() * nodes];
        let mut powers = vec![Vec::with_capacity(lags.len()); noises.len()];
        for (((&lag, variance), earlier), spectrum) in lags
            .iter()
            .zip(&variances)
            .zip(&earlier)
            .zip(spectra.chunks_mut(nodes))
        {
            if let Some(tap) = earlier {
                spectrum.copy_from_slice(&tap.nodes);
            }
            probe.correlate(&self.residual[lag..], spectrum);
            transform.apply(spectrum);
            for ((powers, band), noise) in powers.iter_mut().zip(&transform.bands).zip(&noises) {
                let energy = vector::sum_of(&spectrum[band.clone()], |bin| bin.norm_sqr());
                powers.push(energy / (band.len() as f32 * noise * variance));
            }
        }
        let snrs = scattering::learn(
            lags,
            probe.strongest,
            colour(&self.residual),
            scattering::SURE,
            &transform.bands,
            &powers,
        );

        let freedom = |(snrs, band): (&Vec<f32>, &Range<usize>)| {
            band.len() as f32 * vector::sum_of(snrs, |snr| snr / (1.0 + snr))
        };
        let freedom: f32 = snrs.iter().zip(&transform.bands).map(freedom).sum();
        let onsager = (freedom / probe.own().len() as f32).min(MAX_ONSAGER);
        let stride = (1.0 - onsager).max(MIN_STRIDE);
        vector::scale(&mut self.onsager, 1.0 - stride);
        vector::add_scaled(&mut self.onsager, stride * onsager, &self.residual);

        self.powers.clear();
        let scale = 1.0 / (2 * transform.blocks) as f32;
        for (n, (earlier, spectrum)) in earlier
            .into_iter()
            .zip(spectra.chunks_mut(nodes))
            .enumerate()
        {
            let Some(powers) = transform.powers(&snrs, n, &noises, variances[n]) else {
                continue;
            };
            let mut nodes = vec![Complex32::ZERO; nodes];
            for (snrs, band) in snrs.iter().zip(&transform.bands) {
                let gain = stride * scale * snrs[n] / (1.0 + snrs[n]);
                band.clone()
                    .for_each(|bin| nodes[bin] = gain * spectrum[bin]);
            }
            transform.apply(&mut nodes);
            if let Some(tap) = earlier {
                vector::add_scaled(&mut nodes, 1.0 - stride, &tap.nodes);
            }
            self.taps.push(Tap {
                lag: lags[n],
                nodes,
            });
            self.powers.push(powers);
        }
    }
}
