//! Taps that change from symbol to symbol, and the three products that estimation and equalization
//! need of them.
//!
//! A tap is a straight line between nodes, and is indexed by the time of the symbol that passes
//! through it: `y[k + l] = Σ h[l](k)·x[k]`.

use num_complex::Complex32;

use crate::dsp::vector::{self, with_simd};

/// The symbols from one node to the next. Fewer follow faster fading, at more work.
pub const NODE_SYMBOLS: usize = 32;

/// How far each symbol lies towards the next node.
const RAMP: [Complex32; NODE_SYMBOLS] = {
    let (mut ramp, mut n) = ([Complex32::ZERO; NODE_SYMBOLS], 0);
    while n < NODE_SYMBOLS {
        ramp[n].re = n as f32 / NODE_SYMBOLS as f32;
        n += 1;
    }
    ramp
};

#[derive(Clone)]
pub struct Tap {
    pub lag: usize,
    pub nodes: Vec<Complex32>,
}

/// Symbols, split into the parts that the node before them and the node after them weigh.
#[derive(Default)]
pub(super) struct Excitation {
    falling: Vec<Complex32>,
    rising: Vec<Complex32>,
}

impl Excitation {
    pub(super) fn new(symbols: &[Complex32]) -> Self {
        let ramped = symbols.iter().zip(RAMP.iter().cycle());
        let (falling, rising) = ramped.map(|(x, t)| (x * (1.0 - t.re), x * t.re)).unzip();
        Self { falling, rising }
    }

    /// The energy of the symbols that each node weighs.
    pub(super) fn energies(&self) -> Vec<f32> {
        let mut energies = vec![0.0; self.rising.len() / NODE_SYMBOLS + 1];
        for (k, (falling, rising)) in self.falling.iter().zip(&self.rising).enumerate() {
            energies[k / NODE_SYMBOLS] += (falling * (falling + rising).conj()).re;
            energies[k / NODE_SYMBOLS + 1] += (rising * (falling + rising).conj()).re;
        }
        energies
    }

    /// Each symbol's energy, times what it has of a value on the nodes.
    pub(super) fn weighted_energies(&self, values: &[f32]) -> Vec<f32> {
        let weighted = |(k, (falling, rising)): (usize, (&Complex32, &Complex32))| {
            let node = k / NODE_SYMBOLS;
            ((falling * values[node] + rising * values[node + 1]) * (falling + rising).conj()).re
        };
        self.falling
            .iter()
            .zip(&self.rising)
            .enumerate()
            .map(weighted)
            .collect()
    }

    /// The fraction of its energy that a node shares with the next: a sixth, if it is even in time.
    pub(super) fn overlap(&self) -> f32 {
        let shared = vector::inner(&self.falling, &self.rising).re;
        shared
            / (vector::energy(&self.falling)
                + vector::energy(&self.rising)
                + 2.0 * shared
                + f32::MIN_POSITIVE)
    }

    /// Takes the echo through a tap out of `samples`, which start at that tap's lag.
    pub(super) fn cancel(&self, nodes: &[Complex32], samples: &mut [Complex32]) {
        cancel(samples, nodes, &self.falling, &self.rising);
    }

    /// Adds to each node its step times the correlation of its symbols with `samples`.
    pub(super) fn correlate(&self, samples: &[Complex32], steps: &[f32], nodes: &mut [Complex32]) {
        correlate(nodes, steps, samples, &self.falling, &self.rising);
    }
}

with_simd! {
    fn cancel<S>(simd, samples: &mut [Complex32], nodes: &[Complex32], falling: &[Complex32], rising: &[Complex32]) {
        let lanes = S::as_simd_c32s(&RAMP).0.len();
        let samples = S::as_mut_simd_c32s(samples).0.chunks_exact_mut(lanes);
        let parts = S::as_simd_c32s(falling).0.chunks_exact(lanes).zip(S::as_simd_c32s(rising).0.chunks_exact(lanes));
        for ((samples, (falling, rising)), [before, after]) in samples.zip(parts).zip(nodes.array_windows()) {
            let (before, after) = (simd.splat_c32s(-before), simd.splat_c32s(-after));
            for ((y, &falling), &rising) in samples.iter_mut().zip(falling).zip(rising) {
                *y = simd.mul_add_e_c32s(before, falling, simd.mul_add_e_c32s(after, rising, *y));
            }
        }
    }
}

with_simd! {
    fn correlate<S>(simd, nodes: &mut [Complex32], steps: &[f32], samples: &[Complex32], falling: &[Complex32], rising: &[Complex32]) {
        let (lanes, zero) = (S::as_simd_c32s(&RAMP).0.len(), simd.splat_c32s(Complex32::ZERO));
        let samples = S::as_simd_c32s(samples).0.chunks_exact(lanes);
        let parts = S::as_simd_c32s(falling).0.chunks_exact(lanes).zip(S::as_simd_c32s(rising).0.chunks_exact(lanes));
        let mut carried = zero;
        for ((samples, (falling, rising)), (node, step)) in samples.zip(parts).zip(nodes.iter_mut().zip(steps)) {
            let (mut own, mut next) = (zero, zero);
            for ((&y, &falling), &rising) in samples.iter().zip(falling).zip(rising) {
                own = simd.conj_mul_add_e_c32s(falling, y, own);
                next = simd.conj_mul_add_e_c32s(rising, y, next);
            }
            *node += step * simd.reduce_sum_c32s(simd.add_c32s(own, carried));
            carried = next;
        }
        let last = nodes.len() - 1;
        nodes[last] += steps[last] * simd.reduce_sum_c32s(carried);
    }
}

with_simd! {
    /// Adds `gain·conj(h(k))·samples[k]` to each output: one tap of the matched filter.
    pub(super) fn add_matched<S>(simd, outputs: &mut [Complex32], gain: f32, nodes: &[Complex32], samples: &[Complex32]) {
        let ramp = S::as_simd_c32s(&RAMP).0;
        let outputs = S::as_mut_simd_c32s(outputs).0.chunks_exact_mut(ramp.len());
        let samples = S::as_simd_c32s(samples).0.chunks_exact(ramp.len());
        for ((outputs, samples), [before, after]) in outputs.zip(samples).zip(nodes.array_windows()) {
            let (start, slope) = (simd.splat_c32s(gain * before), simd.splat_c32s(gain * (after - before)));
            for ((output, &y), &t) in outputs.iter_mut().zip(samples).zip(ramp) {
                *output = simd.conj_mul_add_e_c32s(simd.mul_add_e_c32s(slope, t, start), y, *output);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::known::{distance, gaussian};

    #[test]
    fn the_echo_is_the_literal_one_and_the_other_products_are_its_adjoints() {
        let (nodes, symbols, samples) = (gaussian(4, 1), gaussian(96, 2), gaussian(101, 3));
        let tap = |k: usize| nodes[k / 32] + (nodes[k / 32 + 1] - nodes[k / 32]) * RAMP[k % 32];
        let literal: Vec<_> = (0..96).map(|k| -tap(k) * symbols[k]).collect();
        let (excitation, mut echo) = (Excitation::new(&symbols), vec![Complex32::ZERO; 101]);
        excitation.cancel(&nodes, &mut echo);
        assert!(distance(&echo, &literal) < 1e-9);

        let (mut gradient, mut matched) = ([Complex32::ZERO; 4], [Complex32::ZERO; 96]);
        excitation.correlate(&samples, &[1.0; 4], &mut gradient);
        add_matched(&mut matched, 1.0, &nodes, &samples);
        let product = -vector::inner(&samples, &echo);
        assert!((vector::inner(&gradient, &nodes) - product).norm() < 1e-3);
        assert!((vector::inner(&matched, &symbols) - product).norm() < 1e-3);
    }
}
