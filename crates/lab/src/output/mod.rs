//! Results as text, JSON and CSV: the same for the command line and for Python.

pub mod analysis;
mod burst;
mod escape;
mod fields;
mod format;
pub mod janus;
pub mod sounding;

pub use burst::{BurstLine, content};
pub use escape::{escaped, printable};
pub use fields::{Fields, json_line};
pub use format::{LineFormat, clock_text};
pub use hex::encode as hex;
pub use undertone_io::text::rounded;
