//! The flags on which both ends of a link agree.

use std::path::PathBuf;

use super::profile::Profile;
use undertone_phy::waveform::{Band, Mode};

#[derive(clap::Args)]
#[command(next_help_heading = "Link")]
pub(crate) struct LinkOptions {
    /// Settings that flags override: a TOML file, or cable, air, tank or sea
    #[arg(short, long, value_name = "FILE|NAME")]
    profile: Option<PathBuf>,
    /// Carrier frequency [default: 12000]
    #[arg(long, value_name = "HZ")]
    carrier: Option<f64>,
    /// Symbol rate [default: 4000]
    #[arg(long, value_name = "BD")]
    baud: Option<f64>,
}

/// The link's settings: flags over the profile over the defaults.
pub(crate) struct Link {
    pub band: Band,
    pub mode: Option<Mode>,
    pub level_db: Option<f64>,
    pub lead_in_ms: Option<f64>,
    pub sound_speed_mps: Option<f64>,
    pub max_speed_mps: Option<f64>,
    /// For its settings of the sound devices.
    #[cfg(feature = "audio")]
    pub profile: Profile,
}

impl LinkOptions {
    pub(crate) fn resolve(&self) -> anyhow::Result<Link> {
        let profile = self
            .profile
            .as_deref()
            .map(Profile::load)
            .transpose()?
            .unwrap_or_default();
        let default = Band::default();
        let band = Band::new(
            self.carrier
                .or(profile.carrier)
                .unwrap_or(default.carrier_hz()),
            self.baud.or(profile.baud).unwrap_or(default.baud()),
        )?;
        Ok(Link {
            band,
            mode: profile.mode,
            level_db: profile.level,
            lead_in_ms: profile.lead_in,
            sound_speed_mps: profile.sound_speed,
            max_speed_mps: profile.max_speed,
            #[cfg(feature = "audio")]
            profile,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flag_overrides_the_profile_and_leaves_the_rest_of_it() {
        let options = LinkOptions {
            profile: Some("air".into()),
            carrier: Some(7000.0),
            baud: None,
        };
        let link = options.resolve().unwrap();
        assert_eq!(link.band, Band::new(7000.0, 2000.0).unwrap());
        assert_eq!(link.sound_speed_mps, Some(343.0));
    }
}
