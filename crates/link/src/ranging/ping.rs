//! The asking side of a ping.

use std::collections::{BTreeMap, VecDeque};

use undertone_phy::receive::Quality;
use undertone_phy::waveform::{Mode, Packet};

use super::time_scale;
use crate::air::{Arrival, Played, Route, scaled_s};
use crate::control::{Control, Timing};
use crate::echoes::WEAKER_DB;
use crate::interface::{Event, Id, Settings, Warning};
use crate::mac::Claim;

/// 5 km and back, and a robust answer from a station that waits in vain to hear itself.
const TIMEOUT_S: f64 = 12.0;
/// Two stations do not part faster than this share of the speed of sound: 15 m/s in water.
const MAX_MACH: f64 = 0.01;
/// Ranges that differ by less than this travel time may both be of first arrivals.
const SAME_PATH_S: f64 = 0.15;

#[derive(Clone, Copy, Debug, Default)]
pub struct PingOptions {
    /// `None` is `standard`, or `robust` once a ping to that station has been lost.
    pub mode: Option<Mode>,
    /// How long to wait for the answer.
    pub timeout_s: Option<f64>,
    /// Sets [`Control::MARKED`] in the sequence number.
    pub is_marked: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NoRange {
    /// Nothing answered within this time.
    NoAnswer(f64),
    /// A part of the answer was lost.
    HalfAnswered,
    /// This station did not hear itself, and does not know its latency.
    DeafHere,
    /// The same of the other station.
    DeafThere,
    /// The ping or the answer came only as a late echo.
    Echo,
}

/// What one ping found.
#[derive(Clone, Debug, PartialEq)]
pub struct Range {
    pub to: u8,
    /// When the ping was sent.
    pub time_s: f64,
    pub one_way_s: Result<f64, NoRange>,
    /// Of the pong.
    pub here: Option<Quality>,
    /// Of the ping.
    pub there: Option<Timing>,
    /// The closing speed, without the clocks' error.
    pub speed_mps: Option<f64>,
    /// This station's, if it heard itself.
    pub loop_latency_s: Option<f64>,
}

/// One ping, from its sending on.
struct Ping {
    id: Id,
    route: Route,
    sequence: u8,
    timeout_s: f64,
    /// When it was handed to the output, and when it had been played.
    began_s: f64,
    ended_s: f64,
    own_s: Option<f64>,
    pong: Option<(f64, Quality)>,
    timing: Option<Timing>,
}

/// What earlier pings to a station found.
#[derive(Default)]
struct History {
    has_lost: bool,
    /// The sequence number and the end of each ping that timed out.
    timed_out: BTreeMap<u8, f64>,
    last_range: Option<Range>,
}

/// Sends pings one at a time.
#[derive(Default)]
pub(crate) struct Pinger {
    pub waiting: VecDeque<(Id, u8, PingOptions)>,
    ping: Option<Ping>,
    histories: BTreeMap<u8, History>,
}

impl Pinger {
    pub(crate) fn claim(&self) -> Option<Claim> {
        (self.ping.is_none() && !self.waiting.is_empty()).then(Claim::default)
    }

    /// When the ping that is out will have timed out.
    pub(crate) fn deadline_s(&self) -> Option<f64> {
        (self.ping.as_ref()).map(|ping| ping.ended_s + ping.timeout_s)
    }

    pub(crate) fn start(&mut self, sequence: u8, settings: &Settings) -> Option<(Mode, Packet)> {
        let (id, to, options) = self.waiting.pop_front()?;
        let route = Route::new(settings.address, to);
        let sequence =
            sequence & !Control::MARKED | (u8::from(options.is_marked) * Control::MARKED);
        let history = self.histories.entry(to).or_default();
        history.timed_out.remove(&sequence);
        self.ping = Some(Ping {
            id,
            route,
            sequence,
            timeout_s: (options.timeout_s).unwrap_or(scaled_s(TIMEOUT_S, settings.baud)),
            began_s: 0.0,
            ended_s: f64::INFINITY,
            own_s: None,
            pong: None,
            timing: None,
        });
        let usual = if history.has_lost {
            Mode::Robust
        } else {
            Mode::Standard
        };
        Some((
            options.mode.unwrap_or(usual),
            Control::Ping { sequence }.packet(route),
        ))
    }

    pub(crate) fn played(&mut self, now_s: f64, played: Played) {
        if let Some(ping) = &mut self.ping {
            (ping.began_s, ping.ended_s) = (played.began_s, now_s);
        }
    }

    pub(crate) fn hear_own(&mut self, sequence: u8, time_s: f64) {
        if let Some(ping) = self.ping.as_mut().filter(|ping| ping.sequence == sequence) {
            ping.own_s.get_or_insert(time_s);
        }
    }

    /// Takes a pong or a timing for this station.
    pub(crate) fn hear(&mut self, answer: &Control, arrival: &Arrival<'_>) -> Option<Event> {
        let route = Route::of(arrival.packet).back();
        match (
            answer,
            self.ping.as_mut().filter(|ping| ping.route == route),
        ) {
            (&Control::Pong { sequence }, Some(ping)) if sequence == ping.sequence => {
                ping.pong
                    .get_or_insert((arrival.time_s, arrival.quality.clone()));
            }
            (&Control::Timing(timing), Some(ping)) if timing.sequence == ping.sequence => {
                ping.timing = Some(timing);
            }
            (&Control::Pong { sequence } | &Control::Timing(Timing { sequence, .. }), _) => {
                let history = self.histories.get_mut(&route.destination)?;
                let delay_s = arrival.end_s - history.timed_out.remove(&sequence)?;
                return Some(Event::Warning(Warning::LateAnswer(delay_s)));
            }
            _ => {}
        }
        None
    }

    /// The result, once the answer is in or overdue.
    pub(crate) fn finish(&mut self, now_s: f64, settings: &Settings) -> Option<Event> {
        let is_overdue = self.deadline_s()? <= now_s;
        let ping = (self.ping)
            .take_if(|ping| is_overdue || ping.timing.is_some() && ping.ended_s <= now_s)?;
        let (history, mut range) = (
            self.histories.get_mut(&ping.route.destination)?,
            ping.range(settings),
        );
        if history
            .last_range
            .as_ref()
            .is_some_and(|last| range.is_echo_after(last) == Some(true))
        {
            range.one_way_s = Err(NoRange::Echo);
        } else if range.one_way_s.is_ok() {
            history.last_range = Some(range.clone());
        }
        history.has_lost |= ping.pong.is_none() || ping.timing.is_none();
        history
            .timed_out
            .extend(is_overdue.then_some((ping.sequence, ping.ended_s)));
        Some(Event::Ranged(ping.id, Box::new(range)))
    }

    /// Returns whether there was such a ping.
    pub(crate) fn remove(&mut self, id: Id) -> bool {
        let index = self.waiting.iter().position(|waiting| waiting.0 == id);
        index.and_then(|index| self.waiting.remove(index)).is_some()
            || self.ping.take_if(|ping| ping.id == id).is_some()
    }

    pub(crate) fn close(&mut self) -> impl Iterator<Item = Id> {
        let waiting = self.waiting.drain(..).map(|(id, ..)| id);
        self.ping
            .take()
            .map(|ping| ping.id)
            .into_iter()
            .chain(waiting)
    }
}

impl Ping {
    fn range(&self, settings: &Settings) -> Range {
        let here = self.pong.as_ref().map(|(_, quality)| quality);
        let speed_mps = here.zip(self.timing).map(|(here, there)| {
            (time_scale(here, settings) + there.time_scale) / 2.0 * settings.sound_speed_mps
        });
        Range {
            to: self.route.destination,
            time_s: self.began_s,
            one_way_s: self.one_way_s(settings),
            here: here.cloned(),
            there: self.timing,
            speed_mps,
            loop_latency_s: self.own_s.map(|own_s| own_s - self.began_s),
        }
    }

    fn one_way_s(&self, settings: &Settings) -> Result<f64, NoRange> {
        let ((pong_s, quality), timing) = match (&self.pong, self.timing) {
            (Some(pong), Some(timing)) => (pong, timing),
            (None, None) => return Err(NoRange::NoAnswer(self.timeout_s)),
            _ => return Err(NoRange::HalfAnswered),
        };
        let by_latency_s = settings
            .loop_latency_s
            .map(|latency_s| self.began_s + latency_s);
        let round_trip_s = pong_s - self.own_s.or(by_latency_s).ok_or(NoRange::DeafHere)?;
        let clock_error = (time_scale(quality, settings) - timing.time_scale) / 2.0;
        let turnaround_s = timing.turnaround_s.ok_or(NoRange::DeafThere)? / (1.0 + clock_error);
        Ok(((round_trip_s - turnaround_s) / 2.0).max(0.0))
    }
}

impl Range {
    /// Whether it is further than the stations can have moved since `last`, and much weaker in
    /// either direction. Then a first arrival was lost, and its echo was timed.
    fn is_echo_after(&self, last: &Self) -> Option<bool> {
        let further_s = self.one_way_s.ok()? - last.one_way_s.ok()?;
        let here_db = last.here.as_ref()?.snr_in_db - self.here.as_ref()?.snr_in_db;
        let there_db = last.there?.snr_in_db - self.there?.snr_in_db;
        let possible_s = SAME_PATH_S + MAX_MACH * (self.time_s - last.time_s);
        Some(further_s > possible_s && here_db.max(there_db) > WEAKER_DB)
    }
}
