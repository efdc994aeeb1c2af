//! The asking side of ranging: a ping to one station, or one that several beacons answer in turn.

use std::collections::{BTreeMap, VecDeque};

use undertone_phy::error::{SettingsError, require};
use undertone_phy::waveform::{Mode, Packet};

use super::fix::{Beacon, Fix, NoFix, solve};
use super::ping::{NoRange, Ping, Range};
use super::slot_s;
use crate::air::{Arrival, EVERYONE, Played, Route, scaled_s};
use crate::control::{Control, Timing};
use crate::interface::{Event, Id, Settings, Warning};
use crate::mac::Claim;

/// 5 km and back, and a robust answer from a station that waits in vain to hear itself.
const TIMEOUT_S: f64 = 12.0;
const MAX_BEACONS: usize = 16;
/// How long the last beacon is awaited beyond its slot: 3 km and back.
const BEACON_TIMEOUT_S: f64 = 4.0;
/// The modes of a ping to beacons. Too few answers move it on, and strong ones back to the first.
const BEACON_MODES: [Mode; 3] = [Mode::Short, Mode::Standard, Mode::Robust];
const STRONG_DB: f32 = 8.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct PingOptions {
    /// `None` is `standard`, or `robust` once a ping to that station has been lost.
    pub mode: Option<Mode>,
    /// How long to wait for the answer.
    pub timeout_s: Option<f64>,
    /// Sets [`Control::MARKED`] in the sequence number.
    pub is_marked: bool,
}

/// A request for this station's position.
#[derive(Clone, Debug)]
pub struct Locate {
    /// In the order in which they answer.
    pub beacons: Vec<u8>,
    pub depth_m: f64,
    /// `None` follows the channel.
    pub mode: Option<Mode>,
}

impl Locate {
    /// Refuses what could give no fix to the station with this address.
    pub fn check(&self, own: u8) -> Result<(), SettingsError> {
        let (beacons, count) = (&self.beacons, self.beacons.len());
        require!(
            (3..=MAX_BEACONS).contains(&count),
            "a fix needs 3 to {MAX_BEACONS} beacons, and {count} were named"
        );
        for (index, beacon) in beacons.iter().enumerate() {
            require!(
                ![EVERYONE, own].contains(beacon) && !beacons[..index].contains(beacon),
                "{beacon} cannot be a beacon here: name each once, and neither 0 nor this station"
            );
        }
        require!(
            self.depth_m.abs() <= 20_000.0,
            "the depth is out of range: give it in metres"
        );
        Ok(())
    }
}

pub(crate) enum Wanted {
    Range(u8, PingOptions),
    Fix(Locate),
}

/// One burst, and the answers to it.
struct Round {
    id: Id,
    /// For each station that is to answer.
    pings: Vec<Ping>,
    /// If a fix is wanted.
    depth_m: Option<f64>,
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
    pub waiting: VecDeque<(Id, Wanted)>,
    round: Option<Round>,
    histories: BTreeMap<u8, History>,
    beacon_mode: usize,
}

impl Pinger {
    pub(crate) fn claim(&self) -> Option<Claim> {
        (self.round.is_none() && !self.waiting.is_empty()).then(Claim::default)
    }

    /// When the ping that is out will have timed out.
    pub(crate) fn deadline_s(&self) -> Option<f64> {
        let last = self.round.as_ref()?.pings.last()?;
        Some(last.ended_s + last.timeout_s)
    }

    pub(crate) fn start(
        &mut self,
        sequence: u8,
        settings: &Settings,
    ) -> Option<(Id, Mode, Packet)> {
        let ((id, wanted), own) = (self.waiting.pop_front()?, settings.address);
        let is_marked = matches!(wanted, Wanted::Range(_, options) if options.is_marked);
        let sequence = sequence & !Control::MARKED | (u8::from(is_marked) * Control::MARKED);
        let (mode, packet, stations, timeout_s, depth_m) = match wanted {
            Wanted::Range(to, options) => {
                let has_lost = self.histories.entry(to).or_default().has_lost;
                let usual = if has_lost {
                    Mode::Robust
                } else {
                    Mode::Standard
                };
                let timeout_s = (options.timeout_s).unwrap_or(scaled_s(TIMEOUT_S, settings.baud));
                let packet = Control::Ping { sequence }.packet(Route::new(own, to));
                (
                    options.mode.unwrap_or(usual),
                    packet,
                    vec![to],
                    timeout_s,
                    None,
                )
            }
            Wanted::Fix(Locate {
                beacons,
                depth_m,
                mode,
            }) => {
                let mode = mode.unwrap_or(BEACON_MODES[self.beacon_mode]);
                let timeout_s =
                    beacons.len() as f64 * slot_s(mode, settings.baud) + BEACON_TIMEOUT_S;
                let frame = Control::Locate {
                    sequence,
                    beacons: beacons.clone(),
                };
                (
                    mode,
                    frame.packet(Route::new(own, EVERYONE)),
                    beacons,
                    timeout_s,
                    Some(depth_m),
                )
            }
        };
        let ping = |to| {
            self.histories
                .entry(to)
                .or_default()
                .timed_out
                .remove(&sequence);
            Ping::new(Route::new(own, to), sequence, timeout_s)
        };
        let pings = stations.into_iter().map(ping).collect();
        self.round = Some(Round { id, pings, depth_m });
        Some((id, mode, packet))
    }

    fn pings(&mut self) -> impl Iterator<Item = &mut Ping> {
        self.round.iter_mut().flat_map(|round| &mut round.pings)
    }

    pub(crate) fn played(&mut self, now_s: f64, played: Played) {
        self.pings()
            .for_each(|ping| (ping.began_s, ping.ended_s) = (played.began_s, now_s));
    }

    pub(crate) fn hear_own(&mut self, sequence: u8, time_s: f64) {
        for ping in self.pings().filter(|ping| ping.sequence == sequence) {
            ping.own_s.get_or_insert(time_s);
        }
    }

    /// Takes a pong or a timing for this station.
    pub(crate) fn hear(&mut self, answer: &Control, arrival: &Arrival<'_>) -> Option<Event> {
        let (&Control::Pong { sequence } | &Control::Timing(Timing { sequence, .. })) = answer
        else {
            return None;
        };
        let route = Route::of(arrival.packet).back();
        if let Some(ping) = self
            .pings()
            .find(|ping| (ping.route, ping.sequence) == (route, sequence))
        {
            match *answer {
                Control::Timing(timing) => ping.timing = Some(timing),
                _ => {
                    _ = ping
                        .pong
                        .get_or_insert((arrival.time_s, arrival.quality.clone()))
                }
            }
            return None;
        }
        let history = self.histories.get_mut(&route.destination)?;
        let delay_s = arrival.end_s - history.timed_out.remove(&sequence)?;
        Some(Event::Warning(Warning::LateAnswer(delay_s)))
    }

    /// The result, once the last answer is in or overdue.
    pub(crate) fn finish(&mut self, now_s: f64, settings: &Settings) -> Option<Event> {
        let is_overdue = self.deadline_s()? <= now_s;
        let is_in = |ping: &Ping| ping.timing.is_some() && ping.ended_s <= now_s;
        let round =
            (self.round).take_if(|round| is_overdue || round.pings.last().is_some_and(is_in))?;
        let mut ranges =
            Vec::from_iter(round.pings.iter().map(|ping| self.conclude(ping, settings)));
        Some(match round.depth_m {
            Some(depth_m) => Event::Located(round.id, self.fix(&ranges, depth_m, settings)),
            None => Event::Ranged(round.id, Box::new(ranges.pop()?)),
        })
    }

    fn conclude(&mut self, ping: &Ping, settings: &Settings) -> Range {
        let (history, mut range) = (
            self.histories.entry(ping.route.destination).or_default(),
            ping.range(settings),
        );
        if (history.last_range.as_ref()).is_some_and(|last| range.is_echo_after(last) == Some(true))
        {
            range.one_way_s = Err(NoRange::Echo);
        } else if range.one_way_s.is_ok() {
            history.last_range = Some(range.clone());
        }
        history.has_lost |= ping.pong.is_none() || ping.timing.is_none();
        (history.timed_out).extend(
            ping.timing
                .is_none()
                .then_some((ping.sequence, ping.ended_s)),
        );
        range
    }

    /// Each range holds for its own instant. Its Doppler shift carries it to their mean.
    fn fix(&mut self, ranges: &[Range], depth_m: f64, settings: &Settings) -> Result<Fix, NoFix> {
        let timed = Vec::from_iter(ranges.iter().filter(|range| range.one_way_s.is_ok()));
        let time_s = timed.iter().map(|range| range.holds_s).sum::<f64>() / timed.len() as f64;
        let beacon = |range: &&Range| {
            Some(Beacon {
                address: range.to,
                place_m: range.there?.position_m?,
                range_m: range.one_way_s.ok()? * settings.sound_speed_mps
                    - range.speed_mps? * (time_s - range.holds_s),
            })
        };
        let is_strong = |range: &&Range| {
            range
                .here
                .as_ref()
                .is_some_and(|here| here.snr_out_db > STRONG_DB)
        };
        self.beacon_mode = match timed.len() {
            ..3 => (self.beacon_mode + 1).min(BEACON_MODES.len() - 1),
            _ if timed.iter().all(is_strong) => 0,
            _ => self.beacon_mode,
        };
        solve(
            &Vec::from_iter(timed.iter().filter_map(beacon)),
            depth_m,
            time_s,
        )
    }

    /// Returns whether there was such a ping.
    pub(crate) fn remove(&mut self, id: Id) -> bool {
        let index = self.waiting.iter().position(|waiting| waiting.0 == id);
        index.and_then(|index| self.waiting.remove(index)).is_some()
            || self.round.take_if(|round| round.id == id).is_some()
    }

    pub(crate) fn close(&mut self) -> impl Iterator<Item = Id> {
        let out = self.round.take().map(|round| round.id);
        out.into_iter()
            .chain(self.waiting.drain(..).map(|(id, _)| id))
    }
}
