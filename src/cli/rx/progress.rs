//! A progress bar on stderr, if that is a terminal.

use std::path::{Path, PathBuf};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

/// A bar that counts the bytes of the inputs, and is wiped when dropped.
pub(super) struct Progress(ProgressBar);

/// The workers' handle on the bar.
pub(super) struct Meter(ProgressBar);

/// One file's part of the bar, which is filled when dropped.
pub(super) struct FileMeter<'a> {
    bar: &'a ProgressBar,
    bytes: u64,
    counted: u64,
}

impl Progress {
    pub(super) fn new(files: &[PathBuf]) -> Self {
        let bytes = files.iter().map(|file| size_of(file)).sum();
        // A pipe has no length, and --quiet wants no bar.
        if bytes == 0 || !tracing::enabled!(tracing::Level::INFO) {
            return Self(ProgressBar::hidden());
        }
        let style =
            ProgressStyle::with_template("{wide_bar} {percent:>3} % of {total_bytes}, {eta} left");
        let bar = ProgressBar::new(bytes).with_style(style.expect("the template is well formed"));
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        Self(bar)
    }

    pub(super) fn meter(&self) -> Meter {
        Meter(self.0.clone())
    }

    /// Lets `print` write lines without the bar getting mixed into them.
    pub(super) fn above<T>(&self, print: impl FnOnce() -> T) -> T {
        if self.0.is_hidden() {
            print()
        } else {
            self.0.suspend(print)
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

impl Meter {
    pub(super) fn file(&self, path: &Path) -> FileMeter<'_> {
        FileMeter {
            bar: &self.0,
            bytes: size_of(path),
            counted: 0,
        }
    }
}

impl FileMeter<'_> {
    /// Notes that this share of the file has been read.
    pub(super) fn reach(&mut self, share: f64) {
        let reached = ((share * self.bytes as f64) as u64).clamp(self.counted, self.bytes);
        self.bar.inc(reached - self.counted);
        self.counted = reached;
    }
}

impl Drop for FileMeter<'_> {
    fn drop(&mut self) {
        self.reach(1.0);
    }
}

fn size_of(path: &Path) -> u64 {
    path.metadata().map_or(0, |metadata| metadata.len())
}
