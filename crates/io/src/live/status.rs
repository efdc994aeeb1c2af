//! What can be seen of a receiver as it runs.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::event::Faults;
use super::meter::Meter;

#[derive(Debug)]
pub struct Status {
    /// The audio accounted for so far.
    pub time_s: f64,
    /// Whether a burst is arriving, or may be, in audio not yet looked at.
    pub channel_busy: bool,
    /// Whether a `tcp:` device's peer has ended the run.
    pub has_peer_closed: bool,
    pub device_away: bool,
    pub faults: Faults,
    pub meter: Meter,
}

#[derive(Clone, Debug)]
pub struct Shared(Arc<Mutex<Status>>);

impl Shared {
    pub(super) fn new(channels: usize) -> Self {
        Self(Arc::new(Mutex::new(Status {
            time_s: 0.0,
            channel_busy: false,
            has_peer_closed: false,
            device_away: false,
            faults: Faults::default(),
            meter: Meter::new(channels),
        })))
    }

    /// Hold the guard briefly: the receiver thread waits for it.
    pub fn status(&self) -> MutexGuard<'_, Status> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
