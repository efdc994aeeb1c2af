//! What a station asks its driver to keep through a power cut.
//!
//! As with frames, these declarations are the format. The store that holds them has the version.

use serde::{Deserialize, Serialize};

use crate::interface::{Event, Id};
use crate::keys::Stamp;
use crate::transport::{Queued, Ticket, encode};

/// Records are restored in the order of their keys, which is that of these variants.
#[derive(Serialize, Deserialize)]
pub(crate) enum Saved {
    /// Since when sessions have been kept.
    Born(f64),
    /// For each stream, how far it has been sent and queued.
    Outbox {
        to: u8,
        ticket: Option<Ticket>,
        ends: [(u64, u64); 3],
    },
    Inbox {
        from: u8,
        ticket: Option<Ticket>,
        forgot_s: f64,
        stored: [u64; 3],
    },
    Message(Queued),
    /// The last sealed packet that was taken from one run of a station.
    Counter(Stamp),
}

const MESSAGE: u64 = 3;

impl Saved {
    pub(crate) fn event(&self) -> Event {
        let (table, number) = match self {
            Self::Born(_) => (0, 0),
            Self::Outbox { to, .. } => (1, u64::from(*to)),
            Self::Inbox { from, .. } => (2, u64::from(*from)),
            Self::Message(message) => (MESSAGE, message.id),
            Self::Counter(stamp) => (4, stamp.run),
        };
        Event::Save(table << 56 | number, Some(encode(self)))
    }

    pub(crate) fn forget_message(id: Id) -> Event {
        Event::Save(MESSAGE << 56 | id, None)
    }
}
