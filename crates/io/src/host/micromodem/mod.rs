//! The WHOI Micro-Modem's NMEA sentences, as its `acomms` library sends and parses them. Only the
//! host's side is a Micro-Modem's: the sound is undertone's own.

mod commands;
mod config;
mod datagram;
mod jobs;
mod modem;
pub(super) mod nmea;
mod reports;
mod server;
#[cfg(test)]
mod tests;

pub use server::Micromodem;
