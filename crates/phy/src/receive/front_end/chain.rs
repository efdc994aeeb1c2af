//! One hydrophone's front end, from passband samples to a clean baseband.

use std::collections::VecDeque;
use std::ops::Range;

use num_complex::Complex32;

use crate::dsp::{Blanker, Downconverter, Excision, History, Pulse, SampleCounts};
use crate::receive::rates::Rates;
use crate::receive::stage::Stage;

/// The passband is taken this many samples at a time, which keeps it in the nearest cache.
const PIECE: usize = 2048;

/// Impulse blanker, then mixer and matched filter, then excision.
#[derive(Clone)]
pub struct FrontEnd {
    blanker: Blanker,
    downconverter: Downconverter,
    excision: Option<Excision>,
    /// The output of the downconverter.
    mixed: Vec<Complex32>,
    baseband: History,
    /// What the blanker found in each chunk from `first_tally` on.
    tallies: VecDeque<SampleCounts>,
    first_tally: usize,
    chunks_per_sample: f64,
    /// The energy that was excised from each block from `first_block` on.
    excised_energies: VecDeque<f32>,
    first_block: usize,
    blanks: bool,
}

impl FrontEnd {
    /// `chirp` is the sweep that belongs to the signal, if it has one.
    pub fn new(
        rates: Rates,
        pulse: Pulse,
        chirp: &[Complex32],
        without: impl IntoIterator<Item = Stage>,
    ) -> Self {
        let without = Vec::from_iter(without);
        let rate_hz = rates.sample_rate_hz;
        let blanker = Blanker::new(rate_hz, rates.carrier_hz, rates.baud);
        Self {
            chunks_per_sample: rate_hz / rates.baseband_hz() / blanker.chunk_len() as f64,
            blanker,
            downconverter: Downconverter::new(rate_hz, rates.carrier_hz, rates.baud, pulse),
            excision: (!without.contains(&Stage::Excisor)).then(|| Excision::new(chirp)),
            mixed: Vec::new(),
            baseband: History::default(),
            tallies: VecDeque::new(),
            first_tally: 0,
            excised_energies: VecDeque::new(),
            first_block: 0,
            blanks: !without.contains(&Stage::Blanker),
        }
    }

    pub fn push(&mut self, samples: &[f32]) {
        for mut piece in samples.chunks(PIECE) {
            if self.blanks {
                piece = self
                    .blanker
                    .push(piece, |tally| self.tallies.push_back(tally));
            }
            self.downconverter.push(piece, &mut self.mixed);
        }
        match &mut self.excision {
            Some(excision) => excision.push(&self.mixed, |block, energy| {
                self.baseband.sink().extend(block);
                self.excised_energies.push_back(energy);
            }),
            None => self.baseband.sink().extend(&self.mixed),
        }
        self.mixed.clear();
    }

    /// Whether the excisor is holding back a sound that has set in, and may be a burst.
    pub(crate) fn holds_onset(&self) -> bool {
        self.excision.as_ref().is_some_and(Excision::holds_onset)
    }

    pub fn baseband(&self) -> &History {
        &self.baseband
    }

    /// For a stage that cancels what it has decoded.
    pub(crate) fn baseband_mut(&mut self) -> &mut History {
        &mut self.baseband
    }

    /// The mean power that was excised from a span of the baseband, widened to whole blocks.
    pub(crate) fn excised_power(&self, span: Range<i64>) -> f32 {
        let blocks =
            self.block_at(span.start)..self.block_at(span.end + Excision::BLOCK as i64 - 1);
        let samples = (blocks.len() * Excision::BLOCK).max(1);
        self.excised_energies.range(blocks).sum::<f32>() / samples as f32
    }

    /// The shares of input samples that were blanked and clipped, over a span of the baseband.
    pub(crate) fn shares(&self, span: Range<i64>) -> (f32, f32) {
        let chunks = self.tally_at(span.start)..self.tally_at(span.end);
        let samples = (chunks.len() * self.blanker.chunk_len()).max(1) as f32;
        let share = |count: fn(&SampleCounts) -> u32| {
            self.tallies
                .range(chunks.clone())
                .map(|tally| u64::from(count(tally)))
                .sum::<u64>() as f32
                / samples
        };
        (share(|tally| tally.blanked), share(|tally| tally.clipped))
    }

    /// Lets go of what lies before this index of the baseband.
    pub fn release(&mut self, index: i64) {
        self.baseband.release(index);
        let spent = self.tally_at(index);
        self.tallies.drain(..spent);
        self.first_tally += spent;
        let spent = self.block_at(index);
        self.excised_energies.drain(..spent);
        self.first_block += spent;
    }

    fn block_at(&self, index: i64) -> usize {
        (index.max(0) as usize / Excision::BLOCK)
            .saturating_sub(self.first_block)
            .min(self.excised_energies.len())
    }

    fn tally_at(&self, index: i64) -> usize {
        let chunk = (index as f64 * self.chunks_per_sample) as usize;
        chunk
            .saturating_sub(self.first_tally)
            .min(self.tallies.len())
    }
}
