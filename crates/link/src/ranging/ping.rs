//! One ping to one station, and the range that follows from its answer.

use undertone_phy::receive::Quality;

use super::time_scale;
use crate::air::Route;
use crate::control::Timing;
use crate::echoes::WEAKER_DB;
use crate::interface::Settings;

/// Two stations do not part faster than this share of the speed of sound: 15 m/s in water.
const MAX_MACH: f64 = 0.01;
/// Ranges that differ by less than this travel time may both be of first arrivals.
const SAME_PATH_S: f64 = 0.15;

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
    /// The instant for which the range holds, which is halfway to the pong's arrival.
    pub holds_s: f64,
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
pub(super) struct Ping {
    pub route: Route,
    pub sequence: u8,
    pub timeout_s: f64,
    /// When it was handed to the output, and when it had been played.
    pub began_s: f64,
    pub ended_s: f64,
    pub own_s: Option<f64>,
    pub pong: Option<(f64, Quality)>,
    pub timing: Option<Timing>,
}

impl Ping {
    pub(super) fn new(route: Route, sequence: u8, timeout_s: f64) -> Self {
        Self {
            route,
            sequence,
            timeout_s,
            began_s: 0.0,
            ended_s: f64::INFINITY,
            own_s: None,
            pong: None,
            timing: None,
        }
    }

    pub(super) fn range(&self, settings: &Settings) -> Range {
        let here = self.pong.as_ref().map(|(_, quality)| quality);
        let speed_mps = here.zip(self.timing).map(|(here, there)| {
            (time_scale(here, settings) + there.time_scale) / 2.0 * settings.sound_speed_mps
        });
        Range {
            to: self.route.destination,
            time_s: self.began_s,
            holds_s: (self.pong.as_ref()).map_or(self.began_s, |pong| {
                pong.0.midpoint(self.own_s.unwrap_or(self.began_s))
            }),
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
    pub(super) fn is_echo_after(&self, last: &Self) -> Option<bool> {
        let further_s = self.one_way_s.ok()? - last.one_way_s.ok()?;
        let here_db = last.here.as_ref()?.snr_in_db - self.here.as_ref()?.snr_in_db;
        let there_db = last.there?.snr_in_db - self.there?.snr_in_db;
        let possible_s = SAME_PATH_S + MAX_MACH * (self.time_s - last.time_s);
        Some(further_s > possible_s && here_db.max(there_db) > WEAKER_DB)
    }
}
