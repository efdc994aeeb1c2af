//! One draw of a channel: the delay and gain of every path, step by step through time.

use rand::RngExt;

use super::fading::Scatterer;
use super::motion::Course;
use super::random::RngStream;
use super::rays::Waveguide;
use super::scatter::SeaState;
use super::settings::{Channel, Path, Polarity};
use super::tap::{Arrival, STEP_S, Tap};

/// What a seed drew: the values that a receiver's estimates are compared with.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Truth {
    #[serde(flatten)]
    pub course: Course,
    pub clock_error_ppm: f64,
    pub inverted: bool,
    /// A sea's direct ray, whose travel time and loss the output leaves out.
    pub direct_length_m: Option<f64>,
    pub direct_loss_db: Option<f64>,
    /// The rays or paths at the start. The tail of an enclosure or a response is not listed,
    /// and nor are clusters.
    pub arrivals: Vec<Arrival>,
}

/// What has changed since a channel was drawn, besides what the channel itself says.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shift {
    pub closed_m: f64,
    /// Of the source and the receiver.
    pub rises_m: [f64; 2],
    pub gain: f64,
}

impl Shift {
    pub(super) const NONE: Self = Self {
        closed_m: 0.0,
        rises_m: [0.0; 2],
        gain: 1.0,
    };
}

pub(super) struct Realization {
    pub truth: Truth,
    medium: Medium,
    sound_speed_mps: f64,
    /// When the fading paths reach their end gains.
    duration_s: f64,
    steps: u64,
}

enum Medium {
    Sea(Box<SeaState>),
    /// Each path with its hydrophone.
    Paths(Vec<(usize, Path)>, Vec<Scatterer>),
}

impl Realization {
    pub(super) fn new(channel: &Channel, duration_s: f64, seed: u64) -> Self {
        let mut rng = RngStream::Settings.rng(seed);
        let mut truth = Truth {
            course: channel.motion.draw(&mut rng),
            clock_error_ppm: channel.clock_error_ppm.draw(&mut rng),
            inverted: match (channel.polarity, rng.random()) {
                (Polarity::Random, drawn) => drawn,
                (polarity, _) => matches!(polarity, Polarity::Inverted),
            },
            direct_length_m: None,
            direct_loss_db: None,
            arrivals: Vec::new(),
        };
        let medium = if let Some(sea) = channel.sea {
            let waveguide = Waveguide {
                sea,
                carrier_hz: channel.carrier_hz,
                sound_speed_mps: channel.sound_speed_mps,
            };
            let range_m = sea.range_m.draw(&mut rng);
            let sea = SeaState::new(
                waveguide,
                range_m,
                channel.hydrophones(),
                RngStream::Sea.rng(seed),
            );
            (truth.direct_length_m, truth.direct_loss_db) = Some(sea.direct()).unzip();
            truth.arrivals = sea.arrivals();
            Medium::Sea(Box::new(sea))
        } else {
            let paths = paths_of(channel);
            truth.arrivals = paths.iter().map(arrival).collect();
            let (mut rng, mut scatterers) = (RngStream::Fading.rng(seed), Vec::new());
            for hydrophone in 0..channel.hydrophones() {
                for cluster in &channel.clusters {
                    scatterers.extend(cluster.scatterers(hydrophone, channel.carrier_hz, &mut rng));
                }
            }
            Medium::Paths(paths, scatterers)
        };
        Self {
            truth,
            medium,
            sound_speed_mps: channel.sound_speed_mps,
            duration_s,
            steps: 0,
        }
    }

    /// Replaces `taps` with those of the next step, always in the same order. The first is at time 0.
    pub(super) fn step(&mut self, shift: Shift, taps: &mut Vec<Tap>) {
        let time_s = self.steps as f64 * STEP_S;
        self.steps += 1;
        let closed_m = self.truth.course.closed_m(time_s) + shift.closed_m;
        taps.clear();
        match &mut self.medium {
            Medium::Sea(sea) => sea.step(time_s, closed_m, shift.rises_m, taps),
            Medium::Paths(paths, scatterers) => {
                let faded = (time_s / self.duration_s).min(1.0);
                taps.extend(paths.iter().map(|&(hydrophone, path)| Tap {
                    hydrophone,
                    delay_s: path.delay_ms / 1e3 - closed_m / self.sound_speed_mps,
                    gain: path.gain + faded * path.end_gain.map_or(0.0, |end| end - path.gain),
                }));
                let advance_s = closed_m / self.sound_speed_mps;
                taps.extend(
                    scatterers
                        .iter_mut()
                        .flat_map(|scatterer| scatterer.step(advance_s)),
                );
            }
        }
        for tap in taps {
            tap.delay_s -= time_s * self.truth.clock_error_ppm / 1e6;
            tap.gain *= shift.gain * if self.truth.inverted { -1.0 } else { 1.0 };
        }
    }
}

/// The listed paths, or else one plain path, for each hydrophone.
fn paths_of(channel: &Channel) -> Vec<(usize, Path)> {
    const PLAIN: &[Path] = &[Path {
        delay_ms: 0.0,
        gain: 1.0,
        end_gain: None,
    }];
    let paths = if channel.paths.is_empty() && channel.clusters.is_empty() {
        PLAIN
    } else {
        &channel.paths
    };
    (0..channel.hydrophones())
        .flat_map(|hydrophone| paths.iter().map(move |&path| (hydrophone, path)))
        .collect()
}

fn arrival(&(hydrophone, path): &(usize, Path)) -> Arrival {
    Arrival {
        hydrophone,
        delay_ms: path.delay_ms,
        gain: path.gain,
        surface_bounces: 0,
        bottom_bounces: 0,
    }
}
