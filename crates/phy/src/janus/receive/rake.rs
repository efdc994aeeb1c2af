//! A noncoherent RAKE: each chip's energy is gathered from every arrival on every hydrophone.
//!
//! A finger sees the energy e in noise of mean 1. If the tone was sent, e is Rician with a steady
//! part A and a fading part D, and against noise alone it has the log-likelihood
//! e − (e + A)/(1 + D) − ln(1 + D) + ln I₀(2√(e·A)/(1 + D)). Fingers add (Proakis and Salehi,
//! *Digital Communications*, chapter 13). Multipath within a chip fades each tone by itself, so
//! A + D is learnt for each tone and finger, by expectation-maximization.

use std::ops::Range;

use super::grid::{DELAYS, ToneGrid};
use super::profile::Profile;
use crate::janus::band::TONES;
use crate::janus::chips;

/// A / (A + D). Higher suits a cable, and lower a channel that changes within a block.
const STEADY_FRACTION: f32 = 0.8;
/// The SNR common to all tones counts as this many chips of a tone's own.
const COMMON_CHIPS: f32 = 4.0;
/// The weight of the newest block. Higher follows a channel faster, and measures it worse.
const NEWEST_WEIGHT: f32 = 0.4;
/// The first round uses what earlier blocks have taught, and each further one this block too.
const ROUNDS: usize = 3;

/// For each bit that a chip may be, its log-likelihood against noise alone.
#[derive(Clone, Copy, Default)]
pub(super) struct SoftChip([f32; 2]);

impl SoftChip {
    /// ln(P(1) / P(0)).
    pub(super) fn llr(self) -> f32 {
        self.0[1] - self.0[0]
    }

    pub(super) fn probability_of_one(self) -> f32 {
        1.0 / (1.0 + (-self.llr()).exp())
    }

    /// The log-likelihood that a chip was sent at all.
    pub(super) fn presence(self) -> f32 {
        self.0[0].max(self.0[1]) + (0.5 + 0.5 * (-self.llr().abs()).exp()).ln()
    }
}

/// What is known of the channel to one hydrophone.
pub(super) struct Rake {
    pub profile: Profile,
    /// For each tone, how often it has sounded, and the sum of its SNR at each delay when it did.
    counts: [f32; TONES],
    sums: Vec<[f32; DELAYS]>,
}

impl Rake {
    pub(super) fn new(profile: Profile) -> Self {
        Self {
            profile,
            counts: [0.0; TONES],
            sums: vec![[0.0; DELAYS]; TONES],
        }
    }

    /// Takes in the next block's profile, and lets the older blocks fade.
    pub(super) fn advance(&mut self, profile: &Profile) {
        self.profile.blend(profile, NEWEST_WEIGHT);
        for value in self.sums.iter_mut().flatten().chain(&mut self.counts) {
            *value *= 1.0 - NEWEST_WEIGHT;
        }
    }

    /// Learns each tone's response from chips that are 1 with these probabilities.
    pub(super) fn learn(&mut self, grid: &ToneGrid, chips: Range<usize>, ones: &[f32]) {
        for (chip, &one) in chips.zip(ones) {
            for (bit, weight) in [(false, 1.0 - one), (true, one)] {
                let tone = chips::tone(chip, bit);
                self.counts[tone] += weight;
                for (sum, energy) in self.sums[tone].iter_mut().zip(grid.delays(chip, bit)) {
                    *sum += weight * (energy - 1.0);
                }
            }
        }
    }
}

/// Combines all fingers of all hydrophones.
pub(super) fn demodulate(rakes: &[Rake], grids: &[ToneGrid], chips: Range<usize>) -> Vec<SoftChip> {
    let pair = |chip| [false, true].map(|bit| chips::tone(chip, bit));
    let tones: Vec<_> = chips.clone().flat_map(pair).collect();
    let mut fingers = Vec::new();
    for (rake, grid) in rakes.iter().zip(grids) {
        let finger = |delay| Finger::new(rake, grid, chips.clone(), delay);
        fingers.extend(rake.profile.arrivals().into_iter().map(finger));
    }
    let (mut soft, mut sounded) = (Vec::new(), vec![0.0; tones.len()]);
    for _ in 0..ROUNDS {
        let mut likelihoods = vec![0.0; tones.len()];
        for finger in &fingers {
            finger.add_likelihoods(&tones, &sounded, &mut likelihoods);
        }
        soft = Vec::from_iter(likelihoods.as_chunks().0.iter().copied().map(SoftChip));
        let ones = soft.iter().map(|chip| chip.probability_of_one());
        sounded = ones.flat_map(|one| [1.0 - one, one]).collect();
    }
    soft
}

/// One arrival at one hydrophone. Its slices have two cells for each chip: bit 0, then bit 1.
struct Finger {
    energies: Vec<f32>,
    /// As in [`Rake`], with the SNR common to all tones added.
    counts: [f32; TONES],
    sums: [f32; TONES],
}

impl Finger {
    fn new(rake: &Rake, grid: &ToneGrid, chips: Range<usize>, delay: usize) -> Self {
        let pair = |chip| [false, true].map(|bit| grid.delays(chip, bit)[delay]);
        let common = COMMON_CHIPS * rake.profile.snrs[delay];
        Self {
            energies: chips.flat_map(pair).collect(),
            counts: rake.counts.map(|count| count + COMMON_CHIPS),
            sums: std::array::from_fn(|tone| rake.sums[tone][delay] + common),
        }
    }

    /// `sounded` is the probability that each cell's tone was sent. A cell is left out of the
    /// estimate by which it is judged, or it would confirm itself.
    fn add_likelihoods(&self, tones: &[usize], sounded: &[f32], likelihoods: &mut [f32]) {
        let cells = || tones.iter().zip(sounded).zip(&self.energies);
        let (mut counts, mut sums) = (self.counts, self.sums);
        for ((&tone, weight), energy) in cells() {
            counts[tone] += weight;
            sums[tone] += weight * (energy - 1.0);
        }
        for (((&tone, weight), &energy), likelihood) in cells().zip(likelihoods) {
            let snr = (sums[tone] - weight * (energy - 1.0)) / (counts[tone] - weight);
            *likelihood += log_likelihood(energy, snr.max(0.0));
        }
    }
}

fn log_likelihood(energy: f32, snr: f32) -> f32 {
    let steady = STEADY_FRACTION * snr;
    let spread = 1.0 + snr - steady;
    // ln I₀(x) is within 4 % of √(x² + 4) − 2.
    let bessel = 2.0 * ((energy * steady / (spread * spread) + 1.0).sqrt() - 1.0);
    energy - (energy + steady) / spread - spread.ln() + bessel
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_likelihood_is_a_density_with_the_mean_of_signal_and_noise() {
        for snr in [0.0, 1.0, 4.0, 15.0] {
            let energies = (0..20_000).map(|n| 0.005 + 0.01 * n as f32);
            let mass = |energy: f32| 0.01 * (log_likelihood(energy, snr) - energy).exp();
            let total: f32 = energies.clone().map(mass).sum();
            let mean = energies.map(|energy| energy * mass(energy)).sum::<f32>() / total;
            assert!((total - 1.0).abs() < 0.2, "{snr}: {total}");
            assert!((mean / (1.0 + snr) - 1.0).abs() < 0.08, "{snr}: {mean}");
        }
    }
}
