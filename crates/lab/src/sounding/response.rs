//! One hydrophone's response over a whole probe, from the receiver's estimator on overlapping windows.

use std::ops::Range;

use num_complex::Complex32;

use super::probe::Probe;
use undertone_phy::dsp::vector;
pub(super) use undertone_phy::receive::estimate::NODE_SYMBOLS as STEP;
use undertone_phy::receive::estimate::{Fading, Sounded};

/// The steps in a window, and those at either end that are left to its neighbour. Both grow with long delays.
const WINDOW: usize = 864;
const OVERLAP: usize = 48;
/// One sample in this many is held out of the fit, to judge it by.
pub(super) const HELD_OUT: usize = 17;

pub(super) struct Response {
    /// For each delay, the tap at every node of the `steps`, or at none if it is always zero.
    pub taps: Vec<Vec<Complex32>>,
    /// Those of the probe in which it sounds and is recorded, and the lag of its strongest arrival.
    steps: Range<usize>,
    strongest: usize,
    pub heard: Vec<Complex32>,
    /// What the taps leave of that.
    pub residual: Vec<Complex32>,
    /// Of each window, with the energy that the taps explain in its own part.
    pub fadings: Vec<(f32, Fading)>,
}

impl Response {
    /// `heard` starts with the probe at lag 0.
    pub(super) fn new(heard: Vec<Complex32>, probe: &Probe, lags: usize, strongest: usize) -> Self {
        let steps = probe.on.start / STEP..heard.len().min(probe.on.end).div_ceil(STEP);
        let scale = (OVERLAP * STEP + lags - 1) / (OVERLAP * STEP);
        let (window, overlap) = (WINDOW * scale.div_ceil(4), OVERLAP * scale);
        let mut response = Self {
            taps: vec![Vec::new(); lags],
            steps: steps.clone(),
            strongest,
            residual: heard.clone(),
            heard,
            fadings: Vec::new(),
        };
        let mut done = steps.start;
        while done < steps.end {
            let end = steps
                .end
                .min(done.saturating_sub(overlap).max(steps.start) + window);
            let kept = done..if end == steps.end { end } else { end - overlap };
            done = kept.end;
            response.add(
                probe,
                end.saturating_sub(window).max(steps.start)..end,
                kept,
            );
        }
        response
    }

    /// Fits a window of the steps, and keeps a part of it.
    fn add(&mut self, probe: &Probe, window: Range<usize>, kept: Range<usize>) {
        let (lags, is_first, is_last) = (
            self.taps.len(),
            window.start == self.steps.start,
            window.end == self.steps.end,
        );
        let [first, end] = [window.start, window.end].map(|step| step * STEP);
        // Samples that the rest of the probe reaches are not fitted.
        let alone = if is_first { 0 } else { first + lags }..if is_last { usize::MAX } else { end };
        let fitted = |n: usize| {
            self.heard
                .get(n)
                .filter(|_| alone.contains(&n) && !n.is_multiple_of(HELD_OUT))
        };
        let mut received =
            Vec::from_iter((first..end + lags).map(|n| fitted(n).copied().unwrap_or_default()));
        let mut sent = vector::padded(&probe.samples, first as i64..end as i64).into_owned();
        let [sent_rms, received_rms] = [&mut sent, &mut received].map(|samples| {
            let rms = vector::power(samples).sqrt().max(1e-18);
            vector::scale(samples, rms.recip());
            rms
        });
        let sounded = Sounded::new(
            &sent,
            received,
            self.strongest,
            probe.max_doppler as f32,
            probe.rate_hz,
        );
        for tap in &sounded.taps {
            let own = &mut self.taps[tap.lag];
            own.resize(self.steps.len() + 1, Complex32::ZERO);
            let own = &mut own[kept.start - self.steps.start..][..=kept.len()];
            own.copy_from_slice(&tap.nodes[kept.start - window.start..][..own.len()]);
            vector::scale(own, received_rms / sent_rms);
        }
        let samples = kept.start * STEP..if is_last { end + lags } else { kept.end * STEP };
        let echo = &sounded.echo[samples.start - first..samples.end - first];
        for (residual, echo) in self.residual[samples.start..].iter_mut().zip(echo) {
            *residual -= received_rms * echo;
        }
        self.fadings
            .push((received_rms.powi(2) * vector::energy(echo), sounded.fading));
    }

    /// The samples heard during which the strongest arrival carries the probe.
    pub(super) fn sounding(&self) -> Range<usize> {
        let sample = |step: usize| self.heard.len().min(step * STEP + self.strongest);
        sample(self.steps.start)..sample(self.steps.end)
    }

    /// The tap at this lag that the probe's sample `n` meets. Before and after the probe it holds still.
    pub(super) fn tap(&self, lag: usize, n: i64) -> Complex32 {
        let (nodes, n) = (
            &self.taps[lag],
            (n.max(0) as usize).saturating_sub(self.steps.start * STEP),
        );
        let node = |index: usize| {
            nodes
                .get(index)
                .or(nodes.last())
                .copied()
                .unwrap_or_default()
        };
        let (before, after) = (node(n / STEP), node(n / STEP + 1));
        before + (after - before) * ((n % STEP) as f32 / STEP as f32)
    }
}
