//! The protocol, with a made-up channel in place of the sound.

mod pings;
mod sea;
mod transfers;
