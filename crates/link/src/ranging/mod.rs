//! Two-way ranging, in which each station times both bursts on its own input.
//!
//! ```text
//! one way = (round trip − turnaround / (1 + ε)) / 2        ε = (scale here − scale there) / 2
//! ```
//!
//! The round trip runs from hearing one's own ping to hearing the pong, and the turnaround from
//! hearing the ping to hearing one's own pong, so every latency cancels. The turnaround follows
//! in a burst of its own, as in the two-step clocks of IEEE 1588. Motion compresses both bursts
//! alike and a clock error ε in opposite senses, which tells them apart.

mod ping;
mod transponder;

pub(crate) use ping::Pinger;
pub use ping::{NoRange, PingOptions, Range};
pub(crate) use transponder::Transponder;

use undertone_phy::receive::Quality;

use crate::interface::Settings;

/// How much a burst was compressed in time, as a fraction.
fn time_scale(quality: &Quality, settings: &Settings) -> f64 {
    f64::from(quality.doppler_mps) / settings.sound_speed_mps
}
