//! Later passes over a burst, with the decoder's opinion of every symbol.
//!
//! Knowing the symbols better, a pass estimates the channel from the future as well as the past,
//! and cancels the echoes of later symbols as well as earlier ones.

use num_complex::Complex32;

use super::beliefs::Beliefs;
use super::channel::{Convolver, Response};
use super::combiner::{Cancelled, Combiner};
use super::decider::Decider;
use super::first_pass::FirstPass;
use super::front_end::Input;
use super::sampler::Branches;
use super::setup::{Setup, Stage};
use super::{Failure, smoother};
use crate::dsp::{SAMPLES_PER_SYMBOL, vector};
use crate::waveform::CHIRP_SYMBOLS;

/// The whole burst, resampled once along its smoothed motion.
pub(super) struct Turbo {
    received: Branches,
}

impl Turbo {
    pub(super) fn new(setup: &Setup, input: Input<'_>, first: &mut FirstPass) -> Self {
        let last = first.track[first.track.len() - 1].clone();
        let blocks = (first.beliefs.slots.len() + last[0].taps.len()).div_ceil(setup.block);
        first.track.resize(blocks, last);
        first.sampler.motion.smooth();
        // The last block is padded: the first pass waited for no more than the echoes.
        let mut received = first.sampler.read(
            input,
            0..(first.beliefs.slots.len() + first.track[0][0].taps.len()) as i64,
        );
        received
            .iter_mut()
            .for_each(|branch| branch.resize(blocks * setup.block, Complex32::ZERO));
        Self { received }
    }

    /// Improves the channel `track` from the beliefs, and then the beliefs from it.
    pub(super) fn pass(
        &self,
        setup: &Setup,
        track: &mut [Vec<Response>],
        beliefs: &mut Beliefs,
    ) -> Result<(), Failure> {
        let (block, len) = (setup.block, beliefs.slots.len());
        let taps = track[0][0].taps.len();
        if setup.has(Stage::ChannelTracking) {
            smoother::refine(track, &self.received, &beliefs.means, block);
        }
        let blocks = (0..len)
            .step_by(block)
            .map(|start| beliefs.independent(start..len.min(start + block)));
        let (symbols, variances): (Vec<_>, Vec<_>) = blocks.unzip();
        let symbols = symbols.concat();
        let residual = self.residual(track, &symbols, block);

        let mut combiner = Combiner::new(taps, block, beliefs.real);
        let mut decider =
            Decider::new(setup, self.received.len() / SAMPLES_PER_SYMBOL, taps).holding_taps();
        for start in (CHIRP_SYMBOLS..len).step_by(block) {
            let first = start + decider.lookahead;
            let window = combiner.window(first);
            let held = |branch: &Vec<Complex32>| {
                branch
                    .iter()
                    .take(window.end as usize)
                    .skip(window.start as usize)
                    .copied()
                    .collect()
            };
            let cancelled = Cancelled {
                symbols: &symbols[first.min(len)..],
                variance: variances[start / block],
            };
            let combined = combiner.combine(
                &as_heard(track, first, block),
                &residual.iter().map(held).collect(),
                cancelled,
            );
            decider.decide(&combined, beliefs)?;
        }
        Ok(())
    }

    /// What was received, less what `symbols` cause.
    fn residual(&self, track: &[Vec<Response>], symbols: &[Complex32], block: usize) -> Branches {
        let mut convolver = Convolver::new(track[0][0].taps.len(), block, 0);
        let mut residual = self.received.clone();
        for (responses, start) in track.iter().zip((0..).step_by(block)) {
            convolver.load(symbols, start);
            for (branch, response) in residual.iter_mut().zip(responses) {
                vector::add_scaled(
                    &mut branch[start..start + block],
                    -1.0,
                    convolver.echo(&response.taps),
                );
            }
        }
        residual
    }
}

/// The channel that the block of symbols from `first` meets: each tap as it is when they reach it.
fn as_heard(track: &[Vec<Response>], first: usize, block: usize) -> Vec<Response> {
    let block_of = |tap: usize| ((first + block / 2 + tap) / block).min(track.len() - 1);
    let heard = |branch: usize| {
        let len = track[0][branch].taps.len();
        let during = &track[block_of(0)..=block_of(len)];
        Response {
            taps: (0..len)
                .map(|tap| track[block_of(tap)][branch].taps[tap])
                .collect(),
            noise: during
                .iter()
                .map(|responses| responses[branch].noise)
                .sum::<f32>()
                / during.len() as f32,
        }
    };
    (0..track[0].len()).map(heard).collect()
}
