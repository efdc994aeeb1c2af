//! The decision-feedback equalizer at work: one decision and one update for each symbol.
//!
//! The combiner can only apply what the channel estimate knew a block ago. The normalized LCLMA DFE
//! takes out what that leaves: each hydrophone's drift of phase and gain, and the remaining echoes.
//! It trains on the known symbols and is decision-directed on the others, with soft decisions.

use std::ops::Range;

use num_complex::Complex32;

use super::beliefs::{Beliefs, Observation};
use super::combiner::Combined;
use super::setup::{Setup, Stage};
use super::{EqualizerOverrides, Failure};
use crate::equalizer::{self, Equalizer};
use crate::error::{SettingsError, require};
use crate::waveform::CHIRP_SYMBOLS;

/// The product μ·a, which is the normalized step for small errors, on a clean signal. The excess
/// error is half of it.
const STEP: f32 = 0.04;
/// Errors beyond this many times their running level move the taps no further.
const KNEE: f32 = 3.0;
/// The phase-locked loops' bandwidth over the symbol rate, on a clean signal.
const PLL_BANDWIDTH: f32 = 0.001;
/// Step and bandwidth are scaled by 1 − MSE to this power. Doubtful decisions follow any turn that
/// the equalizer gives them, and the channel estimate then follows the decisions, until they slip.
const CAUTION: f32 = 8.0;
/// The weight of one symbol in the running error.
const MEMORY: f32 = 1.0 / 384.0;
/// An output this large means that the taps have run away.
const DIVERGED: f32 = 1e3;
/// The longest sections that the receiver chooses by itself.
const FEEDFORWARD_TAPS: usize = 16;
const FEEDBACK_TAPS: usize = 48;
/// The most feed-forward taps. Half of them look ahead, which takes from the training.
const MAX_FEEDFORWARD_TAPS: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Adapts {
    Nothing,
    Phases,
    All,
}

pub(super) struct Decider {
    equalizer: Equalizer,
    overrides: EqualizerOverrides,
    feedback_taps: usize,
    /// How many symbols the feed-forward section looks ahead.
    pub lookahead: usize,
    /// The next symbol to be decided.
    next: usize,
    /// The running error over what the combiner expected.
    surprise: f32,
    adapts: Adapts,
}

impl Decider {
    /// Refuses overrides that no burst could use.
    pub(super) fn check(
        overrides: &EqualizerOverrides,
        hydrophones: usize,
    ) -> Result<(), SettingsError> {
        let settings = sized(overrides, hydrophones, usize::MAX);
        require!(
            settings.feedforward_taps <= MAX_FEEDFORWARD_TAPS,
            "{} feed-forward taps is past the limit: choose 1 to {MAX_FEEDFORWARD_TAPS}",
            settings.feedforward_taps
        );
        settings.validate()
    }

    /// An equalizer for a channel of `taps` symbols. Its first decision is on the first symbol of the
    /// training, and its input starts [`lookahead`](Self::lookahead) symbols after that.
    pub(super) fn new(setup: &Setup, hydrophones: usize, taps: usize) -> Self {
        let overrides = setup.settings.equalizer.clone();
        let settings = sized(&overrides, hydrophones, taps);
        let mut equalizer =
            Equalizer::new(&settings).expect("the largest size was checked at set-up");
        let lookahead = settings.feedforward_taps / 2;
        for hydrophone in 0..hydrophones {
            equalizer.set_feedforward_tap(hydrophone, lookahead, Complex32::ONE);
        }
        Self {
            equalizer,
            overrides,
            feedback_taps: settings.feedback_taps,
            lookahead,
            next: CHIRP_SYMBOLS,
            surprise: 1.0,
            adapts: if setup.has(Stage::Equalizer) {
                Adapts::All
            } else {
                Adapts::Nothing
            },
        }
    }

    /// For input from which the decoder's estimates were cancelled. Its samples hold the decoder's
    /// opinion of their neighbours, which adapting taps would learn to hand back as new evidence.
    pub(super) fn holding_taps(self) -> Self {
        Self {
            adapts: self.adapts.min(Adapts::Phases),
            ..self
        }
    }

    /// Feeds in one block, and decides the symbols that it completes. Returns which those are.
    pub(super) fn decide(
        &mut self,
        combined: &Combined,
        beliefs: &mut Beliefs,
    ) -> Result<Range<usize>, Failure> {
        let symbols = self.next
            ..beliefs
                .slots
                .len()
                .min(self.next + combined.streams[0].len())
                .max(self.next);
        self.tune((combined.mse * self.surprise).min(1.0));
        let mut inputs = vec![Complex32::ZERO; combined.streams.len()];
        for (n, k) in symbols.clone().enumerate() {
            inputs
                .iter_mut()
                .zip(&combined.streams)
                .for_each(|(input, stream)| *input = stream[n]);
            self.equalizer.push(&inputs);
            let output = self.equalizer.output();
            if !(0.0..DIVERGED).contains(&output.l1_norm()) {
                return Err(Failure::Diverged);
            }
            let mse = (combined.mse * self.surprise).clamp(1e-5, 1.0);
            let decision = beliefs.observe(k, Observation { output, mse });
            let error = if beliefs.real {
                (decision.re - output.re).into()
            } else {
                decision - output
            };
            // Until the middle tap has a sample, the error says nothing of the taps.
            if k >= CHIRP_SYMBOLS + self.lookahead {
                let squared = error.norm_sqr() + 1.0 - decision.norm_sqr();
                self.surprise +=
                    MEMORY * ((squared / combined.mse).min(20.0 * self.surprise) - self.surprise);
                match self.adapts {
                    Adapts::All => self.equalizer.update(error),
                    Adapts::Phases => self.equalizer.update_phases(error),
                    Adapts::Nothing => {}
                }
            }
            self.equalizer.feed_back(decision);
        }
        self.next = symbols.end;
        Ok(symbols)
    }

    /// The normalized rule's knee is at |e| = ‖u‖/a. Sets `a` for that, and keeps μ·a at the step.
    fn tune(&mut self, mse: f32) {
        let norm = (2.0 * self.lookahead as f32 + 1.0 + self.feedback_taps as f32).sqrt();
        let a = self.overrides.a.unwrap_or(norm / (KNEE * mse.sqrt()));
        let confidence = (1.0 - mse).powf(CAUTION);
        let step = confidence * STEP / a;
        self.equalizer.set_pll_bandwidth(confidence * PLL_BANDWIDTH);
        self.equalizer.set_a(a);
        self.equalizer.set_steps(
            self.overrides.feedforward_step.unwrap_or(step),
            self.overrides.feedback_step.unwrap_or(step),
        );
    }
}

/// Longer channels leave longer residues, up to the length where more taps only add noise.
fn sized(overrides: &EqualizerOverrides, hydrophones: usize, taps: usize) -> equalizer::Settings {
    let default = equalizer::Settings::default();
    equalizer::Settings {
        rule: overrides.rule.unwrap_or_default(),
        normalized: overrides.normalized.unwrap_or(true),
        a: overrides.a.unwrap_or(default.a),
        feedforward_step: overrides.feedforward_step.unwrap_or(STEP),
        feedback_step: overrides.feedback_step.unwrap_or(STEP),
        feedforward_taps: overrides
            .feedforward_taps
            .unwrap_or((taps / 4).clamp(4, FEEDFORWARD_TAPS)),
        feedback_taps: overrides
            .feedback_taps
            .unwrap_or((taps / 2).clamp(4, FEEDBACK_TAPS)),
        branches: hydrophones,
        pll_bandwidth: PLL_BANDWIDTH,
        ..default
    }
}
