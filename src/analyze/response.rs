//! A sparse estimate of the impulse response, from known symbols.
//!
//! The even and the odd samples each see a symbol-spaced channel: `y[j] = Σ h[lag]·b[j − lag]`.
//! Lags join the fit in order of strength while they stand out from what is left, and the fit is
//! brought back to least squares each time. So a short training can sound a long channel, and a
//! training with a poor autocorrelation leaves no false echoes.

use num_complex::Complex32;

use crate::dsp::{Correlator, vector};

/// A lag joins when its power is this many times what noise would give it. Lower takes in more of
/// a diffuse tail, and more noise.
const SIGNIFICANCE: f32 = 7.0;
/// Lags that join in one round are at least this share of the strongest.
const PEERS: f32 = 0.4;
const MAX_JOINING: usize = 8;
const SWEEPS: usize = 3;
/// The fit has at most one lag for this many symbols.
const SYMBOLS_PER_LAG: usize = 3;
/// A fit that leaves this share of the energy is as good as the interpolation.
const EXACT: f32 = 1e-4;

/// One hydrophone's response, at two taps a symbol.
#[derive(Clone)]
pub(super) struct Response {
    pub taps: Vec<Complex32>,
    /// The power in a sample that the taps do not explain.
    pub noise_power: f32,
}

impl Response {
    /// Fits `lags` symbols of response to samples that start with the first symbol's lag 0.
    pub(super) fn fit(samples: &[Complex32], symbols: &[f32], lags: usize) -> Self {
        let symbols: Vec<Complex32> = symbols.iter().map(Complex32::from).collect();
        let mut response = Self {
            taps: vec![Complex32::ZERO; 2 * lags],
            noise_power: 0.0,
        };
        for phase in 0..2 {
            let mut fit = Fit {
                symbols: &symbols,
                residual: every_other(&samples[phase..]),
                taps: Vec::new(),
            };
            fit.grow(lags);
            response.noise_power += fit.noise_power() / 2.0;
            for (lag, tap) in fit.taps {
                response.taps[2 * lag + phase] = tap;
            }
        }
        response
    }

    /// The power that the taps give a sample.
    pub(super) fn signal_power(&self) -> f32 {
        vector::energy(&self.taps) / 2.0
    }

    pub(super) fn power(&self) -> f32 {
        self.signal_power() + self.noise_power
    }

    /// Moves the taps that are in the fit towards the last `count` of these symbols.
    pub(super) fn follow(&mut self, samples: &[Complex32], symbols: &[f32], count: usize) {
        /// The share of its error that a tap corrects. Higher follows faster, with more noise.
        const GAIN: f32 = 0.9;
        let (memory, first) = (self.taps.len() / 2, symbols.len() - count);
        let past = (first..symbols.len() + memory)
            .map(|k| k.checked_sub(memory).map_or(0.0, |k| symbols[k]));
        let past: Vec<Complex32> = past.map(Complex32::from).collect();
        for phase in 0..2 {
            let mut residual = every_other(&samples[2 * first + phase..2 * symbols.len()]);
            let taps = self.taps.iter_mut().skip(phase).step_by(2).enumerate();
            let taps: Vec<_> = taps.filter(|(_, tap)| **tap != Complex32::ZERO).collect();
            for (lag, tap) in &taps {
                add_multiple(&mut residual, -**tap, &past[memory - lag..]);
            }
            for (lag, tap) in taps {
                let change = GAIN * vector::inner(&residual, &past[memory - lag..]) / count as f32;
                add_multiple(&mut residual, -change, &past[memory - lag..]);
                *tap += change;
            }
        }
    }

    /// The first `len` samples that these symbols would give.
    pub(super) fn replica(&self, symbols: &[f32], len: usize) -> Vec<Complex32> {
        let spaced: Vec<Complex32> = symbols
            .iter()
            .flat_map(|symbol| [symbol.into(), Complex32::ZERO])
            .collect();
        let mut samples = vec![Complex32::ZERO; len];
        for (lag, &tap) in self.taps.iter().enumerate().take(len) {
            if tap != Complex32::ZERO {
                add_multiple(&mut samples[lag..], tap, &spaced);
            }
        }
        samples
    }
}

pub(super) fn every_other(samples: &[Complex32]) -> Vec<Complex32> {
    samples.iter().step_by(2).copied().collect()
}

vector::vectorized! {
    /// x ← x + gain·y.
    pub(super) fn add_multiple(x: &mut [Complex32], gain: Complex32, y: &[Complex32]) {
        for (x, y) in x.iter_mut().zip(y) {
            *x += gain * y;
        }
    }
}

/// The fit of the even or the odd samples.
struct Fit<'a> {
    symbols: &'a [Complex32],
    residual: Vec<Complex32>,
    taps: Vec<(usize, Complex32)>,
}

impl Fit<'_> {
    fn grow(&mut self, lags: usize) {
        let mut correlator = Correlator::new(self.symbols);
        let floor = EXACT * vector::power(&self.residual);
        let max_taps = self.symbols.len() / SYMBOLS_PER_LAG;
        while self.taps.len() < max_taps {
            let bar = SIGNIFICANCE * self.noise_power().max(floor);
            let joining = self.strongest(&mut correlator, lags, bar);
            if joining.is_empty() {
                break;
            }
            let joining = joining.into_iter().take(max_taps - self.taps.len());
            self.taps.extend(joining.map(|lag| (lag, Complex32::ZERO)));
            self.settle();
        }
        self.prune(SIGNIFICANCE / 2.0 * self.noise_power());
        self.settle();
    }

    /// How many samples a lag's symbols fall on.
    fn support(&self, lag: usize) -> f32 {
        self.symbols.len().min(self.residual.len() - lag) as f32
    }

    /// Allows for the share of the noise that the taps have absorbed.
    fn noise_power(&self) -> f32 {
        vector::energy(&self.residual) / (self.residual.len() - self.taps.len()) as f32
    }

    /// The new lags that would explain most, if that is more than `bar`.
    fn strongest(&self, correlator: &mut Correlator, lags: usize, bar: f32) -> Vec<usize> {
        let (mut padded, mut sums) = (self.residual.clone(), Vec::new());
        padded.resize(lags + self.symbols.len() - 1, Complex32::ZERO);
        correlator.correlate(&padded, &mut sums);
        self.taps
            .iter()
            .for_each(|&(lag, _)| sums[lag] = Complex32::ZERO);
        let gain = |lag: usize| sums[lag].norm_sqr() / self.support(lag);
        let bar = bar.max(PEERS * (0..lags).map(gain).fold(0.0, f32::max));
        let mut joining: Vec<usize> = (0..lags).filter(|&lag| gain(lag) > bar).collect();
        joining.sort_by(|&a, &b| gain(b).total_cmp(&gain(a)));
        joining.truncate(MAX_JOINING);
        joining
    }

    /// Gauss–Seidel sweeps towards least squares.
    fn settle(&mut self) {
        for index in (0..self.taps.len()).cycle().take(SWEEPS * self.taps.len()) {
            let lag = self.taps[index].0;
            let change = vector::inner(&self.residual[lag..], self.symbols) / self.support(lag);
            self.adjust(index, change);
        }
    }

    /// Drops the lags that later ones have shown to explain less than `bar`.
    fn prune(&mut self, bar: f32) {
        for index in (0..self.taps.len()).rev() {
            let (lag, tap) = self.taps[index];
            if tap.norm_sqr() * self.support(lag) < bar {
                self.adjust(index, -tap);
                self.taps.remove(index);
            }
        }
    }

    fn adjust(&mut self, index: usize, change: Complex32) {
        let (lag, tap) = &mut self.taps[index];
        *tap += change;
        add_multiple(&mut self.residual[*lag..], -change, self.symbols);
    }
}
