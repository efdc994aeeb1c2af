//! Where a station is at each moment.
//!
//! It follows straight legs at one speed. Each change of velocity `Δv` at a time `tₖ` is spread
//! evenly over `2h` seconds, so that the Doppler shift never jumps:
//! `p(t) = p₀ + v₀·t + Σ Δv·r(t − tₖ)`, where `r(x)` is 0 below `−h`, `(x + h)²/4h` up to `h`, and then `x`.

/// Half the time of a turn. A vehicle that reverses at 2.5 m/s then pulls 0.5 m/s².
const HALF_TURN_S: f64 = 5.0;

/// East, north and depth, in metres.
pub(super) type Place = [f64; 3];

pub(super) struct Track {
    start: Place,
    velocity: [f64; 3],
    /// The time of each corner, and its change of velocity.
    corners: Vec<(f64, [f64; 3])>,
    half_turn_s: f64,
    /// The time of one lap, if it goes round.
    lap_s: Option<f64>,
}

impl Track {
    /// A track through the waypoints that stops at the last, or else goes round for ever.
    pub(super) fn new(waypoints: &[Place], speed_mps: f64, repeats: bool) -> Self {
        // A lap's turns overlap those of the laps before and after it.
        let count = if repeats {
            3 * waypoints.len() + 1
        } else {
            waypoints.len()
        };
        let mut points = Vec::from_iter(waypoints.iter().copied().cycle().take(count));
        points.dedup();
        let (mut legs, mut time_s) = (Vec::new(), 0.0);
        for (&from, &to) in points.iter().zip(&points[1..]) {
            let leg_s = distance_m(from, to) / speed_mps;
            legs.push((time_s, [0, 1, 2].map(|i| (to[i] - from[i]) / leg_s)));
            time_s += leg_s;
        }
        legs.push((time_s, [0.0; 3]));
        let corners = legs
            .iter()
            .zip(&legs[1..])
            .map(|((_, before), (time_s, after))| {
                (*time_s, [0, 1, 2].map(|i| after[i] - before[i]))
            });
        Self {
            start: points[0],
            velocity: legs[0].1,
            corners: corners.collect(),
            half_turn_s: HALF_TURN_S.min(time_s / 3.0),
            lap_s: (repeats && time_s > 0.0).then_some(time_s / 3.0),
        }
    }

    pub(super) fn at(&self, time_s: f64) -> Place {
        let time_s = (self.lap_s).map_or(time_s, |lap_s| lap_s + time_s.rem_euclid(lap_s));
        let mut place = [0, 1, 2].map(|i| self.start[i] + self.velocity[i] * time_s);
        let h = self.half_turn_s;
        for &(corner_s, change) in self
            .corners
            .iter()
            .take_while(|corner| corner.0 - h < time_s)
        {
            let since_s = time_s - corner_s;
            let ramp_s = if since_s < h {
                (since_s + h).powi(2) / (4.0 * h)
            } else {
                since_s
            };
            place = [0, 1, 2].map(|i| place[i] + change[i] * ramp_s);
        }
        place
    }
}

pub(super) fn distance_m(a: Place, b: Place) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2])
}

#[cfg(test)]
mod tests {
    use super::*;

    const WAYPOINTS: [Place; 3] = [[0.0, 0.0, 5.0], [80.0, 0.0, 5.0], [80.0, 60.0, 5.0]];

    #[test]
    fn a_track_keeps_to_its_legs_and_then_stops_or_goes_round() {
        let [once, round] = [false, true].map(|repeats| Track::new(&WAYPOINTS, 2.0, repeats));
        for (track, time_s, place) in [
            (&once, 0.0, WAYPOINTS[0]),
            (&once, 55.0, [80.0, 30.0, 5.0]),
            (&once, 1e5, WAYPOINTS[2]),
            (&round, 95.0, [40.0, 30.0, 5.0]),
            (&round, 1200.0 + 20.0, [40.0, 0.0, 5.0]),
            (&Track::new(&WAYPOINTS[1..2], 2.0, true), 9.0, WAYPOINTS[1]),
        ] {
            assert!(distance_m(track.at(time_s), place) < 1e-6, "{time_s} s");
        }
    }

    #[test]
    fn the_velocity_never_jumps() {
        let track = Track::new(&WAYPOINTS[..2], 2.0, true);
        for step in -100..2000 {
            let [a, b, c] = [0, 1, 2].map(|i| track.at(f64::from(step + i) / 10.0)[0]);
            assert!((100.0 * (a - 2.0 * b + c)).abs() < 0.401, "{step}");
        }
    }
}
