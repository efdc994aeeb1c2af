//! Relating time in the captured stream to the computer's clock.
//!
//! Audio can only arrive late, never early. So the smallest lag seen between the two clocks is
//! their true offset, however the process was stalled.

use std::time::{Duration, Instant};

/// How fast the offset may rise. It must pass any card's clock error.
const MAX_DRIFT: f64 = 1e-3;
/// A lag above the offset by this much is either a stall or audio lost without a report.
const SUSPECT_LAG_S: f64 = 0.25;
/// A stall is made up at once, so a lag that lasts through this much audio is a loss...
const CONFIRM_AFTER_S: f64 = 1.0;
/// ...unless it shrank by more than this share of that audio, and the card is still catching up.
const CATCH_UP_SHARE: f64 = 0.2;

pub(super) struct StreamClock {
    epoch: Instant,
    /// The computer's time, from the epoch, at which the stream began.
    offset_s: f64,
    observed_s: f64,
    suspicion: Option<Suspicion>,
}

struct Suspicion {
    since_s: f64,
    first_lag_s: f64,
    least_lag_s: f64,
}

impl StreamClock {
    /// A clock for a stream whose first `captured_s` have arrived by `now`.
    pub(super) fn new(now: Instant, captured_s: f64) -> Self {
        Self {
            epoch: now,
            offset_s: -captured_s,
            observed_s: captured_s,
            suspicion: None,
        }
    }

    /// Notes that `captured_s` of the stream had arrived by `now`. Returns how much audio was lost
    /// without a report, once that is certain; the caller adds it to the stream.
    pub(super) fn observe(&mut self, now: Instant, captured_s: f64) -> Option<f64> {
        let lag_s = self.stream_time_s(now) - captured_s;
        let step_s = (captured_s - self.observed_s).max(0.0);
        self.offset_s += lag_s.min(MAX_DRIFT * step_s);
        self.observed_s = captured_s;
        if lag_s < SUSPECT_LAG_S {
            self.suspicion = None;
            return None;
        }
        let suspicion = self.suspicion.get_or_insert(Suspicion {
            since_s: captured_s,
            first_lag_s: lag_s,
            least_lag_s: lag_s,
        });
        suspicion.least_lag_s = suspicion.least_lag_s.min(lag_s);
        let due = self
            .suspicion
            .take_if(|s| captured_s - s.since_s >= CONFIRM_AFTER_S)?;
        let is_steady = (lag_s - due.first_lag_s).abs() < CATCH_UP_SHARE * CONFIRM_AFTER_S;
        is_steady.then_some(due.least_lag_s)
    }

    /// Where the stream should be at `now`.
    pub(super) fn stream_time_s(&self, now: Instant) -> f64 {
        (now - self.epoch).as_secs_f64() - self.offset_s
    }

    /// When the card delivered the sample at `time_s`.
    pub(super) fn instant_of(&self, time_s: f64) -> Instant {
        self.epoch + Duration::from_secs_f64((time_s + self.offset_s).max(0.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs blocks of 40 ms, each arriving at `arrival_s(its end)`, and returns the losses found.
    fn losses(duration_s: f64, arrival_s: impl Fn(f64) -> f64) -> Vec<f64> {
        let start = Instant::now();
        let mut clock = StreamClock::new(start, 0.0);
        let mut found = Vec::new();
        for block in 1..=(duration_s / 0.04) as u32 {
            let end_s = f64::from(block) * 0.04;
            let now = start + Duration::from_secs_f64(arrival_s(end_s));
            found.extend(clock.observe(now, end_s + found.iter().sum::<f64>()));
        }
        found
    }

    #[test]
    fn an_hour_of_clock_drift_is_no_loss() {
        for ppm in [-500.0, 500.0] {
            assert_eq!(losses(3600.0, |t| t * (1.0 + ppm * 1e-6)), [0.0; 0]);
        }
    }

    #[test]
    fn a_stall_that_is_made_up_is_no_loss() {
        let at_twice_real_time = |t: f64| {
            if t < 5.0 {
                t
            } else {
                t.max(10.0 + (t - 5.0) / 2.0)
            }
        };
        assert_eq!(losses(30.0, at_twice_real_time), [0.0; 0]);
    }

    #[test]
    fn audio_that_never_comes_is_found_once_and_measured() {
        let found = losses(30.0, |t| if t < 5.0 { t } else { t + 0.7 });
        assert!(
            found.len() == 1 && (found[0] - 0.7).abs() < 0.01,
            "{found:?}"
        );
    }
}
