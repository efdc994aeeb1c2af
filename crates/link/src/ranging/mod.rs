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

mod fix;
mod ping;
mod pinger;
mod transponder;

pub use fix::{Fix, NoFix};
pub use ping::{NoRange, Range};
pub use pinger::{Locate, PingOptions};
pub(crate) use pinger::{Pinger, Wanted};
pub(crate) use transponder::Transponder;

use undertone_phy::receive::Quality;
use undertone_phy::waveform::Mode;

use crate::air::air_time_s;
use crate::interface::Settings;

/// How long a beacon that is not heard is given for its answer: two bursts, and the pause between
/// them with a kilometre and a half of water.
fn slot_s(mode: Mode, baud: f64) -> f64 {
    2.0 * air_time_s(mode, 40, baud) + 2.0
}

/// How much a burst was compressed in time, as a fraction.
fn time_scale(quality: &Quality, settings: &Settings) -> f64 {
    f64::from(quality.doppler_mps) / settings.sound_speed_mps
}
