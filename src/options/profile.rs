//! A rig's settings in a TOML file.

use std::num::NonZeroU16;
use std::path::Path;

use anyhow::{bail, ensure};

use undertone_io::text;
use undertone_phy::waveform::Mode;

const SHIPPED: [(&str, &str); 4] = [
    ("cable", include_str!("../../assets/profiles/cable.toml")),
    ("air", include_str!("../../assets/profiles/air.toml")),
    ("tank", include_str!("../../assets/profiles/tank.toml")),
    ("sea", include_str!("../../assets/profiles/sea.toml")),
];

/// Each key has the name and the unit of its flag; `input_channels` is `--channels`.
#[derive(Debug, Default, PartialEq, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Profile {
    pub carrier: Option<f64>,
    pub baud: Option<f64>,
    pub mode: Option<Mode>,
    pub level: Option<f64>,
    pub lead_in: Option<f64>,
    pub sound_speed: Option<f64>,
    pub max_speed: Option<f64>,
    pub device: Option<String>,
    pub input_device: Option<String>,
    pub output_device: Option<String>,
    #[serde(default)]
    pub input_channels: Vec<NonZeroU16>,
    #[serde(default)]
    pub output_channels: Vec<NonZeroU16>,
    pub rate: Option<u32>,
    pub buffer: Option<f64>,
}

impl Profile {
    /// The shipped profile of this name, or else the file at this path.
    pub(crate) fn load(name: &Path) -> anyhow::Result<Self> {
        if let Some((_, toml)) = SHIPPED.iter().find(|(shipped, _)| name == *shipped) {
            return text::parse_toml(toml);
        }
        if !name.exists() {
            let names = SHIPPED.map(|(name, _)| name).join(", ");
            bail!(
                "there is no profile {}: give a TOML file, or one of {names}",
                name.display()
            );
        }
        let profile: Self = text::read_toml(name)?;
        ensure!(
            profile != Self::default(),
            "{} has no settings: add a line such as carrier = 12000",
            name.display()
        );
        Ok(profile)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shipped_profiles_load_with_their_commented_keys_too() {
        for (name, toml) in SHIPPED {
            assert!(Profile::load(name.as_ref()).unwrap().carrier.is_some());
            let uncommented = toml.lines().map(|line| line.trim_start_matches("# "));
            let keys: Vec<_> = uncommented.filter(|line| line.contains(" = ")).collect();
            text::parse_toml::<Profile>(&keys.join("\n")).unwrap();
        }
    }

    #[test]
    fn an_unknown_key_names_the_nearest_right_one() {
        let error = text::parse_toml::<Profile>("carier = 9000")
            .unwrap_err()
            .to_string();
        assert!(error.contains("did you mean `carrier`"), "{error}");
    }
}
