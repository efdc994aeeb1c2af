//! The HTML report of a run.

mod image;
mod page;
mod plots;
mod sounding;
mod spectrogram;

pub use page::{Entry, Report};
pub use plots::Plots;
pub use sounding::sounding_page;
pub use spectrogram::{Overview, Spectrogram};
