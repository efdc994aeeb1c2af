//! The recent past of a stream, addressed by the stream's own indices.

use std::borrow::Cow;
use std::ops::Range;

use num_complex::Complex32;

use super::vector;

/// Samples `start..end()` of a stream that began at index 0. All others read as zero.
#[derive(Clone, Default)]
pub struct History {
    samples: Vec<Complex32>,
    start: i64,
}

impl History {
    /// The index of the next sample to come.
    pub fn end(&self) -> i64 {
        self.start + self.samples.len() as i64
    }

    /// Where a block appends its output.
    pub fn sink(&mut self) -> &mut Vec<Complex32> {
        &mut self.samples
    }

    pub fn get(&self, range: Range<i64>) -> Cow<'_, [Complex32]> {
        self.get_before(i64::MAX, range)
    }

    /// The same, as if the stream had come no further than `horizon`.
    pub(crate) fn get_before(&self, horizon: i64, range: Range<i64>) -> Cow<'_, [Complex32]> {
        let held = &self.samples[..self.offset(horizon)];
        vector::padded(held, range.start - self.start..range.end - self.start)
    }

    /// How many samples of `range` lie before those that are held, and those that are.
    pub(crate) fn held_mut(&mut self, range: Range<i64>) -> (usize, &mut [Complex32]) {
        let skipped = self.start.clamp(range.start, range.end) - range.start;
        let held = self.offset(range.start)..self.offset(range.end);
        (skipped as usize, &mut self.samples[held])
    }

    fn offset(&self, index: i64) -> usize {
        (index.clamp(self.start, self.end()) - self.start) as usize
    }

    /// Lets go of the samples before `index`, once they are enough to be worth a move.
    pub fn release(&mut self, index: i64) {
        let spent = (index.min(self.end()) - self.start).max(0) as usize;
        if 4 * spent > 3 * self.samples.len() {
            self.samples.drain(..spent);
            self.start += spent as i64;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(256))]
        #[test]
        fn reads_what_was_written_and_zero_beyond(first in -30i64..130, len in 0i64..150) {
            let mut history = History::default();
            history.sink().extend((1..=100).map(|n| Complex32::from(n as f32)));
            history.release(first);
            let expected: Vec<_> = (first..first + len)
                .map(|at| Complex32::from(if (0..100).contains(&at) { at as f32 + 1.0 } else { 0.0 }))
                .collect();
            prop_assert_eq!(history.get(first..first + len).to_vec(), expected);
        }
    }
}
