//! The settings of JANUS.

mod packet;

use serde::Deserialize;

use crate::receiver::SearchOptions;
use crate::{Profile, help};
pub use packet::PacketOptions;
use undertone_phy::error::SettingsError;
use undertone_phy::janus::{Band, ReceiverSettings};

#[derive(clap::Args, Deserialize)]
#[command(next_help_heading = "Band")]
pub struct BandOptions {
    #[arg(long, alias = "center", value_name = "HZ")]
    #[arg(help = help("Centre frequency", Band::STANDARD_CENTRE_HZ))]
    centre: Option<u32>,
    #[arg(long, value_name = "HZ")]
    #[arg(help = help("Bandwidth, which is 26 times the chip rate", Band::STANDARD_BANDWIDTH_HZ))]
    bandwidth: Option<u32>,
}

impl BandOptions {
    pub fn band(&self) -> Result<Band, SettingsError> {
        Band::new(
            self.centre.unwrap_or(Band::STANDARD_CENTRE_HZ),
            self.bandwidth.unwrap_or(Band::STANDARD_BANDWIDTH_HZ),
        )
    }
}

#[derive(clap::Args, Deserialize)]
#[command(next_help_heading = "Receiver")]
pub struct ReceiverOptions {
    #[command(flatten)]
    search: SearchOptions,
    #[command(flatten)]
    band: BandOptions,
}

impl ReceiverOptions {
    pub fn settings(&self) -> Result<ReceiverSettings, SettingsError> {
        let search = self.search.settings(&Profile::default());
        let settings = ReceiverSettings {
            band: self.band.band()?,
            channels: search.channels,
            max_speed_mps: search.max_speed_mps,
            sound_speed_mps: search.sound_speed_mps,
        };
        settings.check()?;
        Ok(settings)
    }
}
