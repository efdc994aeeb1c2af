//! The link as other programs see it: KISS or Micro-Modem sentences, on a socket or a pseudo-terminal.

mod clients;
mod endpoint;
mod kiss;
mod micromodem;
#[cfg(unix)]
mod pty;
mod tnc;

pub use endpoint::Endpoint;
pub use micromodem::{Micromodem, ModemSettings};
pub use tnc::Tnc;
