//! The data-aided pass: the trackers run over a burst again, with its symbols known. Wrong decisions
//! then add nothing to their residual, so the figures are the same whichever equalizer was used.

use std::ops::Range;

use crate::dsp::{SAMPLES_PER_SYMBOL, vector};
use crate::receive::estimate::{BurstContext, Fading, JointTracker, Response, echoes, smooth};
use crate::receive::front_end::Bank;
use crate::receive::soft_symbols::SoftSymbols;
use crate::receive::sync::{Branches, Resampler};

/// Another signal is suspected where the residual stays this many times its first level, for this
/// many blocks.
const RISE: f32 = 2.0;
const RISE_BLOCKS: usize = 6;
/// Each round of smoothing takes more of the taps' errors out of one another.
const SMOOTHING_ROUNDS: usize = 2;

pub struct DataAidedPass<'a> {
    pub(super) context: &'a BurstContext<'a>,
    pub(super) symbols: &'a SoftSymbols,
    pub(super) are_right: bool,
    pub(super) tracker: JointTracker,
    /// The blocks that were followed, and those of them whose symbols are surely known.
    pub(super) blocks: Range<usize>,
    pub(super) sure: Range<usize>,
    /// The delay of the first arrival, in taps.
    pub(super) first_arrival: f64,
    /// For each hydrophone, the noise alone. Powers are on the scale of the responses.
    pub(super) floors: Vec<f32>,
    /// Set along with the floors.
    pub(super) fading: Fading,
    /// The whole burst, once the track has been smoothed.
    received: Option<Branches>,
}

/// A burst as it was heard, to take out of the basebands.
pub struct Cancellation {
    resampler: Resampler,
    echoes: Branches,
}

impl Cancellation {
    pub fn apply(&self, bank: &mut Bank) {
        for (n, phases) in self.echoes.chunks(SAMPLES_PER_SYMBOL).enumerate() {
            self.resampler.subtract(
                n,
                phases,
                bank.baseband_mut(self.resampler.hydrophones[n].index),
            );
        }
    }
}

impl<'a> DataAidedPass<'a> {
    /// Unless the symbols `are_right`, only the training is relied on.
    pub fn new(context: &'a BurstContext<'a>, symbols: &'a SoftSymbols, are_right: bool) -> Self {
        let mut tracker = JointTracker::new(context, symbols);
        let block = tracker.block;
        let first = tracker.track.len();
        while tracker.track.len() == first || tracker.next() + block / 2 < symbols.wanted.end {
            tracker.update(context, symbols);
        }
        let blocks = first..tracker.track.len();
        let trained = (symbols.first_data() / block).clamp(first + 1, blocks.end);
        Self {
            fading: Fading::default(),
            are_right,
            context,
            symbols,
            tracker,
            sure: if are_right {
                blocks.clone()
            } else {
                first..trained
            },
            blocks,
            first_arrival: context.estimate.first_arrival(),
            floors: Vec::new(),
            received: None,
        }
    }

    pub(super) fn hydrophones(&self) -> usize {
        self.context.estimate.hydrophones.len()
    }

    pub(super) fn track(&self, blocks: &Range<usize>) -> &[Vec<Response>] {
        &self.tracker.track[blocks.clone()]
    }

    /// The usual power of what the trackers could not predict of a hydrophone.
    pub(crate) fn residual(&self, hydrophone: usize) -> f32 {
        let noise = |responses: &Vec<Response>| responses[SAMPLES_PER_SYMBOL * hydrophone].noise;
        vector::median(&mut self.track(&self.sure).iter().map(noise).collect::<Vec<_>>())
    }

    /// Whether the residual rose and stayed up, as it does when another signal sets in.
    pub(crate) fn residual_rose(&self) -> bool {
        let total = |responses: &Vec<Response>| {
            responses.iter().map(|response| response.noise).sum::<f32>()
        };
        let levels: Vec<f32> = self.track(&self.sure).iter().map(total).collect();
        let first = total(&self.context.estimate.responses);
        levels
            .windows(RISE_BLOCKS)
            .any(|run| run.iter().all(|&level| level > RISE * first))
    }

    /// Where these symbols' first arrival lies in the baseband.
    pub(super) fn span(&self, symbols: Range<usize>) -> Range<i64> {
        let at = |symbol: usize| {
            self.tracker
                .resampler
                .position(symbol as f64 + self.first_arrival) as i64
        };
        at(symbols.start)..at(symbols.end)
    }

    /// Smooths the track, which is then no longer a prediction. Returns the samples that it fits.
    pub(super) fn smoothed(&mut self) -> &Branches {
        self.received.get_or_insert_with(|| {
            let received = self.tracker.finish(self.context, self.symbols);
            let mut track = self.tracker.track.clone();
            for _ in 0..SMOOTHING_ROUNDS {
                smooth(
                    &mut track,
                    &received,
                    self.symbols,
                    &self.context.repairs,
                    self.tracker.block,
                );
            }
            for (smoothed, tracked) in track
                .into_iter()
                .flatten()
                .zip(self.tracker.track.iter_mut().flatten())
            {
                *tracked = Response {
                    noise: tracked.noise,
                    ..smoothed
                };
            }
            received
        })
    }

    /// What the symbols cause through the track.
    pub(super) fn echoes(&self) -> Branches {
        echoes(&self.tracker.track, &self.symbols.means, self.tracker.block)
    }

    pub(crate) fn cancellation(mut self) -> Cancellation {
        self.smoothed();
        Cancellation {
            echoes: self.echoes(),
            resampler: self.tracker.resampler,
        }
    }
}
