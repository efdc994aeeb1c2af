//! A channel between two ends that move, heard block by block while it is being played.
//!
//! It has the stages of [`Channel::propagate`], and adds the travel time and the loss with range.
//! It does no work while nothing is on its way, and its waves then stand still.

use std::ops::Range;

use super::filters::Filters;
use super::history::History;
use super::level::amplitude;
use super::limits::Drawn;
use super::measured::LiveResponse;
use super::motion::Motion;
use super::paths::Paths;
use super::random::RngStream;
use super::rays::{Sea, Waveguide};
use super::realization::{Realization, Shift};
use super::settings::Channel;
use undertone_phy::error::SettingsError;

/// The rays are chosen anew between two transmissions once the distance has changed by this share.
const MAX_CHANGE: f64 = 0.1;
/// The channel runs this long before and after a sound's arrivals, for the filters to ring.
const MARGIN_S: f64 = 0.05;
/// Nearer than this, the level rises no further.
const MIN_DISTANCE_M: f64 = 1.0;

/// Where the two ends are, for the sound that arrives at one moment.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ends {
    /// Horizontal.
    pub range_m: f64,
    /// Of the source and the receiver. `None` is the channel's own, and counts as no distance.
    pub depths_m: Option<[f64; 2]>,
}

impl Ends {
    fn distance_m(self) -> f64 {
        let [source_m, receiver_m] = self.depths_m.unwrap_or_default();
        self.range_m.hypot(source_m - receiver_m)
    }
}

/// What the channels between all the stations in one water share.
pub(crate) struct LiveSettings {
    /// Its motion and its clock error are not applied.
    pub channel: Channel,
    /// The channel's response, if that changes with time.
    pub response: Option<LiveResponse>,
    pub rate_hz: f64,
    /// The distance at which the direct path has the `gain`, and the most that it has anywhere.
    pub reference_m: f64,
    pub gain: f64,
    pub max_gain: f64,
}

impl LiveSettings {
    fn gain_at(&self, distance_m: f64) -> f64 {
        let spherical = Sea {
            spreading: 2.0,
            ..Sea::default()
        };
        let waveguide = Waveguide {
            sea: self.channel.sea.unwrap_or(spherical),
            carrier_hz: self.channel.carrier_hz,
            sound_speed_mps: self.channel.sound_speed_mps,
        };
        let loss_db = |metres: f64| waveguide.loss_db(metres.max(MIN_DISTANCE_M));
        let gain = self.gain * amplitude(loss_db(self.reference_m) - loss_db(distance_m));
        gain.min(self.max_gain)
    }
}

pub(crate) struct LiveChannel {
    seed: u64,
    stages: Option<Stages>,
    /// From the direct path's arrival to the end of the last echo.
    tail_s: f64,
    /// Each hydrophone's output ahead of the filters that is not yet due. `None` while nothing is on its way.
    ahead: Option<Vec<Vec<f32>>>,
    /// Its latest input to a response that changes with time.
    past: Vec<Vec<f32>>,
}

/// The channel as it was drawn for some place of the ends.
struct Stages {
    ends: Ends,
    paths: Paths,
    filters: Vec<Filters>,
}

impl LiveChannel {
    pub(crate) fn new(seed: u64) -> Self {
        Self {
            seed,
            stages: None,
            tail_s: 0.0,
            ahead: None,
            past: Vec::new(),
        }
    }

    /// What arrives at each hydrophone in these frames, which follow those of the last call, or `None` for silence.
    /// `ends` takes the time. The input must be known until 8 ms and 66 frames past their end.
    pub(crate) fn hear(
        &mut self,
        settings: &LiveSettings,
        input: &History<'_>,
        frames: Range<i64>,
        ends: impl Fn(f64) -> Ends,
    ) -> Result<Option<Vec<Vec<f32>>>, SettingsError> {
        let (rate_hz, channel) = (settings.rate_hz, &settings.channel);
        let now = ends(frames.start as f64 / rate_hz);
        let travel_s = now.distance_m() / channel.sound_speed_mps;
        let drift_s = channel.sea.map_or(0.0, |sea| 4.0 * sea.drift_m) / channel.sound_speed_mps;
        let back = |seconds: f64| (seconds * rate_hz) as i64;
        let lag = settings.response.as_ref().map_or(0, LiveResponse::lag);
        let heard = frames.start - back(travel_s + self.tail_s + MARGIN_S)
            ..frames.end + lag - back(travel_s - drift_s - MARGIN_S);
        if input.sounding(heard).is_none() {
            self.ahead = None;
            self.past.clear();
            return Ok(None);
        }
        let is_current = |stages: &Stages| self.ahead.is_some() || stages.suits(now);
        let stages = match self.stages.take().filter(is_current) {
            Some(stages) => self.stages.insert(stages),
            None => self.stages.insert(Stages::new(settings, now, self.seed)?),
        };
        let drawn = stages.ends;
        let shift = |time_s| shift(settings, drawn, ends(time_s));
        let mut skipped = 0;
        let ahead = self.ahead.get_or_insert_with(|| {
            skipped = (frames.start - stages.paths.start_at(frames.start, shift)) as usize;
            vec![Vec::new(); stages.filters.len()]
        });
        let len = skipped + (frames.end - frames.start) as usize;
        while ahead[0].len() < len {
            stages.paths.follow(input, shift, ahead);
        }
        let due = |ahead: &mut Vec<f32>| Vec::from_iter(ahead.drain(..len).skip(skipped));
        let mut blocks = Vec::from_iter(ahead.iter_mut().map(due));
        self.past.resize(blocks.len(), Vec::new());
        for (n, block) in blocks.iter_mut().enumerate() {
            if let Some(response) = &settings.response {
                response.process(n, &mut self.past[n], frames.start, block);
            }
            stages.filters[n].process(block);
        }
        let memory = settings.response.as_ref().map_or(0, LiveResponse::memory);
        let filters_s =
            (memory + stages.filters[0].tail() + stages.filters[0].latency()) as f64 / rate_hz;
        self.tail_s = stages.paths.longest_s() + stages.paths.lag_s + filters_s - travel_s;
        Ok(Some(blocks))
    }
}

impl Stages {
    fn new(settings: &LiveSettings, ends: Ends, seed: u64) -> Result<Self, SettingsError> {
        let mut channel = settings.channel.clone();
        (channel.motion, channel.clock_error_ppm) = (Motion::default(), Drawn::Fixed(0.0));
        if let Some(sea) = &mut channel.sea {
            sea.range_m = Drawn::Fixed(ends.range_m);
            if let Some(depths_m) = ends.depths_m {
                [sea.source_height_m, sea.receiver_height_m] = depths_m.map(|m| sea.depth_m - m);
            }
        }
        let (realization, rate_hz) = (Realization::new(&channel, f64::MAX, seed), settings.rate_hz);
        let mut rng = RngStream::Enclosure.rng(seed);
        let filters: Vec<_> = (0..channel.hydrophones())
            .map(|hydrophone| channel.filters(hydrophone, &realization.truth, rate_hz, &mut rng))
            .collect::<Result<_, _>>()?;
        let mut paths = Paths::new(realization, rate_hz);
        // The response's lag is a part of the travel time, as far as that goes.
        let lag = settings.response.as_ref().map_or(0, LiveResponse::lag);
        let travel_s =
            (ends.distance_m() / channel.sound_speed_mps - lag as f64 / rate_hz).max(0.0);
        paths.lag_s = travel_s - filters[0].latency() as f64 / rate_hz;
        Ok(Self {
            ends,
            paths,
            filters,
        })
    }

    fn suits(&self, now: Ends) -> bool {
        let [source_m, receiver_m] = rises_m(self.ends, now);
        let moved_m = (now.range_m - self.ends.range_m).abs() + source_m.abs() + receiver_m.abs();
        moved_m <= MAX_CHANGE * self.ends.distance_m()
    }
}

fn rises_m(drawn: Ends, now: Ends) -> [f64; 2] {
    let [drawn_m, now_m] = [drawn, now].map(|ends| ends.depths_m.unwrap_or_default());
    [drawn_m[0] - now_m[0], drawn_m[1] - now_m[1]]
}

/// How the ends have moved since the channel was drawn.
fn shift(settings: &LiveSettings, drawn: Ends, now: Ends) -> Shift {
    Shift {
        closed_m: match settings.channel.sea {
            Some(_) => drawn.range_m - now.range_m,
            None => drawn.distance_m() - now.distance_m(),
        },
        rises_m: rises_m(drawn, now),
        gain: settings.gain_at(now.distance_m()),
    }
}
