//! Why nothing was decoded or a burst failed, and what the user can do about it.

mod advice;
mod finding;
pub mod periodogram;
mod plateau;
mod watch;

pub use advice::{Advice, Setback, janus_advice, limit_name};
pub use periodogram::Periodogram;
pub use watch::Watch;
