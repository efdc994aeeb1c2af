//! What the protocol's state machines take and give.

use crate::waveform::{Mode, Packet};

/// The state of a station after a block of input. Times count samples from the input's start.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Moment {
    pub now_s: f64,
    /// Since when no burst has been arriving, and none being sent.
    pub quiet_since_s: f64,
    /// Whether the last turn is still being played. Another may be given only once it is not.
    pub is_sending: bool,
    /// When the first burst of the last finished turn was handed to the output.
    pub sent_at_s: f64,
}

/// Bursts to send back to back.
pub(crate) type Turn = Vec<(Mode, Packet)>;
