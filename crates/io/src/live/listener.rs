//! A running receiver: live audio in, events out.

use std::thread::{self, JoinHandle};

use anyhow::{Context, ensure};

use super::event::Event;
use super::status::Shared;
use super::stop::Stop;
use super::worker::{Ending, ListenerOptions, Worker};
use crate::audio::Input;
use undertone_phy::error::SettingsError;
use undertone_phy::receive::ReceiverSettings;

/// Dropping it stops it and completes its recording.
pub struct Listener {
    events: crossbeam_channel::Receiver<Event>,
    pub shared: Shared,
    stop: Stop,
    /// `None` once it has ended.
    drive: Option<Drive>,
    ending: Option<Ending>,
}

enum Drive {
    /// A sound card, which does not wait.
    Thread(JoinHandle<Ending>),
    /// A source that waits is read only once every event so far has been taken.
    OnDemand(Box<Worker>),
}

impl Listener {
    /// Without `settings` it looks for none of undertone's bursts.
    pub fn start(
        source: Input,
        settings: Option<&ReceiverSettings>,
        options: ListenerOptions,
    ) -> Result<Self, SettingsError> {
        let (sender, events) = crossbeam_channel::unbounded();
        let (stop, waits) = (options.stop.clone(), source.waits_for_reader());
        let mut worker = Worker::new(source, settings, options, sender)?;
        Ok(Self {
            events,
            shared: worker.reporter.shared.clone(),
            stop,
            drive: Some(match waits {
                true => Drive::OnDemand(Box::new(worker)),
                false => Drive::Thread(thread::spawn(move || {
                    while worker.step() {}
                    worker.finish()
                })),
            }),
            ending: None,
        })
    }

    /// The next event, or `None` once the receiver has stopped and reported its last burst.
    pub(super) fn next(&mut self) -> Option<Event> {
        if let Some(Drive::OnDemand(worker)) = &mut self.drive
            && self.events.is_empty()
            && !worker.step()
        {
            self.end();
        }
        self.events.recv().ok()
    }

    pub(super) fn has_own_clock(&self) -> bool {
        matches!(self.drive, Some(Drive::Thread(_)))
    }

    /// Asks the receiver to take what has been captured, and end.
    pub(super) fn stop(&self) {
        self.stop.request();
    }

    /// Stops the receiver, and returns what would explain an empty result.
    pub fn finish(&mut self) -> anyhow::Result<Vec<String>> {
        self.end();
        let ending = self.ending.take().context("the receiver thread failed")?;
        ensure!(
            !ending.mid_frame,
            "the tcp: device's peer closed in the middle of a frame: it must send whole frames of \
             little-endian f32, with as many channels as --tcp-channels says"
        );
        Ok(ending.findings)
    }

    fn end(&mut self) {
        match self.drive.take() {
            Some(Drive::Thread(thread)) => {
                self.stop();
                self.ending = thread.join().ok();
            }
            Some(Drive::OnDemand(worker)) => self.ending = Some(worker.finish()),
            None => {}
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.end();
    }
}
