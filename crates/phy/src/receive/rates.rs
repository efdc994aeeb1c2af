//! The few numbers that every stage needs to know of a signal, and the sizes that follow from them.

use crate::dsp::SAMPLES_PER_SYMBOL;

/// How far from the strongest arrival others are looked for, on either side. Further costs time,
/// and delays the report of a short burst.
const ECHO_REACH_S: f64 = 0.128;
/// The trackers are updated this often. Shorter follows faster fading, at more work.
const BLOCK_S: f64 = 0.032;

#[derive(Clone, Copy, Debug)]
pub struct Rates {
    pub sample_rate_hz: f64,
    pub carrier_hz: f64,
    pub baud: f64,
    pub sound_speed_mps: f64,
}

impl Rates {
    pub fn baseband_hz(self) -> f64 {
        SAMPLES_PER_SYMBOL as f64 * self.baud
    }

    /// The carrier's phase over one baseband sample of delay.
    pub fn turns_per_sample(self) -> f64 {
        self.carrier_hz / self.baseband_hz()
    }

    /// `BLOCK_S` in symbols.
    pub fn block(self) -> usize {
        ((BLOCK_S * self.baud) as usize)
            .next_power_of_two()
            .clamp(32, 128)
    }

    /// `ECHO_REACH_S` in symbols.
    pub fn echo_reach(self) -> usize {
        ((ECHO_REACH_S * self.baud) as usize).clamp(128, 1024)
    }
}
