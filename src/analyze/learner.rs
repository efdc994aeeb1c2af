//! The modem's equalizer with what `analyze` adds: its place on the channel, and its steps.

use std::f64::consts::TAU;
use std::fmt;

use num_complex::Complex32;

use super::Settings;
use super::response::Response;
use crate::dsp::phasor;
use crate::equalizer::{self, Equalizer, Rule};
use crate::receive::EqualizerOverrides;

/// LCLMA's errors beyond this many times their running level move the taps no further.
const KNEE: f32 = 3.0;
/// The weight of one symbol in the running error.
const MEMORY: f32 = 1.0 / 128.0;
/// The cost of an error in quadrature, over that of one in phase. Only the second causes wrong
/// decisions, so a lower cost leaves the taps freer; but the PLL needs a quiet quadrature.
const QUADRATURE_COST: f32 = 0.125;
/// The symbols between changes of the steps and of the timing.
pub(super) const BLOCK: usize = 16;

/// The equalizer's size, and where it stands on the response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Shape {
    /// The lag of the newest sample in the feed-forward section.
    pub last_lag: usize,
    pub feedforward_taps: usize,
    pub feedback_taps: usize,
}

impl Shape {
    pub(super) fn total_taps(self, hydrophones: usize) -> usize {
        hydrophones * self.feedforward_taps + self.feedback_taps
    }
}

#[derive(Clone)]
pub(super) struct Learner {
    pub equalizer: Equalizer,
    pub shape: Shape,
    pub rule: Rule,
    /// The step that normalized LMS would take to adapt as fast. Each rule's own follow from it.
    pub pace: f32,
    /// Whether it rehearses as it goes, on responses that follow its decisions.
    pub refreshed: bool,
    /// Set `a` and steps, which take the place of those that follow from the pace.
    pub overrides: EqualizerOverrides,
    /// The running mean of the squared error in phase.
    pub error_power: f32,
    normalized: bool,
    /// The usual ‖u‖².
    energy: f32,
    frame: Vec<Complex32>,
}

impl Learner {
    /// An equalizer with all taps at zero, for hydrophones with these responses.
    pub(super) fn new(
        settings: &Settings,
        rule: Rule,
        shape: Shape,
        responses: &[Response],
        pace: f32,
    ) -> Self {
        let normalized = settings.equalizer.normalized.unwrap_or(true);
        let equalizer = Equalizer::new(&equalizer::Settings {
            rule,
            normalized,
            feedforward_taps: shape.feedforward_taps,
            feedback_taps: shape.feedback_taps,
            branches: responses.len(),
            // This gives RLS the excess error of normalized LMS at the same pace.
            forgetting: (1.0 - pace / shape.total_taps(responses.len()) as f32).max(0.9),
            pll_bandwidth: settings.pll_bandwidth(),
            ..Default::default()
        });
        Self {
            equalizer: equalizer
                .expect("overrides were checked, and other sizes are within limits"),
            shape,
            rule,
            pace,
            refreshed: false,
            overrides: EqualizerOverrides::default(),
            error_power: 1.0,
            normalized,
            energy: shape.feedforward_taps as f32
                * responses.iter().map(Response::power).sum::<f32>()
                + shape.feedback_taps as f32,
            frame: vec![Complex32::ZERO; responses.len()],
        }
    }

    /// The samples that each stream must hold to equalize this many symbols.
    pub(super) fn samples_for(&self, symbols: usize) -> usize {
        2 * symbols + self.shape.last_lag - 1
    }

    pub(super) fn variant(&self, pace: f32, refreshed: bool) -> Self {
        Self {
            pace,
            refreshed,
            ..self.clone()
        }
    }

    /// What takes the tracked phase off a hydrophone's samples.
    pub(super) fn rotor(&self, hydrophone: usize) -> Complex32 {
        phasor(-self.equalizer.phase_rad(hydrophone) / TAU)
    }

    /// Fills both sections as they are after these symbols.
    pub(super) fn seek(&mut self, streams: &[Vec<Complex32>], past: &[f32]) {
        let Shape {
            feedforward_taps,
            feedback_taps,
            ..
        } = self.shape;
        let end = self.samples_for(past.len());
        self.frame.fill(Complex32::ZERO);
        (end..feedforward_taps).for_each(|_| self.equalizer.push(&self.frame));
        (end.saturating_sub(feedforward_taps)..end).for_each(|sample| self.push(streams, sample));
        for age in (1..=feedback_taps).rev() {
            let symbol = past.len().checked_sub(age).map_or(0.0, |k| past[k]);
            self.equalizer.feed_back(symbol.into());
        }
    }

    /// One pass over known symbols, with the phase held.
    pub(super) fn train(&mut self, streams: &[Vec<Complex32>], symbols: &[f32]) {
        self.seek(streams, &[]);
        for (k, &symbol) in symbols.iter().enumerate() {
            let output = self.output(streams, k);
            self.learn(symbol - output, symbol);
        }
    }

    /// The output for symbol `k`, which follows the last one's.
    pub(super) fn output(&mut self, streams: &[Vec<Complex32>], k: usize) -> Complex32 {
        if k.is_multiple_of(BLOCK) {
            self.set_steps();
        }
        (self.samples_for(k)..self.samples_for(k + 1))
            .for_each(|sample| self.push(streams, sample));
        self.equalizer.output()
    }

    /// Updates the taps, and feeds the symbol back.
    pub(super) fn learn(&mut self, error: Complex32, symbol: f32) {
        /// One impulse raises the running error by no more than a symbol this many times as bad.
        const MAX_SURPRISE: f32 = 25.0;
        const MIN_ERROR_POWER: f32 = 1e-5;
        // RLS has one regressor for both parts of the error, and so cannot weigh them.
        let cost = if self.rule == Rule::Rls {
            1.0
        } else {
            QUADRATURE_COST
        };
        self.equalizer
            .update_taps(Complex32::new(error.re, cost * error.im));
        self.equalizer.feed_back(symbol.into());
        let power = (error.re * error.re).min(MAX_SURPRISE * self.error_power);
        self.error_power += MEMORY * (power.max(MIN_ERROR_POWER) - self.error_power);
    }

    fn push(&mut self, streams: &[Vec<Complex32>], sample: usize) {
        for (slot, stream) in self.frame.iter_mut().zip(streams) {
            *slot = stream[sample];
        }
        self.equalizer.push(&self.frame);
    }

    /// Puts the rule's knee near the running error, and sets its steps to the pace there.
    fn set_steps(&mut self) {
        let norm = if self.normalized {
            self.energy.sqrt()
        } else {
            1.0
        };
        let a = self.overrides.a.unwrap_or(match self.rule {
            Rule::Lclms => KNEE * norm * norm / self.error_power,
            _ => norm / (KNEE * self.error_power.sqrt()),
        });
        let step = self.pace * norm * self.rule.divisor(a, self.error_power, norm) / self.energy;
        self.equalizer.set_a(a);
        self.equalizer.set_steps(
            self.overrides.feedforward_step.unwrap_or(step),
            self.overrides.feedback_step.unwrap_or(step),
        );
    }
}

impl fmt::Display for Learner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Shape {
            feedforward_taps,
            feedback_taps,
            ..
        } = self.shape;
        let refreshed = if self.refreshed { ", refreshed" } else { "" };
        write!(
            f,
            "{} with {feedforward_taps}+{feedback_taps} taps at pace {}{refreshed}",
            self.rule, self.pace
        )
    }
}
