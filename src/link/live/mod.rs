//! A live modem, as a stream of events that a command answers.
//!
//! ```text
//! Input ─▶ Listener ─events─▶ Station ─▶ the command, with the protocol's state machines
//!             └─▶ Recorder       └─▶ Speaker ─▶ Player ─▶ Output
//! ```
//!
//! On a sound card the listener and the player have a thread each. On a `tcp:` device neither
//! has: each block is read, decoded and answered before the next.

mod advice;
mod event;
mod listener;
#[cfg(test)]
mod listener_tests;
mod meter;
mod player;
mod recorder;
mod reporter;
mod speaker;
mod station;
mod status;
mod stop;
mod worker;

pub(crate) use advice::RigCheck;
pub(crate) use event::{Event, Faults, Heard, HeardJanus, Notice};
pub(crate) use listener::Listener;
pub(crate) use meter::{Level, Meter};
pub(crate) use player::Player;
pub(crate) use recorder::Recorder;
pub(crate) use speaker::{Piece, Played};
pub(crate) use station::Station;
pub(crate) use stop::Stop;
pub(crate) use worker::ListenerOptions;
