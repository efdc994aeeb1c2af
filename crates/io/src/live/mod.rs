//! The driver, which joins a station to a sound device. Every live command is its client.
//!
//! ```text
//! Input ─▶ Listener ─bursts, carrier─▶ Station ─bursts─▶ Speaker ─▶ Output
//!             └─▶ Recorder      requests ▲   ▼ events
//!                                        client
//! ```
//!
//! On a sound card the listener and the output have a thread each. On a `tcp:` device neither
//! has: each block is read, decoded and answered before the next.

mod advice;
mod driver;
mod event;
mod listener;
#[cfg(test)]
mod listener_tests;
mod meter;
mod ptt;
mod recorder;
mod reporter;
mod speaker;
mod status;
mod stop;
mod store;
mod systemd;
pub mod words;
mod worker;

pub use advice::RigCheck;
pub use driver::Driver;
pub use event::{Event, Faults, Notice, TimedBurst, TimedPacket};
pub use listener::Listener;
pub use meter::{Level, Meter};
pub use recorder::Recorder;
pub use speaker::{Sending, Speaker};
pub use stop::Stop;
pub(crate) use store::Shelf;
pub use store::Store;
pub use systemd::Watchdog;
pub use worker::ListenerOptions;
