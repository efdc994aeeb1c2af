//! Where a burst lies in time, frequency and level, and how that changes while it lasts.

mod agc;
mod course;
mod detector;
mod doppler_search;
mod doppler_tracker;
mod leader;
mod lock;
mod repairs;
mod resampler;

pub use agc::level_gains;
pub use course::Course;
pub use detector::Detector;
pub(super) use doppler_search::{Acquisition, Arrival, DopplerSearch, SURE_CHIRP};
pub(super) use leader::Leader;
pub use lock::{first_loss, pilot_match};
pub use repairs::{Jump, Repairs};
pub use resampler::{Alignment, Branches, Hydrophone, Resampler};
