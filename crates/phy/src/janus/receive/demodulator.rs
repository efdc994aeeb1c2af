//! From a candidate to soft chips, a block at a time, following the time scale and the channel.

use std::ops::Range;
use std::slice;

use super::detector::Candidate;
use super::doppler::{MeanScale, Track};
use super::grid::{MARGIN_CHIPS, STEPS_PER_CHIP, ToneGrid};
use super::profile::Profile;
use super::rake::{self, Rake, SoftChip};
use super::{ReceiverSettings, snr};
use crate::dsp::History;
use crate::janus::chips::CARGO_START;

/// The most chips over which speed and channel are taken as constant. The first block is the
/// preamble and the baseline.
pub(super) const BLOCK_CHIPS: usize = CARGO_START;
/// A block holds a packet if an arrival stands this many standard deviations high. Noise reaches
/// about 4, and the weakest packets that decode 15.
const MIN_PROMINENCE: f32 = 8.0;
/// A first block that was read this many cycles a chip off, and so lost 0.1 dB, is read again.
const RETUNE_CYCLES: f64 = 0.08;
/// How far a change of time scale can move a block's ends, with the interpolator's reach.
const SLACK_CHIPS: usize = 16;

pub(super) struct Demodulator {
    track: Track,
    rakes: Vec<Rake>,
    /// The profile of all hydrophones together, against which the timing is held.
    reference: Profile,
    /// The last block, kept until the RAKE has been updated from it.
    grids: Vec<ToneGrid>,
    block: Range<usize>,
    /// The strongest arrival's delay behind the track, and its first sample in the baseband.
    delay_chips: f64,
    pub start: f64,
    /// The mean over the hydrophones, as a ratio.
    pub snr: f32,
    pub scale: MeanScale,
}

/// The samples that the block ending at `chip` may read.
pub(super) fn span(track: &Track, chip: usize) -> Range<i64> {
    let margin = (MARGIN_CHIPS + SLACK_CHIPS) as f64;
    let (first, last) = (
        chip as f64 - BLOCK_CHIPS as f64 - margin,
        chip as f64 + margin,
    );
    track.position(first) as i64..track.position(last) as i64
}

impl Demodulator {
    /// Reads the first block, unless there is no packet in it.
    pub(super) fn acquire(
        candidate: Candidate,
        basebands: &[History],
        settings: &ReceiverSettings,
    ) -> Option<Self> {
        let (mut track, block) = (Track::new(candidate, settings), 0..BLOCK_CHIPS);
        let mut grids = grids(basebands, &track, block.end);
        let mut reference = Profile::measure(&grids, block.clone());
        if reference.prominence() < MIN_PROMINENCE {
            return None;
        }
        track.anchor(BLOCK_CHIPS as f64 / 2.0, 0.0);
        let change_cycles = track.tune(basebands, block.clone(), reference.strongest_delay_chips());
        if change_cycles.abs() > RETUNE_CYCLES {
            grids = self::grids(basebands, &track, block.end);
            reference = Profile::measure(&grids, block.clone());
        }
        let rake = |grid| Rake::new(Profile::measure(slice::from_ref(grid), block.clone()));
        let rakes: Vec<_> = grids.iter().map(rake).collect();

        let delay_chips = reference.strongest_delay_chips();
        let [start, end] = [0, block.end].map(|chip| track.position(chip as f64 + delay_chips));
        let snr = |(baseband, rake): (_, &Rake)| {
            snr::measure(baseband, start as i64..end as i64, &rake.profile, settings)
        };
        Some(Self {
            snr: basebands.iter().zip(&rakes).map(snr).sum::<f32>() / rakes.len() as f32,
            scale: MeanScale::new(&track, &block),
            track,
            rakes,
            reference,
            grids,
            block,
            delay_chips,
            start,
        })
    }

    /// Reads on to this chip, which is at most a block further.
    pub(super) fn advance(&mut self, basebands: &[History], end: usize) {
        self.block = self.block.end..end;
        let mut track = self.track;
        track.anchor(self.block.start as f64, 0.0);
        track.tune(basebands, self.block.clone(), self.delay_chips);

        self.grids = grids(basebands, &track, end);
        let profile = Profile::measure(&self.grids, self.block.clone());
        // Through a fade or a gap, the track coasts.
        if profile.prominence() >= MIN_PROMINENCE {
            let lag = profile.lag_behind(&self.reference);
            self.scale
                .add(&track, &self.block, lag / STEPS_PER_CHIP as f64);
            track.anchor(end as f64, lag.round() / STEPS_PER_CHIP as f64);
            self.grids
                .iter_mut()
                .for_each(|grid| grid.slide(lag.round() as isize));
            self.reference
                .blend(&Profile::measure(&self.grids, self.block.clone()), 0.5);
            self.delay_chips = self.reference.strongest_delay_chips();
            self.track = track;
        }
        for (rake, grid) in self.rakes.iter_mut().zip(&self.grids) {
            rake.advance(&Profile::measure(slice::from_ref(grid), self.block.clone()));
        }
    }

    /// The chips of the block last read.
    pub(super) fn soft_chips(&self) -> Vec<SoftChip> {
        rake::demodulate(&self.rakes, &self.grids, self.block.clone())
    }

    /// Learns the channel from that block, given the probability that each of its chips is 1.
    pub(super) fn learn(&mut self, ones: &[f32]) {
        for (rake, grid) in self.rakes.iter_mut().zip(self.grids.drain(..)) {
            rake.learn(&grid, self.block.clone(), ones);
        }
    }

    pub(super) fn track(&self) -> &Track {
        &self.track
    }

    /// Where the strongest arrival of a chip starts in the baseband.
    pub(super) fn position(&self, chip: usize) -> f64 {
        self.track.position(chip as f64 + self.delay_chips)
    }
}

/// A grid is always a whole block long, so that a short last block has its noise measured as well.
fn grids(basebands: &[History], track: &Track, end: usize) -> Vec<ToneGrid> {
    let grid = |baseband| ToneGrid::new(baseband, track, end - BLOCK_CHIPS..end);
    basebands.iter().map(grid).collect()
}
