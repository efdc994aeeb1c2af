//! What all the work of one run shares.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::progress::Meter;
use crate::cli::recording_options::RecordingOptions;
use crate::cli::time_range::TimeRange;
use undertone_phy::receive::ReceiverSettings;

pub(super) struct Plan {
    pub settings: ReceiverSettings,
    pub input: RecordingOptions,
    pub range: TimeRange,
    /// Whether each recording is searched for its band, in place of that of the settings.
    pub finds_band: bool,
    /// The band of `--janus`.
    pub janus: Option<undertone_phy::janus::Band>,
    pub has_report: bool,
    /// The folder of `--export`.
    pub export: Option<PathBuf>,
    /// The recordings in all, and those that are not done yet.
    pub recordings: usize,
    pub unfinished: AtomicUsize,
    pub threads: usize,
    /// Set by Ctrl-C.
    pub stop: Arc<AtomicBool>,
    pub progress: Meter,
}

impl Plan {
    /// One recording's part of the threads, which grows as the others end.
    pub(super) fn threads_each(&self) -> usize {
        self.threads.div_ceil(self.unfinished.load(Relaxed).max(1))
    }
}
