//! A whole record through the equalizer: training first, then decision-directed.

use std::f32::consts::FRAC_1_SQRT_2;

use num_complex::Complex32;

use super::{Equalizer, Settings};
use crate::error::{SettingsError, require};

/// The symbols that decisions choose from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Constellation {
    /// ±1.
    #[default]
    Bpsk,
    /// (±1 ± j)/√2.
    Qpsk,
}

impl Constellation {
    /// The symbol nearest to an estimate.
    #[inline]
    pub fn decide(self, estimate: Complex32) -> Complex32 {
        match self {
            Self::Bpsk => 1.0_f32.copysign(estimate.re).into(),
            Self::Qpsk => Complex32::new(
                FRAC_1_SQRT_2.copysign(estimate.re),
                FRAC_1_SQRT_2.copysign(estimate.im),
            ),
        }
    }
}

/// How a record's symbols lie in its samples. Start from `default()` and change fields.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Framing {
    /// 1, the default, for symbol-spaced taps, 2 for half-symbol spacing, and so on.
    pub samples_per_symbol: usize,
    /// How many feed-forward taps lie on samples later than the symbol's own. One more lies on
    /// that sample, and the rest are causal. The default is 0.
    pub anticausal_taps: usize,
    /// What is decided on after the training. The default is BPSK.
    pub constellation: Constellation,
}

impl Default for Framing {
    fn default() -> Self {
        Self {
            samples_per_symbol: 1,
            anticausal_taps: 0,
            constellation: Constellation::Bpsk,
        }
    }
}

/// What [`equalize`] made of a record.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Equalized {
    /// Each symbol's estimate, before any decision or update. NaN once the taps have diverged.
    pub estimates: Vec<Complex32>,
    /// The equalizer after the last symbol, for its taps and phases.
    pub equalizer: Equalizer,
}

/// Equalizes a record: on the `training` symbols while they last, then on its own decisions.
///
/// `samples` has the branches interleaved, and starts with the first symbol's own sample. Samples
/// beyond either end count as 0. To stay in training mode, pass every symbol as `training`.
///
/// ```
/// use undertone_phy::equalizer::{Complex32, Constellation, Framing, Settings, equalize};
///
/// // BPSK through a channel whose second arrival is the stronger.
/// let sent: Vec<Complex32> = (0..3000_u32)
///     .map(|n| if n.pow(2) % 1009 % 2 == 0 { 1.0 } else { -1.0 }.into())
///     .collect();
/// let mut samples: Vec<Complex32> = sent.iter().map(|symbol| 0.5 * symbol).collect();
/// for (sample, earlier) in samples[1..].iter_mut().zip(&sent) {
///     *sample += Complex32::new(0.0, 0.85) * earlier;
/// }
///
/// let mut settings = Settings::default();
/// settings.feedforward_taps = 12;
/// settings.feedback_taps = 0; // a linear equalizer
/// let mut framing = Framing::default();
/// framing.anticausal_taps = 8; // which leaves 3 causal taps
///
/// let estimates = equalize(&settings, &framing, &samples, &sent[..500])?.estimates;
/// let decided: Vec<_> = estimates.iter().map(|&x| Constellation::Bpsk.decide(x)).collect();
/// assert_eq!(decided[500..2990], sent[500..2990]);
/// # Ok::<(), undertone_phy::error::SettingsError>(())
/// ```
///
/// # Errors
/// If a setting is out of range, the lengths do not fit together, or a value is not finite.
pub fn equalize(
    settings: &Settings,
    framing: &Framing,
    samples: &[Complex32],
    training: &[Complex32],
) -> Result<Equalized, SettingsError> {
    let mut equalizer = Equalizer::new(settings)?;
    let symbols = count_symbols(settings, framing, samples, training)?;
    let silence = vec![Complex32::ZERO; settings.branches];
    let mut frames = samples.chunks_exact(settings.branches);
    let mut estimates = Vec::with_capacity(symbols);
    let mut due = framing.anticausal_taps + 1;
    for index in 0..symbols {
        (0..due).for_each(|_| equalizer.push(frames.next().unwrap_or(&silence)));
        due = framing.samples_per_symbol;
        let estimate = equalizer.output();
        if !estimate.is_finite() {
            break;
        }
        let symbol = match training.get(index) {
            Some(&known) => known,
            None => framing.constellation.decide(estimate),
        };
        equalizer.update(symbol - estimate);
        equalizer.feed_back(symbol);
        estimates.push(estimate);
    }
    estimates.resize(symbols, Complex32::new(f32::NAN, f32::NAN));
    Ok(Equalized {
        estimates,
        equalizer,
    })
}

/// Checks that the record and its framing fit the settings, and returns its length in symbols.
fn count_symbols(
    settings: &Settings,
    framing: &Framing,
    samples: &[Complex32],
    training: &[Complex32],
) -> Result<usize, SettingsError> {
    require!(
        framing.samples_per_symbol > 0,
        "a symbol needs 1 sample or more, not 0"
    );
    require!(
        framing.anticausal_taps < settings.feedforward_taps,
        "{} anti-causal taps leave no tap for the symbol itself among {} feed-forward taps",
        framing.anticausal_taps,
        settings.feedforward_taps
    );
    require!(
        samples.len().is_multiple_of(settings.branches),
        "{} samples do not divide among {} branches: interleave branches of equal length",
        samples.len(),
        settings.branches
    );
    let symbols = (samples.len() / settings.branches).div_ceil(framing.samples_per_symbol);
    require!(
        training.len() <= symbols,
        "there are {} training symbols, but samples for only {symbols}",
        training.len()
    );
    for (name, values) in [("sample", samples), ("training symbol", training)] {
        if let Some(index) = values.iter().position(|value| !value.is_finite()) {
            return Err(SettingsError(format!(
                "{name} {index} is not a finite number: replace it, with 0 if it is missing"
            )));
        }
    }
    Ok(symbols)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    fn qpsk(count: usize) -> Vec<Complex32> {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mut part = || rng.random_range(-1.0..1.0);
        (0..count)
            .map(|_| Constellation::Qpsk.decide(Complex32::new(part(), part())))
            .collect()
    }

    #[test]
    fn qpsk_at_half_symbol_spacing_is_decided_from_the_live_one_of_two_branches() {
        let sent = qpsk(2000);
        let samples: Vec<_> = (0..2 * sent.len())
            .map(|n| sent[n / 2] * Complex32::I + 0.8 * sent[n.saturating_sub(5) / 2])
            .flat_map(|sample| [Complex32::ZERO, sample])
            .collect();
        let settings = Settings {
            branches: 2,
            ..Settings::default()
        };
        let framing = Framing {
            samples_per_symbol: 2,
            anticausal_taps: 4,
            constellation: Constellation::Qpsk,
        };
        let result = equalize(&settings, &framing, &samples, &sent[..600]).unwrap();
        let decided = result
            .estimates
            .iter()
            .map(|&x| Constellation::Qpsk.decide(x));
        assert_eq!(decided.skip(600).collect::<Vec<_>>(), sent[600..]);
    }

    #[test]
    fn the_main_tap_comes_after_the_anticausal_ones() {
        let sent = qpsk(4000);
        let framing = Framing {
            anticausal_taps: 5,
            ..Framing::default()
        };
        let settings = Settings {
            feedback_taps: 0,
            ..Settings::default()
        };
        let result = equalize(&settings, &framing, &sent, &sent).unwrap();
        assert!((result.equalizer.feedforward_taps(0)[5] - 1.0).norm() < 1e-3);
    }

    #[test]
    fn divergence_gives_nan_to_the_end() {
        let sent = qpsk(2000);
        let settings = Settings {
            rule: crate::equalizer::Rule::Lms,
            normalized: false,
            feedforward_step: 1.0,
            ..Settings::default()
        };
        let result = equalize(&settings, &Framing::default(), &sent, &sent).unwrap();
        assert_eq!(result.estimates.len(), 2000);
        assert!(result.estimates[1999].is_nan());
    }

    #[test]
    fn a_record_that_does_not_fit_is_refused_with_the_cause() {
        let settings = Settings {
            branches: 2,
            ..Settings::default()
        };
        let refusal = |framing: &Framing, samples: &[_], training: &[_]| {
            let error = equalize(&settings, framing, samples, training).unwrap_err();
            error.to_string()
        };
        let (mut framing, mut samples) = (Framing::default(), qpsk(10));
        assert!(refusal(&framing, &samples[..9], &[]).contains("interleave"));
        assert!(refusal(&framing, &samples, &samples).contains("only 5"));
        samples[3].im = f32::NAN;
        assert!(refusal(&framing, &samples, &[]).contains("sample 3"));
        framing.anticausal_taps = 16;
        assert!(refusal(&framing, &samples, &[]).contains("anti-causal"));
        framing.samples_per_symbol = 0;
        assert!(refusal(&framing, &samples, &[]).contains("1 sample or more"));
    }
}
