//! The adaptive equalizer, on a user's own baseband samples.

use anyhow::ensure;
use pyo3::prelude::*;
use pyo3::types::PyIterator;

use super::arrays::{Array, joined, shaped, vector};
use super::call::{detached, warn};
use super::keywords::{Keywords, parse};
use undertone_options::{ModulationChoice, OverrideOptions};
use undertone_phy::equalizer::{self, Complex32, Constellation, Framing, Rule, Settings};

/// The most samples over all hydrophones, which are held in memory: 1 GiB.
const MAX_SAMPLES: usize = 1 << 27;

#[derive(serde::Deserialize)]
struct Options {
    rule: Option<Rule>,
    overrides: OverrideOptions,
    forgetting: Option<f32>,
    pll_bandwidth: Option<f32>,
    samples_per_symbol: Option<usize>,
    anticausal_taps: Option<usize>,
    modulation: Option<ModulationChoice>,
}

impl Options {
    fn settings(&self, branches: usize) -> Settings {
        let (set, default) = (self.overrides.with_rule(self.rule), Settings::default());
        undertone_phy::update!(Settings {
            rule: set.rule.unwrap_or(default.rule),
            normalized: set.normalized.unwrap_or(default.normalized),
            a: set.a.unwrap_or(default.a),
            feedforward_step: set.feedforward_step.unwrap_or(default.feedforward_step),
            feedback_step: set.feedback_step.unwrap_or(default.feedback_step),
            feedforward_taps: set.feedforward_taps.unwrap_or(default.feedforward_taps),
            feedback_taps: set.feedback_taps.unwrap_or(default.feedback_taps),
            branches,
            forgetting: self.forgetting.unwrap_or(default.forgetting),
            pll_bandwidth: self.pll_bandwidth.unwrap_or(default.pll_bandwidth),
            ..Default::default()
        })
    }

    fn framing(&self) -> Framing {
        let default = Framing::default();
        undertone_phy::update!(Framing {
            samples_per_symbol: self
                .samples_per_symbol
                .unwrap_or(default.samples_per_symbol),
            anticausal_taps: self.anticausal_taps.unwrap_or(default.anticausal_taps),
            constellation: match self.modulation {
                None | Some(ModulationChoice::Bpsk) => Constellation::Bpsk,
                Some(ModulationChoice::Qpsk) => Constellation::Qpsk,
            },
            ..Default::default()
        })
    }
}

/// Returns the estimates, the feed-forward taps and the feedback taps.
#[pyfunction]
pub(super) fn equalize<'py>(
    blocks: Bound<'py, PyIterator>,
    shape: (usize, usize),
    training: Bound<'py, PyIterator>,
    keywords: Keywords,
) -> PyResult<[Array<'py, Complex32>; 3]> {
    let (py, (frames, branches)) = (blocks.py(), shape);
    let options: Options = parse(&keywords)?;
    let settings = options.settings(branches);
    detached(py, || {
        ensure!(
            frames.saturating_mul(branches) <= MAX_SAMPLES,
            "{frames} frames of {branches} channel(s) are past the limit of {MAX_SAMPLES} samples: equalize them in parts"
        );
        Ok(settings.validate()?)
    })?;
    let (samples, training) = (joined(blocks)?, joined(training)?);
    let framing = options.framing();
    let equalize = || {
        Ok(equalizer::equalize(
            &settings, &framing, &samples, &training,
        )?)
    };
    let result = detached(py, equalize)?;
    if let Some(symbol) = result.estimates.iter().position(|it| it.is_nan()) {
        let fix = "scale the samples to unit power, or lower ff_step and fb_step";
        let message = format!("the equalizer diverged at symbol {symbol}: {fix}");
        warn(py, &message)?;
    }
    let forward = (0..branches).flat_map(|branch| result.equalizer.feedforward_taps(branch));
    let forward_shape = [branches, settings.feedforward_taps];
    Ok([
        vector(py, result.estimates)?,
        shaped(py, forward.collect(), &forward_shape)?,
        vector(py, result.equalizer.feedback_taps())?,
    ])
}
