//! The settings of JANUS.

mod packet;

use serde::Deserialize;

use crate::receiver::SearchOptions;
use crate::{Profile, help};
pub use packet::PacketOptions;
use undertone_phy::error::SettingsError;
use undertone_phy::janus::{Band, CargoFormat, Checksums, Format, ReceiverSettings};

#[derive(clap::Args, Deserialize)]
#[command(next_help_heading = "Band")]
pub struct BandOptions {
    #[arg(long, alias = "center", value_name = "HZ")]
    #[arg(help = help("Centre frequency", Band::STANDARD_CENTRE_HZ))]
    centre: Option<u32>,
    #[arg(long, value_name = "HZ")]
    #[arg(help = help("Bandwidth, which is 26 times the tone spacing", Band::STANDARD_BANDWIDTH_HZ))]
    bandwidth: Option<u32>,
    /// Chips last 2^N times as long, as with the reference's flag of this name: 0 to 4 [default: 0]
    #[arg(long, value_name = "N")]
    chip_len_exp: Option<u8>,
}

impl BandOptions {
    pub fn band(&self) -> Result<Band, SettingsError> {
        Band::new(
            self.centre.unwrap_or(Band::STANDARD_CENTRE_HZ),
            self.bandwidth.unwrap_or(Band::STANDARD_BANDWIDTH_HZ),
        )?
        .with_chip_len_exp(self.chip_len_exp.unwrap_or(0))
    }
}

/// The value of `--checksums`.
#[derive(Clone, Copy, clap::ValueEnum, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ChecksumChoice {
    /// A CRC-16, high byte first
    Evologics,
    /// CMRE's MATLAB version: a CRC-8 after up to 64 bytes, or else a CRC-16, low byte first
    Matlab,
}

impl ChecksumChoice {
    pub fn resolve(choice: Option<Self>) -> Checksums {
        match choice {
            None | Some(Self::Evologics) => Checksums::EvoLogics,
            Some(Self::Matlab) => Checksums::Matlab,
        }
    }
}

#[derive(clap::Args, Deserialize)]
#[command(next_help_heading = "Receiver")]
pub struct ReceiverOptions {
    /// The checksum of a cargo of class 16, type 1 [default: evologics]
    #[arg(long, value_name = "KIND", ignore_case = true)]
    checksums: Option<ChecksumChoice>,
    /// Read this many bytes of cargo, unchecked, after each packet of an unknown application
    #[arg(long, value_name = "N")]
    cargo_bytes: Option<usize>,
    #[command(flatten)]
    search: SearchOptions,
    #[command(flatten)]
    band: BandOptions,
}

impl ReceiverOptions {
    pub fn settings(&self) -> Result<ReceiverSettings, SettingsError> {
        let search = self.search.settings(&Profile::default());
        let settings = ReceiverSettings {
            format: Format {
                band: self.band.band()?,
                cargo: CargoFormat {
                    checksums: ChecksumChoice::resolve(self.checksums),
                    unknown_bytes: self.cargo_bytes,
                },
            },
            channels: search.channels,
            max_speed_mps: search.max_speed_mps,
            sound_speed_mps: search.sound_speed_mps,
        };
        settings.check()?;
        Ok(settings)
    }
}
