//! The named channels, from the crate's `presets` folder.

use super::settings::Channel;
use crate::text;
use undertone_phy::error::SettingsError;

macro_rules! presets {
    ($($name:literal),+ $(,)?) => {
        &[$(($name, include_str!(concat!("../../presets/", $name, ".toml")))),+]
    };
}

const PRESETS: &[(&str, &str)] = presets![
    "ideal",
    "cable",
    "cable-impulsive",
    "tank",
    "room",
    "shelf",
    "shelf-impulsive",
    "harbour",
    "harbour-shrimp",
    "moving",
    "array",
    "choppy",
    "open-sea",
    "paper",
];

pub fn preset_names() -> impl Iterator<Item = &'static str> {
    PRESETS.iter().map(|&(name, _)| name)
}

impl Channel {
    /// A named channel: `ideal`, `cable`, `cable-impulsive`, `tank`, `room`, `shelf`,
    /// `shelf-impulsive`, `harbour`, `harbour-shrimp`, `moving`, `array`, `choppy`, `open-sea` or
    /// `paper`. Each is set for a 12 kHz carrier. The SNR is 20 dB, but 30 dB in `paper`, and `ideal` has no noise.
    ///
    /// # Errors
    /// If there is no preset of that name.
    pub fn preset(name: &str) -> Result<Self, SettingsError> {
        text::parse_toml(Self::preset_text(name)?).map_err(|error| SettingsError(error.to_string()))
    }

    /// The sentence at the head of a preset.
    #[doc(hidden)]
    pub fn preset_summary(name: &str) -> Result<&'static str, SettingsError> {
        let heading = Self::preset_text(name)?.lines().next().unwrap_or_default();
        Ok(heading.trim_start_matches("# "))
    }

    /// A preset's commented TOML.
    #[doc(hidden)]
    pub fn preset_text(name: &str) -> Result<&'static str, SettingsError> {
        let found = PRESETS.iter().find(|&&(known, _)| known == name);
        found.map(|&(_, text)| text).ok_or_else(|| {
            SettingsError(format!(
                "no channel is named `{}`: did you mean `{}`? The presets are {}",
                text::excerpt(name),
                text::nearest(name, preset_names()).unwrap_or_default(),
                preset_names().collect::<Vec<_>>().join(", ")
            ))
        })
    }
}
