//! One equalizer on one record, and its score.

use std::fmt;

use num_complex::Complex32;

use super::Parameters;
use super::record::{Data, Record};
use undertone_phy::equalizer::{Framing, Rule, Settings, equalize};
use undertone_phy::error::SettingsError;

/// Points on a learning curve. Trades smoothness for the size of the files.
const POINTS_A_DECADE: f64 = 10.0;
const FIRST_POINT_SYMBOLS: f64 = 10.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Structure {
    /// In training mode throughout.
    Linear,
    /// Linear, on its own decisions once the training ends.
    Directed,
    /// In training mode throughout, so the true symbols are fed back.
    Dfe,
}

/// Where a trial's steps come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tuning {
    /// The given steps in the plain update: the paper as it is written.
    Literal,
    /// The given steps in the normalized update.
    Normalized,
    /// The plain update, at the steps that a search finds best for this trial.
    Best,
}

impl Tuning {
    pub const ALL: [Self; 3] = [Self::Literal, Self::Normalized, Self::Best];
}

impl fmt::Display for Tuning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Literal => "literal",
            Self::Normalized => "normalized",
            Self::Best => "best",
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Trial {
    pub structure: Structure,
    pub data: Data,
    pub tuning: Tuning,
    pub rule: Rule,
    pub a: f32,
    pub snr_db: f32,
}

/// The feed-forward and the feedback step. For RLS, the first is 1 less the forgetting factor.
pub(super) type Steps = [f32; 2];

/// Infinite where the equalizer diverged.
#[derive(Clone, Debug)]
pub(super) struct Score {
    /// `Σ(b̂ - b)² / n`, for each `n` of the [`checkpoints`].
    pub nase: Vec<f64>,
    /// Over every symbol, the training included.
    pub ber: f64,
}

impl Trial {
    pub fn run(
        &self,
        parameters: &Parameters,
        steps: Steps,
        record: &Record,
    ) -> Result<Score, SettingsError> {
        let known = match self.structure {
            Structure::Directed => (parameters.training_share * record.sent.len() as f64) as usize,
            Structure::Linear | Structure::Dfe => record.sent.len(),
        };
        let framing = undertone_phy::update!(Framing {
            anticausal_taps: parameters.anticausal_taps,
            ..Framing::default()
        });
        let settings = self.settings(parameters, steps);
        let samples = record.received(self.snr_db);
        let equalized = equalize(&settings, &framing, &samples, &record.sent[..known])?;
        Ok(Score::of(&equalized.estimates, &record.sent))
    }

    fn settings(&self, parameters: &Parameters, steps: Steps) -> Settings {
        let mut settings = undertone_phy::update!(Settings {
            rule: self.rule,
            normalized: self.tuning == Tuning::Normalized,
            a: self.a,
            feedforward_step: steps[0],
            feedback_step: steps[1],
            ..parameters.equalizer.clone()
        });
        if self.structure != Structure::Dfe {
            settings.feedback_taps = 0;
        }
        if self.rule == Rule::Rls {
            settings.forgetting = (1.0 - steps[0]).max(0.9);
        }
        settings
    }
}

impl Score {
    fn of(estimates: &[Complex32], sent: &[Complex32]) -> Self {
        let (mut done, mut squares, mut errors) = (0, 0.0, 0_u32);
        let mut nase = Vec::new();
        for count in checkpoints(sent.len()) {
            for (estimate, bit) in estimates[done..count].iter().zip(&sent[done..count]) {
                squares += f64::from(estimate.re - bit.re).powi(2);
                errors += u32::from((estimate.re < 0.0) != (bit.re < 0.0));
            }
            done = count;
            // `min` turns a NaN into the other value.
            nase.push((squares / count as f64).min(f64::INFINITY));
        }
        let ber = match squares.is_finite() {
            true => f64::from(errors) / sent.len() as f64,
            false => f64::INFINITY,
        };
        Self { nase, ber }
    }

    /// The NASE of the whole record.
    pub fn final_nase(&self) -> f64 {
        self.nase.last().copied().unwrap_or(f64::INFINITY)
    }

    pub fn zero(symbols: usize) -> Self {
        Self {
            nase: vec![0.0; checkpoints(symbols).count()],
            ber: 0.0,
        }
    }

    /// Takes one of `runs` runs into a mean.
    pub fn add(&mut self, run: &Self, runs: u64) {
        for (mean, nase) in self.nase.iter_mut().zip(&run.nase) {
            *mean += nase / runs as f64;
        }
        self.ber += run.ber / runs as f64;
    }
}

/// The symbol counts at which NASE is noted: evenly spaced on a logarithmic axis, then the end.
pub(super) fn checkpoints(symbols: usize) -> impl Iterator<Item = usize> {
    (0..)
        .map(|point| FIRST_POINT_SYMBOLS * 10_f64.powf(f64::from(point) / POINTS_A_DECADE))
        .map(|count| count.round() as usize)
        .take_while(move |&count| count < symbols)
        .chain([symbols])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nase_is_the_running_mean_of_the_squared_error() {
        let sent = [Complex32::ONE; 12];
        let mut estimates = sent;
        (estimates[0].re, estimates[11].re) = (0.5, -1.0);
        let score = Score::of(&estimates, &sent);
        assert_eq!(score.nase, [0.25 / 10.0, 4.25 / 12.0]);
        assert_eq!(score.ber, 1.0 / 12.0);

        estimates[11].re = f32::NAN;
        let score = Score::of(&estimates, &sent);
        assert_eq!(score.nase, [0.025, f64::INFINITY]);
        assert_eq!(score.ber, f64::INFINITY);
    }
}
