//! The ranges of settings, and the limits on a simulation's size.

use std::ops::RangeInclusive;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use serde::Deserialize;

use undertone_phy::error::{SettingsError, require};

/// The longest echo.
pub(crate) const MAX_DELAY_S: f64 = 10.0;
/// The most samples over all hydrophones, which are held in memory: 46 minutes of one at 48 kHz.
pub const MAX_SAMPLES: usize = 1 << 27;

/// A setting that is fixed, or that each seed draws from a range.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(untagged, expecting = "expected a number, or a range such as [1, 2]")]
pub enum Drawn {
    Fixed(f64),
    Between([f64; 2]),
}

impl Drawn {
    fn ends(self) -> [f64; 2] {
        match self {
            Self::Fixed(value) => [value; 2],
            Self::Between(ends) => ends,
        }
    }

    pub(super) fn draw(self, rng: &mut ChaCha8Rng) -> f64 {
        let [low, high] = self.ends();
        low + (high - low) * rng.random::<f64>()
    }

    pub(super) fn check(self, key: &str, range: RangeInclusive<f64>) -> Result<(), SettingsError> {
        let ends = self.ends();
        ends.iter()
            .try_for_each(|&end| check(key, end, range.clone()))
    }
}

/// Fails unless the value of `key` lies in `range`.
pub(crate) fn check(
    key: &str,
    value: f64,
    range: RangeInclusive<f64>,
) -> Result<(), SettingsError> {
    require!(
        range.contains(&value),
        "{key} = {value} is out of range: choose {} to {}",
        range.start(),
        range.end()
    );
    Ok(())
}

pub(super) fn check_size(frames: usize, hydrophones: usize) -> Result<(), SettingsError> {
    require!(
        frames * hydrophones <= MAX_SAMPLES,
        "the output would pass the limit of {MAX_SAMPLES} samples over all hydrophones: simulate the input in parts"
    );
    Ok(())
}
