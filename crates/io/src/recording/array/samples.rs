//! An array as a recording: its longer axis is time, and the other one its channels.

use std::io::Read;
use std::ops::Range;

use super::element::{Element, Kind};
use super::stored::Array;
use crate::recording::error::{ReadError, Warning};
use crate::recording::format::check_limits;
use crate::recording::input::Input;

const BLOCK_SAMPLES: u64 = 1 << 15;
/// The word lengths of converters. Integers are scaled by the shortest one that holds them all.
const WORD_BITS: [i32; 5] = [8, 16, 24, 32, 64];

pub(in crate::recording) struct ArrayReader {
    /// A complex channel counts as two: its real and its imaginary part.
    pub channels: usize,
    parts: usize,
    pub frames: u64,
    input: Input,
    data_at: u64,
    element: Element,
    /// Whether each channel is stored whole, ahead of the next.
    is_planar: bool,
    /// A sample is `(value − offset)·scale`.
    offset: f64,
    scale: f64,
    next_frame: u64,
    stored: Vec<u8>,
    values: Vec<f64>,
}

impl ArrayReader {
    pub(in crate::recording) fn new(
        Array { layout, input }: Array,
        sample_rate_hz: u32,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, ReadError> {
        let mut axes = layout.shape.clone();
        axes.retain(|&len| len != 1);
        if layout.column_major {
            axes.reverse();
        }
        let (declared, channels, is_planar) = match axes[..] {
            _ if layout.count() == 0 => return Err(ReadError::Empty),
            [frames] => (frames, 1, false),
            [slow, fast] => (slow.max(fast), slow.min(fast) as usize, slow < fast),
            _ => {
                return Err(ReadError::Unfit(format!(
                    "its shape is {}: give a vector, or a matrix of samples by channels",
                    layout.shape_text()
                )));
            }
        };
        check_limits(sample_rate_hz, channels)?;
        let parts = 1 + usize::from(layout.is_complex);
        let channels = parts * channels;

        let input = input.into_seekable(layout.data_bytes())?;
        let found = input.remaining().unwrap_or(0) / (channels * layout.element.bytes) as u64;
        if found < declared {
            if is_planar || found == 0 {
                return Err(layout.cut_off());
            }
            let [declared_s, found_s] =
                [declared, found].map(|n| n as f64 / f64::from(sample_rate_hz));
            warnings.push(Warning::CutOff {
                declared_s,
                found_s,
            });
        }
        let mut reader = Self {
            channels,
            parts,
            frames: found.min(declared),
            data_at: input.position(),
            input,
            element: layout.element,
            is_planar,
            offset: 0.0,
            scale: 1.0,
            next_frame: 0,
            stored: Vec::new(),
            values: Vec::new(),
        };
        if layout.class != Kind::Float {
            reader.scale_as_pcm(layout.class)?;
        }
        Ok(reader)
    }

    /// Finds the full scale from the values, because NumPy may hold 16-bit samples in 64-bit integers.
    fn scale_as_pcm(&mut self, class: Kind) -> Result<(), ReadError> {
        let mut bits = 8 * self.element.bytes as i32;
        if bits > 16 {
            let (count, mut span) = (self.frames * self.channels as u64, 0.0);
            for first in (0..count).step_by(BLOCK_SAMPLES as usize) {
                self.load(first, BLOCK_SAMPLES.min(count - first))?;
                span = (self.values.iter()).fold(span, |span: f64, &x| span.max(x + 1.0).max(-x));
            }
            let levels = span * if class == Kind::Signed { 2.0 } else { 1.0 };
            let holds = |&word: &i32| levels <= 2_f64.powi(word);
            bits = WORD_BITS.into_iter().find(holds).unwrap_or(bits);
        }
        let half = 2_f64.powi(bits - 1);
        self.scale = half.recip();
        self.offset = if class == Kind::Unsigned { half } else { 0.0 };
        Ok(())
    }

    /// Replaces `samples` with the next frames, and with none at the end.
    pub(in crate::recording) fn read(&mut self, samples: &mut Vec<f32>) -> Result<(), ReadError> {
        let first = self.next_frame;
        self.seek_ahead(BLOCK_SAMPLES / self.channels as u64);
        self.read_at(first..self.next_frame, samples)
    }

    pub(in crate::recording) fn read_at(
        &mut self,
        frames: Range<u64>,
        samples: &mut Vec<f32>,
    ) -> Result<(), ReadError> {
        let channels = self.channels as u64;
        let count = (frames.end - frames.start) * channels;
        samples.resize(count as usize, 0.0);
        let parts = self.parts as u64;
        let (runs, first) = if self.is_planar {
            (channels / parts, frames.start * parts)
        } else {
            (1, frames.start * channels)
        };
        for run in 0..runs {
            self.load(run * self.frames * parts + first, count / runs)?;
            for part in 0..self.parts {
                let places = samples
                    .iter_mut()
                    .skip(run as usize * self.parts + part)
                    .step_by(runs as usize * self.parts);
                for (sample, value) in places.zip(self.values.iter().skip(part).step_by(self.parts))
                {
                    *sample = ((value - self.offset) * self.scale) as f32;
                }
            }
        }
        Ok(())
    }

    /// Passes over up to `frames` frames, and returns how many.
    pub(in crate::recording) fn seek_ahead(&mut self, frames: u64) -> u64 {
        let frames = frames.min(self.frames - self.next_frame);
        self.next_frame += frames;
        frames
    }

    /// Fills `values` with `count` numbers, from the `first` as they are stored.
    fn load(&mut self, first: u64, count: u64) -> Result<(), ReadError> {
        self.input
            .seek(self.data_at + first * self.element.bytes as u64)?;
        self.stored.resize(count as usize * self.element.bytes, 0);
        self.input.read_exact(&mut self.stored)?;
        self.values.clear();
        self.element.decode(&self.stored, &mut self.values);
        Ok(())
    }
}
