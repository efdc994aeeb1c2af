//! The joint Doppler and channel tracker. Each block's residual updates both: the rotation common
//! to all taps goes to the Doppler tracker, and the rest to the channel tracker.

use super::context::BurstContext;
use super::model::{Fitter, Response, Track};
use super::tracker::{ChannelTracker, Rotation};
use crate::dsp::vector;
use crate::receive::soft_symbols::SoftSymbols;
use crate::receive::stage::Stage;
use crate::receive::sync::{Branches, Resampler};

/// A block with less than this fraction of the power that the taps predict is a gap in the input.
const GAP: f32 = 0.05;

fn agility(context: &BurstContext<'_>) -> f32 {
    context.repairs.agility.unwrap_or(1.0)
}

pub struct JointTracker {
    pub resampler: Resampler,
    /// The channel in each block so far, as estimated at its end.
    pub track: Track,
    /// For each block that was learned from, its residual with the clicks over that without.
    pub clicks: Vec<f32>,
    channel: ChannelTracker,
    fitter: Fitter,
    /// The symbols from one update to the next.
    pub block: usize,
}

impl JointTracker {
    /// It starts with the first whole block of wanted symbols.
    pub fn new(context: &BurstContext<'_>, symbols: &SoftSymbols) -> Self {
        // QAM has enough SNR for short blocks, and is hurt by the lag of long ones.
        let halved = symbols.modulation.bits() > 2;
        let (estimate, block) = (
            &context.estimate,
            context.rates.block() >> u32::from(halved),
        );
        let skipped = symbols.wanted.start / block;
        Self {
            resampler: context.resampler(skipped * block..(skipped + 1) * block),
            track: vec![estimate.responses.clone(); skipped],
            channel: ChannelTracker::new(
                estimate.responses.clone(),
                &estimate.variances,
                block as f32 / context.rates.block() as f32 * agility(context),
            ),
            clicks: Vec::new(),
            fitter: Fitter::new(&estimate.responses, block, symbols),
            block,
        }
    }

    /// The first symbol of the next block.
    pub fn next(&self) -> usize {
        self.track.len() * self.block
    }

    /// The channel that is predicted for that block.
    pub fn responses(&self) -> &[Response] {
        &self.channel.responses
    }

    /// Updates both trackers from the next block.
    pub fn update(&mut self, context: &BurstContext<'_>, symbols: &SoftSymbols) {
        let times = self.next() as i64..(self.next() + self.block) as i64;
        let branches = self.resampler.read(context.input, times.clone());
        let heard: f32 = branches.iter().map(|branch| vector::power(branch)).sum();
        let expected: f32 = self
            .responses()
            .iter()
            .map(|response| vector::energy(&response.taps))
            .sum();
        self.fitter.load(symbols, self.next());
        let mut rotation = (0.0, 0.0);
        if heard >= GAP * expected && !context.repairs.erases(times) {
            let mut fits: Vec<_> = (self.channel.responses.iter().zip(&branches))
                .map(|(response, branch)| self.fitter.fit(response, branch))
                .collect();
            self.clicks.push(fits[0].clicks);
            // The initial estimate was fitted to the training, so the residual there is too low.
            if (self.next() as f64) < 2.0 * context.estimate.alignment.symbol {
                for (fit, initial) in fits.iter_mut().zip(&context.estimate.responses) {
                    fit.raise_to(initial.noise);
                }
            }
            if context.has(Stage::DopplerTracking) {
                let mut common = self
                    .channel
                    .extract_rotation(&mut fits, &self.fitter.excitation);
                if self.fitter.is_blind() {
                    common = pilots_rotation(
                        symbols,
                        self.next()..symbols.wanted.end.min(self.next() + self.block),
                    );
                }
                rotation = (
                    common.radians.into(),
                    (common.precision * agility(context)).into(),
                );
            }
            if context.has(Stage::ChannelTracking) {
                self.channel
                    .correct(&fits, &self.fitter.excitation, self.block);
            }
        }
        self.resampler.doppler.measure(rotation.0, rotation.1);
        self.track.push(self.channel.responses.clone());
        self.channel.predict();
    }

    /// Ends the tracking: smooths the Doppler, and holds the last channel until the echoes of the
    /// wanted symbols are over. Returns the whole burst, resampled along that Doppler.
    pub fn finish(&mut self, context: &BurstContext<'_>, symbols: &SoftSymbols) -> Branches {
        let blocks = (symbols.wanted.end + context.estimate.taps()).div_ceil(self.block);
        self.track.resize(blocks, self.channel.responses.clone());
        self.resampler.doppler.smooth();
        self.resampler.read(context.input, 0..self.next() as i64)
    }
}

/// The turn that the equalizer's outputs show on the pilots among some symbols.
fn pilots_rotation(symbols: &SoftSymbols, among: std::ops::Range<usize>) -> Rotation {
    let (mut turned, mut precision) = (0.0, f32::MIN_POSITIVE);
    for (k, pilot) in symbols.pilots(among) {
        let (output, weight) = (symbols.outputs[k], 2.0 / symbols.outputs[k].variance);
        turned += weight * (output.z * pilot.conj()).im;
        precision += weight;
    }
    Rotation {
        radians: (turned / precision).clamp(-1.0, 1.0),
        precision,
    }
}
