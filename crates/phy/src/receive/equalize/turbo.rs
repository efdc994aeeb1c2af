//! The MMSE turbo equalizer: passes over a burst, each with the decoder's latest LLRs as priors.
//!
//! The first pass learns Doppler and channel from each block's soft decisions, and applies them to
//! the next. Later ones know the symbols better, so they estimate the channel from the future as
//! well as the past, and cancel later symbols as well as earlier ones.

mod clicks;

use std::ops::Range;

use num_complex::Complex32;

use super::interface::Equalize;
use super::mmse::Mmse;
use crate::dsp::vector;
use crate::receive::burst::Failure;
use crate::receive::estimate::{BurstContext, Convolver, JointTracker, Response, echoes, smooth};
use crate::receive::extrinsic::Extrinsic;
use crate::receive::soft_symbols::{Output, SoftSymbols};
use crate::receive::stage::Stage;
use crate::receive::sync::{Branches, Resampler};

/// The weight of one symbol in the running calibration of the outputs' variance. More follows
/// interference sooner, and makes the LLRs noisier.
const MEMORY: f32 = 1.0 / 384.0;
/// One symbol counts for no more than this many times the running value.
const MAX_INNOVATION: f32 = 20.0;

/// The filter is designed for this fraction of the decisions' variance. The whole of it would give
/// the feedback up where the decisions are doubtful, and they would then never get better.
const FEEDBACK_VARIANCE: f32 = 0.4;
/// A pass was still learning if it began with this many times the noise that it ended with.
const LEARNING: f32 = 1.6;

pub struct Turbo {
    tracker: JointTracker,
    mmse: Mmse,
    block: usize,
    /// The whole burst, resampled once along its smoothed Doppler, from the second pass on.
    received: Option<Branches>,
    passes: u32,
    /// The channel's noise as the last pass began, and as it ended.
    noises: (f32, f32),
}

/// The state of one pass.
struct PassState {
    /// What is cancelled for each symbol: this pass's decision so far, and the last one's estimate
    /// from there on.
    estimates: Vec<Complex32>,
    /// For each block, of the last pass's estimates.
    priors: Vec<Extrinsic>,
    /// The variance of this pass's decisions in the last block.
    feedback: f32,
    /// The outputs' running error over what the filter expected.
    calibration: f32,
    /// The fraction of each symbol's energy that clicks have left.
    kept: Vec<f32>,
}

impl Turbo {
    pub fn new(context: &BurstContext<'_>, symbols: &SoftSymbols) -> Self {
        let tracker = JointTracker::new(context, symbols);
        let block = tracker.block;
        Self {
            tracker,
            mmse: Mmse::new(context.estimate.taps(), block, symbols.modulation.is_real()),
            block,
            received: None,
            passes: 0,
            noises: (0.0, 0.0),
        }
    }

    fn tracking_pass(&mut self, context: &BurstContext<'_>, symbols: &mut SoftSymbols) {
        let (mut state, first_data) = (PassState::new(symbols, self.block), symbols.first_data());
        let (taps, span) = (context.estimate.taps(), self.mmse.window(0));
        let mut convolver = Convolver::new(
            taps,
            self.block,
            -span.start as usize,
            (span.end - span.start) as usize,
        );
        while self.tracker.next() < symbols.wanted.end {
            let start = self.tracker.next();
            if start + self.block > first_data {
                let window = self.mmse.window(start as i64);
                let mut residual = self.tracker.resampler.read(context.input, window.clone());
                convolver.load(&state.estimates, start);
                for (branch, response) in residual.iter_mut().zip(self.tracker.responses()) {
                    convolver.add_echo(response, -1.0, branch);
                    context.repairs.erase(window.start, branch);
                }
                let responses = seen_by_block(&[self.tracker.responses()], self.block);
                state.equalize(
                    &mut self.mmse,
                    &responses,
                    &residual,
                    symbols,
                    start..start + self.block,
                );
            }
            self.tracker.update(context, symbols);
        }
    }

    fn smoothing_pass(&mut self, context: &BurstContext<'_>, symbols: &mut SoftSymbols) {
        let (block, taps) = (self.block, context.estimate.taps());
        let received = self
            .received
            .get_or_insert_with(|| self.tracker.finish(context, symbols));
        if context.has(Stage::ChannelTracking) {
            smooth(
                &mut self.tracker.track,
                received,
                symbols,
                &context.repairs,
                block,
            );
        }
        let (track, mut state) = (&self.tracker.track, PassState::new(symbols, block));
        let mut residual = received.clone();
        for (branch, echo) in residual
            .iter_mut()
            .zip(echoes(track, &state.estimates, block))
        {
            vector::add_scaled(branch, -1.0, &echo);
        }
        if context.has(Stage::ClickWeighting) {
            state.kept = clicks::suppress(&mut residual, &track[track.len() / 2]);
        }
        let mut convolver = Convolver::new(taps, block, 0, block + taps);
        for start in (symbols.first_data() / block * block..symbols.wanted.end).step_by(block) {
            let window = self.mmse.window(start as i64);
            let held = |branch: &Vec<Complex32>| {
                let mut held = vector::padded(branch, window.clone()).into_owned();
                context.repairs.erase(window.start, &mut held);
                held
            };
            let ahead: Vec<_> = track[start / block..]
                .iter()
                .take(taps / block + 2)
                .map(Vec::as_slice)
                .collect();
            let responses = seen_by_block(&ahead, block);
            let changes = state.equalize(
                &mut self.mmse,
                &responses,
                &residual.iter().map(held).collect(),
                symbols,
                start..start + block,
            );
            convolver.load(&changes, 0);
            for (branch, response) in residual.iter_mut().zip(&responses) {
                convolver.add_echo(response, -1.0, &mut branch[start..]);
            }
        }
    }
}

impl Equalize for Turbo {
    fn pass(
        &mut self,
        context: &BurstContext<'_>,
        symbols: &mut SoftSymbols,
    ) -> Result<(), Failure> {
        if self.passes == 0 {
            self.tracking_pass(context, symbols);
        } else {
            self.smoothing_pass(context, symbols);
        }
        let track = &self.tracker.track
            [symbols.wanted.start / self.block..symbols.wanted.end.div_ceil(self.block)];
        let mut noises: Vec<f32> = track.iter().map(|responses| responses[0].noise).collect();
        let third = noises.len().div_ceil(3);
        let early = vector::median(&mut noises[..third]);
        self.noises = (
            early,
            vector::median(noises.rchunks_mut(third).next().unwrap_or_default()),
        );
        self.passes += 1;
        Ok(())
    }

    fn iterates(&self) -> bool {
        true
    }

    fn was_learning(&self) -> bool {
        self.noises.0 > LEARNING * self.noises.1
    }

    fn resampler(&self) -> &Resampler {
        &self.tracker.resampler
    }
}

impl PassState {
    fn new(symbols: &SoftSymbols, block: usize) -> Self {
        let len = symbols.slots.len();
        let priors: Vec<_> = (0..len)
            .step_by(block)
            .map(|start| Extrinsic::over(symbols, start..start + block))
            .collect();
        Self {
            estimates: (0..len)
                .map(|k| priors[k / block].estimate(symbols, k))
                .collect(),
            priors,
            feedback: 0.0,
            calibration: 1.0,
            kept: vec![1.0; len],
        }
    }

    /// Decides one block's symbols in turn, each with those before it cancelled. Returns the changes
    /// that it made to their estimates.
    fn equalize(
        &mut self,
        mmse: &mut Mmse,
        responses: &[Response],
        residual: &Branches,
        symbols: &mut SoftSymbols,
        block: Range<usize>,
    ) -> Vec<Complex32> {
        let ahead = self.priors.iter().skip(block.start / block.len()).take(2);
        let later = ahead.map(|prior| prior.variance()).fold(0.0, f32::max);
        let earlier = (FEEDBACK_VARIANCE * self.feedback).min(later);
        let mut filtered = mmse.filter(responses, residual, later, earlier);
        let decided = block.start..block.end.min(symbols.wanted.end);
        let mut changes = Vec::with_capacity(block.len());
        for (n, k) in decided.clone().enumerate() {
            let z = self.estimates[k] + filtered.errors[n] / self.kept[k];
            let variance = filtered.variance / self.kept[k];
            symbols.observe(
                k,
                Output {
                    z,
                    variance: variance * self.calibration,
                },
            );
            if !symbols.is_erased(k) {
                let innovation = symbols.squared_error(k, z) / variance;
                self.calibration += MEMORY
                    * symbols.error_weight(k)
                    * (innovation.min(MAX_INNOVATION * self.calibration) - self.calibration);
            }
            let estimate = symbols.means[k];
            let change = estimate - std::mem::replace(&mut self.estimates[k], estimate);
            vector::add_times(
                &mut filtered.errors[n + 1..],
                -change,
                &filtered.postcursor[1..],
            );
            changes.push(change);
        }
        self.feedback = symbols.variances[decided].iter().sum::<f32>() / block.len() as f32;
        changes
    }
}

/// The channel that a block of symbols meets: each tap as it is when they reach it. `ahead` has the
/// responses of that block and as many of the next as are known.
fn seen_by_block(ahead: &[&[Response]], block: usize) -> Vec<Response> {
    let heard = |branch: usize| {
        let tap = |lag: usize| {
            let nearest = ((lag + block / 2) / block).min(ahead.len() - 1);
            let response = &ahead[nearest][branch];
            response.taps[lag] + response.slopes[lag] * (lag as f32 / block as f32 - nearest as f32)
        };
        let noise = ahead
            .iter()
            .map(|responses| responses[branch].noise)
            .sum::<f32>()
            / ahead.len() as f32;
        Response::still((0..ahead[0][branch].taps.len()).map(tap).collect(), noise)
    };
    (0..ahead[0].len()).map(heard).collect()
}
