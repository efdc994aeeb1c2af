//! Simulated water for live stations: where they are, and what each hears of the others.

mod layout;
mod medium;
mod scenario;
#[cfg(test)]
mod tests;
mod track;

pub use medium::{Medium, SimulatedStation, WaterSettings};
pub use scenario::{Scenario, Site};
