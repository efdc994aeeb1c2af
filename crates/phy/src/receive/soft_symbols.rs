//! What is known of each symbol and each coded bit, and how evidence changes it.

use std::ops::Range;

use num_complex::Complex32;

use crate::coding::{Modulation, SoftSymbol};
use crate::waveform::Slot;

/// The fraction of the decoder's last LLRs that is mixed into its new ones. Less converges in fewer
/// passes, and lets the loop oscillate.
const DAMPING: f32 = 0.35;
/// More follows a change of noise sooner, and makes the LLRs noisier.
const QAM_PILOT_WEIGHT: f32 = 16.0;

/// An equalizer's output for one symbol: the symbol plus noise.
#[derive(Clone, Copy)]
pub struct Output {
    pub z: Complex32,
    /// Of the noise: for BPSK, of its real part.
    pub variance: f32,
}

impl Output {
    pub(crate) const NOTHING: Self = Self {
        z: Complex32::ZERO,
        variance: 1e6,
    };

    pub(crate) fn is_something(self) -> bool {
        self.variance < Self::NOTHING.variance
    }

    /// The estimate with least mean squared error that is linear in `z`.
    pub fn shrunk(self) -> Complex32 {
        self.z / (1.0 + self.variance)
    }
}

#[derive(Clone)]
pub struct SoftSymbols {
    pub slots: Vec<Slot>,
    pub modulation: Modulation,
    /// A constellation in the modulation's place, whose symbols give no LLRs.
    pub points: Option<Vec<Complex32>>,
    /// The symbols to be equalized. Those before are known, and not white enough to adapt on: a
    /// chirp. Those after have not arrived, or are not wanted yet.
    pub wanted: Range<usize>,
    /// Symbols whose outputs mean nothing.
    pub erased: Vec<Range<usize>>,
    /// Of each symbol, given all that is known.
    pub means: Vec<Complex32>,
    pub variances: Vec<f32>,
    pub outputs: Vec<Output>,
    /// The equalizer's extrinsic LLR of each bit, in the order sent.
    pub llrs: Vec<f32>,
    /// A bound on the LLRs, for when the outputs' errors have heavy tails.
    pub max_llr: Option<f32>,
    /// The decoder's extrinsic LLR of each bit.
    priors: Vec<f32>,
}

impl SoftSymbols {
    pub fn new(slots: Vec<Slot>, modulation: Modulation, first_wanted: usize) -> Self {
        let (means, variances) = (slots.iter())
            .map(|slot| match *slot {
                Slot::Known(symbol) => (symbol, 0.0),
                Slot::Data { .. } => (Complex32::ZERO, 1.0),
            })
            .unzip();
        let bits = slots.iter().rev().find_map(|slot| match *slot {
            Slot::Known(_) => None,
            Slot::Data { first_bit, .. } => Some(first_bit as usize + modulation.bits()),
        });
        Self {
            wanted: first_wanted..slots.len(),
            erased: Vec::new(),
            max_llr: None,
            points: None,
            means,
            variances,
            outputs: vec![Output::NOTHING; slots.len()],
            llrs: vec![0.0; bits.unwrap_or(0)],
            priors: vec![0.0; bits.unwrap_or(0)],
            slots,
            modulation,
        }
    }

    pub(crate) fn is_known(&self, k: usize) -> bool {
        matches!(self.slots[k], Slot::Known(_))
    }

    pub(crate) fn is_erased(&self, k: usize) -> bool {
        self.erased.iter().any(|erased| erased.contains(&k))
    }

    /// The first symbol that carries data.
    pub(crate) fn first_data(&self) -> usize {
        (0..self.slots.len())
            .find(|&k| !self.is_known(k))
            .unwrap_or(self.slots.len())
    }

    /// The known ones among these symbols.
    pub fn pilots(&self, among: Range<usize>) -> impl Iterator<Item = (usize, Complex32)> {
        among
            .filter(|&k| self.is_known(k))
            .map(|k| (k, self.means[k]))
    }

    /// Adds the evidence on symbol `k`, and returns the soft decision.
    #[inline(always)]
    pub fn observe(&mut self, k: usize, output: Output) -> SoftSymbol {
        let output = if self.is_erased(k) || !(output.z.l1_norm() + output.variance).is_finite() {
            Output::NOTHING
        } else {
            output
        };
        self.outputs[k] = output;
        let Slot::Data { first_bit, sign } = self.slots[k] else {
            return SoftSymbol {
                mean: self.means[k],
                variance: 0.0,
            };
        };
        if let Some(points) = &self.points {
            let soft = SoftSymbol::among(points, output.z, output.variance);
            (self.means[k], self.variances[k]) = (soft.mean, soft.variance);
            return soft;
        }
        let bits = first_bit as usize..first_bit as usize + self.modulation.bits();
        // A spread bit's earlier symbols are a prior to this one, and profit from it in turn.
        let soft = self.modulation.demap(
            sign * output.z,
            output.variance,
            &self.priors[bits.clone()],
            &mut self.llrs[bits],
        );
        for same in (0..=k).rev() {
            match self.slots[same] {
                Slot::Data {
                    first_bit: bit,
                    sign,
                } if bit == first_bit => {
                    (self.means[same], self.variances[same]) = (sign * soft.mean, soft.variance);
                }
                _ => break,
            }
        }
        SoftSymbol {
            mean: self.means[k],
            ..soft
        }
    }

    /// Takes the decoder's extrinsic LLRs as priors, updates the symbols' means, and clears the
    /// equalizer's LLRs for its next pass.
    pub fn set_priors(&mut self, priors: Vec<f32>) {
        self.set_priors_among(self.wanted.start..self.slots.len(), 0, &priors);
    }

    /// The same for some symbols, whose bits start at `first_bit`.
    pub(crate) fn set_priors_among(
        &mut self,
        among: Range<usize>,
        first_bit: usize,
        priors: &[f32],
    ) {
        let bits = first_bit..first_bit + priors.len();
        let held = &mut self.priors[bits.clone()];
        let kept = if held.iter().all(|&prior| prior == 0.0) {
            0.0
        } else {
            DAMPING
        };
        for (prior, new) in held.iter_mut().zip(priors) {
            *prior = new + kept * (*prior - new);
        }
        self.llrs[bits.clone()].fill(0.0);
        for k in among {
            self.observe(k, self.outputs[k]);
        }
        self.llrs[bits].fill(0.0);
    }

    /// Sets some symbols to those that were sent for these bits, which count from the burst's first.
    pub(crate) fn reveal_among(&mut self, among: Range<usize>, bits: &[bool]) {
        for k in among {
            (self.means[k], self.variances[k]) = (self.slots[k].symbol(self.modulation, bits), 0.0);
        }
    }

    /// Whether a tenth of the symbols after the training are pilots.
    pub(crate) fn has_dense_pilots(&self) -> bool {
        let body = self.first_data()..self.slots.len();
        10 * self.pilots(body.clone()).count() > body.len()
    }

    /// Whether several symbols carry each bit.
    pub(crate) fn is_spread(&self) -> bool {
        2 * self.llrs.len() < self.slots.len() - self.first_data()
    }

    /// Sets every symbol to the one that was sent for these bits.
    pub(crate) fn reveal(&mut self, bits: &[bool]) {
        self.reveal_among(0..self.slots.len(), bits);
    }

    /// How much symbol `k` counts towards a running error. A noisy QAM symbol always lies near some
    /// point, whatever the noise, so in QAM the pilots count for more.
    #[inline]
    pub(crate) fn error_weight(&self, k: usize) -> f32 {
        let is_pilot = self.is_known(k) && !self.is_known(k.saturating_sub(1));
        if is_pilot && self.modulation.bits() > 2 {
            QAM_PILOT_WEIGHT
        } else {
            1.0
        }
    }

    /// The expected squared distance of `estimate` from symbol `k`: for BPSK, of its real part.
    #[inline]
    pub fn squared_error(&self, k: usize, estimate: Complex32) -> f32 {
        let error = self.means[k] - estimate;
        let imaginary = if self.modulation.is_real() {
            0.0
        } else {
            error.im
        };
        error.re * error.re + imaginary * imaginary + self.variances[k]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_symbols_of_a_spread_bit_share_their_evidence() {
        let slots = [1.0, -1.0].map(|sign| Slot::Data { first_bit: 0, sign });
        let mut symbols = SoftSymbols::new(slots.to_vec(), Modulation::Bpsk, 0);
        for (k, z) in [0.5, -0.25].into_iter().enumerate() {
            symbols.observe(
                k,
                Output {
                    z: z.into(),
                    variance: 1.0,
                },
            );
        }
        assert_eq!(symbols.llrs, [1.5]);
        assert!((symbols.means[0].re - 0.75f32.tanh()).abs() < 1e-3);
        assert_eq!(symbols.means[1], -symbols.means[0]);
        symbols.set_priors(vec![-1.5]);
        assert_eq!((symbols.means[0].re, symbols.llrs[0]), (0.0, 0.0));
    }
}
