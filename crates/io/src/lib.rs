//! undertone's files, sound devices and ports, and the driver that joins a station to them.
//!
//! Programs should depend on the `undertone` crate, whose items are stable: this crate's may
//! change in any release.

#[cfg(feature = "audio")]
pub mod audio;
pub mod channel_files;
pub mod diagnosis;
#[cfg(feature = "audio")]
pub mod host;
#[cfg(feature = "audio")]
pub mod live;
pub mod recording;
pub mod response_file;
pub mod text;
#[cfg(feature = "audio")]
pub mod water;
