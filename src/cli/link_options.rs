//! The flags on which both ends of a link agree.

use crate::waveform::{Band, Mode};

#[derive(clap::Args)]
#[command(next_help_heading = "Link")]
pub(super) struct LinkOptions {
    /// Carrier frequency [default: 12000]
    #[arg(long, value_name = "HZ")]
    carrier: Option<f64>,
    /// Symbol rate [default: 4000]
    #[arg(long, value_name = "BD")]
    baud: Option<f64>,
}

/// The link's settings: flags over the profile over the defaults.
pub(super) struct Link {
    pub band: Band,
    pub mode: Option<Mode>,
    pub level_db: Option<f64>,
    pub sound_speed_mps: Option<f64>,
    pub max_speed_mps: Option<f64>,
}

impl LinkOptions {
    pub(super) fn resolve(&self) -> anyhow::Result<Link> {
        let default = Band::default();
        let band = Band::new(
            self.carrier.unwrap_or(default.carrier_hz()),
            self.baud.unwrap_or(default.baud()),
        )?;
        Ok(Link {
            band,
            mode: None,
            level_db: None,
            sound_speed_mps: None,
            max_speed_mps: None,
        })
    }
}
