//! The link's protocol, which `firmware-notes/link.md` gives byte for byte.
//!
//! Each part is a state machine. It is fed what arrives, and the time as counted in samples, and
//! returns what to transmit. None does I/O or starts a thread.

mod access;
mod terms;

pub(crate) use access::Access;
pub(crate) use terms::{Moment, Turn};
