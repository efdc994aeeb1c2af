//! How long to wait for an answer to begin, from the delays measured so far.
//!
//! ```text
//! spread += (|delay − mean| − spread)/4     mean += (delay − mean)/8     wait = mean + 4·spread
//! ```
//!
//! This is TCP's estimator (RFC 6298).

/// The wait before any delay is known: about 1.5 km and back. It doubles with each failure.
const FIRST_WAIT_S: f64 = 2.5;
/// About 10 km and back. More reaches further, and makes fewer tries before giving up.
const MAX_FIRST_WAIT_S: f64 = 14.0;
/// The spread that is assumed at first, for a station that is slower over some bursts.
const FIRST_SPREAD_S: f64 = 0.25;

#[derive(Default)]
pub(crate) struct RoundTrip {
    mean_s: Option<f64>,
    spread_s: f64,
}

impl RoundTrip {
    /// Takes the time from a question's end to its answer's start.
    pub(crate) fn measure(&mut self, delay_s: f64) {
        let delay_s = delay_s.max(0.0);
        let Some(mean_s) = &mut self.mean_s else {
            (self.mean_s, self.spread_s) = (Some(delay_s), FIRST_SPREAD_S);
            return;
        };
        self.spread_s += ((delay_s - *mean_s).abs() - self.spread_s) / 4.0;
        *mean_s += (delay_s - *mean_s) / 8.0;
    }

    pub(crate) fn mean_s(&self) -> f64 {
        self.mean_s.unwrap_or(0.0)
    }

    pub(crate) fn wait_s(&self, failures: u32) -> f64 {
        match self.mean_s {
            Some(mean_s) => mean_s + 4.0 * self.spread_s,
            None => (FIRST_WAIT_S * f64::from(1 << failures.min(8))).min(MAX_FIRST_WAIT_S),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wait_grows_until_a_delay_is_measured_and_then_follows_it() {
        let mut round_trip = RoundTrip::default();
        assert_eq!(
            [0, 1, 2, 99].map(|failures| round_trip.wait_s(failures)),
            [2.5, 5.0, 10.0, 14.0]
        );
        round_trip.measure(2.0);
        round_trip.measure(4.0);
        assert_eq!(round_trip.wait_s(5), 2.25 + 4.0 * 0.6875);
    }
}
