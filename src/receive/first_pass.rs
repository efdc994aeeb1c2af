//! The first pass over a burst, block by block as it arrives.

use std::ops::Range;

use num_complex::Complex32;

use super::Failure;
use super::beliefs::Beliefs;
use super::channel::{Convolver, Fit, Response};
use super::combiner::{Cancelled, Combiner};
use super::decider::Decider;
use super::front_end::Input;
use super::sampler::{Branches, Sampler};
use super::setup::{Setup, Stage};
use super::slip::{Slip, SlipWatch};
use super::survey::Survey;
use super::tracker::Tracker;
use crate::dsp::vector;
use crate::waveform::CHIRP_SYMBOLS;

/// A spread bit's later symbols change the means of this many before them.
const SETTLING: usize = 8;
/// A block with less than this share of the power that the taps predict is a gap in the input.
const GAP: f32 = 0.05;

/// Learns motion and channel from each block's decisions, and applies them to the next.
pub(super) struct FirstPass {
    pub sampler: Sampler,
    pub beliefs: Beliefs,
    /// The channel as estimated for each block so far.
    pub track: Vec<Vec<Response>>,
    tracker: Tracker,
    convolver: Convolver,
    combiner: Combiner,
    decider: Decider,
    slip_watch: SlipWatch,
    /// The first symbol of the next block to be decided.
    next: usize,
}

impl FirstPass {
    pub(super) fn new(setup: &Setup, survey: &Survey, beliefs: Beliefs) -> Self {
        let (taps, sampler) = (survey.taps(), survey.sampler(setup));
        Self {
            track: vec![survey.responses.clone(); CHIRP_SYMBOLS / setup.block],
            tracker: Tracker::new(survey.responses.clone(), &survey.uncertainty),
            convolver: Convolver::new(taps, setup.block, taps),
            combiner: Combiner::new(taps, setup.block, beliefs.real),
            decider: Decider::new(setup, sampler.hydrophones.len(), taps),
            slip_watch: SlipWatch::default(),
            next: CHIRP_SYMBOLS,
            sampler,
            beliefs,
        }
    }

    pub(super) fn lookahead(&self) -> usize {
        self.decider.lookahead
    }

    /// Goes on until the symbols before `end` are decided. False if it has to wait for input.
    pub(super) fn advance(
        &mut self,
        setup: &Setup,
        input: Input<'_>,
        end: usize,
    ) -> Result<bool, Failure> {
        while self.next < end {
            let window = self.combiner.window(self.next + self.decider.lookahead);
            if !self.sampler.can_read(input, window.end as usize) {
                return Ok(false);
            }
            let echoes = self.learn(setup, input);
            let residual = self.residual(input, window, &echoes);
            let nothing = Cancelled {
                symbols: &[],
                variance: 1.0,
            };
            let combined =
                self.combiner
                    .combine(&self.tracker.as_heard(setup.block), &residual, nothing);
            let decided = self.decider.decide(&combined, &mut self.beliefs)?;
            self.beliefs.settle(decided.start - SETTLING..decided.end);
            // Past `end`, what the symbols carry may only be a guess.
            if let Some(slip) = self
                .slip_watch
                .check(&self.beliefs, decided.start..decided.end.min(end))
            {
                self.undo(setup, &slip, decided.end);
            }
            self.next += setup.block;
        }
        Ok(true)
    }

    /// Turns the channel back, and drops what was decided under the slip.
    fn undo(&mut self, setup: &Setup, slip: &Slip, end: usize) {
        tracing::debug!(slip.since, "the carrier slipped");
        let since = slip.since.max(CHIRP_SYMBOLS);
        let slipped = self
            .track
            .iter_mut()
            .skip(since.div_ceil(setup.block))
            .flatten();
        slipped
            .chain(&mut self.tracker.responses)
            .for_each(|response| response.turn(slip.turn));
        self.beliefs.forget(since..end);
    }

    /// Updates motion and channel from the block before. Returns the echoes that the symbols
    /// decided so far leave in the next block and beyond.
    fn learn(&mut self, setup: &Setup, input: Input<'_>) -> Branches {
        let start = self.next - setup.block;
        let received = self.sampler.read(input, start as i64..self.next as i64);
        self.convolver.load(&self.beliefs.means, start);
        let (mut fits, echoes): (Vec<_>, Branches) = (self.tracker.responses.iter().zip(&received))
            .map(|(response, branch)| {
                (
                    self.convolver.fit(&response.taps, branch),
                    self.convolver.overhang().to_vec(),
                )
            })
            .unzip();
        if start >= CHIRP_SYMBOLS {
            let heard: f32 = received.iter().map(|branch| vector::power(branch)).sum();
            let expected: f32 = self
                .tracker
                .responses
                .iter()
                .map(|response| vector::energy(&response.taps))
                .sum();
            if heard < GAP * expected {
                self.sampler.motion.measure(0.0, 0.0);
            } else {
                self.update(setup, &mut fits);
            }
            self.track.push(self.tracker.responses.clone());
        }
        echoes
    }

    fn update(&mut self, setup: &Setup, fits: &mut [Fit]) {
        let excitation = &self.convolver.excitation;
        if setup.has(Stage::MotionTracking) {
            let rotation = self.tracker.extract_rotation(fits, excitation);
            self.sampler
                .motion
                .measure(rotation.radians.into(), rotation.precision.into());
        }
        if setup.has(Stage::ChannelTracking) {
            self.tracker.update(fits, excitation, setup.block);
        }
    }

    /// The window with those echoes taken out. What lies before the block holds nothing new.
    fn residual(&self, input: Input<'_>, window: Range<i64>, echoes: &Branches) -> Branches {
        let mut branches = self.sampler.read(input, self.next as i64..window.end);
        let len = (window.end - window.start) as usize;
        for (branch, echo) in branches.iter_mut().zip(echoes) {
            vector::add_scaled(branch, -1.0, echo);
            let (excess, missing) = (
                branch.len().saturating_sub(len),
                len.saturating_sub(branch.len()),
            );
            branch.splice(..excess, std::iter::repeat_n(Complex32::ZERO, missing));
        }
        branches
    }
}
