//! The settings on which both ends of a link agree.

use std::path::PathBuf;

use serde::Deserialize;

use crate::{Profile, help};
use undertone_io::key_file;
use undertone_link::Key;
use undertone_phy::waveform::Band;

#[derive(clap::Args, Deserialize)]
#[command(next_help_heading = "Link")]
pub struct LinkOptions {
    /// Settings that flags override: a TOML file, or cable, air, tank or sea
    #[arg(short, long, value_name = "FILE|NAME")]
    pub profile: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) band: CarrierOptions,
    /// Encrypt and authenticate every burst with this key, from `undertone keygen`, and take no other
    #[arg(long, value_name = "FILE")]
    pub key_file: Option<PathBuf>,
}

#[derive(clap::Args, Default, Deserialize)]
pub(crate) struct CarrierOptions {
    #[arg(long, value_name = "HZ", help = help("Carrier frequency", Band::default().carrier_hz()))]
    pub carrier: Option<f64>,
    #[arg(long, value_name = "BD", help = help("Symbol rate", Band::default().baud()))]
    pub baud: Option<f64>,
}

/// The band, the key, and the profile that other options fall back on.
#[derive(Default)]
pub struct Link {
    pub band: Band,
    pub key: Option<Key>,
    pub profile: Profile,
}

impl LinkOptions {
    /// Reads the profile.
    pub fn resolve(&self) -> anyhow::Result<Link> {
        let (profile, default) = (Profile::load(self.profile.as_deref())?, Band::default());
        let (flags, keys) = (&self.band, &profile.band);
        let band = Band::new(
            (flags.carrier.or(keys.carrier)).unwrap_or(default.carrier_hz()),
            flags.baud.or(keys.baud).unwrap_or(default.baud()),
        )?;
        let key_file = self.key_file.as_deref().or(profile.key_file.as_deref());
        let key = key_file.map(key_file::read).transpose()?;
        Ok(Link { band, key, profile })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flag_overrides_the_profile_and_leaves_the_rest_of_it() {
        let options = LinkOptions {
            profile: Some("air".into()),
            key_file: None,
            band: CarrierOptions {
                carrier: Some(7000.0),
                baud: None,
            },
        };
        let link = options.resolve().unwrap();
        assert_eq!(link.band, Band::new(7000.0, 2000.0).unwrap());
        assert_eq!(link.profile.speeds.sound_speed, Some(343.0));
    }
}
