//! The flags with which `rx` and `listen` report JANUS too.

use crate::options::janus::ChecksumChoice;
use undertone_phy::error::SettingsError;
use undertone_phy::janus::{Band, CargoFormat, Format};

#[derive(clap::Args)]
#[command(next_help_heading = "JANUS")]
pub(super) struct JanusOptions {
    /// Also report JANUS packets, in the same pass
    #[arg(long)]
    janus: bool,
    /// Their centre frequency
    #[arg(long, alias = "janus-center", value_name = "HZ", requires = "janus", default_value_t = Band::STANDARD_CENTRE_HZ)]
    janus_centre: u32,
    /// Their bandwidth
    #[arg(long, value_name = "HZ", requires = "janus", default_value_t = Band::STANDARD_BANDWIDTH_HZ)]
    janus_bandwidth: u32,
    /// Their chips last 2^N times as long, 0 to 4
    #[arg(long, value_name = "N", requires = "janus", default_value_t = 0)]
    janus_chip_len_exp: u8,
    /// The checksum of a cargo of class 16, type 1 [default: evologics]
    #[arg(long, value_name = "KIND", requires = "janus", ignore_case = true)]
    janus_checksums: Option<ChecksumChoice>,
    /// Read this many bytes of cargo, unchecked, after each packet of an unknown application
    #[arg(long, value_name = "N", requires = "janus")]
    janus_cargo_bytes: Option<usize>,
}

impl JanusOptions {
    /// The packets to report, if any.
    pub(super) fn format(&self) -> Result<Option<Format>, SettingsError> {
        let format = Format {
            band: Band::new(self.janus_centre, self.janus_bandwidth)?
                .with_chip_len_exp(self.janus_chip_len_exp)?,
            cargo: CargoFormat {
                checksums: ChecksumChoice::resolve(self.janus_checksums),
                unknown_bytes: self.janus_cargo_bytes,
            },
        };
        format.check()?;
        Ok(self.janus.then_some(format))
    }
}
