//! Passband samples to a clean baseband, for each hydrophone.

mod bank;
mod chain;

pub(crate) use bank::{Bank, Input, selected_channels};
pub(crate) use chain::FrontEnd;
