//! The channel's model, `y[n] = Σ h[l]·x[n − l] + noise` on each branch, and its fit to one block.

use num_complex::Complex32;

use crate::dsp::{Fft, SAMPLES_PER_SYMBOL, vector};
use crate::waveform::CHIRP_SYMBOLS;

/// No noise is taken as lower than this share of the received power, which bounds every inverse.
const MIN_NOISE: f32 = 1e-5;

/// One branch's channel during one block.
#[derive(Clone)]
pub(super) struct Response {
    pub taps: Vec<Complex32>,
    /// The power of noise, and of whatever else the taps do not explain.
    pub noise: f32,
}

impl Response {
    pub(super) fn turn(&mut self, turn: Complex32) {
        self.taps.iter_mut().for_each(|tap| *tap *= turn);
    }

    /// Power against delay, in steps of one baseband sample, summed over the hydrophones.
    pub(super) fn delay_profile(branches: &[Self]) -> Vec<f32> {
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
}

/// What one block says of the error in a branch's taps.
pub(super) struct Fit {
    /// For each tap, its error times [`Convolver::excitation`], plus noise.
    pub gradient: Vec<Complex32>,
    pub noise: f32,
}

/// Convolves and correlates one block's symbols, by FFT.
pub(super) struct Convolver {
    fft: Fft,
    taps: usize,
    block: usize,
    /// The spectrum of the block's symbols and the `taps` before them, scaled for the inverse FFT.
    symbols: Vec<Complex32>,
    /// For each tap, the energy of the symbols' means that pass through it during the block.
    pub excitation: Vec<f32>,
    /// The same for the symbols' variances.
    doubt: Vec<f32>,
    echo: Vec<Complex32>,
}

impl Convolver {
    /// The echo is computed for the block and `overhang` symbols past it.
    pub(super) fn new(taps: usize, block: usize, overhang: usize) -> Self {
        let fft = Fft::at_least(taps + block + overhang);
        Self {
            fft,
            taps,
            block,
            symbols: Vec::new(),
            excitation: Vec::new(),
            doubt: Vec::new(),
            echo: Vec::new(),
        }
    }

    /// Takes the block at `start` from the means of the burst's unit-magnitude symbols.
    pub(super) fn load(&mut self, means: &[Complex32], start: usize) {
        let at = |n: usize| {
            (start + n)
                .checked_sub(self.taps)
                .and_then(|k| means.get(k))
        };
        let window: Vec<_> = (0..self.taps + self.block)
            .map(|n| at(n).copied().unwrap_or_default())
            .collect();
        self.fft.spectrum(&window, &mut self.symbols);
        let scale = 1.0 / self.fft.len() as f32;
        self.symbols.iter_mut().for_each(|bin| *bin *= scale);

        let energies: Vec<f32> = vector::sliding_energy(&window, self.block).collect();
        (self.excitation, self.doubt) = (energies[1..].iter().rev().zip(0..))
            .map(|(&energy, tap): (_, usize)| {
                let first = start.saturating_sub(tap);
                let sent = (start + self.block)
                    .saturating_sub(tap)
                    .min(means.len())
                    .saturating_sub(first);
                // A block of chirp is narrow in frequency, and would mislead the taps that it reaches.
                (
                    if first < CHIRP_SYMBOLS { 0.0 } else { energy },
                    (sent as f32 - energy).max(0.0),
                )
            })
            .unzip();
    }

    /// What the loaded symbols cause through these taps, from the block's start on.
    pub(super) fn echo(&mut self, taps: &[Complex32]) -> &[Complex32] {
        self.fft.spectrum(taps, &mut self.echo);
        vector::multiply(&mut self.echo, &self.symbols);
        self.fft.inverse(&mut self.echo);
        &self.echo[self.taps..]
    }

    /// What [`Self::fit`] predicted past the end of the block.
    pub(super) fn overhang(&self) -> &[Complex32] {
        &self.echo[self.taps + self.block..]
    }

    /// Compares the block as received with what the taps predict.
    ///
    /// Soft symbols lean towards the noise that they were decided on. Taking each tap's `doubt`
    /// off the gradient, and adding it to the noise, removes that bias, as in the EM algorithm.
    pub(super) fn fit(&mut self, taps: &[Complex32], received: &[Complex32]) -> Fit {
        let mut residual = vec![Complex32::ZERO; self.fft.len()];
        let span = self.taps..self.taps + self.block;
        residual[span.clone()].copy_from_slice(received);
        vector::add_scaled(&mut residual[span.clone()], -1.0, self.echo(taps));
        let unexplained: f32 = taps
            .iter()
            .zip(&self.doubt)
            .map(|(tap, doubt)| tap.norm_sqr() * doubt)
            .sum();
        let noise = (vector::energy(&residual[span]) + unexplained) / self.block as f32;

        self.fft.forward(&mut residual);
        vector::multiply_conjugate(&mut residual, &self.symbols);
        self.fft.inverse(&mut residual);
        residual.truncate(self.taps);
        for (((gradient, tap), doubt), &excitation) in residual
            .iter_mut()
            .zip(taps)
            .zip(&self.doubt)
            .zip(&self.excitation)
        {
            *gradient = if excitation > 0.0 {
                *gradient - tap * doubt
            } else {
                Complex32::ZERO
            };
        }
        Fit {
            gradient: residual,
            noise: noise.max(MIN_NOISE),
        }
    }
}
