//! The link's protocol, which `firmware-notes/link.md` gives byte for byte.
//!
//! ```text
//! Transfer ── open, data, poll ─▶ Responder (Inbox)      Ping ── ping ─▶ Responder (Transponder)
//!          ◀───── status ───────                              ◀─ pong, timing ─
//! ```
//!
//! Each part is a state machine. It is fed what arrives, and the time as counted in samples, and
//! returns what to transmit. None does I/O or starts a thread.

mod access;
mod fields;
mod frame;
mod inbox;
mod outgoing;
mod ranging;
mod rate;
mod responder;
mod round_trip;
mod terms;
#[cfg(test)]
mod tests;
mod transfer;
mod transponder;

pub use access::Access;
pub use frame::{Control, Route};
pub use inbox::Inbox;
pub use outgoing::Progress;
pub use ranging::{Fix, NoRange, Ping, Rig};
pub use responder::Responder;
pub use terms::{Arrival, EVERYONE, Moment, Turn, air_time_s};
pub use transfer::{Transfer, TransferSettings};
