//! Frames on their way from a file to the segments that need them.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use undertone_io::recording::{ReadError, Recording};

#[derive(Clone)]
pub(super) struct Block {
    source: Source,
    /// Which of the source's frames these are.
    frames: Range<u64>,
    /// Brings an 8-bit format's full scale up to 1, where the receiver looks for clipping.
    gain: f32,
}

#[derive(Clone)]
enum Source {
    /// Interleaved samples, with their channels.
    Memory(Arc<[f32]>, usize),
    /// Whoever needs the frames reads them, so that a block which waits costs no memory.
    File(Arc<Mutex<Recording>>),
}

impl Block {
    pub(super) fn in_memory(samples: &[f32], channels: usize, gain: f32) -> Self {
        Self {
            source: Source::Memory(samples.into(), channels),
            frames: 0..(samples.len() / channels) as u64,
            gain,
        }
    }

    /// Frames of a recording that [can be read anywhere](Recording::has_random_access).
    pub(super) fn in_file(recording: Recording, frames: Range<u64>, gain: f32) -> Self {
        let source = Source::File(Arc::new(Mutex::new(recording)));
        Self {
            source,
            frames,
            gain,
        }
    }

    pub(super) fn len(&self) -> u64 {
        self.frames.end - self.frames.start
    }

    pub(super) fn is_in_memory(&self) -> bool {
        matches!(self.source, Source::Memory(..))
    }

    /// Splits off the first `frames`, or all if there are no more.
    pub(super) fn take(&mut self, frames: u64) -> Self {
        let start = self.frames.start;
        self.frames.start += frames.min(self.len());
        Self {
            frames: start..self.frames.start,
            ..self.clone()
        }
    }

    /// The interleaved samples, which may be put in `scratch`.
    pub(super) fn samples<'a>(&'a self, scratch: &'a mut Vec<f32>) -> Result<&'a [f32], ReadError> {
        match &self.source {
            Source::Memory(samples, channels) => {
                let samples = &samples
                    [self.frames.start as usize * channels..self.frames.end as usize * channels];
                if self.gain == 1.0 {
                    return Ok(samples);
                }
                samples.clone_into(scratch);
            }
            Source::File(recording) => {
                let mut recording = recording.lock().unwrap_or_else(PoisonError::into_inner);
                recording.read_at(self.frames.clone(), scratch)?;
            }
        }
        if self.gain != 1.0 {
            scratch.iter_mut().for_each(|sample| *sample *= self.gain);
        }
        Ok(scratch)
    }
}
