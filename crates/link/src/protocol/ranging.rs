//! Two-way ranging, in which each station times both bursts on its own input.
//!
//! ```text
//! one way = (round trip − turnaround / (1 + ε)) / 2        ε = (scale here − scale there) / 2
//! ```
//!
//! The round trip runs from hearing one's own ping to hearing the pong, and the turnaround from
//! hearing the ping to hearing one's own pong, so every latency cancels. The turnaround follows
//! in a burst of its own, as in the two-step clocks of IEEE 1588. Motion compresses both bursts
//! alike and a clock error ε in opposite senses, which tells them apart.

use super::frame::{Control, Route, Timing};
use super::terms::{Arrival, Moment, Turn, scaled_s};
use undertone_phy::receive::Quality;
use undertone_phy::waveform::Mode;

/// 5 km and back, and a robust answer from a station that waits in vain to hear itself.
const TIMEOUT_S: f64 = 12.0;

/// What ranging must know of a station.
#[derive(Clone, Copy, Debug)]
pub struct Rig {
    pub sound_speed_mps: f64,
    /// From handing a sample to the output to reading it on the input, were they joined. It is
    /// used only when the station does not hear itself.
    pub latency_s: Option<f64>,
}

impl Rig {
    pub(super) fn time_scale(self, quality: &Quality) -> f64 {
        f64::from(quality.doppler_mps) / self.sound_speed_mps
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoRange {
    #[error("no answer")]
    NoAnswer,
    #[error("it answered, but a part of the answer was lost")]
    HalfAnswered,
    #[error("this station cannot hear itself: give it --latency, as `loopback` measures it")]
    DeafHere,
    #[error("the other station cannot hear itself: give it --latency, as `loopback` measures it")]
    DeafThere,
}

impl NoRange {
    /// The fixed name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::NoAnswer => "no_answer",
            Self::HalfAnswered => "half_answered",
            Self::DeafHere => "deaf_here",
            Self::DeafThere => "deaf_there",
        }
    }
}

/// What one ping found.
#[derive(Clone, Debug, PartialEq)]
pub struct Fix {
    pub one_way_s: Result<f64, NoRange>,
    /// Of the pong.
    pub here: Option<Quality>,
    /// Of the ping.
    pub there: Option<Timing>,
    /// The closing speed, without the clocks' error.
    pub speed_mps: Option<f64>,
    /// This station's, if it heard itself.
    pub latency_s: Option<f64>,
}

/// One ping, from its sending on.
pub struct Ping {
    route: Route,
    sequence: u8,
    rig: Rig,
    timeout_s: f64,
    /// When it was handed to the output, and when it had been played.
    sent: Option<(f64, f64)>,
    own_s: Option<f64>,
    pong: Option<(f64, Quality)>,
    timing: Option<Timing>,
}

impl Ping {
    pub fn usual_timeout_s(baud: f64) -> f64 {
        scaled_s(TIMEOUT_S, baud)
    }

    /// The turn must be sent before the next [`fix`](Self::fix).
    pub fn start(route: Route, sequence: u8, mode: Mode, rig: Rig, timeout_s: f64) -> (Self, Turn) {
        let ping = Self {
            route,
            sequence,
            rig,
            timeout_s,
            sent: None,
            own_s: None,
            pong: None,
            timing: None,
        };
        (ping, vec![(mode, Control::Ping { sequence }.packet(route))])
    }

    pub fn hear(&mut self, arrival: &Arrival<'_>) {
        let is_answer = !arrival.is_own && Route::of(arrival.packet) == self.route.back();
        match Control::of(arrival.packet) {
            Some(Control::Ping { sequence }) if arrival.is_own && sequence == self.sequence => {
                self.own_s = Some(arrival.time_s);
            }
            Some(Control::Pong { sequence }) if is_answer && sequence == self.sequence => {
                self.pong
                    .get_or_insert((arrival.time_s, arrival.quality.clone()));
            }
            Some(Control::Timing(timing)) if is_answer && timing.sequence == self.sequence => {
                self.timing = Some(timing);
            }
            _ => {}
        }
    }

    /// The result, once the answer is in or overdue. Call it at every tick.
    pub fn fix(&mut self, moment: Moment) -> Option<Fix> {
        if self.sent.is_none() && !moment.is_sending {
            self.sent = Some((moment.sent_at_s, moment.now_s));
        }
        let (sent_at_s, ended_s) = self.sent?;
        if self.timing.is_none() && moment.now_s - ended_s < self.timeout_s {
            return None;
        }
        let here = self.pong.as_ref().map(|(_, quality)| quality);
        let scales = here
            .zip(self.timing)
            .map(|(here, there)| (self.rig.time_scale(here), there.time_scale));
        Some(Fix {
            one_way_s: self.one_way_s(sent_at_s),
            here: here.cloned(),
            there: self.timing,
            speed_mps: scales.map(|(here, there)| (here + there) / 2.0 * self.rig.sound_speed_mps),
            latency_s: self.own_s.map(|own_s| own_s - sent_at_s),
        })
    }

    fn one_way_s(&self, sent_at_s: f64) -> Result<f64, NoRange> {
        let ((pong_s, quality), timing) = match (&self.pong, self.timing) {
            (Some(pong), Some(timing)) => (pong, timing),
            (None, None) => return Err(NoRange::NoAnswer),
            _ => return Err(NoRange::HalfAnswered),
        };
        let by_latency_s = self.rig.latency_s.map(|latency_s| sent_at_s + latency_s);
        let round_trip_s = pong_s - self.own_s.or(by_latency_s).ok_or(NoRange::DeafHere)?;
        let clock_error = (self.rig.time_scale(quality) - timing.time_scale) / 2.0;
        let turnaround_s = timing.turnaround_s.ok_or(NoRange::DeafThere)? / (1.0 + clock_error);
        Ok(((round_trip_s - turnaround_s) / 2.0).max(0.0))
    }
}
