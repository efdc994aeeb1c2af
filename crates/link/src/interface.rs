//! What a station's client gives it, and what it gets back.

use serde::{Deserialize, Serialize};
use undertone_phy::waveform::Band;

use crate::air::Route;
use crate::datagram::Datagram;
use crate::ranging::{Fix, Locate, NoFix, PingOptions, Range};
use crate::transfer::{Delivered, Progress, TransferOptions};
use crate::transport::Place;

/// What a station knows of itself.
#[derive(Clone, Debug)]
pub struct Settings {
    pub address: u8,
    pub baud: f64,
    /// Whether the client stores messages. If not, the station refuses them.
    pub takes_messages: bool,
    /// If so, the one station whose messages it takes.
    pub only_from: Option<u8>,
    /// Whether the client has no room for more just now. Senders then wait.
    pub is_full: bool,
    /// Whether the station carries other stations' messages.
    pub relays: bool,
    /// A muted station plays nothing, not even answers.
    pub is_muted: bool,
    /// If not, it transmits without waiting for a clear channel.
    pub senses_carrier: bool,
    /// How messages are sent.
    pub transfer: TransferOptions,
    /// The lasting clock's time when the input's clock was 0. That clock goes on through restarts,
    /// and the times that are saved are on it.
    pub epoch_s: f64,
    /// A beacon's east, north and depth, which its answers give.
    pub position_m: Option<[f64; 3]>,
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
            only_from: None,
            is_full: false,
            relays: false,
            is_muted: false,
            senses_carrier: true,
            transfer: TransferOptions::default(),
            epoch_s: 0.0,
            position_m: None,
            sound_speed_mps: 1500.0,
            loop_latency_s: None,
            output_delay_s: 0.0,
            persistence: None,
            slot_s: 0.0,
        }
    }
}

impl Settings {
    pub(crate) fn takes_from(&self, source: u8) -> bool {
        self.takes_messages && self.only_from.is_none_or(|only| only == source)
    }
}

/// Names a request in its events.
pub type Id = u64;

/// Each request ends in exactly one [`Event::Sent`], [`Event::Delivered`], [`Event::Ranged`],
/// [`Event::Located`] or [`Event::Failed`].
pub enum Request {
    /// Send bursts once, with no acknowledgement.
    Datagram(Datagram),
    Message(Message),
    /// Deliver one message by the protocol that every release speaks.
    Transfer(u8, Vec<u8>, TransferOptions),
    /// Measure the range to a station.
    Ping(u8, PingOptions),
    Locate(Locate),
}

/// Messages to one station at one priority arrive once and in order.
#[derive(Clone, Debug)]
pub struct Message {
    /// One to everyone is never acknowledged.
    pub to: u8,
    pub bytes: Vec<u8>,
    pub priority: Priority,
    pub wants_ack: bool,
    /// How long it is tried. With `None`, until nothing has reached its station for the time-out.
    pub ttl_s: Option<f64>,
}

impl Message {
    pub fn new(to: u8, bytes: Vec<u8>) -> Self {
        Self {
            to,
            bytes,
            priority: Priority::Normal,
            wants_ack: true,
            ttl_s: None,
        }
    }
}

/// The most urgent is the least.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Priority {
    Urgent,
    #[default]
    Normal,
    Bulk,
}

impl Priority {
    pub const ALL: [Self; 3] = [Self::Urgent, Self::Normal, Self::Bulk];
}

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// A ping, or a datagram's first burst, is going out.
    Started(Id),
    /// What wants no acknowledgement has been played whole. A datagram's turn began at this time.
    Sent(Id, f64),
    /// A transfer has had an answer or a time-out.
    Progress(Id, Progress),
    /// The destination has stored the message.
    Delivered(Id),
    Ranged(Id, Box<Range>),
    Located(Id, Result<Fix, NoFix>),
    Failed(Id, Reason),
    /// A whole message for this station. It is acknowledged only once the client has stored it
    /// and given the receipt to [`Station::confirm`](crate::Station::confirm).
    Message(Receipt, Vec<u8>),
    /// What arrived of a message that was never acknowledged.
    Partial(undertone_phy::message::Message),
    /// Keep this value under this key, or delete the key, for [`Station::restore`](crate::Station::restore).
    /// All that are waiting must be written together, and before the next burst is played.
    Save(u64, Option<Vec<u8>>),
    Warning(Warning),
}

/// Names a received message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Receipt {
    pub source: u8,
    pub destination: u8,
    pub(crate) token: Token,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Token {
    Transfer(Delivered),
    Stream(Place),
    Unacked,
}

impl Receipt {
    pub(crate) fn new(route: Route, token: Token) -> Self {
        Self {
            source: route.source,
            destination: route.destination,
            token,
        }
    }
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
    /// The destination or this station's queue has no room.
    Full,
    /// The destination takes no messages.
    Refused,
    /// The destination forgot the transfer, and may have stored the message before that.
    Unconfirmed,
    /// The output played only so many of a datagram's bursts.
    CutOff(u64),
    /// Its time to live ran out.
    Expired,
    Cancelled,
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
    /// This station's bursts cannot be taken, for its key or its lack of one.
    Stranger(u8, Stranger),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stranger {
    HasKey,
    HasNoKey,
    HasOtherKey,
}
