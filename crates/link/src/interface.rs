//! What a station's client gives it, and what it gets back.

use undertone_phy::message::Message;
use undertone_phy::waveform::Band;

use crate::datagram::Datagram;
use crate::ranging::{PingOptions, Range};
use crate::transfer::{Progress, TransferOptions};

/// What a station knows of itself.
#[derive(Clone, Debug)]
pub struct Settings {
    pub address: u8,
    pub baud: f64,
    /// Whether the client stores messages. If not, the station refuses them.
    pub takes_messages: bool,
    pub sound_speed_mps: f64,
    /// From handing a sample to the output to reading it on the input, were they joined. Ranging
    /// uses it only when the station does not hear itself.
    pub loop_latency_s: Option<f64>,
    /// From deciding to transmit until the burst starts: the output's buffers and the lead-in.
    pub output_delay_s: f64,
    /// KISS's chance of transmitting in each slot. `None` picks evenly among a few slots.
    pub persistence: Option<f64>,
    /// KISS's slot time. A slot is never shorter than the sensing delay.
    pub slot_s: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            address: crate::EVERYONE,
            baud: Band::default().baud(),
            takes_messages: false,
            sound_speed_mps: 1500.0,
            loop_latency_s: None,
            output_delay_s: 0.0,
            persistence: None,
            slot_s: 0.0,
        }
    }
}

/// Names a request in its events.
pub type Id = u64;

/// Each request ends in exactly one [`Event::Sent`], [`Event::Delivered`], [`Event::Ranged`] or
/// [`Event::Failed`].
pub enum Request {
    /// Send bursts once, with no acknowledgement.
    Datagram(Datagram),
    /// Deliver a message to a station.
    Transfer(u8, Vec<u8>, TransferOptions),
    /// Measure the range to a station.
    Ping(u8, PingOptions),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// A ping, or a datagram's first burst, is going out.
    Started(Id),
    /// A datagram has been played whole, in a turn that began at this time.
    Sent(Id, f64),
    /// A transfer has had an answer or a time-out.
    Progress(Id, Progress),
    /// The destination has stored the message.
    Delivered(Id),
    Ranged(Id, Box<Range>),
    Failed(Id, Reason),
    /// A whole message for this station. It is acknowledged only once the client has stored it
    /// and given the receipt to [`Station::confirm`](crate::Station::confirm).
    Message(Receipt, Vec<u8>),
    /// What arrived of a message that was never acknowledged.
    Partial(Message),
    Warning(Warning),
}

/// Names a received message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Receipt {
    pub source: u8,
    pub(crate) session: u8,
    pub(crate) digest: u64,
}

/// Why a request failed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    /// Nothing answered within this time.
    NoAnswer(f64),
    /// Other stations kept the channel for all of the time allowed.
    ChannelBusy,
    /// The destination answers, but no data reaches it.
    NoProgress,
    /// The destination has no room.
    Full,
    /// The destination takes no messages.
    Refused,
    /// The destination forgot the transfer, and may have stored the message before that.
    Unconfirmed,
    /// The output played only so many of a datagram's bursts.
    CutOff(u64),
    /// The station was closed.
    Closed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Warning {
    /// Something has waited this long for the channel.
    ChannelBusy(f64),
    /// A ping was answered without a range, because this station did not hear its own answer.
    Deaf,
    /// A ping that had timed out was answered after this long.
    LateAnswer(f64),
}
