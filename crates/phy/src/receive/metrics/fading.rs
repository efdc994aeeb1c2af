//! How fast a burst's channel fades.
//!
//! The scattering function takes as much work as an easy burst does. Where the trackers leave only
//! noise, their taps give the Doppler spread `σ`: over a short time `t`, taps of power `P` move by
//! `P·(2π·σ·t)²`, plus the trackers' jitter, which two such times tell apart.

use std::f32::consts::TAU;

use super::data_aided::DataAidedPass;
use crate::dsp::{SAMPLES_PER_SYMBOL, vector};
use crate::receive::estimate::{Fading, Response};

/// The two times, in blocks.
const STEPS: (usize, usize) = (4, 8);
/// The taps are believed if they move by less than this fraction of their power in the first, and leave
/// less than this many times the noise.
const SLOW: f32 = 0.15;
const FOLLOWED: f32 = 1.5;

impl DataAidedPass<'_> {
    /// From the symbols that are known.
    pub(super) fn scattering(&self) -> Fading {
        let symbols = self.symbols;
        let end = if self.are_right {
            symbols.wanted.end
        } else {
            symbols.first_data()
        };
        Fading::measure(self.context, symbols, symbols.wanted.start..end)
    }

    /// From the trackers, if they can tell.
    pub(super) fn slow_fading(&self) -> Option<Fading> {
        let middle = self
            .track(&self.sure)
            .get(self.sure.len() / 2)
            .filter(|_| self.sure.len() > 2 * STEPS.1)?;
        let power = middle
            .iter()
            .map(|response| vector::energy(&response.taps))
            .sum::<f32>()
            / SAMPLES_PER_SYMBOL as f32;
        let residual: f32 = (0..self.hydrophones()).map(|n| self.residual(n)).sum();
        let (near, far) = (self.change_over(STEPS.0), self.change_over(STEPS.1));
        let is_followed = residual < FOLLOWED * self.floors.iter().sum::<f32>() && residual < power;
        (self.are_right && is_followed && near < SLOW * power).then(|| {
            let square = (far - near).max(0.0) / (power * (STEPS.1.pow(2) - STEPS.0.pow(2)) as f32);
            let blocks_per_s = self.context.rates.baud as f32 / self.tracker.block as f32;
            Fading::slow(square.sqrt() * blocks_per_s / TAU, power / residual)
        })
    }

    /// The mean squared change of the taps over so many blocks, summed over the hydrophones.
    pub(super) fn change_over(&self, blocks: usize) -> f32 {
        let track = self.track(&self.blocks);
        let distance = |(a, b): (&Response, &Response)| -> f32 {
            a.taps
                .iter()
                .zip(&b.taps)
                .map(|(a, b)| (a - b).norm_sqr())
                .sum()
        };
        let pairs = track.iter().zip(track.iter().skip(blocks)).step_by(STEPS.0);
        let count = pairs.len().max(1) * SAMPLES_PER_SYMBOL;
        pairs
            .flat_map(|(early, late)| early.iter().zip(late))
            .map(distance)
            .sum::<f32>()
            / count as f32
    }
}
