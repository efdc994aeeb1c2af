//! Reverberation in a tank or a room.

use rand_chacha::ChaCha8Rng;
use serde::Deserialize;

use super::level::amplitude;
use super::random::gaussian;

/// A tank or a room: a direct path, then a dense tail that decays exponentially.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Enclosure {
    /// The time in which the tail falls by 60 dB.
    pub t60_s: f64,
    /// The direct path's energy over the whole tail's.
    pub direct_db: f64,
}

impl Enclosure {
    /// One draw of the impulse response, with a direct path of gain 1.
    pub(super) fn response(self, rate_hz: f64, rng: &mut ChaCha8Rng) -> Vec<f32> {
        /// The time to the first echo.
        const GAP_S: f64 = 5e-4;
        let gap = (GAP_S * rate_hz) as usize + 1;
        let len = ((self.t60_s * rate_hz) as usize).max(gap + 1);
        let tail: Vec<f64> = (gap..len)
            .map(|n| gaussian(rng) * amplitude(-60.0 * n as f64 / len as f64))
            .collect();
        let scale = amplitude(-self.direct_db) / tail.iter().map(|x| x * x).sum::<f64>().sqrt();
        let mut response = vec![0.0; gap];
        response[0] = 1.0;
        response.extend(tail.iter().map(|x| (x * scale) as f32));
        response
    }
}
