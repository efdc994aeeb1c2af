//! A progress bar on stderr.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A bar that shows on a terminal, unless `--quiet`, and is wiped when its last clone is dropped.
pub(super) fn progress_bar() -> ProgressBar {
    if !tracing::enabled!(tracing::Level::INFO) {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3} %, {eta} left");
    ProgressBar::no_length()
        .with_style(style.expect("the template is well formed"))
        .with_finish(ProgressFinish::AndClear)
}
