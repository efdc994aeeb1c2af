//! One hydrophone's impulse response, by correlation with symbols that are known or believed.

use std::ops::Range;

use num_complex::Complex32;

use super::channel::Response;
use super::shrinkage;
use crate::dsp::{Correlator, vector};

/// A lag holds a ray if its power is this many times the estimate's noise.
const RAY: f32 = 11.0;
/// A run of lags holds reverberation while its mean power is this many times that noise.
const REVERBERATION: f32 = 1.27;
/// Every tap is believed this much at least, so that the tracker has a doubt to work from.
const MIN_TRUST: f32 = 0.05;
/// The noise is what the taps leave of the unit power, and that difference is no surer than this.
const MIN_NOISE: f32 = 0.05;

pub(super) struct Sounder {
    correlator: Correlator,
    len: usize,
    energy: f32,
}

pub(super) struct Sounding {
    /// For each of the hydrophone's branches.
    looks: Vec<Look>,
    /// Each lag's power over its floor, as the mean of the branches.
    pub significance: Vec<f32>,
}

struct Look {
    taps: Vec<Complex32>,
    /// The variance of each tap, from noise and from the other taps.
    floor: Vec<f32>,
}

impl Sounder {
    pub(super) fn new(symbols: &[Complex32]) -> Self {
        Self {
            correlator: Correlator::new(symbols),
            len: symbols.len(),
            energy: vector::energy(symbols).max(1.0),
        }
    }

    /// Sounds one hydrophone's branches, whose power is about 1, at every lag that they hold.
    pub(super) fn sound(&mut self, branches: &[Vec<Complex32>]) -> Sounding {
        let looks: Vec<_> = branches.iter().map(|branch| self.look(branch)).collect();
        let at = |lag: usize| {
            looks
                .iter()
                .map(|look| look.taps[lag].norm_sqr() / look.floor[lag])
                .sum::<f32>()
        };
        let significance = (0..looks[0].taps.len())
            .map(|lag| at(lag) / looks.len() as f32)
            .collect();
        Sounding {
            looks,
            significance,
        }
    }

    fn look(&mut self, branch: &[Complex32]) -> Look {
        let mut taps = Vec::new();
        self.correlator.correlate(branch, &mut taps);
        taps.iter_mut().for_each(|tap| *tap /= self.energy);
        let scale = 1.0 / (self.energy * self.len as f32);
        let floor = vector::sliding_energy(branch, self.len).map(|energy| (energy + 1e-3) * scale);
        Look {
            taps,
            floor: floor.collect(),
        }
    }
}

impl Sounding {
    /// From the first ray to the last, and on either side for as long as there is reverberation.
    /// `None` without a ray. The test is stricter for more `hydrophones`, as they give more chances.
    pub(super) fn extent(&self, hydrophones: usize) -> Option<Range<usize>> {
        let is_ray = |&value: &f32| value > RAY + (hydrophones as f32).ln();
        let first = self.significance.iter().position(is_ray)?;
        let end = self.significance.iter().rposition(is_ray)? + 1;
        let (before, after) = (&self.significance[..first], &self.significance[end..]);
        Some(first - reverberation(before.iter().rev())..end + reverberation(after.iter()))
    }

    /// Each branch's Wiener estimate over these lags, and the error variance of each tap.
    pub(super) fn estimate(
        &self,
        lags: Range<usize>,
    ) -> impl Iterator<Item = (Response, Vec<f32>)> {
        let mut trust = shrinkage::gains(&self.significance[lags.clone()]);
        trust
            .iter_mut()
            .for_each(|trust| *trust = trust.max(MIN_TRUST));
        self.looks.iter().map(move |look| {
            let taps: Vec<_> = (lags.clone().zip(&trust))
                .map(|(lag, trust)| look.taps[lag] * trust)
                .collect();
            let uncertainty = (lags.clone().zip(&trust))
                .map(|(lag, trust)| look.floor[lag] * trust)
                .collect();
            let noise = (1.0 - vector::energy(&taps)).max(MIN_NOISE);
            (Response { taps, noise }, uncertainty)
        })
    }
}

/// The run of lags, going outwards from a ray, whose power stands furthest above the noise's.
fn reverberation<'a>(outwards: impl Iterator<Item = &'a f32>) -> usize {
    let (mut excess, mut best, mut best_len) = (0.0, RAY / 2.0, 0);
    for (len, significance) in (1..).zip(outwards) {
        excess += significance - REVERBERATION;
        if excess > best {
            (best, best_len) = (excess, len);
        }
    }
    best_len
}
