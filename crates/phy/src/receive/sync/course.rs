//! A correction to a burst's delay that was measured over long windows, and not tracked.

/// The symbols from one point of a course to the next.
const STEP: f64 = 64.0;

/// Baseband samples of delay against the resampler's time. It goes straight on after its last point.
#[derive(Clone, Default)]
pub struct Course(Vec<f64>);

impl Course {
    pub(crate) fn delay(&self, time: f64) -> f64 {
        let Some(last) = self.0.len().checked_sub(2) else {
            return 0.0;
        };
        let (at, before) = (time / STEP, ((time / STEP) as usize).min(last));
        self.0[before] + (at - before as f64) * (self.0[before + 1] - self.0[before])
    }

    /// Adds a change, which must be a straight line from time `until` on.
    pub(crate) fn bend(&mut self, until: f64, change: impl Fn(f64) -> f64) {
        let times = (0..self.0.len().max((until / STEP) as usize + 3)).map(|n| n as f64 * STEP);
        self.0 = times.map(|time| self.delay(time) + change(time)).collect();
    }
}
