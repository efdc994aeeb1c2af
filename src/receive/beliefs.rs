//! What is believed of each symbol and each coded bit, and how evidence changes it.

use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use num_complex::Complex32;

use crate::waveform::Slot;

/// The equalizer's output for one symbol.
#[derive(Clone, Copy, Default)]
pub(super) struct Observation {
    /// An estimate of the symbol with least mean squared error: of its real part, for BPSK.
    pub output: Complex32,
    pub mse: f32,
}

pub(super) struct Beliefs {
    /// What each symbol of the burst carries.
    pub slots: Vec<Slot>,
    /// Whether every symbol after the chirp is real.
    pub real: bool,
    /// The mean of each symbol, given all that is known.
    pub means: Vec<Complex32>,
    pub observations: Vec<Observation>,
    /// What the equalizer says of each coded bit, as a log-likelihood ratio.
    pub soft: Vec<f32>,
    /// What the decoder says of it.
    prior: Vec<f32>,
    /// The mean of its sign, given both.
    mean_signs: Vec<f32>,
}

impl Beliefs {
    pub(super) fn new(slots: Vec<Slot>, bits: usize) -> Self {
        Self {
            real: !slots.iter().any(|slot| matches!(slot, Slot::Qpsk { .. })),
            means: slots.iter().map(|slot| slot.mean(|_| 0.0)).collect(),
            observations: vec![
                Observation {
                    output: Complex32::ZERO,
                    mse: 1.0
                };
                slots.len()
            ],
            slots,
            soft: vec![0.0; bits],
            prior: vec![0.0; bits],
            mean_signs: vec![0.0; bits],
        }
    }

    /// Adds the evidence on symbol `k`, and returns the soft decision.
    pub(super) fn observe(&mut self, k: usize, observation: Observation) -> Complex32 {
        self.observations[k] = observation;
        let evidence = 2.0 * self.evidence(k);
        match self.slots[k] {
            Slot::Known(_) => {}
            Slot::Bpsk { bit, sign } => self.add(bit, sign * evidence.re),
            Slot::Qpsk { bits, sign } => {
                self.add(bits[0], sign * FRAC_1_SQRT_2 * evidence.re);
                self.add(bits[1], sign * FRAC_1_SQRT_2 * evidence.im);
            }
        }
        self.slots[k].mean(|bit| self.mean_signs[bit])
    }

    /// Brings the means of these symbols up to date with their bits.
    pub(super) fn settle(&mut self, symbols: Range<usize>) {
        for (mean, slot) in self.means[symbols.clone()]
            .iter_mut()
            .zip(&self.slots[symbols])
        {
            *mean = slot.mean(|bit| self.mean_signs[bit]);
        }
    }

    /// Takes in the decoder's opinion, for the means and for the next pass of the equalizer, which
    /// then starts its own opinion afresh.
    pub(super) fn consult(&mut self, extrinsic: &[f32]) {
        self.prior.copy_from_slice(extrinsic);
        for ((mean, soft), prior) in self
            .mean_signs
            .iter_mut()
            .zip(&mut self.soft)
            .zip(extrinsic)
        {
            *mean = mean_sign(std::mem::take(soft) + prior);
        }
        self.settle(0..self.slots.len());
    }

    /// Estimates of these symbols to cancel with, and the mean power of their error.
    ///
    /// A symbol's mean holds some of the noise that the equalizer will meet again. Taking the
    /// equalizer's own share back out (expectation propagation) leaves an independent error.
    pub(super) fn independent(&self, symbols: Range<usize>) -> (Vec<Complex32>, f32) {
        /// Keeps the estimates bounded where the evidence was all that there was.
        const MAX_OWN_SHARE: f32 = 0.7;
        let unknown = |k: &usize| !matches!(self.slots[*k], Slot::Known(_));
        let count = symbols.clone().filter(unknown).count().max(1) as f32;
        let mean = |value: &dyn Fn(usize) -> f32| {
            symbols.clone().filter(unknown).map(value).sum::<f32>() / count
        };
        let variance = mean(&|k| 1.0 - self.means[k].norm_sqr()).max(0.0);
        let snr = mean(&|k| 1.0 / self.observations[k].mse - 1.0).max(1e-6);
        let own_share = (variance * snr).min(MAX_OWN_SHARE);
        let estimate = |k: usize| {
            let Observation { output, mse } = self.observations[k];
            let own = if self.real { output.re.into() } else { output } / (mse * snr);
            if unknown(&k) {
                (self.means[k] - own_share * own) / (1.0 - own_share)
            } else {
                self.means[k]
            }
        };
        let left = (variance / (1.0 - own_share)).min(1.0) * count / symbols.len().max(1) as f32;
        (symbols.clone().map(estimate).collect(), left)
    }

    /// Symbol `k`'s unbiased estimate over the variance of each of its real parts.
    pub(super) fn evidence(&self, k: usize) -> Complex32 {
        let Observation { output, mse } = self.observations[k];
        output * (if self.real { 1.0 } else { 2.0 } / mse)
    }

    /// Drops the evidence on the bits of these symbols.
    pub(super) fn forget(&mut self, symbols: Range<usize>) {
        for k in symbols.clone() {
            let bits = match self.slots[k] {
                Slot::Known(_) => continue,
                Slot::Bpsk { bit, .. } => [bit; 2],
                Slot::Qpsk { bits, .. } => bits,
            };
            bits.into_iter()
                .for_each(|bit| self.add(bit, -self.soft[bit]));
        }
        self.settle(symbols);
    }

    fn add(&mut self, bit: usize, soft: f32) {
        self.soft[bit] += soft;
        self.mean_signs[bit] = mean_sign(self.soft[bit] + self.prior[bit]);
    }
}

/// tanh(soft/2), as a Padé approximant that is within 0.002 of it.
pub(super) fn mean_sign(soft: f32) -> f32 {
    let x = (0.5 * soft).clamp(-4.0, 4.0);
    let square = x * x;
    (x * (945.0 + square * (105.0 + square)) / (945.0 + square * (420.0 + 15.0 * square)))
        .clamp(-1.0, 1.0)
}
