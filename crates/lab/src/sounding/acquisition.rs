//! Where a probe starts, and its Doppler shift.
//!
//! The probe's head is rescaled for each speed and cut into pieces that are short enough to stay
//! coherent. Their squared correlations with the recording are added. A probe that repeats matches at
//! every period, so its envelope then tells which one is the first.

use std::ops::Range;

use num_complex::Complex32;
use rayon::prelude::*;

use super::probe::{Probe, matches};
use undertone_phy::dsp::{Correlator, phasor, vector};
use undertone_sim::baseband::Interpolator;

/// Longer pieces find weaker probes, and need more speeds to be tried and a steadier channel.
const PIECES: usize = 8;
const MIN_PIECE: usize = 128;
/// A speed loses this fraction of its score for each step from rest, which settles a tie for a chirp.
const PREFERENCE: f32 = 0.002;

#[derive(Clone, Copy)]
pub(super) struct Found {
    /// Where the strongest arrival of the probe's first sound is, in the recording's baseband.
    pub position: f64,
    /// The closing speed over the speed of sound.
    pub mach: f64,
    pub score: f32,
}

pub(super) fn find(heard: &[Complex32], probe: &Probe, max_mach: f64) -> Option<Found> {
    let any = search(heard, probe, max_mach, 0..heard.len() as i64)?;
    let Some(period) = probe.period else {
        return Some(any);
    };
    let (len, period) = (probe.on.len() as i64, period as i64);
    let envelope = |x: &[Complex32]| Vec::from_iter(x.iter().map(|x| Complex32::from(x.norm())));
    let best_match = |template: &[Complex32], starts: Range<i64>| {
        let (near, mut lags) = (
            envelope(&vector::padded(
                heard,
                starts.start..starts.end + template.len() as i64,
            )),
            Vec::new(),
        );
        Correlator::new(template).correlate(&near, &mut lags);
        starts.start
            + (0..lags.len())
                .max_by(|&a, &b| lags[a].re.total_cmp(&lags[b].re))
                .unwrap_or(0) as i64
    };
    let mut whole = envelope(&probe.samples[probe.on.clone()]);
    let position = any.position as i64;
    let rough = best_match(
        &whole,
        (position - len).max(-period)..position + probe.head().len() as i64,
    );
    // Motion stretches the whole. The edge from silence to sound is where it is, and silence weighs
    // more so that a fade just after the edge does not move it.
    whole.truncate((2 * period as usize).max(probe.head().len() / PIECES));
    let mean = whole.iter().sum::<Complex32>() / whole.len() as f32;
    let (before, reach) = (whole.len() as i64, period + (max_mach * len as f64) as i64);
    let edge = [vec![-3.0 * mean; whole.len()], whole].concat();
    let start = before
        + best_match(
            &edge,
            (rough - reach).max(-period / 2) - before..rough + reach - before,
        );
    search(
        heard,
        probe,
        max_mach,
        start - period / 2..start + period / 2,
    )
}

/// The best match of the probe's head that starts among these samples.
fn search(heard: &[Complex32], probe: &Probe, max_mach: f64, starts: Range<i64>) -> Option<Found> {
    let (head, interpolator) = (probe.head(), Interpolator::new(1.0));
    let piece = (head.len() / PIECES).max(MIN_PIECE);
    let near = vector::padded(heard, starts.start..starts.end + head.len() as i64);
    let turns_per_sample = probe.carrier_hz / probe.rate_hz;
    let step = 0.5 / (piece as f64 * turns_per_sample);
    let steps = (max_mach / step).ceil() as i64;
    let best_at = |index: i64| {
        let mach = index as f64 * step;
        let sample = |n: usize| {
            interpolator.at(&probe.samples, head.start as f64 + n as f64 * (1.0 + mach))
                * phasor(mach * turns_per_sample * n as f64)
        };
        let template = Vec::from_iter((0..head.len()).map(sample));
        let mut scores = vec![0.0; (starts.end - starts.start) as usize];
        for (first, own) in (0..).step_by(piece).zip(template.chunks_exact(piece)) {
            let weight = vector::energy(own) / vector::energy(&template);
            (scores.iter_mut().zip(matches(own, &near[first..])))
                .for_each(|(sum, it)| *sum += weight * it);
        }
        let best = (0..scores.len()).max_by(|&a, &b| scores[a].total_cmp(&scores[b]))?;
        let score = scores[best] * (1.0 - PREFERENCE).powi(index.abs() as i32);
        Some(Found {
            position: (starts.start + best as i64) as f64,
            mach,
            score,
        })
    };
    let all: Vec<_> = (-steps..=steps)
        .into_par_iter()
        .map(best_at)
        .collect::<Option<_>>()?;
    let best = (0..all.len()).max_by(|&a, &b| all[a].score.total_cmp(&all[b].score))?;
    let around =
        [best.saturating_sub(1), best, (best + 1).min(all.len() - 1)].map(|it| all[it].score);
    let mach = all[best].mach + step * vector::vertex(around);
    (all[best].score > 0.0).then_some(Found { mach, ..all[best] })
}
