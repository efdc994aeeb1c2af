//! Sound cards: finding them, moving samples to and from them, and outliving their faults. A
//! `tcp:` device stands in for one.
//!
//! ```text
//! capture callback ─capture ring─▶ Input       Output ─playback ring─▶ playback callback
//! ```
//!
//! The callbacks only move samples and count. Everything else happens on the caller's thread.

mod alsa_cards;
#[cfg(test)]
mod callback_tests;
mod capture;
mod clock;
mod connection;
mod device;
mod format;
mod input;
mod offers;
mod open;
mod output;
mod playback;
mod source;
mod stream;
mod wire;

pub use device::{Capability, DeviceInfo, list_devices};
pub use format::{Format, Request};
pub use open::{Playback, open_both, open_input};
pub use output::{DeviceLost, Output};
#[cfg(test)]
pub use source::Source;
pub use source::{Input, Reading};
pub use wire::PlayQueue;
