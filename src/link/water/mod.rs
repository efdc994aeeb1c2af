//! Simulated water for live stations, each of which joins it as a `tcp:` device.

mod medium;
mod server;

pub(crate) use medium::{Medium, WaterSettings};
pub(crate) use server::{Pace, serve};
