//! undertone's files, sound devices and ports, and the driver that joins a station to them.
//!
//! Programs should depend on the `undertone` crate, whose items are stable: this crate's may
//! change in any release.

pub mod array_file;
pub mod audio;
pub mod channel_files;
pub mod diagnosis;
mod geodesy;
pub mod host;
pub mod key_file;
pub mod live;
pub mod measured_file;
pub mod outlet;
pub mod recording;
pub mod response_file;
pub mod text;
pub mod water;
