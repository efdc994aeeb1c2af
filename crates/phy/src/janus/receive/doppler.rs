//! The time scale of one packet, and the resampler that undoes it.
//!
//! A tone that is δ cycles a chip off turns by π·δ from the first half of a chip to the second. So with
//! z₁ and z₂ its correlations over the halves, δ = arg(Σ z₂·z₁*) / π, whatever the phase from chip
//! to chip (the cross-product discriminator of Natali, "AFC tracking algorithms", 1984).

use std::f32::consts::PI;
use std::ops::Range;
use std::sync::LazyLock;

use num_complex::Complex32;

use super::ReceiverSettings;
use super::detector::Candidate;
use super::settings::STANDARD_CHIP;
use crate::dsp::{History, INTERPOLATION_REACH, Ramp, interpolate, phasor, vector};
use crate::janus::band::TONES;
use crate::janus::chips;

/// Noise shrinks the discriminator's output, so it is applied again until it finds less than this
/// many cycles a chip.
const SETTLED_CYCLES: f64 = 0.03;
const MAX_ROUNDS: usize = 6;
/// The estimate stays within this many cycles a chip of the range searched.
const SPARE_CYCLES: f64 = 1.0;
/// A block's error of timing in chips, over its error of frequency in cycles a chip.
const TIMING_ERROR_RATIO: f64 = 1.5;
/// Multipath biases the frequency by less than this. A larger disagreement with the timing means lost samples.
const MAX_BIAS_CYCLES: f64 = 0.12;

/// One period of each tone.
static TONE_PERIODS: LazyLock<[[Complex32; STANDARD_CHIP]; TONES]> = LazyLock::new(|| {
    std::array::from_fn(|tone| {
        let turns = (tone as f64 - (TONES / 2) as f64) / STANDARD_CHIP as f64;
        std::array::from_fn(|n| phasor(turns * n as f64))
    })
});

/// Where a packet's chips lie in the baseband: a straight line through one of them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Track {
    chip: f64,
    position: f64,
    /// Closing speed over the speed of sound. The packet is heard 1 + `mach` times as fast as sent.
    pub mach: f64,
    max_mach: f64,
    /// Baseband samples in a chip as it was sent.
    pub chip_len: usize,
    cycles_per_chip: f64,
}

impl Track {
    pub(super) fn new(candidate: Candidate, settings: &ReceiverSettings) -> Self {
        let cycles_per_chip = settings.cycles_per_chip();
        Self {
            chip: 0.0,
            position: candidate.start as f64,
            mach: candidate.shift_cycles / cycles_per_chip,
            max_mach: (settings.max_shift_cycles() + SPARE_CYCLES) / cycles_per_chip,
            chip_len: settings.chip_len(),
            cycles_per_chip,
        }
    }

    /// The place in the baseband at which a chip starts.
    pub(super) fn position(&self, chip: f64) -> f64 {
        self.position + (chip - self.chip) * self.chip_len as f64 / (1.0 + self.mach)
    }

    /// Makes `chip` the one that stays in place when the time scale changes, and moves all chips later.
    pub(super) fn anchor(&mut self, chip: f64, later_chips: f64) {
        (self.chip, self.position) = (chip, self.position(chip + later_chips));
    }

    /// These chips as they were sent: `chip_len` samples each, and the tones on their bins.
    pub(super) fn resample(&self, baseband: &History, chips: Range<i64>) -> Vec<Complex32> {
        let reach = INTERPOLATION_REACH as i64 + 1;
        let [start, end] = [chips.start, chips.end].map(|chip| self.position(chip as f64));
        let first = start.floor() as i64 - reach;
        let step = 1.0 / (1.0 + self.mach);
        let position = Ramp {
            start: start - first as f64,
            step,
        };
        let turns = Ramp {
            start: 0.0,
            step: (step - 1.0) * self.cycles_per_chip / self.chip_len as f64,
        };
        let source = baseband.get(first..end.ceil() as i64 + reach);
        interpolate(&source, position, turns, self.chip_len * chips.count())
    }

    /// Corrects the time scale by the frequency of these chips' arrival at a delay, and returns the
    /// change in cycles a chip.
    pub(super) fn tune(
        &mut self,
        basebands: &[History],
        chips: Range<usize>,
        delay_chips: f64,
    ) -> f64 {
        let mut arrival = *self;
        arrival.anchor(middle(&chips), delay_chips);
        for _ in 0..MAX_ROUNDS {
            let error_cycles = arrival.error_cycles(basebands, &chips);
            arrival.mach = (arrival.mach + error_cycles / self.cycles_per_chip)
                .clamp(-self.max_mach, self.max_mach);
            if error_cycles.abs() < SETTLED_CYCLES {
                break;
            }
        }
        (arrival.mach - std::mem::replace(&mut self.mach, arrival.mach)) * self.cycles_per_chip
    }

    fn error_cycles(&self, basebands: &[History], chips: &Range<usize>) -> f64 {
        let mut turn = Complex32::ZERO;
        for baseband in basebands {
            let samples = self.resample(baseband, chips.start as i64..chips.end as i64);
            for (chip, samples) in chips.clone().zip(samples.chunks_exact(self.chip_len)) {
                turn += half_chip_turn(chip, samples);
            }
        }
        f64::from(turn.arg() / PI)
    }
}

/// A packet's mean time scale, from its blocks' frequencies and from how far their timing has moved.
/// Multipath biases the first, and the second needs a long packet: each counts by its precision.
pub(super) struct MeanScale {
    /// The middle chip of the first block and of the last, each with its place in the baseband.
    ends: [(f64, f64); 2],
    machs: Vec<f64>,
    chip_len: f64,
    cycles_per_chip: f64,
}

impl MeanScale {
    pub(super) fn new(track: &Track, block: &Range<usize>) -> Self {
        let middle = middle(block);
        Self {
            ends: [(middle, track.position(middle)); 2],
            machs: vec![track.mach],
            chip_len: track.chip_len as f64,
            cycles_per_chip: track.cycles_per_chip,
        }
    }

    /// Adds a block that came this much later than `track` has it.
    pub(super) fn add(&mut self, track: &Track, block: &Range<usize>, later_chips: f64) {
        let middle = middle(block);
        self.ends[1] = (middle, track.position(middle + later_chips));
        self.machs.push(track.mach);
    }

    /// Closing speed over the speed of sound.
    pub(super) fn mach(&self) -> f64 {
        let by_frequency = self.machs.iter().sum::<f64>() / self.machs.len() as f64;
        let [(first_chip, first), (last_chip, last)] = self.ends;
        let chips = last_chip - first_chip;
        let by_timing = chips * self.chip_len / (last - first).max(1.0) - 1.0;
        if (by_timing - by_frequency).abs() * self.cycles_per_chip > MAX_BIAS_CYCLES {
            return by_frequency;
        }
        let weight = (chips / self.cycles_per_chip / TIMING_ERROR_RATIO).powi(2);
        (by_frequency + weight * by_timing) / (1.0 + weight)
    }
}

fn middle(chips: &Range<usize>) -> f64 {
    (chips.start + chips.end) as f64 / 2.0
}

/// z₂·z₁* of the pair's stronger tone, scaled so that a loud chip counts no more than a clean one.
fn half_chip_turn(chip: usize, samples: &[Complex32]) -> Complex32 {
    let [zero, one] = [false, true].map(|bit| {
        const PIECE: usize = STANDARD_CHIP / 2;
        let tone = &TONE_PERIODS[chips::tone(chip, bit)];
        let mut halves = [Complex32::ZERO; 2];
        for first in (0..samples.len()).step_by(PIECE) {
            halves[2 * first / samples.len()] +=
                vector::inner(&samples[first..][..PIECE], &tone[first % STANDARD_CHIP..]);
        }
        halves
    });
    let energy = |[first, second]: [Complex32; 2]| (first + second).norm_sqr();
    let [first, second] = if energy(one) > energy(zero) {
        one
    } else {
        zero
    };
    second * first.conj() / (first.norm_sqr() + second.norm_sqr()).max(f32::MIN_POSITIVE)
}
