//! Where a burst lies in time, frequency and level, and how that changes while it lasts.

mod agc;
mod detector;
mod doppler_search;
mod doppler_tracker;
mod lock;
mod repairs;
mod resampler;

pub(crate) use agc::level_gains;
pub(crate) use detector::Detector;
pub(super) use doppler_search::{Acquisition, DopplerSearch};
pub(crate) use lock::{first_loss, pilot_match};
pub(crate) use repairs::{Jump, Repairs};
pub(crate) use resampler::{Alignment, Branches, Hydrophone, Resampler};
