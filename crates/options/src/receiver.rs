//! The settings of everything that receives.

use std::num::NonZeroU16;
use std::path::PathBuf;

use serde::Deserialize;

use crate::equalizer::{EqualizerChoice, HEADING, OverrideOptions};
use crate::{Link, Profile, help};
use undertone_io::array_file;
use undertone_phy::equalizer::Rule;
use undertone_phy::receive::ReceiverSettings;

#[derive(clap::Args, Deserialize)]
#[command(next_help_heading = "Receiver")]
pub struct ReceiverOptions {
    #[command(flatten)]
    search: SearchOptions,
    #[command(flatten)]
    tuning: TuningOptions,
}

/// How a burst is equalized and measured.
#[derive(clap::Args, Default, Deserialize)]
pub(crate) struct TuningOptions {
    /// Give each burst a bearing, from the hydrophones' places: a line x,y,z in metres for each channel
    #[arg(long, value_name = "FILE")]
    pub array: Option<PathBuf>,
    #[arg(long, value_name = "N")]
    #[arg(help = help("Most times that one burst is equalized; 1 turns iteration off", ReceiverSettings::default().max_passes))]
    passes: Option<u32>,
    /// Which equalizer receives the bursts [default: auto]
    #[arg(long, help_heading = HEADING)]
    equalizer: Option<EqualizerChoice>,
    /// The DFE's update rule [default: lclma]
    #[arg(long, ignore_case = true, help_heading = HEADING)]
    rule: Option<Rule>,
    #[command(flatten)]
    overrides: OverrideOptions,
}

/// Where any receiver looks for a signal: on which channels, and at which speeds.
#[derive(clap::Args, Deserialize)]
pub(crate) struct SearchOptions {
    /// Input channels to use, counted from 1, as in 1,3 [default: all]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    #[serde(skip)]
    channels: Vec<NonZeroU16>,
    #[command(flatten)]
    speeds: SpeedOptions,
}

#[derive(clap::Args, Default, Deserialize)]
pub struct SpeedOptions {
    #[arg(long, value_name = "M/S")]
    #[arg(help = help("Largest closing or opening speed to search for", ReceiverSettings::default().max_speed_mps))]
    pub max_speed: Option<f64>,
    #[arg(long, value_name = "M/S")]
    #[arg(help = help("Speed of sound; air has 343", ReceiverSettings::default().sound_speed_mps))]
    pub sound_speed: Option<f64>,
}

impl ReceiverOptions {
    pub fn array_file<'a>(&'a self, link: &'a Link) -> Option<&'a PathBuf> {
        self.tuning
            .array
            .as_ref()
            .or(link.profile.tuning.array.as_ref())
    }

    pub fn settings(&self, link: &Link) -> anyhow::Result<ReceiverSettings> {
        let mut settings = self.search.settings(&link.profile);
        settings.band = link.band;
        let (flags, keys) = (&self.tuning, &link.profile.tuning);
        settings.max_passes = flags.passes.or(keys.passes).unwrap_or(settings.max_passes);
        settings.equalizer = flags
            .overrides
            .or(&keys.overrides)
            .with_rule(flags.rule.or(keys.rule));
        settings.equalizer_kind = flags
            .equalizer
            .or(keys.equalizer)
            .and_then(EqualizerChoice::kind);
        if let Some(path) = self.array_file(link) {
            settings.array = array_file::read(path)?;
        }
        settings.check()?;
        Ok(settings)
    }
}

impl SearchOptions {
    /// The default settings, with these channels and speeds.
    pub(crate) fn settings(&self, profile: &Profile) -> ReceiverSettings {
        let (flags, keys, default) = (&self.speeds, &profile.speeds, ReceiverSettings::default());
        let from_zero = |channel: &NonZeroU16| usize::from(channel.get() - 1);
        undertone_phy::update!(ReceiverSettings {
            channels: self.channels.iter().map(from_zero).collect(),
            max_speed_mps: (flags.max_speed.or(keys.max_speed)).unwrap_or(default.max_speed_mps),
            sound_speed_mps: (flags.sound_speed.or(keys.sound_speed))
                .unwrap_or(default.sound_speed_mps),
            ..default.clone()
        })
    }
}
