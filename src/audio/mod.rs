//! Sound cards: finding them, moving samples to and from them, and outliving their faults.
//!
//! ```text
//! capture callback ─capture ring─▶ Input       Output ─playback ring─▶ playback callback
//! ```
//!
//! The callbacks only move samples and count. Everything else happens on the caller's thread.

#[cfg(test)]
mod callback_tests;
mod capture;
mod clock;
mod connection;
mod device;
mod format;
mod input;
mod output;
mod playback;
mod stream;

pub(crate) use device::{Capability, DeviceInfo, list_devices};
pub(crate) use format::{Format, Request};
pub(crate) use input::{Input, Reading, Source};
pub(crate) use output::{DeviceLost, Output};
