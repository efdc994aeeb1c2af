//! The horizontal motion of one end towards the other.

use std::f64::consts::TAU;

use rand_chacha::ChaCha8Rng;
use serde::Deserialize;

use super::limits::{Drawn, check};
use undertone_phy::error::SettingsError;

/// The closing speed is `speed + acceleration·t + sway·cos(2π·t / period)`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Motion {
    pub speed_mps: Drawn,
    pub acceleration_mps2: Drawn,
    pub sway_mps: Drawn,
    pub sway_period_s: f64,
}

impl Default for Motion {
    fn default() -> Self {
        Self {
            speed_mps: Drawn::Fixed(0.0),
            acceleration_mps2: Drawn::Fixed(0.0),
            sway_mps: Drawn::Fixed(0.0),
            sway_period_s: 7.0,
        }
    }
}

impl Motion {
    pub(super) fn check(&self) -> Result<(), SettingsError> {
        self.speed_mps.check("speed_mps", -100.0..=100.0)?;
        self.acceleration_mps2
            .check("acceleration_mps2", -10.0..=10.0)?;
        self.sway_mps.check("sway_mps", -10.0..=10.0)?;
        check("sway_period_s", self.sway_period_s, 0.1..=1e4)
    }

    pub(super) fn draw(&self, rng: &mut ChaCha8Rng) -> Course {
        Course {
            speed_mps: self.speed_mps.draw(rng),
            acceleration_mps2: self.acceleration_mps2.draw(rng),
            sway_mps: self.sway_mps.draw(rng),
            sway_period_s: self.sway_period_s,
        }
    }
}

/// One draw of a [`Motion`].
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct Course {
    pub speed_mps: f64,
    pub acceleration_mps2: f64,
    pub sway_mps: f64,
    pub sway_period_s: f64,
}

impl Course {
    /// How much nearer the ends are than at time 0.
    pub(crate) fn closed_m(&self, time_s: f64) -> f64 {
        self.travelled_m(time_s) + self.swayed_m(time_s)
    }

    pub(crate) fn travelled_m(&self, time_s: f64) -> f64 {
        (self.speed_mps + self.acceleration_mps2 * time_s / 2.0) * time_s
    }

    pub(crate) fn swayed_m(&self, time_s: f64) -> f64 {
        let omega = TAU / self.sway_period_s;
        self.sway_mps / omega * (omega * time_s).sin()
    }

    /// A bound on the speed up to `time_s`.
    pub(crate) fn top_speed_mps(&self, time_s: f64) -> f64 {
        let last = self.speed_mps + self.acceleration_mps2 * time_s;
        self.speed_mps.abs().max(last.abs()) + self.sway_mps.abs()
    }
}
