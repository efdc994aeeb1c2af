//! The threads of a live modem.
//!
//! ```text
//! Input ─▶ Listener (receiver thread) ─events─▶ the command
//!             └─▶ Recorder (disk thread)
//! the command, or KISS clients ─▶ Player (transmit thread) ─▶ Output
//! ```

mod advice;
mod clients;
mod event;
mod kiss;
mod listener;
#[cfg(test)]
mod listener_tests;
mod meter;
mod player;
mod recorder;
mod stop;
mod tnc;

pub(crate) use advice::RigCheck;
pub(crate) use event::{Event, Faults, Heard, Notice};
pub(crate) use listener::{Listener, ListenerOptions, Shared};
pub(crate) use meter::{Level, Meter};
pub(crate) use player::Player;
pub(crate) use recorder::Recorder;
pub(crate) use stop::Stop;
pub(crate) use tnc::Tnc;
