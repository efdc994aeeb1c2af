//! The exchange with one station.
//!
//! ```text
//! small    A  hello        message               large    A  data data ask          data data ask
//!          B     welcome           ack                    B                 ack                   ack
//! ```
//!
//! An answer may carry messages and ask in its turn, so either station can get a word in.

mod hearing;
mod turn;

use undertone_phy::waveform::Mode;

use super::frame::{Decibels, Ticket, Usable};
use super::inbox::Inbox;
use super::modes::Modes;
use super::outbox::Outbox;
use crate::air::scaled_s;
use crate::interface::{Id, Priority, Reason, Settings};
use crate::mac::Claim;
use crate::questions::Questions;
pub(super) use turn::Outgoing;

/// After so many tries in a row the route is in doubt, and most further tries are floods.
const DOUBTFUL: u32 = 2;
/// How long messages with no time to live are tried without progress.
const TIMEOUT_S: f64 = 200.0;

/// The state of the station at one burst of a turn.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    /// When the burst starts, and how long the turn has lasted by then.
    pub time_s: f64,
    pub turn_s: f64,
    pub sequence: u8,
    /// The most urgent of the station's other traffic that is ready.
    pub rival: Option<Priority>,
}

/// A question that this station has to answer.
pub(super) struct Owed {
    pub asked: Asked,
    sequence: u8,
    /// The answer is at least as sturdy.
    mode: Option<Mode>,
    snr_in: Decibels,
    usable: Usable,
    wants_more: bool,
    floods: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Asked {
    Hello(Ticket),
    Session(Ticket),
}

pub(super) struct Peer {
    pub outbox: Outbox,
    pub inbox: Inbox,
    pub modes: Modes,
    /// Names this station's hello.
    pub nonce: Ticket,
    /// The message that is going to a released station as a transfer. The rest wait.
    pub transferring: Option<Id>,
    pub owed: Option<Owed>,
    /// When the other's last burst ended, what its last data burst measured, and its data's priority.
    pub heard_s: f64,
    heard_usable: Option<Usable>,
    heard_priority: Priority,
    /// When it was last heard directly, whomever it was talking to.
    pub near_s: f64,
    /// Whether its last frame was a flood that came directly.
    heard_flood: bool,
    pub questions: Questions,
    /// The questions in a row that have had no answer.
    failures: u32,
    /// The relays on the way, when the round trip was last measured.
    relays: u8,
    /// The least wait for the answer to the question being played, and when to ask again.
    patience_s: Option<f64>,
    retry_s: f64,
    rest_s: f64,
    /// Until when the channel is left to the turn that this station invited.
    invited_until_s: f64,
    pub is_full: bool,
    /// When new bytes were last acknowledged.
    pub progress_s: f64,
    /// Whether the next turn follows an invitation at once.
    pub has_channel: bool,
    /// Since when the exchange that this station began has lasted.
    held_since_s: Option<f64>,
    is_contested: bool,
    /// Whether the last turn left data unsent, so that the next lets others go first.
    yields: bool,
    /// Whether this turn must end in a question.
    must_ask: bool,
}

impl Peer {
    pub(super) fn new(nonce: Ticket, settings: &Settings) -> Self {
        Self {
            outbox: Outbox::default(),
            inbox: Inbox::default(),
            modes: Modes::new(settings.transfer),
            nonce,
            transferring: None,
            owed: None,
            heard_s: 0.0,
            heard_usable: None,
            heard_priority: Priority::Bulk,
            near_s: f64::NEG_INFINITY,
            heard_flood: false,
            questions: Questions::default(),
            failures: 0,
            relays: 0,
            patience_s: None,
            retry_s: 0.0,
            rest_s: 0.0,
            invited_until_s: 0.0,
            is_full: false,
            progress_s: 0.0,
            has_channel: false,
            held_since_s: None,
            is_contested: false,
            yields: false,
            must_ask: false,
        }
    }

    pub(super) fn claim(&self) -> Option<Claim> {
        let priority = self
            .outbox
            .priority()
            .filter(|_| self.transferring.is_none())?;
        Some(Claim {
            ready_s: self.retry_s.max(self.rest_s),
            failures: self.failures,
            back_off_s: None,
            round_trip_s: self.hop_round_trip_s(),
            yields: self.yields && self.failures == 0 && priority != Priority::Urgent,
            // A station that does not answer holds up nobody else.
            priority: match self.failures > DOUBTFUL {
                true => Priority::Bulk,
                false => priority,
            },
        })
    }

    /// About that of one hop, without the time that a relay takes to repeat a burst.
    fn hop_round_trip_s(&self) -> f64 {
        self.questions.round_trip.mean_s() / (1.0 + 3.0 * f64::from(self.relays))
    }

    /// Until when the channel is left to the other station.
    pub(super) fn awaits_until_s(&self) -> f64 {
        self.questions.expected_s().max(self.invited_until_s)
    }

    /// Ends a wait that was only a precaution: there is a new message, or the other has been heard.
    pub(super) fn hurry(&mut self) {
        self.retry_s = self.retry_s.min(self.questions.expected_s());
    }

    /// Notes a burst from a third station.
    pub(super) fn hear_other(&mut self) {
        self.is_contested |= self.yields && self.held_since_s.is_none();
    }

    /// When a message without a time to live fails, and why.
    pub(super) fn deadline(&self, queued_s: f64, settings: &Settings) -> Option<(f64, Reason)> {
        let timeout_s = (settings.transfer.timeout_s).unwrap_or(scaled_s(TIMEOUT_S, settings.baud));
        let reason = match self.failures {
            _ if self.transferring.is_some() => return None,
            2.. => Reason::NoAnswer(timeout_s),
            _ if self.is_full => Reason::Full,
            _ if self.heard_s > self.progress_s.max(queued_s) => Reason::NoProgress,
            1 => Reason::NoAnswer(timeout_s),
            0 => Reason::ChannelBusy,
        };
        Some((queued_s.max(self.progress_s) + timeout_s, reason))
    }
}
