//! The one event loop: it feeds the station what is heard, and plays what the station sends.

use std::hash::{BuildHasher, RandomState};
use std::thread;
use std::time::{Duration, Instant};

use super::event::{Event, Notice, Tick};
use super::listener::Listener;
use super::speaker::Speaker;
use super::stop::Stop;
use super::store::{Shelf, Store, damaged};
use crate::key_file;
use undertone_link::{self as link, Id, Key, Request, Settings, Station};
use undertone_phy::error::SettingsError;

pub struct Driver {
    pub station: Station,
    pub listener: Listener,
    /// `None` for a station that only listens.
    pub speaker: Option<Speaker>,
    /// On request, the burst that is playing is finished, and then the events end.
    pub stop: Stop,
    pub(crate) store: Option<Store>,
    /// A commit that failed. The events end with it, since nothing more may be acknowledged.
    failure: Option<anyhow::Error>,
    tick: Tick,
    is_seeded: bool,
    /// Whether the client has seen a tick since the output was last fed.
    has_ticked: bool,
    has_ended: bool,
}

impl Driver {
    pub fn new(
        settings: Settings,
        listener: Listener,
        speaker: Option<Speaker>,
        stop: Stop,
    ) -> Self {
        let mut driver = Self {
            station: Station::new(settings),
            listener,
            speaker,
            stop,
            store: None,
            failure: None,
            tick: Tick {
                now_s: 0.0,
                now: Instant::now(),
                is_busy: false,
                noise: 0,
            },
            is_seeded: false,
            has_ticked: true,
            has_ended: false,
        };
        if driver.listener.has_own_clock() {
            driver.seed_by_chance();
        }
        driver
    }

    /// Makes this run's back-offs differ from any other's. Without it, a station on a `tcp:` device
    /// takes its seed from the noise, so that a simulated run can be repeated.
    pub fn seed_by_chance(&mut self) {
        self.station.seed(RandomState::new().hash_one(()));
    }

    /// Seals every burst with this key, if there is one.
    pub fn secure(&mut self, key: Option<&Key>) -> anyhow::Result<()> {
        if let Some(key) = key {
            self.station.secure(key_file::sealer(key)?);
            self.seed_by_chance();
        }
        Ok(())
    }

    /// Takes up an earlier run's state, and keeps this one's. Call it before the first event.
    pub fn keep_in(&mut self, store: Store) -> anyhow::Result<()> {
        self.station.settings.epoch_s = store.now_s();
        self.station.settings.is_muted |= store.header.is_muted;
        let values = store
            .records(Shelf::Station)?
            .into_iter()
            .map(|(_, value)| value);
        if let count @ 1.. = self
            .station
            .restore(values)
            .ok_or_else(|| damaged("a record is damaged"))?
        {
            tracing::info!("messages still queued from the last run: {count}");
        }
        self.store = Some(store);
        Ok(())
    }

    pub(crate) fn records(&self, shelf: Shelf) -> anyhow::Result<Vec<(u64, Vec<u8>)>> {
        (self.store.as_ref()).map_or(Ok(Vec::new()), |store| store.records(shelf))
    }

    /// Writes what has changed of the state. The driver does so itself before it plays or ticks.
    pub fn commit(&mut self) -> anyhow::Result<()> {
        let time_s = self.station.settings.epoch_s + self.now_s();
        self.failure.take().map_or(Ok(()), Err)?;
        while let Some(event) = self.station.poll_event() {
            self.save(event);
        }
        self.store
            .iter_mut()
            .try_for_each(|store| store.commit(time_s))
    }

    /// Mutes the station, through restarts too.
    pub(crate) fn mute(&mut self, is_muted: bool) {
        self.station.settings.is_muted = is_muted;
        if let Some(store) = &mut self.store {
            store.header.is_muted = is_muted;
            store.touch();
        }
    }

    /// Takes the events that are for the store, and returns any other.
    fn save(&mut self, event: link::Event) -> Option<link::Event> {
        match (event, &mut self.store) {
            (link::Event::Save(key, value), Some(store)) => store.set(Shelf::Station, key, value),
            (link::Event::Save(..), None) => {}
            (event, _) => return Some(event),
        }
        None
    }

    /// The time on the input's clock, as of the last event.
    pub fn now_s(&self) -> f64 {
        self.tick.now_s
    }

    pub fn request(&mut self, request: Request) -> Result<Id, SettingsError> {
        self.station.handle_request(self.now_s(), request)
    }

    /// Why the requests that are left have failed, unless the user stopped the station.
    pub fn fault(&self) -> Option<&'static str> {
        let status = self.listener.shared.status();
        if status.has_peer_closed {
            Some("the water closed: the tcp: device's peer must run for as long as the station")
        } else if self
            .speaker
            .iter()
            .any(|speaker| speaker.output.queue.lock().is_away)
        {
            Some("the output device stopped: check its cable and the sound server")
        } else {
            (status.device_away)
                .then_some("the input device stopped: check its cable and the sound server")
        }
    }

    /// Gives the station a burst, the carrier or the time.
    fn hear(&mut self, event: &mut Event) {
        match event {
            Event::Burst(heard) => {
                heard.origin = self.station.handle_burst(self.tick.now_s, &mut heard.burst)
            }
            Event::Janus(_) => self.station.handle_carrier(self.tick.now_s, true),
            Event::Tick(tick) => {
                if tick.noise != 0 && !std::mem::replace(&mut self.is_seeded, true) {
                    self.station.seed(tick.noise);
                }
                (self.tick, self.has_ticked) = (*tick, true);
                self.station.handle_carrier(tick.now_s, tick.is_busy);
                self.station.handle_timeout(tick.now_s);
            }
            Event::Notice(notice) => notice.log(),
            Event::Link(_) => {}
        }
    }

    /// Returns whether a turn is being played.
    fn play(&mut self, is_stopping: bool) -> bool {
        self.speaker.as_mut().is_some_and(|speaker| {
            self.station.settings.output_delay_s = speaker.delay_s();
            speaker.step(&mut self.station, self.tick, is_stopping);
            speaker.is_playing()
        })
    }

    /// The input has ended. A card plays out its burst, and the requests that are left fail.
    fn end(&mut self) {
        for output in self.speaker.iter().map(|speaker| &speaker.output) {
            output.queue.lock().is_cut |= !output.has_own_clock();
        }
        while self.play(true) {
            thread::sleep(Duration::from_millis(10));
        }
        self.station.close();
        self.has_ended = true;
    }
}

impl Iterator for Driver {
    type Item = Event;

    /// The station's events come before it transmits, so that the client can answer in time.
    fn next(&mut self) -> Option<Event> {
        loop {
            let mut event = match self.station.poll_event().map(|event| self.save(event)) {
                Some(None) => continue,
                Some(Some(link::Event::Warning(warning))) => Event::Notice(Notice::Link(warning)),
                Some(Some(event)) => Event::Link(event),
                None if let Err(error) = self.commit() => {
                    self.failure = Some(error);
                    return None;
                }
                None if self.has_ended => return None,
                None if std::mem::take(&mut self.has_ticked) => {
                    let is_stopping = self.stop.is_requested();
                    if !self.play(is_stopping) && is_stopping {
                        self.listener.stop();
                    }
                    continue;
                }
                None => match self.listener.next() {
                    Some(event) => event,
                    None => {
                        self.end();
                        continue;
                    }
                },
            };
            self.hear(&mut event);
            return Some(event);
        }
    }
}
