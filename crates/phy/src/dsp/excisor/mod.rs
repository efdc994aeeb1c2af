//! Excision of interference from the baseband, in time and frequency.
//!
//! ```text
//! input ─┬─▶ steady ─▶ detector ── nothing new ─────────────────────────────┬─▶ output
//!        │                 │ alarm            ┌── the burst's own ──────────┤
//!        └─────────────────┴───────▶ floor ───┴── interference ─▶ chirplet ─┘
//! ```
//!
//! `docs/interference.md` explains the design.

mod background;
mod change_detector;
mod chirplet;
mod floor;
mod spectra;
mod steady;
#[cfg(test)]
mod tests;

use num_complex::Complex32;

use super::History;
use super::vector::{self, with_simd};
use change_detector::ChangeDetector;
use chirplet::ChirpletExcisor;
use floor::FloorEstimator;
pub use steady::Excisor;

/// The samples that are judged together.
const BLOCK: usize = 256;
/// Interference is expected for this many blocks after it was found.
const EXPECTED_BLOCKS: u32 = 8;
/// It is followed for this many after an alarm. If it raises no more, it is gone or steady, and
/// left to the notches, which are narrower.
const FOLLOWED_BLOCKS: u32 = 3;
/// Notches that leave this many times the power that excision does raise the alarm too.
const LEAK_RATIO: f32 = 1.35;
/// A sound has set in if the power has risen by this factor.
const ONSET_RATIO: f32 = 2.0;

/// Removes steady tones, and pings, sweeps and whistles, but not the chirp that starts a burst.
///
/// Without interference the output equals the input. It is aligned with the input, and lags it as
/// [`Excisor`]'s does. A block in which something new appears waits for `floor::AHEAD` samples,
/// which tell a burst from an interferer.
#[derive(Clone)]
pub struct Excision {
    steady: Excisor,
    detector: ChangeDetector,
    estimator: Option<FloorEstimator>,
    chirplets: ChirpletExcisor,
    input: History,
    /// The input less its steady tones, from the next block on, and that block's index.
    notched: Vec<Complex32>,
    next: i64,
    /// The blocks since interference was last found, and since the detector last alarmed.
    blocks_since_found: u32,
    blocks_since_alarm: u32,
    /// The first of the blocks in a row that have had to wait, and the power before it.
    onset: Option<(i64, f32)>,
}

impl Excision {
    /// The samples in each block that [`Self::push`] emits.
    pub const BLOCK: usize = BLOCK;

    /// For a baseband of two samples a symbol, in which the rising `chirp` of symbols is wanted.
    /// A signal with no chirp is of unknown shape and length, so it loses only steady tones.
    pub fn new(chirp: &[Complex32]) -> Self {
        Self {
            steady: if chirp.is_empty() {
                Excisor::new()
            } else {
                Excisor::patient()
            },
            detector: ChangeDetector::new(),
            estimator: (!chirp.is_empty()).then(|| FloorEstimator::new(chirp)),
            chirplets: ChirpletExcisor::new(),
            input: History::default(),
            notched: Vec::new(),
            next: 0,
            blocks_since_found: u32::MAX,
            blocks_since_alarm: 0,
            onset: None,
        }
    }

    /// Whether a sound has set in and goes on, which is being held back until it can be judged.
    pub fn holds_onset(&self) -> bool {
        self.onset.is_some_and(|(onset, before)| {
            let since = onset + BLOCK as i64..self.input.end();
            since.end >= since.start + BLOCK as i64
                && vector::power(&self.input.get(since)) > ONSET_RATIO * before
        })
    }

    /// Calls `emit` with each block that `input` completes, and the energy taken out of it.
    pub fn push(&mut self, input: &[Complex32], mut emit: impl FnMut(&[Complex32], f32)) {
        self.input.sink().extend(input);
        self.steady.push(input, &mut self.notched);
        let mut spent = 0;
        for block in self.notched.as_chunks_mut::<BLOCK>().0 {
            let mut alarm = self.detector.inspect(block);
            let expected = self.blocks_since_found <= EXPECTED_BLOCKS;
            let suspect = alarm || (expected && self.blocks_since_alarm < FOLLOWED_BLOCKS);
            self.onset = self.onset.filter(|_| suspect && !expected);
            if suspect && let Some(estimator) = &mut self.estimator {
                let span = self.next - floor::BEHIND as i64..self.next + floor::AHEAD as i64;
                if self.onset.is_none() && !expected {
                    // Exact silence is a gap, after which anything is loud.
                    let before = self.input.get(span.start..self.next);
                    let is_gap = before.contains(&Complex32::ZERO);
                    self.onset = Some((
                        self.next,
                        if is_gap {
                            f32::INFINITY
                        } else {
                            vector::power(&before)
                        },
                    ));
                }
                if self.input.end() < span.end {
                    break;
                }
                let context = self.input.get(span);
                let (background, floor) = estimator.examine(&context, expected);
                self.detector.allow(&background);
                if let Some(floor) = floor {
                    let excised = self.chirplets.excise(&context, &floor);
                    alarm |= vector::energy(block) > LEAK_RATIO * vector::energy(&excised);
                    *block = excised;
                    self.blocks_since_found = 0;
                }
            }
            self.detector.accept();
            self.blocks_since_found = self.blocks_since_found.saturating_add(1);
            self.blocks_since_alarm = if alarm {
                0
            } else {
                self.blocks_since_alarm.saturating_add(1)
            };
            let heard = self.input.get(self.next..self.next + BLOCK as i64);
            emit(block, distance(&heard, block));
            self.next += BLOCK as i64;
            spent += BLOCK;
        }
        self.notched.drain(..spent);
        self.input.release(self.next - floor::BEHIND as i64);
    }
}

with_simd! {
    /// Σ |x − y|² over a block.
    fn distance<S>(simd, x: &[Complex32], y: &[Complex32]) -> f32 {
        let [x, y] = [x, y].map(|block| S::as_simd_f32s(bytemuck::cast_slice(block)).0);
        let mut sums = [simd.splat_f32s(0.0); 2];
        for (&x, &y) in x.iter().zip(y) {
            let difference = simd.sub_f32s(x, y);
            sums = [sums[1], simd.mul_add_e_f32s(difference, difference, sums[0])];
        }
        simd.reduce_sum_f32s(simd.add_f32s(sums[0], sums[1]))
    }
}
