//! Decoding recordings, any number and of any length, on several threads.
//!
//! ```text
//! files ▶ job ▶ splitter ▶ segments, each with a receiver ▶ merge ▶ events, in the files' order
//! ```
//!
//! The events are the same for any number of threads.

mod band;
mod block;
mod context;
mod event;
mod export;
pub mod inputs;
mod janus;
mod job;
mod merge;
mod ordered;
mod segment;
mod splitter;
pub mod table;
mod timeline;
mod worker;

use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use indicatif::ProgressBar;

pub use event::{Event, Found};
pub use export::{Export, Exports};
pub use timeline::Place;
use undertone_io::recording::Hints;
use undertone_phy::receive::ReceiverSettings;

/// What to decode in each recording, and how.
pub struct Plan {
    pub settings: ReceiverSettings,
    pub hints: Hints,
    /// A burst belongs to the range in which it starts, so ranges that meet share no burst and lose
    /// none.
    pub range_s: Range<f64>,
    /// Whether each recording is searched for its band, in place of that of the settings.
    pub finds_band: bool,
    /// The JANUS packets that are reported too.
    pub janus: Option<undertone_phy::janus::Format>,
    /// Whether events carry plots and spectrograms.
    pub has_report: bool,
    /// The folder in which each burst's `.npz` file is drafted.
    pub export: Option<Export>,
    /// The recordings, each of one file or of several that are joined.
    pub recordings: Vec<Vec<PathBuf>>,
    /// Counts the recordings that are done. It starts at 0.
    pub finished: AtomicUsize,
    pub threads: usize,
    /// Setting it stops the reading.
    pub stop: Arc<AtomicBool>,
    /// Counts the bytes that have been read.
    pub progress: ProgressBar,
}

impl Plan {
    /// Starts the threads, and returns their events as they come.
    pub fn run(self) -> io::Result<impl Iterator<Item = Event>> {
        let (jobs, threads, plan) = (self.recordings.clone(), self.threads, Arc::new(self));
        ordered::run(jobs, threads, move |files, outbox| {
            job::run(&plan, &files, outbox)
        })
    }

    /// A burst at a recording's very start may be timed a little before it.
    fn covers(&self, time_s: f64) -> bool {
        self.range_s.contains(&time_s.max(0.0))
    }

    /// One recording's part of the threads, which grows as the others end.
    fn threads_each(&self) -> usize {
        let unfinished = self.recordings.len() - self.finished.load(Relaxed);
        self.threads.div_ceil(unfinished.max(1))
    }
}
