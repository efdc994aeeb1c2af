//! The flags on which both ends must agree.

use undertone_phy::error::SettingsError;
use undertone_phy::janus::Band;

#[derive(clap::Args)]
#[command(next_help_heading = "Band")]
pub(crate) struct BandOptions {
    /// Centre frequency
    #[arg(long, alias = "center", value_name = "HZ", default_value_t = Band::STANDARD_CENTRE_HZ)]
    centre: u32,
    /// Bandwidth, which is 26 times the chip rate
    #[arg(long, value_name = "HZ", default_value_t = Band::STANDARD_BANDWIDTH_HZ)]
    bandwidth: u32,
}

impl BandOptions {
    pub(crate) fn band(&self) -> Result<Band, SettingsError> {
        Band::new(self.centre, self.bandwidth)
    }
}
