//! Where the files of a joined recording lie in it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use jiff::SignedDuration;
use jiff::civil::DateTime;

use crate::cli::inputs::display_name;

#[derive(Clone)]
pub(super) struct JoinedFile {
    pub name: Arc<str>,
    pub start_s: f64,
    pub clock: Option<DateTime>,
}

impl JoinedFile {
    /// The clock at a time in the joined recording.
    pub(super) fn clock_at(&self, time_s: f64) -> Option<DateTime> {
        let elapsed = SignedDuration::try_from_secs_f64(time_s - self.start_s).ok()?;
        self.clock?.checked_add(elapsed).ok()
    }
}

/// The files so far. The reader adds each before any segment gets its frames.
#[derive(Default)]
pub(super) struct Timeline(Mutex<Vec<JoinedFile>>);

impl Timeline {
    pub(super) fn add(&self, file: JoinedFile) {
        self.files().push(file);
    }

    pub(super) fn file_at(&self, time_s: f64) -> Option<JoinedFile> {
        let files = self.files();
        let begun = files.partition_point(|file| file.start_s <= time_s);
        files.get(begun.saturating_sub(1)).cloned()
    }

    /// The recording's name in a message.
    pub(super) fn name(&self) -> String {
        let files = self.files();
        let ends = files
            .first()
            .into_iter()
            .chain(files.iter().skip(1).next_back());
        let names: Vec<_> = ends.map(|file| display_name(&*file.name)).collect();
        names.join(" to ")
    }

    fn files(&self) -> MutexGuard<'_, Vec<JoinedFile>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
