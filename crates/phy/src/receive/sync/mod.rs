//! Where a burst lies in time, frequency and level, and how that changes while it lasts.

mod agc;
mod detector;
mod doppler_search;
mod doppler_tracker;
mod lock;
mod repairs;
mod resampler;

pub use agc::level_gains;
pub use detector::Detector;
pub(super) use doppler_search::{Acquisition, DopplerSearch};
pub use lock::{first_loss, pilot_match};
pub use repairs::{Jump, Repairs};
pub use resampler::{Alignment, Branches, Hydrophone, Resampler};
