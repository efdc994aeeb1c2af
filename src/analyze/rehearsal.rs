//! Training on made-up signal: random symbols through the estimated channel, with its noise.
//!
//! A sparse response has far fewer unknowns than the equalizer that undoes it, and so can be
//! learned from far fewer symbols. A rehearsal passes that knowledge on to the taps.

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::learner::Learner;
use super::response::Response;
use crate::equalizer::Rule;

/// The paces of a first rehearsal, each kept for [`SYMBOLS_PER_TAP`].
const PACES: [f32; 4] = [0.8, 0.5, 0.2, 0.05];
const SYMBOLS_PER_TAP: usize = 16;
/// RLS needs far fewer.
const RLS_SYMBOLS_PER_TAP: usize = 4;
const MIN_SYMBOLS: usize = 512;
/// A longer rehearsal repeats its symbols.
const MAX_SYMBOLS: usize = 16_384;
/// A refresher's length and pace. More follow the response more closely, at more work.
const REFRESHER_SYMBOLS_PER_TAP: usize = 4;
const REFRESHER_PACE: f32 = 0.5;
/// Keeps the taps small where the channel passes nothing.
const MIN_NOISE: f32 = 1e-3;

pub(super) struct Rehearsal {
    rng: ChaCha8Rng,
}

impl Rehearsal {
    pub(super) fn new() -> Self {
        Self {
            rng: ChaCha8Rng::seed_from_u64(0),
        }
    }

    /// Brings taps from zero to about the least mean squared error.
    pub(super) fn prepare(&mut self, learner: &mut Learner, responses: &[Response]) {
        let taps = learner.shape.total_taps(responses.len());
        if learner.rule == Rule::Rls {
            return self.rehearse(
                learner,
                responses,
                RLS_SYMBOLS_PER_TAP * taps,
                &[learner.pace],
            );
        }
        self.rehearse(learner, responses, SYMBOLS_PER_TAP * taps, &PACES);
    }

    /// Moves the taps after responses that have changed a little.
    pub(super) fn refresh(&mut self, learner: &mut Learner, responses: &[Response]) {
        let symbols = REFRESHER_SYMBOLS_PER_TAP * learner.shape.total_taps(responses.len());
        let error_power = learner.error_power;
        self.rehearse(learner, responses, symbols, &[REFRESHER_PACE]);
        learner.error_power = error_power;
    }

    fn rehearse(
        &mut self,
        learner: &mut Learner,
        responses: &[Response],
        symbols_per_pace: usize,
        paces: &[f32],
    ) {
        let count = symbols_per_pace.clamp(MIN_SYMBOLS, MAX_SYMBOLS);
        let symbols: Vec<f32> = (0..count)
            .map(|_| if self.rng.random() { 1.0 } else { -1.0 })
            .collect();
        let len = learner.samples_for(count);
        let streams: Vec<_> = (responses.iter().enumerate())
            .map(|(hydrophone, response)| {
                self.stream(response, learner.rotor(hydrophone), &symbols, len)
            })
            .collect();
        let own_pace = learner.pace;
        for &pace in paces {
            learner.pace = pace;
            (0..symbols_per_pace.div_ceil(count)).for_each(|_| learner.train(&streams, &symbols));
        }
        learner.pace = own_pace;
    }

    /// What a hydrophone would hear, with the phase that `rotor` takes off.
    fn stream(
        &mut self,
        response: &Response,
        rotor: Complex32,
        symbols: &[f32],
        len: usize,
    ) -> Vec<Complex32> {
        // White noise spreads over twice the band of the real one, and so needs twice the power.
        let deviation = response
            .noise_power
            .max(MIN_NOISE * response.signal_power())
            .sqrt();
        let mut stream = response.replica(symbols, len);
        for x in &mut stream {
            let noise = Complex32::new(
                self.rng.sample(StandardNormal),
                self.rng.sample(StandardNormal),
            );
            *x = *x * rotor.conj() + deviation * noise;
        }
        stream
    }
}
