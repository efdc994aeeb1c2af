//! A scenario, as its TOML file gives it: the water, and each station's place or track.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::Deserialize;

use super::track::{Place, Track};
use crate::channel::{Channel, check};
use crate::text::{excerpt, nearest};
use undertone_phy::error::{SettingsError, require};

/// The work grows as the square of the stations.
const MAX_SITES: usize = 32;
const MAX_WAYPOINTS: usize = 1000;
/// East and north reach this far either way.
pub(super) const MAX_EXTENT_M: f64 = 25_000.0;
const MAX_DEPTH_M: f64 = 11_000.0;
/// Over the speed of sound: 30 m/s in water.
const MAX_MACH: f64 = 0.02;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scenario {
    /// A preset's name or a channel file.
    pub channel: Option<PathBuf>,
    pub snr_db: Option<f64>,
    /// The distance at which the SNR holds.
    pub snr_range_m: Option<f64>,
    pub seed: Option<u64>,
    #[serde(default, rename = "station")]
    pub sites: Vec<Site>,
}

/// Where a station is. Whoever joins on its port is there.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Site {
    pub name: String,
    pub port: Option<u16>,
    // Not arrays of three: those would drop a fourth number without a word.
    place: Option<Vec<f64>>,
    track: Option<Vec<Vec<f64>>>,
    speed_mps: Option<f64>,
    repeat: Option<bool>,
    /// The names of the stations to which no sound goes from here, or comes back.
    #[serde(default)]
    hidden_from: Vec<String>,
}

impl Site {
    /// The name, fit to show.
    pub fn label(&self) -> String {
        excerpt(&self.name)
    }

    pub(super) fn tracks(sites: &[Self], channel: &Channel) -> Result<Vec<Track>, SettingsError> {
        require!(
            sites.len() <= MAX_SITES,
            "a scenario has at most {MAX_SITES} stations, not {}",
            sites.len()
        );
        let track = |site: &Self| {
            let named = |error| SettingsError(format!("station `{}`: {error}", site.label()));
            site.track(channel).map_err(named)
        };
        sites.iter().map(track).collect()
    }

    /// The pairs of sites that cannot hear each other, both ways round.
    pub(super) fn shadows(sites: &[Self]) -> Result<BTreeSet<[usize; 2]>, SettingsError> {
        let (names, mut pairs) = (
            Vec::from_iter(sites.iter().map(|site| &*site.name)),
            BTreeSet::new(),
        );
        for (index, site) in sites.iter().enumerate() {
            require!(
                !site.name.trim().is_empty() && !names[..index].contains(&&*site.name),
                "station {} needs a name of its own",
                index + 1
            );
            for name in &site.hidden_from {
                let other = names.iter().position(|other| other == name).ok_or_else(|| {
                    let likely = excerpt(nearest(name, names.iter().copied()).unwrap_or_default());
                    let (label, name) = (site.label(), excerpt(name));
                    SettingsError(format!(
                        "station `{label}` is hidden from `{name}`, which is no station: did you mean `{likely}`?"
                    ))
                })?;
                pairs.extend([[index, other], [other, index]]);
            }
        }
        Ok(pairs)
    }

    fn track(&self, channel: &Channel) -> Result<Track, SettingsError> {
        let (points, speed_mps) = match (&self.place, &self.track, self.speed_mps, self.repeat) {
            (Some(place), None, None, None) => (std::slice::from_ref(place), 1.0),
            (None, Some(track), Some(speed_mps), _) => (&track[..], speed_mps),
            _ => {
                return Err(SettingsError(
                    "give it either a place = [east, north, depth], or a track of such places with a speed_mps".into(),
                ));
            }
        };
        require!(
            (1..=MAX_WAYPOINTS).contains(&points.len()),
            "a track has 1 to {MAX_WAYPOINTS} places"
        );
        check(
            "speed_mps",
            speed_mps,
            0.001..=MAX_MACH * channel.sound_speed_mps,
        )?;
        let bottom_m = channel.sea.map_or(MAX_DEPTH_M, |sea| sea.depth_m);
        let place = |numbers: &Vec<f64>| -> Result<Place, SettingsError> {
            let &[east_m, north_m, depth_m] = &numbers[..] else {
                return Err(SettingsError(format!(
                    "a place is [east, north, depth] in metres: three numbers, not {}",
                    numbers.len()
                )));
            };
            check("east", east_m, -MAX_EXTENT_M..=MAX_EXTENT_M)?;
            check("north", north_m, -MAX_EXTENT_M..=MAX_EXTENT_M)?;
            require!(
                0.0 < depth_m && depth_m < bottom_m,
                "a depth of {depth_m} m is not in the water: choose between 0 and {bottom_m} m, counted downwards"
            );
            Ok([east_m, north_m, depth_m])
        };
        let waypoints: Vec<_> = points.iter().map(place).collect::<Result<_, _>>()?;
        Ok(Track::new(&waypoints, speed_mps, self.repeat == Some(true)))
    }
}
