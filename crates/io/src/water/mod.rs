//! Simulated water for live stations, each of which joins it as a `tcp:` device.

mod scenario_file;
mod server;

pub use scenario_file::read_scenario;
pub use server::{Pace, serve};
pub use undertone_sim::water::{Medium, Scenario, Site, WaterSettings};
