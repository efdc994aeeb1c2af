//! The channel's model on each branch, and its fit to one block:
//! `y[n] = Σ (h[l] + t·ḣ[l])·x[n − l] + noise`, with `t` in blocks from the block's middle.

use num_complex::Complex32;

use super::clicks::{RARE_KNEE, weigh_run};
use crate::dsp::vector::{self, vectorized};
use crate::dsp::{Fft, SAMPLES_PER_SYMBOL, decibels};
use crate::receive::extrinsic::Regressors;
use crate::receive::soft_symbols::SoftSymbols;
use crate::receive::sync::Branches;

/// No noise is taken as lower than this fraction of the received power, which bounds every inverse.
pub(super) const MIN_NOISE: f32 = 1e-5;
/// The taps' slopes are left out where they would add less than this fraction to the noise.
const NEGLIGIBLE_SLOPE: f32 = 0.02;

/// One branch's channel during one block.
#[derive(Clone)]
pub struct Response {
    pub taps: Vec<Complex32>,
    /// Each tap's change over a block.
    pub slopes: Vec<Complex32>,
    /// The power of noise, and of whatever else the taps do not explain.
    pub noise: f32,
}

/// For each block from time 0, the response of each branch.
pub type Track = Vec<Vec<Response>>;

impl Response {
    pub fn still(taps: Vec<Complex32>, noise: f32) -> Self {
        Self {
            slopes: vec![Complex32::ZERO; taps.len()],
            taps,
            noise,
        }
    }

    /// Power against delay, in steps of one baseband sample, summed over the hydrophones.
    pub fn delay_profile(branches: &[Self]) -> Vec<f32> {
        let mut profile = vec![0.0; SAMPLES_PER_SYMBOL * branches[0].taps.len()];
        for (index, branch) in branches.iter().enumerate() {
            let phase = profile[index % SAMPLES_PER_SYMBOL..]
                .iter_mut()
                .step_by(SAMPLES_PER_SYMBOL);
            phase
                .zip(&branch.taps)
                .for_each(|(power, tap)| *power += tap.norm_sqr());
        }
        profile
    }

    /// Each branch's matched filter `conj(H)/N` on the bins of an FFT, and the SNR `Σ |H|²/N` there.
    pub(crate) fn matched_filters(fft: &mut Fft, branches: &[Self]) -> (Branches, Vec<f32>) {
        let mut snr = vec![0.0; fft.len()];
        let matched = branches.iter().map(|branch| {
            let mut spectrum = Vec::new();
            fft.spectrum(&branch.taps, &mut spectrum);
            // A hydrophone's branches carry the same noise, so together they count once.
            into_matched(
                &mut spectrum,
                1.0 / (SAMPLES_PER_SYMBOL as f32 * branch.noise),
                &mut snr,
            );
            spectrum
        });
        (matched.collect(), snr)
    }

    /// How uneven the band is. First, the arithmetic mean of signal plus noise over the geometric one.
    /// Then the signal's mean square over its squared mean: 1 on a single path, and 2 on very many.
    pub(crate) fn unevenness(branches: &[Self]) -> (f32, f32) {
        let (_, snr) = Self::matched_filters(&mut Fft::at_least(branches[0].taps.len()), branches);
        let mean = |value: fn(f32) -> f32| vector::sum_of(&snr, value) / snr.len() as f32;
        let level = mean(|snr| snr).max(1e-9);
        (
            (1.0 + level) / mean(f32::ln_1p).exp(),
            (mean(|snr| snr * snr) / (level * level)).max(1.0),
        )
    }
}

vectorized! {
    fn into_matched(spectrum: &mut [Complex32], weight: f32, snr: &mut [f32]) {
        for (bin, snr) in spectrum.iter_mut().zip(snr) {
            *snr += weight * bin.norm_sqr();
            *bin = weight * bin.conj();
        }
    }
}

/// Convolves a run of symbols with responses, by FFT.
pub struct Convolver {
    fft: Fft,
    taps: usize,
    block: usize,
    /// The outputs ahead of the block, and in all.
    lead: usize,
    len: usize,
    /// The spectrum of the symbols that reach the outputs, scaled for the inverse FFT.
    symbols: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Convolver {
    /// For `len` outputs that begin `lead` before a block.
    pub fn new(taps: usize, block: usize, lead: usize, len: usize) -> Self {
        Self {
            fft: Fft::at_least(taps + len),
            taps,
            block,
            lead,
            len,
            symbols: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// Takes the symbols for the block at `start`.
    pub fn load(&mut self, symbols: &[Complex32], start: usize) {
        let first = start as i64 - (self.lead + self.taps) as i64;
        let window = vector::padded(symbols, first..first + (self.taps + self.len) as i64);
        self.fft.spectrum(&window, &mut self.symbols);
        let scale = 1.0 / self.fft.len() as f32;
        self.symbols.iter_mut().for_each(|bin| *bin *= scale);
    }

    /// Adds `gain` times what the loaded symbols cause through the response.
    pub fn add_echo(&mut self, response: &Response, gain: f32, output: &mut [Complex32]) {
        vector::add_scaled(output, gain, self.convolve(&response.taps));
        let (block, middle) = (
            self.block as f32,
            self.lead as f32 + self.block as f32 / 2.0,
        );
        let mean_square_time = (self.len as f32 / block).powi(2) / 12.0;
        if vector::energy(&response.slopes) * mean_square_time > NEGLIGIBLE_SLOPE * response.noise {
            add_ramped(
                output,
                -middle * gain / block,
                gain / block,
                self.convolve(&response.slopes),
            );
        }
    }

    fn convolve(&mut self, taps: &[Complex32]) -> &[Complex32] {
        self.fft.spectrum(taps, &mut self.scratch);
        vector::multiply(&mut self.scratch, &self.symbols);
        self.fft.inverse(&mut self.scratch);
        &self.scratch[self.taps..self.taps + self.len]
    }

    /// `Σ r[n]·conj(x[n − l])` for each tap `l`.
    fn correlate(&mut self, residual: &[Complex32]) -> Vec<Complex32> {
        let lags = &mut self.scratch;
        lags.clear();
        lags.resize(self.fft.len(), Complex32::ZERO);
        lags[self.taps..][..residual.len()].copy_from_slice(residual);
        self.fft.forward(lags);
        vector::multiply_conjugate(lags, &self.symbols);
        self.fft.inverse(lags);
        lags[..self.taps].to_vec()
    }
}

vectorized! {
    /// x ← x + (start + n·step)·y.
    fn add_ramped(x: &mut [Complex32], start: f32, step: f32, y: &[Complex32]) {
        for ((x, y), n) in x.iter_mut().zip(y).zip(0i32..) {
            *x += y * (start + n as f32 * step);
        }
    }
}

/// What `symbols` cause through a track, on each branch.
pub fn echoes(track: &[Vec<Response>], symbols: &[Complex32], block: usize) -> Branches {
    let mut convolver = Convolver::new(track[0][0].taps.len(), block, 0, block);
    let mut echoes = vec![vec![Complex32::ZERO; track.len() * block]; track[0].len()];
    for (responses, start) in track.iter().zip((0..).step_by(block)) {
        convolver.load(symbols, start);
        for (echo, response) in echoes.iter_mut().zip(responses) {
            convolver.add_echo(response, 1.0, &mut echo[start..start + block]);
        }
    }
    echoes
}

/// One block's measurement of the error in a branch's taps.
pub(super) struct Fit {
    /// For each tap, its error times [`Fitter::excitation`], plus noise.
    pub gradient: Vec<Complex32>,
    /// The energy of the prediction, and its product with the residual's part at right angles.
    pub echo_energy: f32,
    pub quadrature: f32,
    /// The residual's power with its clicks, over that without.
    pub clicks: f32,
    /// The power of the residual, and of the part that is not due to the symbols' variances.
    pub residual: f32,
    noise: f32,
}

impl Fit {
    pub(super) fn raise_to(&mut self, noise: f32) {
        (self.residual, self.noise) = (self.residual.max(noise), self.noise.max(noise));
    }

    /// Moves an estimate of the noise towards this block's by `weight`, or by less where the
    /// symbols' variances drown it.
    pub(super) fn noise_after(&self, noise: f32, weight: f32) -> f32 {
        let drowned = self.noise < 0.5 * self.residual;
        let measured = if drowned {
            self.noise.max(0.3 * noise)
        } else {
            self.noise
        };
        let clarity = (measured.max(noise) / self.residual).min(1.0);
        (noise * (measured / noise).powf(weight * clarity * clarity)).max(MIN_NOISE)
    }
}

/// Compares blocks as received with what responses predict of them.
pub(super) struct Fitter {
    convolver: Convolver,
    /// For each tap, the energy of the symbols' means that pass through it during the block.
    pub excitation: Vec<f32>,
    /// The same for the symbols' variances.
    variance: Vec<f32>,
    /// The symbols, as far as they have been loaded.
    regressors: Regressors,
    /// The residual of uncertain symbols has the signal's spectrum, and so misleads the fit this many times as much
    /// as white noise of its power.
    colour: f32,
    /// Scratch space: the prediction, the residual, and its weights.
    echo: Vec<Complex32>,
    residual: Vec<Complex32>,
    weights: Vec<f32>,
}

impl Fitter {
    pub(super) fn new(responses: &[Response], block: usize, symbols: &SoftSymbols) -> Self {
        let (taps, (ripple, colour)) = (responses[0].taps.len(), Response::unevenness(responses));
        Self {
            convolver: Convolver::new(taps, block, 0, block),
            excitation: vec![0.0; taps],
            variance: vec![0.0; taps],
            regressors: Regressors::new(symbols, decibels(ripple)),
            colour,
            echo: vec![Complex32::ZERO; block],
            residual: vec![Complex32::ZERO; block],
            weights: Vec::new(),
        }
    }

    /// Whether the symbols that were last loaded say nothing of the channel.
    pub(super) fn is_blind(&self) -> bool {
        self.regressors.are_blind
    }

    /// Takes the block at `start`. Every block must be taken, in order.
    pub(super) fn load(&mut self, symbols: &SoftSymbols, start: usize) {
        self.regressors
            .update(symbols, start..start + self.convolver.block);
        let symbols = &self.regressors;
        self.convolver.load(&symbols.means, start);
        let at = |k: usize| {
            symbols
                .means
                .get(k)
                .map_or([0.0; 2], |mean| [mean.norm_sqr(), symbols.variances[k]])
        };
        let end = start + self.convolver.block;
        let held = start.min(symbols.means.len())..end.min(symbols.means.len());
        let mut energy = vector::energy(&symbols.means[held.clone()]);
        let mut variance = vector::sum_of(&symbols.variances[held], |variance| variance);
        for tap in 0..self.variance.len() {
            // A block of chirp is narrow in frequency, and would mislead the taps that it reaches.
            let is_white = start >= symbols.first + tap && !symbols.are_blind;
            self.excitation[tap] = if is_white { energy.max(0.0) } else { 0.0 };
            self.variance[tap] = variance.max(0.0);
            let [enters, leaves] = [start, end].map(|k| at(k.wrapping_sub(tap + 1)));
            energy += enters[0] - leaves[0];
            variance += enters[1] - leaves[1];
        }
    }

    /// Compares the `block` as received with what the response predicts.
    ///
    /// Soft symbols are correlated with the noise that they were decided on. Taking each tap's `variance`
    /// off the gradient, and adding it to the noise, removes that bias, as in the EM algorithm.
    pub(super) fn fit(&mut self, response: &Response, block: &[Complex32]) -> Fit {
        let (echo, limited) = (&mut self.echo, &mut self.residual);
        echo.fill(Complex32::ZERO);
        self.convolver.add_echo(response, 1.0, echo);
        limited.copy_from_slice(block);
        vector::add_scaled(limited, -1.0, echo);
        let whole = vector::power(limited);
        weigh_run(limited, RARE_KNEE, &mut self.weights);
        let mut gradient = self.convolver.correlate(limited);
        let bias = f32::from(self.regressors.uses_means);
        let unexplained = unbias(
            &mut gradient,
            &response.taps,
            &self.variance,
            &self.excitation,
            bias,
            &mut self.weights,
        );
        let (power, unexplained) = (
            vector::power(limited).max(MIN_NOISE),
            unexplained / block.len() as f32,
        );
        let (residual, noise) = if self.regressors.uses_means {
            (power + unexplained, power + unexplained)
        } else {
            (
                power + (self.colour - 1.0) * unexplained,
                power - unexplained,
            )
        };
        Fit {
            gradient,
            echo_energy: vector::energy(echo),
            quadrature: vector::inner(limited, echo).im,
            residual,
            clicks: whole / power,
            noise,
        }
    }
}

vectorized! {
    /// Takes `bias` times each tap's variance off the gradient, and clears that where nothing excites
    /// the tap. Returns the energy that the variances leave unexplained.
    fn unbias(gradient: &mut [Complex32], taps: &[Complex32], variance: &[f32], excitation: &[f32], bias: f32, powers: &mut Vec<f32>) -> f32 {
        let len = gradient.len();
        powers.resize(len, 0.0);
        let (taps, variance, excitation, powers) = (&taps[..len], &variance[..len], &excitation[..len], &mut powers[..len]);
        for lag in 0..len {
            gradient[lag] = (gradient[lag] - taps[lag] * (variance[lag] * bias)) * f32::from(excitation[lag] > 0.0);
            powers[lag] = taps[lag].norm_sqr();
        }
        vector::dot(powers, variance)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::known::{distance, gaussian, qpsk, through};

    #[test]
    fn echoes_equal_the_literal_sum_over_taps_that_move() {
        let (symbols, taps, slopes) = (qpsk(300, 1), gaussian(40, 2), gaussian(40, 3));
        let tap = |n: usize, lag: usize| taps[lag] + slopes[lag] * (n as f32 / 64.0);
        let response = |block: usize| Response {
            taps: (0..40).map(|lag| tap(64 * block + 32, lag)).collect(),
            slopes: slopes.clone(),
            noise: 0.0,
        };
        let track: Track = (0..5).map(|block| vec![response(block)]).collect();
        assert!(
            distance(
                &echoes(&track, &symbols, 64)[0],
                &through(&symbols, 40, tap, 0.0)
            ) < 1e-4
        );
    }
}
