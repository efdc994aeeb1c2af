//! What the paper's experiments are run with.

use super::record::TURYN_BITS;
use undertone_phy::equalizer::{Rule, Settings};
use undertone_phy::error::{SettingsError, require};
use undertone_sim::channel::{Channel, NoiseKind};

/// At this length each core holds about 70 MB.
const MAX_REPEATS: usize = 100_000;
const MAX_RUNS: u64 = 1000;
const MAX_SWEEP_POINTS: usize = 32;
/// As many as a plot has colours.
const MAX_A_VALUES: usize = 7;
const MAX_SNR_DB: f32 = 100.0;

#[derive(Clone, Debug)]
pub struct Parameters {
    pub rules: Vec<Rule>,
    /// The DFE's lengths, the given steps, and `a`.
    pub equalizer: Settings,
    pub anticausal_taps: usize,
    /// The record's length, in Turyn sequences.
    pub repeats: usize,
    pub runs: u64,
    /// Eb/N0 of the NASE experiments.
    pub snr_db: f32,
    /// Eb/N0 of the BER experiments.
    pub ber_snrs_db: Vec<f32>,
    /// The share of the symbols that is known in decision-directed mode.
    pub training_share: f64,
    pub a_values: Vec<f32>,
    pub channel: Channel,
    pub baud: f64,
    pub seed: u64,
}

impl Parameters {
    pub(super) fn symbols(&self) -> usize {
        self.repeats * TURYN_BITS
    }

    pub fn check(&self) -> Result<(), SettingsError> {
        self.check_size()?;
        self.check_equalizers()?;
        for snr_db in self.ber_snrs_db.iter().chain([&self.snr_db]) {
            require!(
                snr_db.abs() <= MAX_SNR_DB,
                "an SNR must be -{MAX_SNR_DB} to {MAX_SNR_DB} dB, not {snr_db}"
            );
        }
        require!(
            self.training_share > 0.0 && self.training_share <= 1.0,
            "the training share must be above 0 and at most 1, not {}",
            self.training_share
        );
        let noise = &self.channel.noise;
        require!(
            noise.recording.is_none() && noise.kind != Some(NoiseKind::Shrimp),
            "this study draws one noise sample a symbol: choose a channel with gaussian, impulsive or alpha-stable noise"
        );
        self.channel
            .symbol_spaced(&[1.0], self.baud, self.seed)
            .map(drop)
    }

    fn check_size(&self) -> Result<(), SettingsError> {
        require!(
            (1..=MAX_REPEATS).contains(&self.repeats),
            "the study takes 1 to {MAX_REPEATS} repeats, not {}",
            self.repeats
        );
        require!(
            (1..=MAX_RUNS).contains(&self.runs),
            "the study takes 1 to {MAX_RUNS} runs, not {}",
            self.runs
        );
        require!(
            self.ber_snrs_db.len() <= MAX_SWEEP_POINTS && self.a_values.len() <= MAX_A_VALUES,
            "the study takes up to {MAX_SWEEP_POINTS} SNRs and {MAX_A_VALUES} values of a: give fewer"
        );
        Ok(())
    }

    fn check_equalizers(&self) -> Result<(), SettingsError> {
        let mut settings = self.equalizer.clone();
        for (index, &rule) in self.rules.iter().enumerate() {
            require!(
                !self.rules[..index].contains(&rule),
                "{rule} is named twice"
            );
            settings.rule = rule;
            settings.validate()?;
        }
        for &a in &self.a_values {
            settings.a = a;
            settings.validate()?;
        }
        require!(
            self.anticausal_taps < settings.feedforward_taps,
            "the anti-causal taps must be fewer than the {} feed-forward taps, not {}",
            settings.feedforward_taps,
            self.anticausal_taps
        );
        Ok(())
    }

    /// The paper's channel with short equalizers.
    #[cfg(test)]
    pub(super) fn small(repeats: usize) -> Self {
        Self {
            rules: vec![Rule::Lms],
            equalizer: undertone_phy::update!(Settings {
                feedback_taps: 32,
                ..Settings::default()
            }),
            anticausal_taps: 8,
            repeats,
            runs: 1,
            snr_db: 30.0,
            ber_snrs_db: vec![30.0],
            training_share: 0.1,
            a_values: vec![1.0],
            channel: Channel::preset("paper").unwrap(),
            baud: 4000.0,
            seed: 1,
        }
    }
}
