//! undertone's measurements: decoding recordings, analyses, studies, reports and the lines that give results.
//!
//! Programs should depend on the `undertone` crate, whose items are stable: this crate's may
//! change in any release.

pub mod analyze;
pub mod batch;
pub mod output;
pub mod report;
pub mod sounding;
pub mod study;
