//! Why nothing was decoded or a burst failed, and what the user can do about it.

mod advice;
mod finding;
mod monitor;
pub mod periodogram;
mod plateau;

pub use advice::{Advice, Setback, janus_advice, limit_name};
pub use monitor::InputMonitor;
pub use periodogram::Periodogram;
