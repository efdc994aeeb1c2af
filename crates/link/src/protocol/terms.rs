//! What the protocol's state machines take and give.

use undertone_phy::receive::Quality;
use undertone_phy::waveform::{Band, Layout, Mode, Packet};

/// As a destination, all stations. As a source, one without an address.
pub const EVERYONE: u8 = 0;

/// The state of a station after a block of input. Times count samples from the input's start.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moment {
    pub now_s: f64,
    /// Since when no burst has been arriving, and none being sent.
    pub quiet_since_s: f64,
    /// Whether the last turn is still being played. Another may be given only once it is not.
    pub is_sending: bool,
    /// When the first burst of the last finished turn was handed to the output.
    pub sent_at_s: f64,
}

/// A burst that was delivered.
#[derive(Clone, Copy, Debug)]
pub struct Arrival<'a> {
    pub packet: &'a Packet,
    pub mode: Mode,
    /// When its first arrival began.
    pub time_s: f64,
    pub duration_s: f64,
    pub quality: &'a Quality,
    /// Whether this station sent it.
    pub is_own: bool,
}

/// Bursts to send back to back.
pub type Turn = Vec<(Mode, Packet)>;

pub fn air_time_s(mode: Mode, payload_len: usize, baud: f64) -> f64 {
    Layout::new(mode, payload_len).symbol_count() as f64 / baud
}

/// A wait that suits the default band, made longer for a slower one.
pub(super) fn scaled_s(duration_s: f64, baud: f64) -> f64 {
    duration_s * (Band::default().baud() / baud).max(1.0)
}
