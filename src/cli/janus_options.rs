//! The flags with which `rx` and `listen` report JANUS too.

use undertone_phy::error::SettingsError;
use undertone_phy::janus::Band;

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
}

impl JanusOptions {
    /// The band to report, if any.
    pub(super) fn band(&self) -> Result<Option<Band>, SettingsError> {
        let band = || Band::new(self.janus_centre, self.janus_bandwidth);
        self.janus.then(band).transpose()
    }
}
