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

pub use advice::RigCheck;
pub use event::{Event, Faults, Heard, HeardJanus, Notice};
pub use listener::Listener;
pub use meter::{Level, Meter};
pub use player::Player;
pub use recorder::Recorder;
pub use speaker::{Piece, Played};
pub use station::Station;
pub use stop::Stop;
pub use worker::ListenerOptions;
