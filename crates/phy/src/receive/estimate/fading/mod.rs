//! A channel that fades within a burst, over one window of its symbols.
//!
//! Nothing is tracked from one block to the next, so nothing can lose lock. Every tap is estimated
//! over the whole window at once, first from the pilots and then from all that is known of the symbols.

mod scattering;
mod smoother;
mod sounder;
mod spread;
mod taps;

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use super::context::BurstContext;
use crate::dsp::{SAMPLES_PER_SYMBOL, vector};
use crate::receive::extrinsic::Extrinsic;
use crate::receive::soft_symbols::SoftSymbols;
use crate::receive::stage::Stage;
use crate::receive::sync::Resampler;
pub use smoother::Smoother;
use smoother::{Probe, Transform};
pub use sounder::Sounded;
pub use spread::Fading;
pub use taps::NODE_SYMBOLS;

/// A window reaches this many symbols past those that it is for, where there are any.
const OVERHANG: usize = 192;
/// The symbols' errors are averaged over runs of this many.
const RUN: usize = 4 * NODE_SYMBOLS;
/// The Doppler shift that all taps share is averaged over this time either side, twice.
const FOCUS_S: f64 = 0.2;
/// Taps are found anew after a change of course that slides them by this many samples.
const SLID: f64 = 0.4;
/// Changes of course until it slides them no more, and rounds of the smoother after each.
const MAX_FOCUSINGS: usize = 3;
const FIRST_ROUNDS: usize = 2;

pub struct FadingChannel {
    /// The symbols from the first node to the last.
    pub window: Range<usize>,
    /// The resampler's taps that are searched. A [`Smoother`] counts lags from the first.
    lags: Range<i64>,
    /// The lag of the arrival that the burst was found by.
    strongest: usize,
    pub resampler: Resampler,
    /// One for each of the resampler's hydrophones.
    pub smoothers: Vec<Smoother>,
    /// For each node, the variance of the errors in the symbols that were cancelled.
    pub variances: Vec<f32>,
    probe: Probe,
    transform: Transform,
}

impl FadingChannel {
    /// Finds the channel that these symbols met, among these of the resampler's taps. Its window stays
    /// within `limits`.
    pub fn within(
        context: &BurstContext<'_>,
        symbols: &SoftSymbols,
        span: Range<usize>,
        limits: Range<usize>,
        resampler: Resampler,
        lags: Range<i64>,
    ) -> Self {
        let window = window(span, &limits);
        let mut channel = Self {
            transform: Transform::new(window.len() / NODE_SYMBOLS, f32::INFINITY),
            smoothers: (resampler.hydrophones.iter().map(|_| Smoother::default())).collect(),
            variances: Vec::new(),
            probe: Probe::default(),
            strongest: (context.estimate.lead as i64 - lags.start) as usize,
            window,
            lags,
            resampler,
        };
        channel.load(symbols);
        channel.read(context);
        for _ in 0..MAX_FOCUSINGS {
            channel.smooth(true);
            (1..FIRST_ROUNDS).for_each(|_| channel.smooth(false));
            if !channel.focus(context) {
                break;
            }
        }
        channel
    }

    /// Those of the resampler's taps at which arrivals are looked for.
    pub fn all_lags(context: &BurstContext<'_>) -> Range<i64> {
        let (lead, reach) = (
            context.estimate.lead as i64,
            context.rates.echo_reach() as i64,
        );
        (lead - reach / 2).min(0)..(lead + reach).max(context.estimate.taps() as i64)
    }

    /// Takes what is now known of the symbols.
    pub fn load(&mut self, symbols: &SoftSymbols) {
        let margin = (self.lags.end - self.lags.start) as usize;
        let first = self.window.start as i64 - margin as i64;
        let mut estimates =
            vector::padded(&symbols.means, first..(self.window.end + margin) as i64).into_owned();
        self.variances.clear();
        for start in self.window.clone().step_by(RUN) {
            let run = start..self.window.end.min(start + RUN);
            let extrinsic = Extrinsic::over(symbols, run.clone());
            self.variances
                .extend([extrinsic.variance(); RUN / NODE_SYMBOLS]);
            run.for_each(|k| {
                estimates[(k as i64 - first) as usize] = extrinsic.estimate(symbols, k)
            });
        }
        self.variances
            .push(self.variances[self.variances.len() - 1]);
        self.probe = Probe::new(estimates, margin, self.strongest);
        self.smoothers
            .iter_mut()
            .filter(|smoother| !smoother.received.is_empty())
            .for_each(|smoother| smoother.update_residual(&self.probe));
    }

    /// What is cancelled for each of the window's symbols.
    pub fn estimates(&self) -> &[Complex32] {
        self.probe.own()
    }

    /// One round of each smoother. A `search` looks at every lag, and not only near the taps.
    pub fn smooth(&mut self, search: bool) {
        for smoother in &mut self.smoothers {
            let lags = if search {
                Vec::from_iter(0..self.probe.margin)
            } else {
                smoother.nearby_lags(self.probe.margin)
            };
            smoother.update_taps(&self.probe, &mut self.transform, &lags);
            smoother.update_residual(&self.probe);
        }
    }

    /// The matched filter's output for each symbol, from the residuals, with each hydrophone's gain.
    pub fn matched(&self, gains: &[f32]) -> Vec<Complex32> {
        let mut outputs = vec![Complex32::ZERO; self.window.len()];
        for (smoother, &gain) in self.smoothers.iter().zip(gains) {
            for tap in &smoother.taps {
                taps::add_matched(
                    &mut outputs,
                    gain,
                    &tap.nodes,
                    &smoother.residual[tap.lag..],
                );
            }
        }
        outputs
    }

    /// The resampler's time at which the window's first symbol meets lag 0.
    fn first_time(&self) -> i64 {
        self.window.start as i64 + self.lags.start
    }

    /// One sample a symbol is enough: it loses only a part of the pulse's excess band.
    fn read(&mut self, context: &BurstContext<'_>) {
        let times = self.first_time()..self.window.end as i64 + self.lags.end;
        let branches = self.resampler.read(context.input, times).into_iter();
        for (smoother, branch) in self
            .smoothers
            .iter_mut()
            .zip(branches.step_by(SAMPLES_PER_SYMBOL))
        {
            smoother.received = branch;
            smoother.update_residual(&self.probe);
        }
    }

    /// Takes the turn that all taps share for motion, and steers the resampler along it. Returns
    /// whether that slid the taps so far that they were dropped.
    pub fn focus(&mut self, context: &BurstContext<'_>) -> bool {
        if !context.has(Stage::DopplerTracking) {
            return false;
        }
        let mut turns = vec![Complex32::ZERO; self.transform.blocks];
        for tap in self.smoothers.iter().flat_map(|smoother| &smoother.taps) {
            for (turn, [before, after]) in turns.iter_mut().zip(tap.nodes.array_windows()) {
                *turn += after * before.conj();
            }
        }
        let reach = (FOCUS_S * context.rates.baud) as usize / NODE_SYMBOLS + 4;
        let turns = moving_sums(&moving_sums(&turns, reach), reach);
        let mut phases = vec![0.0];
        turns
            .iter()
            .enumerate()
            .for_each(|(n, turn)| phases.push(phases[n] + f64::from(turn.arg())));
        // The phase at any of the resampler's times. It goes on turning after the window.
        let origin = (self.window.start + context.estimate.lead) as f64;
        let phase_at = |time: f64| {
            let node = ((time - origin) / NODE_SYMBOLS as f64).max(0.0);
            let before = (node as usize).min(turns.len() - 1);
            phases[before] + (node - before as f64) * (phases[before + 1] - phases[before])
        };
        let samples_per_rad = -1.0 / (TAU * context.rates.turns_per_sample());
        let (course, until) = (
            &mut self.resampler.repairs.course,
            origin + self.window.len() as f64,
        );
        course.bend(until, |time| samples_per_rad * phase_at(time));

        let has_slid = phases
            .iter()
            .any(|phase| (samples_per_rad * phase).abs() > SLID);
        let times = (self.first_time()..).step_by(NODE_SYMBOLS);
        let count = self.probe.symbols.len() / NODE_SYMBOLS + 2;
        let rotations: Vec<_> = times
            .take(count)
            .map(|time| Complex32::cis(-phase_at(time as f64) as f32))
            .collect();
        for smoother in &mut self.smoothers {
            if has_slid {
                *smoother = Smoother::default();
            }
            for tap in &mut smoother.taps {
                vector::multiply(
                    &mut tap.nodes,
                    &rotations[(tap.lag + NODE_SYMBOLS / 2) / NODE_SYMBOLS..],
                );
            }
            for (run, rotation) in smoother.onsager.chunks_mut(NODE_SYMBOLS).zip(&rotations) {
                run.iter_mut().for_each(|sample| *sample *= rotation);
            }
        }
        self.read(context);
        has_slid
    }
}

/// Whole blocks around `span`, within `limits`, of a number that transforms fast if there is room.
fn window(span: Range<usize>, limits: &Range<usize>) -> Range<usize> {
    let end = limits.end.min(span.end + OVERHANG);
    let most = ((end - limits.start) / NODE_SYMBOLS).max(1);
    let blocks_from = |start: usize| (end - start.min(end - 1)).div_ceil(NODE_SYMBOLS).min(most);
    let (least, wanted) = (
        blocks_from(span.start),
        blocks_from(span.start.saturating_sub(OVERHANG)),
    );
    let is_fast = |&blocks: &usize| {
        (2u64.pow(12) * 3u64.pow(7) * 5u64.pow(4) * 7 * 7 * 11).is_multiple_of(blocks as u64)
    };
    let blocks = (wanted..=most)
        .chain((least..wanted).rev())
        .find(is_fast)
        .unwrap_or(wanted);
    end - blocks * NODE_SYMBOLS..end
}

fn moving_sums(values: &[Complex32], reach: usize) -> Vec<Complex32> {
    let around = |n: usize| {
        values[n.saturating_sub(reach)..values.len().min(n + reach + 1)]
            .iter()
            .sum()
    };
    (0..values.len()).map(around).collect()
}
