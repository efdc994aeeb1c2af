//! A cheap detector of change in the baseband, which decides when the costly stages run.
//!
//! It compares each block with the running mean of those before it, in level and in spectrum. A
//! burst's onset alarms it as an interferer does; a single click does not.

use num_complex::Complex32;

use super::BLOCK;
use super::spectra::Periodogram;
use crate::dsp::vector::{greatest, sum_of, vectorized};

/// The level is measured in chunks of this many samples.
const CHUNK: usize = 8;
/// A ping is this many chunks in a row, each this many times the mean level. Shorter sounds are
/// clicks, which the equalizers weight down.
const PING_CHUNKS: usize = 3;
const PING_RATIO: f32 = 2.8;
/// One that the block's end cuts short is known by a single chunk this loud.
const CUT_PING_RATIO: f32 = 12.0;
/// The samples of each block whose spectrum is taken. A whistle outlasts the gaps.
const FRAME: usize = 128;
/// A bin alarms at this many times its mean. Lower finds weaker whistles, and noise more often.
const LINE_RATIO: f32 = 16.0;
/// The weight of the newest block in the means.
const MEMORY: f32 = 1.0 / 16.0;
/// A power counts as at most this many times its mean, so that the means do not learn an
/// interferer that is there less than half of the time.
const CLAMP: f32 = 2.0;
/// The means halve after a block this many times below them: a loud burst has ended.
const DROP: f32 = 8.0;
/// No bin's mean counts as less than this fraction of the level.
const DEPTH: f32 = 0.03;
/// Keeps the means out of the subnormal numbers in digital silence.
const SILENCE: f32 = 1e-30;

#[derive(Clone)]
struct Power {
    level: f32,
    spectrum: [f32; FRAME],
}

#[derive(Clone)]
pub(super) struct ChangeDetector {
    periodogram: Periodogram<FRAME>,
    mean: Power,
    inspected: Power,
}

impl ChangeDetector {
    pub(super) fn new() -> Self {
        let silence = Power {
            level: SILENCE,
            spectrum: [SILENCE; FRAME],
        };
        Self {
            periodogram: Periodogram::new(),
            mean: silence.clone(),
            inspected: silence,
        }
    }

    /// Whether the block holds something that the accepted ones did not.
    pub(super) fn inspect(&mut self, block: &[Complex32; BLOCK]) -> bool {
        inspect(self, block)
    }

    /// Adds the block last inspected to the means.
    pub(super) fn accept(&mut self) {
        let kept = if DROP * self.inspected.level < self.mean.level {
            0.5
        } else {
            1.0 - MEMORY
        };
        let follow = |mean: &mut f32, power: f32| {
            let most = CLAMP * *mean;
            *mean = kept * *mean + MEMORY * if power < most { power } else { most } + SILENCE;
        };
        follow(&mut self.mean.level, self.inspected.level);
        for (mean, &power) in self.mean.spectrum.iter_mut().zip(&self.inspected.spectrum) {
            follow(mean, power);
        }
    }

    /// Raises the means to a background that was found to be signal and noise.
    pub(super) fn allow(&mut self, background: &[f32]) {
        let level = background.iter().sum::<f32>() / background.len() as f32;
        self.mean.level = self.mean.level.max(level);
        let merged = FRAME / background.len();
        for (bin, mean) in self.mean.spectrum.iter_mut().enumerate() {
            *mean = mean.max(background[bin / merged]);
        }
    }
}

vectorized! {
    fn inspect(detector: &mut ChangeDetector, block: &[Complex32; BLOCK]) -> bool {
        let ChangeDetector { periodogram, mean, inspected } = detector;
        let mut powers = [0.0; BLOCK];
        for (power, x) in powers.iter_mut().zip(block) {
            *power = x.norm_sqr();
        }
        let mut chunks = [0.0; BLOCK / CHUNK];
        for (sum, [a, b, c, d, e, f, g, h]) in chunks.iter_mut().zip(powers.as_chunks::<CHUNK>().0) {
            *sum = ((a + b) + (c + d)) + ((e + f) + (g + h));
        }
        let usual = CHUNK as f32 * mean.level;
        let mut ping = greatest(&chunks[chunks.len() + 1 - PING_CHUNKS..]) > CUT_PING_RATIO * usual;
        for run in chunks.array_windows::<PING_CHUNKS>() {
            ping |= run.iter().fold(true, |all, &chunk| all & (chunk > PING_RATIO * usual));
        }
        let energy = sum_of(&chunks, |chunk| chunk);

        *inspected = Power { level: energy / BLOCK as f32, spectrum: periodogram.of(&block[BLOCK - FRAME..]) };
        let mut line = false;
        for (&power, &usual) in inspected.spectrum.iter().zip(&mean.spectrum) {
            line |= power > LINE_RATIO * (usual + DEPTH * mean.level);
        }
        ping || line
    }
}
