//! The flags of every command that receives.

use super::equalizer::{HEADING, OverrideOptions};
use super::link::Link;
use undertone_phy::equalizer::Rule;
use undertone_phy::receive::{EqualizerKind, ReceiverSettings};

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum EqualizerChoice {
    /// The DFE, and then turbo if that fails
    Auto,
    /// The adaptive decision-feedback equalizer alone
    Dfe,
    /// The MMSE turbo equalizer alone
    Turbo,
}

impl EqualizerChoice {
    pub(crate) fn kind(self) -> Option<EqualizerKind> {
        match self {
            Self::Auto => None,
            Self::Dfe => Some(EqualizerKind::Dfe),
            Self::Turbo => Some(EqualizerKind::Turbo),
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Receiver")]
pub(crate) struct ReceiverOptions {
    /// Input channels to use, counted from 1, as in 1,3 [default: all]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = clap::value_parser!(u16).range(1..))]
    pub channels: Vec<u16>,
    /// Largest closing or opening speed to search for [default: 5]
    #[arg(long, value_name = "M/S")]
    max_speed: Option<f64>,
    /// Speed of sound; air has 343 [default: 1500]
    #[arg(long, value_name = "M/S")]
    sound_speed: Option<f64>,
    /// Most times that one burst is equalized; 1 turns iteration off
    #[arg(long, value_name = "N", default_value_t = ReceiverSettings::default().max_passes)]
    passes: u32,
    /// Which equalizer receives the bursts
    #[arg(long, default_value = "auto", help_heading = HEADING)]
    equalizer: EqualizerChoice,
    /// The DFE's update rule [default: lclma]
    #[arg(long, ignore_case = true, help_heading = HEADING)]
    rule: Option<Rule>,
    #[command(flatten)]
    overrides: OverrideOptions,
}

impl ReceiverOptions {
    pub(crate) fn settings(&self, link: &Link) -> anyhow::Result<ReceiverSettings> {
        let default = ReceiverSettings::default();
        let settings = undertone_phy::update!(ReceiverSettings {
            band: link.band,
            channels: self
                .channels
                .iter()
                .map(|&channel| usize::from(channel) - 1)
                .collect(),
            max_speed_mps: self
                .max_speed
                .or(link.max_speed_mps)
                .unwrap_or(default.max_speed_mps),
            sound_speed_mps: self
                .sound_speed
                .or(link.sound_speed_mps)
                .unwrap_or(default.sound_speed_mps),
            max_passes: self.passes,
            equalizer: self.overrides.with_rule(self.rule),
            equalizer_kind: self.equalizer.kind(),
            ..default.clone()
        });
        settings.check()?;
        Ok(settings)
    }
}
