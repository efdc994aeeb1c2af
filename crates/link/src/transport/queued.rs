//! A message that waits to be sent.

use serde::{Deserialize, Serialize};

use super::frame::encode;
use crate::interface::{Id, Message, Priority};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Queued {
    pub id: Id,
    pub to: u8,
    pub priority: Priority,
    pub wants_ack: bool,
    /// On the lasting clock: see [`Settings::epoch_s`](crate::Settings::epoch_s).
    pub expires_s: Option<f64>,
    /// Where it starts in its stream. With no acknowledgement, how much of it has gone out.
    pub offset: u64,
    /// The message behind its length, as it lies in a stream.
    pub record: Vec<u8>,
    #[serde(skip)]
    pub queued_s: f64,
    /// When its last byte first went out. From then on the receiver may have it.
    #[serde(skip)]
    pub sent_s: Option<f64>,
}

impl Queued {
    pub(crate) fn new(id: Id, message: &Message, now_s: f64, epoch_s: f64) -> Self {
        Self {
            id,
            to: message.to,
            priority: message.priority,
            wants_ack: message.wants_ack && message.to != crate::EVERYONE,
            expires_s: message.ttl_s.map(|ttl_s| epoch_s + now_s + ttl_s),
            offset: 0,
            record: encode(&message.bytes),
            queued_s: now_s,
            sent_s: None,
        }
    }

    pub(crate) fn end(&self) -> u64 {
        self.offset + self.record.len() as u64
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        postcard::from_bytes(&self.record).unwrap_or_default()
    }
}
