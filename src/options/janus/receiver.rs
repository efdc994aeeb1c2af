//! The flags of `janus rx` and `janus listen`.

use std::num::NonZeroU16;

use super::band::BandOptions;
use undertone_phy::error::SettingsError;
use undertone_phy::janus::ReceiverSettings;

#[derive(clap::Args)]
#[command(next_help_heading = "Receiver")]
pub(crate) struct ReceiverOptions {
    /// Hydrophones to combine: input channels counted from 1, as in 1,3 [default: all]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    channels: Vec<NonZeroU16>,
    /// Largest closing or opening speed to search for
    #[arg(long, value_name = "M/S", default_value_t = ReceiverSettings::default().max_speed_mps)]
    max_speed: f64,
    /// Speed of sound; air has 343
    #[arg(long, value_name = "M/S", default_value_t = ReceiverSettings::default().sound_speed_mps)]
    sound_speed: f64,
    #[command(flatten)]
    band: BandOptions,
}

impl ReceiverOptions {
    pub(crate) fn settings(&self) -> Result<ReceiverSettings, SettingsError> {
        let from_zero = |channel: &NonZeroU16| usize::from(channel.get() - 1);
        let settings = ReceiverSettings {
            band: self.band.band()?,
            channels: self.channels.iter().map(from_zero).collect(),
            max_speed_mps: self.max_speed,
            sound_speed_mps: self.sound_speed,
        };
        settings.check()?;
        Ok(settings)
    }
}
