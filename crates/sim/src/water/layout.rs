//! How far the sound has come that one station hears from another.

use super::track::{Track, distance_m};
use crate::channel::{Course, Ends};

/// A channel's speed and acceleration would part the stations for ever. So they follow them to
/// and fro, as far as they would take them in this time.
pub(super) const SWING_S: f64 = 60.0;

pub(super) enum Layout {
    /// Every two stations start this many metres apart, and move as the channel says.
    Apart(f64),
    /// Each site has its own track, to which the channel adds only its sway.
    Tracks(Vec<Track>),
}

impl Layout {
    /// The ends of the sound that reaches the second site from the first at `time_s`.
    pub(super) fn ends(
        &self,
        [talker, hearer]: [usize; 2],
        time_s: f64,
        course: &Course,
        sound_speed_mps: f64,
    ) -> Ends {
        let (range_m, depths_m) = match self {
            Self::Apart(range_m) => {
                let swung_s = SWING_S * (time_s / SWING_S).sin();
                (range_m - course.travelled_m(swung_s), None)
            }
            Self::Tracks(tracks) => {
                let (source, to) = (&tracks[talker], tracks[hearer].at(time_s));
                // Where the talker was when it sent. Each pass gains a factor of its Mach number.
                let earlier = |from, _| source.at(time_s - distance_m(from, to) / sound_speed_mps);
                let from = (0..3).fold(to, earlier);
                (
                    (from[0] - to[0]).hypot(from[1] - to[1]),
                    Some([from[2], to[2]]),
                )
            }
        };
        Ends {
            range_m: (range_m - course.swayed_m(time_s)).abs(),
            depths_m,
        }
    }

    /// The seed of the channel between two sites, which is the same both ways.
    pub(super) fn seed([talker, hearer]: [usize; 2], seed: u64) -> u64 {
        let pair = talker.max(hearer) << 8 | talker.min(hearer);
        seed ^ (pair as u64) << 32
    }
}
