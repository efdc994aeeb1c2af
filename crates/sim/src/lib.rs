//! undertone's channel simulator.
//!
//! Programs should depend on the `undertone` crate, whose items are stable: this crate's may
//! change in any release.

pub mod baseband;
pub mod channel;
pub mod text;
pub mod water;
