//! The live commands, through real cpal streams on `tests/virtual-cable` and in simulated water.
//!
//! The cable is built from PulseAudio and ALSA, so these tests exist on Linux only.
#![cfg(all(target_os = "linux", feature = "audio"))]

mod api;
mod cable;
mod card;
mod commands;
mod faults;
mod link;
mod logging;
mod process;
mod serve;
mod water;
mod wire;
