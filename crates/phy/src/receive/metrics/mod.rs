//! What is measured of a burst once its symbols are known, or as well known as they will be.

mod advice;
mod detail;
mod figures;
mod limit;
mod noise;
mod review;
mod verdict;

pub use noise::{NoiseFloor, QUIET_SAMPLES};
pub use review::{Cancellation, Review};
pub(super) use verdict::Verdict;
