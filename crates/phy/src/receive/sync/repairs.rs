//! Jumps in time, gaps and changes of gain, which the resampler undoes. Times are the resampler's.

use std::ops::Range;

use num_complex::Complex32;

use super::course::Course;

/// The symbols over which one of [`Repairs::gains`] holds.
pub(super) const GAIN_SYMBOLS: usize = 8;

/// The symbols after an erasure that its unknown ones interfere with most.
const SPOILED: usize = 24;

/// From `time` on, the signal lies `delay` baseband samples later, and needs a turn of `turns`.
#[derive(Clone, Copy, Debug)]
pub struct Jump {
    pub time: i64,
    pub delay: f64,
    pub turns: f64,
}

#[derive(Clone, Default)]
pub struct Repairs {
    pub course: Course,
    /// In order of time.
    pub jumps: Vec<Jump>,
    /// Where the samples are not the burst's.
    pub erased: Vec<Range<i64>>,
    /// For each hydrophone, if the level changed: the gain that restores it, from time 0.
    pub gains: Vec<Vec<f32>>,
    /// The trackers' speed over the usual, if it is changed.
    pub agility: Option<f32>,
}

impl Repairs {
    /// The sum of the jumps so far, and the time of the next.
    pub(super) fn jumped(&self, time: i64) -> Jump {
        let mut sum = Jump {
            time: i64::MAX,
            delay: 0.0,
            turns: 0.0,
        };
        for jump in &self.jumps {
            if jump.time > time {
                return Jump {
                    time: jump.time,
                    ..sum
                };
            }
            sum.delay += jump.delay;
            sum.turns += jump.turns;
        }
        sum
    }

    pub(super) fn gain(&self, hydrophone: usize, time: i64) -> f32 {
        self.gains.get(hydrophone).map_or(1.0, |gains| {
            gains[(time.max(0) as usize / GAIN_SYMBOLS).min(gains.len() - 1)]
        })
    }

    pub(crate) fn erases(&self, times: Range<i64>) -> bool {
        let overlaps = |erased: &Range<i64>| erased.start < times.end && times.start < erased.end;
        self.erased.iter().any(overlaps)
    }

    /// The symbols whose strongest arrival, `lead` taps after the first, is erased, and those that
    /// their echoes then spoil.
    pub(crate) fn erased_symbols(&self, lead: usize) -> Vec<Range<usize>> {
        let symbol = |time: i64| (time as usize).saturating_sub(lead);
        self.erased
            .iter()
            .map(|times| symbol(times.start)..symbol(times.end) + SPOILED)
            .collect()
    }

    /// The first symbol after the last erased one.
    pub(crate) fn intact_from(&self, lead: usize) -> usize {
        self.erased_symbols(lead)
            .last()
            .map_or(0, |erased| erased.end)
    }

    /// Zeroes the erased among `samples`, which begin at time `start`.
    pub(crate) fn erase(&self, start: i64, samples: &mut [Complex32]) {
        let len = samples.len() as i64;
        let index = |time: i64| time.saturating_sub(start).clamp(0, len) as usize;
        for erased in &self.erased {
            samples[index(erased.start)..index(erased.end)].fill(Complex32::ZERO);
        }
    }
}
