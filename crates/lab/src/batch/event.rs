//! What decoding tells its caller.

use std::io;

use tempfile::TempPath;

use super::timeline::Place;
use crate::report::{Overview, Plots};
use undertone_phy::janus::Detection;
use undertone_phy::receive::Burst;
use undertone_phy::waveform::Band;

/// The cause that is given for a panic.
pub(super) const BUG: &str = "it met a bug in undertone; please report it";

/// Texts name their file, and are safe to show.
pub enum Event {
    Burst(Box<Found>),
    Janus(Box<Detection>, Place),
    Warning(String),
    Note(String),
    /// A recording is over, and all its bursts have been sent.
    Ended(Ended),
    /// A file could not be read, or not to its end.
    BadFile {
        name: String,
        cause: String,
    },
    /// Ctrl-C left a file, or the rest of one, unread.
    Interrupted,
}

pub struct Ended {
    pub name: String,
    pub duration_s: f64,
    pub overview: Option<Overview>,
    /// Why nothing was delivered, if nothing was.
    pub findings: Vec<String>,
}

/// A burst, and where it was found.
pub struct Found {
    /// Its `time_s` counts from the start of its file.
    pub burst: Burst,
    pub place: Place,
    pub band: Band,
    pub plots: Option<Plots>,
    /// Its exported file, which waits for its number under a temporary name.
    pub export: Option<io::Result<TempPath>>,
}
