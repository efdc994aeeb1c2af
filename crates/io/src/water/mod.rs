//! Simulated water for live stations, each of which joins it as a `tcp:` device.

mod medium;
mod server;

pub use medium::{Medium, WaterSettings};
pub use server::{Pace, serve};
