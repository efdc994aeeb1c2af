//! What the work tells the thread that prints.

use std::io;
use std::sync::Arc;

use jiff::civil::DateTime;
use tempfile::TempPath;

use undertone_lab::report::{Overview, Plots};
use undertone_phy::janus::Heard;
use undertone_phy::receive::Burst;
use undertone_phy::waveform::Band;

/// The cause that is given for a panic.
pub(super) const BUG: &str = "it met a bug in undertone; please report it";

/// Texts name their file, and are safe to show.
pub(super) enum Event {
    Burst(Box<Found>),
    Janus(Box<FoundJanus>),
    Warning(String),
    Note(String),
    /// A recording is over, and all its bursts have been sent.
    Ended {
        name: String,
        duration_s: f64,
        overview: Option<Overview>,
        /// Why nothing was delivered, if nothing was.
        findings: Vec<String>,
    },
    /// A file could not be read, or not to its end.
    BadFile {
        name: String,
        cause: String,
    },
    /// Ctrl-C left a file, or the rest of one, unread.
    Interrupted,
}

/// A burst, and where it was found.
pub(super) struct Found {
    /// Its `time_s` counts from the start of `file`.
    pub burst: Burst,
    /// The file in which it starts.
    pub file: Arc<str>,
    /// Its time in the joined recording.
    pub recording_time_s: f64,
    pub clock: Option<DateTime>,
    pub band: Band,
    pub plots: Option<Plots>,
    /// Its `.npz` file, which waits for its number under a temporary name.
    pub export: Option<io::Result<TempPath>>,
}

/// A JANUS packet, placed as a burst is.
pub(super) struct FoundJanus {
    pub heard: Heard,
    pub file: Arc<str>,
    pub recording_time_s: f64,
    pub clock: Option<DateTime>,
}
