//! A stream that is watched, and opened again after its device has gone.
//!
//! Opening or closing a device can block for as long as a sound server hangs, so both happen on
//! threads of their own.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{bail, ensure};
use crossbeam_channel::{Receiver, bounded};

use super::alsa_cards;
use super::stream::{Health, RingEnd, Stream};
use crate::audio::format::{Format, Request};

/// How often a ring is looked at. Less cuts latency, and wakes the CPU more.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(10);
/// A device is lost after this long without a callback. Less would take a stall for a loss.
const LOST_AFTER: Duration = Duration::from_secs(2);
/// The most time that one check counts towards a loss, so that pausing the process does not cause one.
const MAX_WAIT_PER_CHECK: Duration = Duration::from_millis(250);
const REOPEN_INTERVAL: Duration = Duration::from_secs(1);
const CARD_LIST_INTERVAL: Duration = Duration::from_secs(2);
const OPEN_TIMEOUT: Duration = Duration::from_secs(10);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Change {
    Lost,
    Back,
    /// The sound may go through another card than before.
    Rerouted,
}

pub(super) struct Connection<R: RingEnd> {
    /// The reopening thread holds this weakly, and ends when it is gone.
    request: Arc<Request>,
    stream: Option<Stream<R>>,
    reopened: Receiver<Stream<R>>,
    watchdog: Watchdog,
    /// Whether the stream has called back. One that opens and stays mute is not yet back.
    present: bool,
    route: Route,
    pub format: Format,
    pub device_id: String,
}

impl<R: RingEnd> Connection<R> {
    /// Opens the device, and waits until it runs.
    pub(super) fn open(request: &Request) -> anyhow::Result<Self> {
        let request = Arc::new(request.clone());
        let (opened, result) = bounded(1);
        let wanted = Arc::clone(&request);
        thread::spawn(move || opened.send(Stream::<R>::open(&wanted, None)).is_ok());
        let Ok(stream) = result.recv_timeout(OPEN_TIMEOUT) else {
            bail!(
                "the {} device does not answer: restart the sound server, or reconnect the card",
                R::DIRECTION
            );
        };
        let stream = stream?;
        let (health, started) = (Arc::clone(&stream.health), Instant::now());
        let connection = Self {
            request,
            format: stream.format,
            device_id: stream.device_id.clone(),
            route: Route::of(&stream.device_id),
            stream: Some(stream),
            reopened: crossbeam_channel::never(),
            watchdog: Watchdog::new(started),
            present: true,
        };
        while health.callbacks.load(Relaxed) == 0 {
            ensure!(
                started.elapsed() < OPEN_TIMEOUT,
                "the {} device {} opened, but moves no audio: choose another from `undertone devices`",
                R::DIRECTION,
                connection.device_id
            );
            thread::sleep(POLL_INTERVAL);
        }
        Ok(connection)
    }

    /// The stream, unless the device is away.
    pub(super) fn stream(&mut self) -> Option<&mut Stream<R>> {
        self.stream.as_mut().filter(|_| self.present)
    }

    /// Looks at the device. Call it several times a second.
    pub(super) fn check(&mut self) -> Option<Change> {
        let now = Instant::now();
        if let Ok(stream) = self.reopened.try_recv() {
            self.stream = Some(stream);
            self.watchdog = Watchdog::new(now);
        }
        let stream = self.stream.as_ref()?;
        if self.present
            && self
                .route
                .has_changed(&stream.device_id, &stream.health, now)
        {
            return Some(Change::Rerouted);
        }
        let callbacks = stream.health.callbacks.load(Relaxed);
        if self.watchdog.has_expired(callbacks, now) {
            self.reopen();
            return std::mem::take(&mut self.present).then_some(Change::Lost);
        }
        let is_back = !self.present && callbacks > 0;
        self.present |= is_back;
        is_back.then_some(Change::Back)
    }

    fn reopen(&mut self) {
        let (dead, format) = (self.stream.take(), self.format);
        let request = Arc::downgrade(&self.request);
        let (opened, reopened) = bounded(1);
        self.reopened = reopened;
        thread::spawn(move || {
            drop(dead);
            while let Some(request) = request.upgrade() {
                match Stream::open(&request, Some(format)) {
                    Ok(stream) => return drop(opened.send(stream)),
                    Err(error) => tracing::debug!("{error:#}"),
                }
                thread::sleep(REOPEN_INTERVAL);
            }
        });
    }
}

impl<R: RingEnd> Drop for Connection<R> {
    fn drop(&mut self) {
        let stream = self.stream.take();
        let (closing, closed) = bounded::<()>(0);
        thread::spawn(move || drop((stream, closing)));
        _ = closed.recv_timeout(CLOSE_TIMEOUT);
    }
}

/// What shows that the system has moved a stream to another card. CoreAudio says so. WASAPI ends
/// the stream, and the default device opens again under another id. A sound server behind ALSA
/// says nothing, so there any change in the list of cards counts.
struct Route {
    device_id: String,
    cards: Option<String>,
    listed_at: Instant,
}

impl Route {
    fn of(device_id: &str) -> Self {
        Self {
            device_id: device_id.to_owned(),
            cards: alsa_cards::cards_behind(device_id),
            listed_at: Instant::now(),
        }
    }

    fn has_changed(&mut self, device_id: &str, health: &Health, now: Instant) -> bool {
        let was_told = health.rerouted.swap(false, Relaxed);
        if !was_told && now - self.listed_at < CARD_LIST_INTERVAL {
            return false;
        }
        let before = std::mem::replace(self, Self::of(device_id));
        was_told || before.device_id != self.device_id || before.cards != self.cards
    }
}

/// Times how long a count of callbacks has stood still.
struct Watchdog {
    callbacks: u64,
    checked_at: Instant,
    waited: Duration,
}

impl Watchdog {
    fn new(now: Instant) -> Self {
        Self {
            callbacks: 0,
            checked_at: now,
            waited: Duration::ZERO,
        }
    }

    fn has_expired(&mut self, callbacks: u64, now: Instant) -> bool {
        self.waited += (now - self.checked_at).min(MAX_WAIT_PER_CHECK);
        self.checked_at = now;
        if std::mem::replace(&mut self.callbacks, callbacks) != callbacks {
            self.waited = Duration::ZERO;
        }
        self.waited >= LOST_AFTER
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_silent_device_is_noticed_within_three_seconds() {
        let start = Instant::now();
        let mut watchdog = Watchdog::new(start);
        let noticed = (0..1000).find(|&look| watchdog.has_expired(7, start + POLL_INTERVAL * look));
        let after = POLL_INTERVAL * noticed.unwrap();
        assert!((1.0..3.0).contains(&after.as_secs_f64()), "{after:?}");
    }

    #[test]
    fn each_sign_of_another_card_is_reported_once() {
        let (mut route, health) = (Route::of("first"), Health::default());
        let later = Instant::now() + 1000 * CARD_LIST_INTERVAL;
        let twice = |route: &mut Route, id| [(); 2].map(|()| route.has_changed(id, &health, later));
        assert_eq!(twice(&mut route, "first"), [false, false]);
        assert_eq!(twice(&mut route, "second"), [true, false]);
        health.rerouted.store(true, Relaxed);
        assert_eq!(twice(&mut route, "second"), [true, false]);
        route.cards = Some("a card that has since been unplugged".into());
        assert_eq!(twice(&mut route, "second"), [true, false]);
    }

    #[test]
    fn a_pause_of_the_process_is_no_loss() {
        let start = Instant::now();
        assert!(!Watchdog::new(start).has_expired(0, start + Duration::from_secs(60)));
    }
}
