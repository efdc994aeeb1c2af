//! Relating time in the captured stream to the computer's clock.
//!
//! Audio can only arrive late, never early. So the smallest lag seen between the two clocks is
//! their offset, however the process was stalled, and a lasting rise in it is lost audio. That offset
//! includes up to 10 ms of waiting to be read, which is metres of range, so the time of a sample comes
//! from the card's time stamps instead.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// How fast the offset may rise. It must pass any card's clock error.
const MAX_DRIFT: f64 = 1e-3;
/// A lag above the offset by this much is either a stall or audio lost without a report.
const SUSPECT_LAG_S: f64 = 0.25;
/// A stall is made up at once, so a lag that lasts through this much audio is a loss...
const CONFIRM_AFTER_S: f64 = 1.0;
/// ...unless it shrank by more than this share of that audio, and the card is still catching up.
const CATCH_UP_SHARE: f64 = 0.2;

/// The time stamps whose median is used: a second of them, with the default buffer.
const STAMPS: usize = 25;

pub(super) struct StreamClock {
    pub epoch: Instant,
    /// The computer's time, from the epoch, at which the stream began.
    offset_s: f64,
    /// The same by each of the latest time stamps.
    stamped_offsets_s: VecDeque<f64>,
    observed_s: f64,
    suspected_loss: Option<SuspectedLoss>,
}

struct SuspectedLoss {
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
            stamped_offsets_s: VecDeque::new(),
            observed_s: captured_s,
            suspected_loss: None,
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
            self.suspected_loss = None;
            return None;
        }
        let suspected_loss = self.suspected_loss.get_or_insert(SuspectedLoss {
            since_s: captured_s,
            first_lag_s: lag_s,
            least_lag_s: lag_s,
        });
        suspected_loss.least_lag_s = suspected_loss.least_lag_s.min(lag_s);
        let due = self
            .suspected_loss
            .take_if(|s| captured_s - s.since_s >= CONFIRM_AFTER_S)?;
        let is_steady = (lag_s - due.first_lag_s).abs() < CATCH_UP_SHARE * CONFIRM_AFTER_S;
        is_steady.then_some(due.least_lag_s)
    }

    /// Where the stream should be at `now`.
    pub(super) fn stream_time_s(&self, now: Instant) -> f64 {
        (now - self.epoch).as_secs_f64() - self.offset_s
    }

    /// Notes that the card captured the sample at `time_s` so long after the epoch.
    pub(super) fn stamp(&mut self, time_s: f64, captured_s: f64) {
        self.stamped_offsets_s.truncate(STAMPS - 1);
        self.stamped_offsets_s.push_front(captured_s - time_s);
    }

    /// When the card captured the sample at `time_s`, which cannot be after it arrived.
    pub(super) fn instant_of(&self, time_s: f64) -> Instant {
        let mut offsets_s = Vec::from(self.stamped_offsets_s.clone());
        offsets_s.sort_by(f64::total_cmp);
        let median_s = offsets_s.get(offsets_s.len() / 2);
        let offset_s = median_s.map_or(self.offset_s, |median_s| median_s.min(self.offset_s));
        self.epoch + Duration::from_secs_f64((time_s + offset_s).max(0.0))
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
    fn a_sample_is_timed_by_the_stamps_however_late_it_is_read() {
        let start = Instant::now();
        let mut clock = StreamClock::new(start + Duration::from_millis(7), 0.0);
        for block in 1..100 {
            let end_s = f64::from(block) * 0.04;
            clock.observe(start + Duration::from_secs_f64(end_s + 0.007), end_s);
            // One callback in five is held up before it reads the time.
            clock.stamp(
                end_s,
                end_s - 0.007 + if block % 5 == 0 { 0.02 } else { 0.0 },
            );
        }
        assert!(((clock.instant_of(3.0) - start).as_secs_f64() - 3.0).abs() < 1e-6);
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
