//! Passband samples to a clean baseband, for each hydrophone.

mod bank;
mod chain;

pub use bank::{Bank, Input, selected_channels};
pub use chain::FrontEnd;
