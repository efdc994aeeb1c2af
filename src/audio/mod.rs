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

pub(crate) use device::{Capability, DeviceInfo, list_devices};
pub(crate) use format::{Format, Request};
pub(crate) use open::{Playback, open_both, open_input};
pub(crate) use output::{DeviceLost, Output};
#[cfg(test)]
pub(crate) use source::Source;
pub(crate) use source::{Input, Reading};
pub(crate) use wire::PlayQueue;
