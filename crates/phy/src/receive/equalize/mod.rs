//! From a burst's samples to its symbols, by either of two equalizers, and on to its packet.

mod choice;
mod decoding;
mod design;
mod dfe;
mod dfe_schedule;
mod dfe_start;
mod fading;
mod interface;
mod mmse;
mod turbo;

pub(super) use choice::{equalizer, equalizers};
pub(super) use decoding::Decoding;
pub use design::SnrSpectrum;
pub use dfe::Dfe;
pub use dfe_schedule::TrainingSchedule;
pub(super) use fading::FadingTurbo;
pub use interface::Equalize;
pub(super) use mmse::Mmse;
pub use turbo::Turbo;
