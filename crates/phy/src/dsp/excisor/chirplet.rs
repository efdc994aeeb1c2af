//! Excision of what stands above the floor, in whichever basis it is most compact.
//!
//! Each frame is dechirped at the sweep rate that gives the highest line, that line's bins are
//! weighted by `F / P`, and the search repeats for further interferers. A long frame takes little
//! signal with a whistle but smears a ping, so frames of several lengths each give an output `y`.
//! Those are averaged, sample by sample, with weights `exp(−R / temperature)`, where
//!
//! ```text
//! R = Σ over nearby samples of  |y|² + 2 · (the floor's power in the bins taken out)
//! ```
//!
//! is Stein's unbiased estimate of the squared error, less a constant. G. Leung and A. Barron,
//! "Information theory and mixing least-squares regressions", IEEE Trans. IT 52(8), 2006.

use std::sync::LazyLock;

use num_complex::Complex32;

use super::BLOCK;
use super::background::BINS;
use super::floor::{BEHIND, Floor};
use super::spectra::hann;
use crate::dsp::vector::greatest;
use crate::dsp::vector::{self, vectorized};
use crate::dsp::{Fft, SAMPLES_PER_SYMBOL, phasor};

/// Each frame length, and the sweep rates that it tries either side of none. Each length covers
/// rates that are too fast for the next.
const FRAMES: [(usize, i32); 5] = [(16, 0), (32, 2), (64, 6), (128, 8), (256, 8)];
/// Neighbouring rates differ by this many bins over a frame. Fewer make sharper lines, slowly.
const RATE_STEP_BINS: f64 = 3.0;
/// A line peaks this many times above the floor. Lower takes the signal's own peaks.
const PEAK_RATIO: f32 = 13.0;
/// It reaches as far as its bins stay this many times above the floor.
const SKIRT_RATIO: f32 = 2.5;
/// The most sweep rates that are excised from one frame.
const MAX_ROUNDS: usize = 6;
/// One round takes every line that has this fraction of the highest one's power.
const PEER_FRACTION: f32 = 0.3;
/// The weights change every so many samples, and `R` sums this many such cells either side.
const CELL: usize = 8;
const RISK_REACH: usize = 3;
/// In units of the floor's energy in one symbol. Lower trusts `R` more.
const TEMPERATURE: f32 = 2.0;

static BASES: LazyLock<[Basis; FRAMES.len()]> = LazyLock::new(|| FRAMES.map(Basis::new));

/// The windows and sweeps of one frame length.
struct Basis {
    analysis: Vec<Complex32>,
    /// Makes half-overlapping frames add up to the input.
    synthesis: Vec<f32>,
    sweeps: Vec<Sweep>,
}

struct Sweep {
    phasors: Vec<Complex32>,
    /// Points on the sweep: the sample, the floor's bins from the centre frequency, and a weight.
    track: Vec<(usize, usize, f32)>,
}

impl Basis {
    fn new((len, rates): (usize, i32)) -> Self {
        let analysis = hann(len);
        let square = |n: usize| analysis[n % len].norm_sqr();
        let sweep = |index: i32| {
            let rate = f64::from(index) * RATE_STEP_BINS / (len * len) as f64;
            let time = |n: usize| n as f64 - len as f64 / 2.0;
            let points = ((rate.abs() * (len * BINS) as f64) as usize).max(8);
            let point = |point: usize| {
                let n = point * len / points;
                let shift = (rate * time(n) * BINS as f64)
                    .round()
                    .rem_euclid(BINS as f64);
                (n, shift as usize, square(n) * len as f32 / points as f32)
            };
            Sweep {
                phasors: (0..len)
                    .map(|n| phasor(0.5 * rate * time(n).powi(2)))
                    .collect(),
                track: (1..points).map(point).collect(),
            }
        };
        Self {
            synthesis: (0..len)
                .map(|n| analysis[n].re / (square(n) + square(n + len / 2)))
                .collect(),
            sweeps: (-rates..=rates).map(sweep).collect(),
            analysis,
        }
    }
}

/// One frame length's output, and each sample's part of `R`.
struct Candidate {
    samples: [Complex32; BLOCK],
    risk: [f32; BLOCK],
}

#[derive(Clone)]
pub(super) struct ChirpletExcisor {
    ffts: [Fft; FRAMES.len()],
}

impl ChirpletExcisor {
    pub(super) fn new() -> Self {
        Self {
            ffts: FRAMES.map(|(len, _)| Fft::at_least(len)),
        }
    }

    /// The block in this context, less its interference.
    pub(super) fn excise(&mut self, context: &[Complex32], floor: &Floor) -> [Complex32; BLOCK] {
        let candidates: Vec<_> = BASES
            .iter()
            .zip(&mut self.ffts)
            .map(|(basis, fft)| match fft.len() {
                len if len < BINS => excise_block(basis, fft, context, &floor.blurred(BINS / len)),
                _ => excise_block(basis, fft, context, floor),
            })
            .collect();
        let mut block = [Complex32::ZERO; BLOCK];
        for (cell, first) in block.chunks_mut(CELL).zip((0usize..).step_by(CELL)) {
            let near =
                first.saturating_sub(RISK_REACH * CELL)..BLOCK.min(first + (RISK_REACH + 1) * CELL);
            let risks: [f32; FRAMES.len()] =
                std::array::from_fn(|i| candidates[i].risk[near.clone()].iter().sum());
            let least = risks.into_iter().fold(f32::INFINITY, f32::min);
            let power = floor.at(BEHIND + first).iter().sum::<f32>() / BINS as f32;
            let weights = risks.map(|risk| {
                ((least - risk) / (TEMPERATURE * SAMPLES_PER_SYMBOL as f32 * power)).exp()
            });
            let total: f32 = weights.iter().sum();
            for (candidate, weight) in candidates.iter().zip(weights) {
                vector::add_scaled(cell, weight / total, &candidate.samples[first..]);
            }
        }
        block
    }
}

/// Overlap-adds the frames of one length that touch the block.
fn excise_block(basis: &Basis, fft: &mut Fft, context: &[Complex32], floor: &Floor) -> Candidate {
    let len = fft.len();
    let mut sum = Candidate {
        samples: [Complex32::ZERO; BLOCK],
        risk: [0.0; BLOCK],
    };
    let mut floors = vec![0.0; basis.sweeps.len() * len];
    for start in (BEHIND - len / 2..BEHIND + BLOCK).step_by(len / 2) {
        for (sweep, floors) in basis.sweeps.iter().zip(floors.chunks_mut(len)) {
            floor_along(sweep, floor, start, floors);
        }
        let mut frame = context[start..start + len].to_vec();
        vector::multiply(&mut frame, &basis.analysis);
        let lost = excise_frame(&basis.sweeps, fft, &floors, &mut frame);
        for at in start.max(BEHIND)..(start + len).min(BEHIND + BLOCK) {
            let n = at - start;
            sum.samples[at - BEHIND] += frame[n] * basis.synthesis[n];
            sum.risk[at - BEHIND] += 2.0 * lost * basis.analysis[n].re * basis.synthesis[n];
        }
    }
    for (risk, sample) in sum.risk.iter_mut().zip(&sum.samples) {
        *risk += sample.norm_sqr();
    }
    sum
}

vectorized! {
    /// The floor under each bin of the frame at `start`, once that is dechirped.
    fn floor_along(sweep: &Sweep, floor: &Floor, start: usize, floors: &mut [f32]) {
        let mut mean = [0.0; BINS];
        for &(n, shift, weight) in &sweep.track {
            let row = floor.at(start + n);
            let twice = [*row, *row];
            for (mean, level) in mean.iter_mut().zip(&twice.as_flattened()[shift..shift + BINS]) {
                *mean += weight * level;
            }
        }
        let octaves = floors.len().ilog2();
        for (bin, floor) in floors.iter_mut().enumerate() {
            *floor = mean[(((2 * bin * BINS) >> octaves).div_ceil(2)) % BINS];
        }
    }
}

/// Takes the lines out of a windowed frame. Returns the floor's power in the bins that went.
fn excise_frame(sweeps: &[Sweep], fft: &mut Fft, floors: &[f32], frame: &mut [Complex32]) -> f32 {
    let len = frame.len();
    let (mut spectra, mut ratios) = (vec![Complex32::ZERO; floors.len()], vec![0.0; floors.len()]);
    let mut lost = 0.0;
    for _ in 0..MAX_ROUNDS {
        for (sweep, spectrum) in sweeps.iter().zip(spectra.chunks_mut(len)) {
            spectrum.copy_from_slice(frame);
            vector::multiply_conjugate(spectrum, &sweep.phasors);
        }
        fft.forward(&mut spectra);
        let (highest, peak) = highest_ratio(&spectra, floors, &mut ratios);
        if peak < PEAK_RATIO {
            break;
        }
        let best = highest / len;
        let bins = best * len..(best + 1) * len;
        let (ratios, floors) = (&ratios[bins.clone()], &floors[bins.clone()]);
        frame.copy_from_slice(&spectra[bins]);
        for bin in lines(ratios, PEAK_RATIO.max(PEER_FRACTION * peak)) {
            let kept = ratios[bin].recip();
            frame[bin] *= kept;
            lost += (1.0 - kept) * floors[bin] / len as f32;
        }
        fft.inverse(frame);
        for (sample, phasor) in frame.iter_mut().zip(&sweeps[best].phasors) {
            *sample *= phasor / len as f32;
        }
    }
    lost
}

vectorized! {
    /// Fills `ratios` with `P / F`, and returns the highest and its index.
    fn highest_ratio(spectra: &[Complex32], floors: &[f32], ratios: &mut [f32]) -> (usize, f32) {
        for ((ratio, bin), floor) in ratios.iter_mut().zip(spectra).zip(floors) {
            *ratio = bin.norm_sqr() / floor;
        }
        let highest = greatest(ratios);
        (ratios.iter().position(|&ratio| ratio == highest).unwrap_or_default(), highest)
    }
}

/// The bins of each run above [`SKIRT_RATIO`] that reaches `peak`, on a circular spectrum.
fn lines(ratios: &[f32], peak: f32) -> Vec<usize> {
    let raised = |bin: &usize| ratios[*bin] > SKIRT_RATIO;
    let gap = (0..ratios.len()).find(|bin| !raised(bin)).unwrap_or(0);
    let circle: Vec<usize> = (gap..ratios.len()).chain(0..gap).collect();
    let runs = circle.split(|bin| !raised(bin));
    runs.filter(|run| run.iter().any(|&bin| ratios[bin] >= peak))
        .flatten()
        .copied()
        .collect()
}
