//! What a transmitter has played, without its silences.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::ops::Range;

/// A signal against the number of its frame. It is zero wherever nothing was pushed.
#[derive(Default)]
pub(crate) struct History<'a> {
    /// In order, each with its first frame. Each starts and ends with a sample that is not zero.
    blocks: VecDeque<(i64, Cow<'a, [f32]>)>,
}

impl<'a> History<'a> {
    /// A whole signal that starts at frame 0.
    pub(crate) fn of(samples: &'a [f32]) -> Self {
        let blocks = trimmed(0, samples).map(|(first, samples)| (first, samples.into()));
        Self {
            blocks: blocks.into_iter().collect(),
        }
    }

    /// Adds samples from frame `first` on, which follow all earlier ones.
    pub(crate) fn push(&mut self, first: i64, samples: &[f32]) {
        let block =
            trimmed(first, samples).map(|(first, samples)| (first, samples.to_vec().into()));
        self.blocks.extend(block);
    }

    pub(crate) fn forget_before(&mut self, frame: i64) {
        self.blocks.drain(..self.first_block_from(frame));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.blocks.is_empty()
    }

    /// The part of `frames` from the first sound in it to the last.
    pub(crate) fn sounding(&self, frames: Range<i64>) -> Option<Range<i64>> {
        let mut parts = self
            .parts(frames)
            .map(|(first, part)| first..first + part.len() as i64);
        let first = parts.next()?;
        Some(first.start..parts.next_back().unwrap_or(first).end)
    }

    pub(crate) fn read(&self, frames: Range<i64>) -> Vec<f32> {
        let mut samples = vec![0.0; (frames.end - frames.start) as usize];
        for (first, part) in self.parts(frames.clone()) {
            samples[(first - frames.start) as usize..][..part.len()].copy_from_slice(part);
        }
        samples
    }

    /// What each block has of these frames, with the first frame of that.
    fn parts(&self, frames: Range<i64>) -> impl DoubleEndedIterator<Item = (i64, &[f32])> {
        let end = self.blocks.partition_point(|block| block.0 < frames.end);
        let blocks = self
            .blocks
            .range(self.first_block_from(frames.start).min(end)..end);
        blocks.map(move |(first, block)| {
            let place = |frame: i64| (frame - first).clamp(0, block.len() as i64) as usize;
            (
                frames.start.max(*first),
                &block[place(frames.start)..place(frames.end)],
            )
        })
    }

    fn first_block_from(&self, frame: i64) -> usize {
        (self.blocks).partition_point(|(first, block)| first + block.len() as i64 <= frame)
    }
}

fn trimmed(first: i64, samples: &[f32]) -> Option<(i64, &[f32])> {
    let start = samples.iter().position(|&x| x != 0.0)?;
    let last = samples.iter().rposition(|&x| x != 0.0)?;
    Some((first + start as i64, &samples[start..=last]))
}
