//! The link as other programs see it: JSON lines, KISS, Micro-Modem sentences or a serial line, on
//! a socket or a pseudo-terminal.

mod api;
mod clients;
mod endpoint;
mod gga;
mod handover;
mod kiss;
mod micromodem;
#[cfg(unix)]
mod pty;
mod serial;
mod stdio;
mod tnc;

pub use api::Api;
pub use endpoint::Endpoint;
pub use gga::Gga;
pub use micromodem::Micromodem;
pub use serial::Serial;
pub use tnc::Tnc;

use crate::live::{Driver, Event};

/// A host protocol: it turns its clients' bytes into the station's requests, and events into bytes.
pub trait Protocol {
    /// Takes each of the driver's events.
    fn step(&mut self, event: &Event, driver: &mut Driver) -> anyhow::Result<()>;
    /// Takes the end of the events. Returns how much of what the clients gave is lost with it.
    fn close(&mut self, driver: &mut Driver) -> usize;
}
