//! Where the files of a joined recording lie in it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use jiff::civil::DateTime;

use super::inputs::display_name;
use undertone_io::recording::Clock;

/// Where and when a burst or a packet starts.
#[derive(Default)]
pub struct Place {
    pub file: Arc<str>,
    pub file_time_s: f64,
    /// Its time in the joined recording.
    pub recording_time_s: f64,
    pub clock: Option<DateTime>,
}

pub(super) struct JoinedFile {
    pub name: Arc<str>,
    pub start_s: f64,
    pub clock: Clock,
}

/// The files so far. The reader adds each before any segment gets its frames.
#[derive(Default)]
pub(super) struct Timeline(Mutex<Vec<JoinedFile>>);

impl Timeline {
    pub(super) fn add(&self, file: JoinedFile) {
        self.files().push(file);
    }

    pub(super) fn place(&self, time_s: f64) -> Option<Place> {
        let files = self.files();
        let begun = files.partition_point(|file| file.start_s <= time_s);
        let file = files.get(begun.saturating_sub(1))?;
        Some(Place {
            file: Arc::clone(&file.name),
            file_time_s: time_s - file.start_s,
            recording_time_s: time_s,
            clock: file.clock.at(time_s - file.start_s),
        })
    }

    /// The recording's name in a message.
    pub(super) fn name(&self) -> String {
        let name = |file: &JoinedFile| display_name(&*file.name);
        match &self.files()[..] {
            [first, .., last] => format!("{} to {}", name(first), name(last)),
            files => files.iter().map(name).collect(),
        }
    }

    fn files(&self) -> MutexGuard<'_, Vec<JoinedFile>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
