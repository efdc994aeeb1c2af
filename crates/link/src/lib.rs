//! undertone's link layer: a [`Station`], which is a state machine with no I/O, threads or clock.
//! `firmware-notes/link.md` gives its protocol byte for byte.
//!
//! Programs should depend on the `undertone` crate, whose items are stable: this crate's may
//! change in any release.

mod air;
mod control;
mod datagram;
mod echoes;
mod fields;
mod interface;
mod keys;
mod mac;
mod questions;
mod ranging;
mod rate;
mod round_trip;
mod saved;
mod station;
pub mod test_pattern;
#[cfg(test)]
mod tests;
mod transfer;
mod transport;

pub use air::{EVERYONE, Played, Route, Transmission};
pub use control::Control;
pub use datagram::Datagram;
pub use echoes::Origin;
pub use interface::{
    Event, Id, Message, Priority, Reason, Receipt, Request, Settings, Stranger, Warning,
};
pub use keys::{Key, Sealer};
pub use ranging::{Fix, Locate, NoFix, NoRange, PingOptions, Range};
pub use station::{Neighbour, Queue, Station, Summary};
pub use transfer::{Progress, TransferOptions};
pub use transport::{MAX_QUEUED, MAX_QUEUED_BYTES, Overheard};
