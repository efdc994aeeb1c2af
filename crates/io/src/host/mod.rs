//! The link as other programs see it: KISS or Micro-Modem sentences, on a socket or a pseudo-terminal.

mod clients;
mod endpoint;
mod kiss;
mod micromodem;
#[cfg(unix)]
mod pty;
mod tnc;

pub use endpoint::Endpoint;
pub use micromodem::Micromodem;
pub use tnc::Tnc;

use crate::live::{Driver, Event};

/// A host protocol: it turns its clients' bytes into the station's requests, and events into bytes.
pub trait Protocol {
    /// Takes each of the driver's events.
    fn step(&mut self, event: &Event, driver: &mut Driver) -> anyhow::Result<()>;
    /// How much of what the clients gave has not gone out, and would be lost if the process ended.
    fn unsent(&self) -> usize;
}
