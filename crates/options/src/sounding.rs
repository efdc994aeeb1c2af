//! The settings of a sounding.

use serde::Deserialize;

use crate::receiver::SearchOptions;
use crate::{Profile, help};
use undertone_lab::sounding::{DEFAULT_MAX_DELAY_MS, Settings};

#[derive(clap::Args, Deserialize)]
#[command(next_help_heading = "Search")]
pub struct SoundingOptions {
    #[arg(long, value_name = "MS")]
    #[arg(help = help("The span of delays to search", DEFAULT_MAX_DELAY_MS))]
    max_delay: Option<f64>,
    #[command(flatten)]
    search: SearchOptions,
}

impl SoundingOptions {
    pub fn settings(&self) -> Settings {
        Settings {
            receiver: self.search.settings(&Profile::default()),
            max_delay_s: self.max_delay.unwrap_or(DEFAULT_MAX_DELAY_MS) / 1e3,
        }
    }
}
