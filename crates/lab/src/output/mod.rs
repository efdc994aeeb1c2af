//! Results as text, JSON and CSV: the same for the command line and for Python.

pub mod analysis;
mod burst;
mod escape;
mod format;
pub mod janus;

pub use burst::{BAND_FIELDS, BurstLine, GUESS_FIELD, TEST_FIELDS, content, csv_header};
pub use escape::{escaped, hex, printable};
pub use format::{LineFormat, clock_text, rounded};
