//! Results as text, JSON and CSV: the same for the command line and for Python.

pub(crate) mod analysis;
mod burst;
mod escape;
mod format;
pub(crate) mod janus;

pub(crate) use burst::{BAND_FIELDS, BurstLine, GUESS_FIELD, TEST_FIELDS, content, csv_header};
pub(crate) use escape::{escaped, hex, printable};
pub(crate) use format::{LineFormat, clock_text, rounded};
