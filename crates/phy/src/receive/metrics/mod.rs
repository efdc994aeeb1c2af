//! What is measured of a burst once its symbols are known, or as well known as they will be.

mod advice;
mod data_aided;
mod detail;
mod fading;
mod figures;
mod limit;
mod noise;
mod report;
mod wavefront;

pub use data_aided::{Cancellation, DataAidedPass};
pub use noise::{NoiseFloor, QUIET_SAMPLES};
pub(super) use report::Decoded;
