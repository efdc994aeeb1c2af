//! A rig's settings in a TOML file.

use std::collections::BTreeMap;
use std::num::{NonZeroU8, NonZeroU16};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use toml::Spanned;

use crate::fixes::FixOptions;
use crate::link::CarrierOptions;
use crate::receiver::{SpeedOptions, TuningOptions};
use crate::service::ServiceOptions;
use crate::table::{self, Table, Value};
use crate::transmitter::DriveOptions;
use undertone_io::text;
use undertone_io::text::Shown;
use undertone_phy::waveform::Mode;

const SHIPPED: [(&str, &str); 4] = [
    ("cable", include_str!("../profiles/cable.toml")),
    ("air", include_str!("../profiles/air.toml")),
    ("tank", include_str!("../profiles/tank.toml")),
    ("sea", include_str!("../profiles/sea.toml")),
];

/// Each key has the name and the unit of its flag; `input_channels` is `--channels`. A field that is
/// a struct of options makes a key of each of them.
#[derive(Default, serde::Deserialize)]
pub struct Profile {
    pub(crate) band: CarrierOptions,
    pub mode: Option<Mode>,
    pub drive: DriveOptions,
    pub speeds: SpeedOptions,
    pub device: Option<String>,
    pub input_device: Option<String>,
    pub output_device: Option<String>,
    pub input_channels: Vec<NonZeroU16>,
    pub output_channels: Vec<NonZeroU16>,
    pub rate: Option<u32>,
    pub buffer: Option<f64>,
    pub tcp_channels: Option<NonZeroU16>,
    pub ptt: Option<String>,
    pub burst_bytes: Option<usize>,
    pub(crate) tuning: TuningOptions,
    pub address: Option<NonZeroU8>,
    pub latency: Option<f64>,
    pub(crate) key_file: Option<PathBuf>,
    pub log_json: bool,
    pub service: ServiceOptions,
    pub fixes: FixOptions,
}

impl Profile {
    /// The shipped profile of this name, or else the file at this path. No name gives no settings.
    pub(crate) fn load(name: Option<&Path>) -> anyhow::Result<Self> {
        let Some(name) = name else {
            return Ok(Self::default());
        };
        if let Some((_, toml)) = SHIPPED.iter().find(|(shipped, _)| name == *shipped) {
            return Self::parse(toml);
        }
        ensure!(
            name.exists(),
            "there is no profile {}: give a TOML file, or one of {}",
            name.shown(),
            SHIPPED.map(|(name, _)| name).join(", ")
        );
        let toml = text::read(name, text::MAX_TOML_BYTES)?;
        let mut profile = Self::parse(&toml).with_context(|| name.shown())?;
        // A service runs in a folder of the system's choosing.
        let (folder, service) = (name.parent().unwrap_or(name), &mut profile.service);
        for path in [
            &mut profile.key_file,
            &mut profile.tuning.array,
            &mut service.state,
            &mut service.record,
        ]
        .into_iter()
        .flatten()
        {
            *path = folder.join(&*path);
        }
        Ok(profile)
    }

    fn parse(toml: &str) -> anyhow::Result<Self> {
        let keys: BTreeMap<String, Spanned<Value>> = text::parse_toml(toml)?;
        ensure!(
            !keys.is_empty(),
            "it has no settings: add a line such as carrier = 12000"
        );
        let values = (keys.iter()).map(|(key, value)| (key.clone(), value.get_ref().clone()));
        table::read(&Table::from_iter(values), "key").map_err(|refusal| {
            let start = keys.get(&refusal.key).map_or(0, |value| value.span().start);
            anyhow!("{}: {}", text::line_at(toml, start), refusal.message)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shipped_profiles_load_with_their_commented_keys_too() {
        for (name, toml) in SHIPPED {
            let profile = Profile::load(Some(name.as_ref())).unwrap();
            assert!(profile.band.carrier.is_some());
            let uncommented = toml.lines().map(|line| line.trim_start_matches("# "));
            let keys: Vec<_> = uncommented.filter(|line| line.contains(" = ")).collect();
            Profile::parse(&keys.join("\n")).unwrap();
        }
    }

    #[test]
    fn a_refusal_names_its_line_and_the_fix() {
        for (line, fix) in [
            ("carier = 9000", "did you mean `carrier`"),
            ("drive = 1", "unknown key `drive`"),
            ("level = 'loud'", "not valid for level: give a number"),
            ("level = true", "takes a value"),
            ("mode = 'quick'", "choose among standard"),
            ("rate = 44100.5", "give a whole number"),
            ("input_channels = [1, 0]", "count from 1"),
            ("[link]", "give a number, text in quotes or a list"),
        ] {
            let refused = Profile::parse(&format!("baud = 2000\n{line}\n"));
            let error = refused.err().unwrap().to_string();
            assert!(
                error.starts_with("line 2") && error.contains(fix),
                "{error}"
            );
        }
    }
}
