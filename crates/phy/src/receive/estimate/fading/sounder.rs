//! The smoother's estimate from a known signal of any spectrum, such as a chirp.
//!
//! The taps, their prior and the residual are the smoother's. Its message passing needs white symbols,
//! so here conjugate gradients solve for the same fixed point, `c = DCT(h)` with
//!
//! ```text
//! DCT(x⋆(y − x∗h) / |x|²) = c/C
//! ```

use num_complex::Complex32;

use super::scattering;
use super::smoother::{Probe, Smoother, Transform, colour};
use super::spread::Fading;
use super::taps::{NODE_SYMBOLS, Tap};
use crate::dsp::vector;

/// Each round takes the noise for no less than this many decibels below the strongest cell, so that the
/// signal's sidelobes are cancelled before they can pass for echoes.
const DEPTHS_DB: [f32; 6] = [14.0, 19.0, 24.0, 30.0, 37.0, 46.0];
/// The last rounds only perfect the fit. The faint sidelobes that they keep would add up in the spreads.
const LAST_DEPTHS_DB: [f32; 2] = [58.0, 100.0];
/// The most steps of conjugate gradients in a round. It ends with one that gains less than this fraction
/// of the noise that the taps take up.
const SETTLED: f64 = 0.05;
const ITERATIONS: usize = 6;
/// A lone cell needs more evidence than in the receiver: a false one far out would swell the spreads.
const SURE: f32 = 16.0;
/// The noise at a lag is no less than the fastest band shows within this many lags, if that has so many
/// bins: a hopping signal's sidelobes crowd around its echoes.
const NEAR: usize = 4;
const MIN_BINS: usize = 32;

/// What one window of a known signal shows of one hydrophone's channel.
pub struct Sounded {
    /// Those that are not empty, in order of lag.
    pub taps: Vec<Tap>,
    /// The signal through those taps.
    pub echo: Vec<Complex32>,
    pub fading: Fading,
}

impl Sounded {
    /// `sent` is whole blocks of [`NODE_SYMBOLS`] of about unit power. `received` starts with it, is
    /// longer by the lags to search, and is exactly zero where it is not to be fitted. `max_doppler`
    /// is in turns a sample.
    pub fn new(
        sent: &[Complex32],
        received: Vec<Complex32>,
        strongest: usize,
        max_doppler: f32,
        rate_hz: f64,
    ) -> Self {
        let lags = received.len() - sent.len();
        let padded = vector::padded(sent, -(lags as i64)..received.len() as i64).into_owned();
        let mut solver = Solver {
            probe: Probe::new(padded, lags, strongest).with_even_steps(),
            transform: Transform::new(sent.len() / NODE_SYMBOLS, max_doppler),
            smoother: Smoother {
                residual: received.clone(),
                received,
                ..Smoother::default()
            },
            cells: Vec::new(),
        };
        DEPTHS_DB.iter().for_each(|&db| solver.round(db));
        let fading = Fading::of(&solver.smoother, &solver.transform, strongest, 0, rate_hz);
        LAST_DEPTHS_DB.iter().for_each(|&db| solver.round(db));
        Self {
            echo: solver.echo(&solver.smoother.taps, -1.0),
            fading,
            taps: solver.smoother.taps,
        }
    }
}

/// One tap by Doppler: its value `c`, its SNR `C`, and the gradient and direction of the descent.
#[derive(Clone, Copy, Default)]
struct Cell {
    value: Complex32,
    snr: f32,
    gradient: Complex32,
    direction: Complex32,
}

struct Solver {
    probe: Probe,
    transform: Transform,
    smoother: Smoother,
    /// The lag and the cells of each tap that is not empty.
    cells: Vec<(usize, Vec<Cell>)>,
}

impl Solver {
    /// Clicks are left in the residual: the edges of a chirp would pass for them.
    fn round(&mut self, depth_db: f32) {
        let noise = self.learn(depth_db);
        self.solve(noise);
        self.smoother.cancel(&self.probe);
    }

    /// `DCT(x⋆s / |x|²)` at one lag, for the Doppler that is kept.
    fn correlate(
        probe: &Probe,
        transform: &mut Transform,
        samples: &[Complex32],
    ) -> Vec<Complex32> {
        let mut spectrum = vec![Complex32::ZERO; transform.blocks + 1];
        probe.correlate(samples, &mut spectrum);
        transform.apply(&mut spectrum);
        spectrum.truncate(transform.bins());
        spectrum
    }

    /// The taps that have this part of each cell.
    fn taps(&mut self, part: impl Fn(&Cell) -> Complex32) -> Vec<Tap> {
        let blocks = self.transform.blocks;
        let tap = |(lag, cells): &(usize, Vec<Cell>)| {
            let mut nodes = Vec::from_iter(cells.iter().map(|it| part(it) / (2 * blocks) as f32));
            nodes.resize(blocks + 1, Complex32::ZERO);
            self.transform.apply(&mut nodes);
            Tap { lag: *lag, nodes }
        };
        self.cells.iter().map(tap).collect()
    }

    /// `−gain·x∗h`.
    fn echo(&self, taps: &[Tap], gain: f32) -> Vec<Complex32> {
        let mut echo = vec![Complex32::ZERO; self.smoother.received.len()];
        for Tap { lag, nodes } in taps {
            self.probe.excitation.cancel(nodes, &mut echo[*lag..]);
        }
        vector::scale(&mut echo, gain);
        echo
    }

    /// Learns the scattering function anew from `c + DCT(x⋆s / |x|²)`. A signal that is not white
    /// colours the noise of that, so the noise is measured there too, and not in the samples.
    /// Returns the noise of a cell.
    fn learn(&mut self, depth_db: f32) -> f64 {
        let (probe, transform, smoother) = (&self.probe, &mut self.transform, &mut self.smoother);
        let (lags, bands) = (Vec::from_iter(0..probe.margin), transform.bands.clone());
        let noises = transform.noises(probe);
        let mut held = std::mem::take(&mut self.cells).into_iter().peekable();
        let (mut all, mut powers) = (Vec::new(), vec![Vec::new(); bands.len()]);
        let (mut left, mut free, mut fastest) = (0.0, 0.0, Vec::new());
        let last = bands.len() - 1;
        for &lag in &lags {
            let gradients = Self::correlate(probe, transform, &smoother.residual[lag..]);
            let cells = held.next_if(|tap| tap.0 == lag).map(|tap| tap.1);
            let cell = |bin: usize| cells.as_ref().map_or(Cell::default(), |cells| cells[bin]);
            for ((band, noise), powers) in bands.iter().zip(&noises).zip(&mut powers) {
                let energy = |bin: usize| (cell(bin).value + gradients[bin]).norm_sqr();
                powers.push(band.clone().map(energy).sum::<f32>() / (band.len() as f32 * noise));
                left += f64::from(vector::energy(&gradients[band.clone()]) / noise);
                free += f64::from(band.len() as f32 / (1.0 + cell(band.start).snr));
            }
            fastest.push(vector::power(&gradients[bands[last].clone()]) / noises[last]);
            all.push(cells);
        }
        let peak = (powers.iter().map(|powers| vector::greatest(powers))).fold(1e-20, f32::max);
        let measured = left / free.max(1.0);
        let variance = (measured as f32).max(peak * 10_f32.powf(-depth_db / 10.0));
        let local = |&lag: &usize| {
            let near = &fastest[lag.saturating_sub(NEAR)..lags.len().min(lag + NEAR + 1)];
            variance.max(
                f32::from(bands[last].len() >= MIN_BINS) * near.iter().sum::<f32>()
                    / near.len() as f32,
            )
        };
        let variances = Vec::from_iter(lags.iter().map(local));
        for powers in &mut powers {
            (powers.iter_mut().zip(&variances)).for_each(|(power, variance)| *power /= variance);
        }
        let shared = colour(probe.own()) * colour(&smoother.residual);
        let snrs = scattering::learn(&lags, probe.strongest, shared, SURE, &bands, &powers);

        smoother.powers.clear();
        for (lag, cells) in all.into_iter().enumerate() {
            if let Some(powers) = transform.powers(&snrs, lag, &noises, variances[lag]) {
                let mut cells = cells.unwrap_or_else(|| vec![Cell::default(); transform.bins()]);
                for (band, snrs) in bands.iter().zip(&snrs) {
                    for cell in &mut cells[band.clone()] {
                        cell.snr = snrs[lag];
                        cell.value *= f32::from(cell.snr > 0.0);
                    }
                }
                self.cells.push((lag, cells));
                smoother.powers.push(powers);
            }
        }
        measured * (2 * transform.blocks) as f64
    }

    /// `DCT(x⋆s / |x|²) − c/C` for each cell, with `s` what is fitted of `samples` and `c` this part.
    fn gradients(
        &mut self,
        mut samples: Vec<Complex32>,
        part: impl Fn(&Cell) -> Complex32,
    ) -> Vec<Complex32> {
        for (sample, received) in samples.iter_mut().zip(&self.smoother.received) {
            *sample *= f32::from(*received != Complex32::ZERO);
        }
        let mut all = Vec::new();
        for (lag, cells) in &self.cells {
            let own = Self::correlate(&self.probe, &mut self.transform, &samples[*lag..]);
            all.extend(own.iter().zip(cells).map(|(own, cell)| match cell.snr {
                0.0 => Complex32::ZERO,
                snr => own - part(cell) / snr,
            }));
        }
        all
    }

    /// Conjugate gradients, preconditioned by the Wiener gains. So the first step is the smoother's.
    fn solve(&mut self, noise: f64) {
        let taps = self.taps(|cell| cell.value);
        let mut residual = self.echo(&taps, 1.0);
        vector::add_scaled(&mut residual, 1.0, &self.smoother.received);
        let gradients = self.gradients(residual, |cell| cell.value);
        (self.each().zip(gradients)).for_each(|((_, cell), it)| cell.gradient = it);
        let gain = |cell: &Cell| cell.snr / (1.0 + cell.snr);
        let freedom: f64 = self.each().map(|(_, cell)| f64::from(gain(cell))).sum();
        let mut earlier = f64::INFINITY;
        for _ in 0..ITERATIONS {
            let size: f64 = (self.each())
                .map(|(weight, cell)| f64::from(weight * gain(cell) * cell.gradient.norm_sqr()))
                .sum();
            for (_, cell) in self.each() {
                cell.direction =
                    gain(cell) * cell.gradient + (size / earlier) as f32 * cell.direction;
            }
            earlier = size;
            let taps = self.taps(|cell| cell.direction);
            let bends = self.gradients(self.echo(&taps, 1.0), |cell| cell.direction);
            let curvature: f64 = (self.each().zip(&bends))
                .map(|((weight, cell), bend)| f64::from(weight * (cell.direction * bend.conj()).re))
                .sum();
            let stride = (-size / curvature) as f32;
            if !stride.is_normal() {
                break;
            }
            for ((_, cell), bend) in self.each().zip(bends) {
                cell.value += stride * cell.direction;
                cell.gradient += stride * bend;
            }
            if size * f64::from(stride) < SETTLED * freedom * noise {
                break;
            }
        }
        self.smoother.taps = self.taps(|cell| cell.value);
    }

    /// Each cell with its weight in an inner product. The steady one has no mirror image.
    fn each(&mut self) -> impl Iterator<Item = (f32, &mut Cell)> {
        let weights = std::iter::once(0.5).chain(std::iter::repeat(1.0));
        (self.cells.iter_mut()).flat_map(move |(_, cells)| weights.clone().zip(cells))
    }
}
