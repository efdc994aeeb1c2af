//! One hydrophone's way from passband samples to a clean baseband.

use std::collections::VecDeque;
use std::ops::Range;

use num_complex::Complex32;

use super::setup::{Setup, Stage};
use crate::dsp::{Blanker, Downconverter, Excisor, History, Limiter, SAMPLES_PER_SYMBOL, Tally};
use crate::waveform::PULSE;

/// Impulse blanker, then mixer and matched filter, then tone excisor, then click limiter.
#[derive(Clone)]
pub(super) struct FrontEnd {
    blanker: Blanker,
    downconverter: Downconverter,
    excisor: Excisor,
    limiter: Limiter,
    /// The output of the downconverter, and of the excisor.
    mixed: Vec<Complex32>,
    excised: Vec<Complex32>,
    baseband: History,
    /// What the blanker found in each chunk from `first_tally` on.
    tallies: VecDeque<Tally>,
    first_tally: usize,
    chunks_per_sample: f64,
    without: Option<Stage>,
}

impl FrontEnd {
    pub(super) fn new(setup: &Setup) -> Self {
        let (rate_hz, band) = (setup.sample_rate_hz, setup.settings.band);
        let blanker = Blanker::new(rate_hz, band.carrier_hz(), band.baud());
        Self {
            chunks_per_sample: rate_hz
                / (SAMPLES_PER_SYMBOL as f64 * band.baud())
                / blanker.chunk_len() as f64,
            blanker,
            downconverter: Downconverter::new(rate_hz, band.carrier_hz(), band.baud(), PULSE),
            excisor: Excisor::new(),
            limiter: Limiter::new(),
            mixed: Vec::new(),
            excised: Vec::new(),
            baseband: History::default(),
            tallies: VecDeque::new(),
            first_tally: 0,
            without: setup.settings.without,
        }
    }

    pub(super) fn push(&mut self, samples: &[f32]) {
        if self.without == Some(Stage::Blanker) {
            self.downconverter.push(samples, &mut self.mixed);
        } else {
            self.blanker.push(samples, |chunk, tally| {
                self.downconverter.push(chunk, &mut self.mixed);
                self.tallies.push_back(tally);
            });
        }
        if self.without == Some(Stage::Excisor) {
            self.excised.extend(&self.mixed);
        } else {
            self.excisor.push(&self.mixed, &mut self.excised);
        }
        if self.without == Some(Stage::Limiter) {
            self.baseband.sink().extend(&self.excised);
        } else {
            self.limiter.push(&self.excised, self.baseband.sink());
        }
        self.excised.clear();
        self.mixed.clear();
    }

    pub(super) fn baseband(&self) -> &History {
        &self.baseband
    }

    /// The shares of input samples that were blanked and clipped, over a span of the baseband.
    pub(super) fn shares(&self, span: Range<i64>) -> (f32, f32) {
        let chunks = self.tally_at(span.start)..self.tally_at(span.end);
        let samples = (chunks.len() * self.blanker.chunk_len()).max(1) as f32;
        let share = |count: fn(&Tally) -> u32| {
            self.tallies
                .range(chunks.clone())
                .map(|tally| u64::from(count(tally)))
                .sum::<u64>() as f32
                / samples
        };
        (share(|tally| tally.blanked), share(|tally| tally.clipped))
    }

    /// Lets go of what lies before this index of the baseband.
    pub(super) fn release(&mut self, index: i64) {
        self.baseband.release(index);
        let spent = self.tally_at(index);
        self.tallies.drain(..spent);
        self.first_tally += spent;
    }

    fn tally_at(&self, index: i64) -> usize {
        let chunk = (index as f64 * self.chunks_per_sample) as usize;
        chunk
            .saturating_sub(self.first_tally)
            .min(self.tallies.len())
    }
}

/// All hydrophones' basebands, as far as they have come.
#[derive(Clone, Copy)]
pub(super) struct Input<'a> {
    pub front_ends: &'a [FrontEnd],
    /// Where the stream ended, once it has. Silence follows.
    pub end: Option<i64>,
}

impl Input<'_> {
    /// Whether the samples before `index` can be read. Every stage waits on this and then reads a
    /// span of its own choosing, which is why the size of pushed blocks changes nothing.
    pub(super) fn reaches(self, index: i64) -> bool {
        self.end.is_some() || index <= self.front_ends[0].baseband.end()
    }
}
