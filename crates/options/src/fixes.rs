//! Where fixes are on the Earth, and where they are served.

// The brackets in the flags' help mark optional parts.
#![allow(rustdoc::broken_intra_doc_links)]

use anyhow::ensure;
use serde::Deserialize;

#[derive(clap::Args, Clone, Default, Deserialize)]
#[command(next_help_heading = "Fixes")]
pub struct FixOptions {
    /// The latitude and longitude from which east and north count, in decimal degrees
    #[arg(
        long,
        value_name = "LAT,LON",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    origin: Vec<f64>,
    /// Give each fix as an NMEA GGA sentence, on [HOST:]PORT, udp:[HOST:]PORT or pty[:LINK]
    #[arg(long, value_name = "ADDRESS")]
    pub nmea: Option<String>,
}

impl FixOptions {
    /// These flags, with the profile's keys for the rest.
    pub fn or(self, keys: Self) -> anyhow::Result<Self> {
        let all = Self {
            origin: if self.origin.is_empty() {
                keys.origin
            } else {
                self.origin
            },
            nmea: self.nmea.or(keys.nmea),
        };
        ensure!(
            all.origin_deg().is_some() || (all.origin.is_empty() && all.nmea.is_none()),
            "give --origin a latitude within ±89° and a longitude within ±180°, as in 43.6,-70.2"
        );
        Ok(all)
    }

    pub fn origin_deg(&self) -> Option<[f64; 2]> {
        let origin = <[f64; 2]>::try_from(&self.origin[..]).ok();
        origin.filter(|[latitude, longitude]| latitude.abs() <= 89.0 && longitude.abs() <= 180.0)
    }
}
