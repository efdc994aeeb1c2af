//! What a run saw, for people: the HTML page, and the reasons why nothing was decoded.

mod advice;
mod diagnosis;
mod image;
mod page;
mod periodogram;
mod plateau;
mod plots;
mod spectrogram;
mod watch;

pub(crate) use advice::{Setback, limit_name};
pub(crate) use page::{Entry, Report};
#[cfg(feature = "audio")]
pub(crate) use periodogram::Periodogram;
pub(crate) use plots::Plots;
pub(crate) use spectrogram::{Overview, Spectrogram};
pub(crate) use watch::Watch;
