//! An output device, which plays the mono samples of its queue.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Instant;

use super::format::Format;

/// What waits to be played, and what the device says of its playing.
#[derive(Default)]
pub struct Playing {
    pub samples: VecDeque<f32>,
    /// Samples that the device has taken, and that have not yet left it.
    pub in_device: usize,
    /// When a card began to play, after it had last played everything.
    pub began: Option<Instant>,
    /// The device has stopped.
    pub is_away: bool,
    /// The device has lost what it was playing, and takes no more until this is reset.
    pub is_cut: bool,
    /// A `tcp:` device's peer is sending no frames.
    pub is_stalled: bool,
    pub underruns: u64,
    is_closed: bool,
}

#[derive(Clone, Default)]
pub struct PlayQueue(Arc<Mutex<Playing>>);

impl PlayQueue {
    /// Hold the guard briefly: the transmit thread waits for it.
    pub fn lock(&self) -> MutexGuard<'_, Playing> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct Output {
    pub device_id: String,
    pub format: Format,
    pub queue: PlayQueue,
    /// `None` if the input's own connection plays, a frame for each one read.
    thread: Option<JoinHandle<()>>,
}

impl Output {
    pub(super) fn new(device_id: String, format: Format, queue: PlayQueue) -> Self {
        Self {
            device_id,
            format,
            queue,
            thread: None,
        }
    }

    /// Calls `step` over and over on a thread, for as long as the output lives.
    pub(super) fn fed_by(mut self, mut step: impl FnMut(&PlayQueue) + Send + 'static) -> Self {
        let queue = self.queue.clone();
        self.thread = Some(thread::spawn(move || {
            while !queue.lock().is_closed {
                step(&queue);
            }
        }));
        self
    }

    /// Whether it plays on while the input is not read.
    pub fn has_own_clock(&self) -> bool {
        self.thread.is_some()
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        self.queue.lock().is_closed = true;
        _ = self.thread.take().map(JoinHandle::join);
    }
}
