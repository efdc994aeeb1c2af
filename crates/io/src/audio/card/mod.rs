//! Sound cards, through cpal: finding them, moving samples, and outliving their faults.
//!
//! ```text
//! capture callback ─ring─▶ receiver thread        transmit thread ─ring─▶ playback callback
//! ```
//!
//! The callbacks only move samples and count.

mod alsa_cards;
#[cfg(test)]
mod callback_tests;
mod capture;
mod clock;
mod connection;
mod device;
mod format;
mod input;
mod listing;
mod offers;
mod output;
mod playback;
mod stream;

pub use cpal::SampleFormat;
pub use device::{Capability, DeviceInfo, list_devices};
pub(super) use input::open_input;
pub(super) use output::open_output;
