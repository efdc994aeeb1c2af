//! undertone's link layer. It has no I/O, threads or clock.
//!
//! Programs should depend on the `undertone` crate, whose items are stable: this crate's may
//! change in any release.

pub mod protocol;
pub mod test_pattern;
