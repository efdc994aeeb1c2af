//! Uncompressed audio, read for as long as there is any, whatever the header says.

use std::io::{self, Read};
use std::ops::Range;

use super::encoding::{Encoding, decode};
use super::error::Warning;
use super::format::Format;
use super::header::{Container, Header};
use super::input::Input;

/// Samples in a block: few enough to stay in the cache, enough to make system calls cheap.
const BLOCK_SAMPLES: usize = 1 << 15;
/// Writers to a pipe, such as sox and arecord, declare about 2 GiB to mean "unknown".
const PLACEHOLDER_BYTES: u64 = 0x7FF0_0000;
/// The samples needed to overrule the format on where 24 bits lie in 32.
const JUSTIFICATION_EVIDENCE: usize = 64;

pub(super) struct PcmReader {
    input: Input,
    format: Format,
    data_at: u64,
    /// Where the audio ends, unless it runs to the end of the input.
    end: Option<u64>,
    /// Set while a pipe's declared end is still to be checked, on getting there.
    unchecked: Option<Container>,
    /// Whether the samples are 24 bits in 32, and have yet to show at which end.
    may_be_low_justified: bool,
    stored: Vec<u8>,
    /// The bytes at the start of `stored` that are read and not yet decoded.
    held: usize,
}

impl PcmReader {
    pub(super) fn raw(input: Input, format: Format) -> Self {
        Self {
            data_at: input.position(),
            input,
            format,
            end: None,
            unchecked: None,
            may_be_low_justified: false,
            stored: vec![0; BLOCK_SAMPLES / format.channels * format.frame_bytes()],
            held: 0,
        }
    }

    /// A reader of the audio after `header`. A file's declared length is checked at once.
    pub(super) fn new(
        input: Input,
        header: &Header,
        warnings: &mut Vec<Warning>,
    ) -> io::Result<Self> {
        let mut reader = Self::raw(input, header.format);
        reader.may_be_low_justified =
            header.format.encoding == Encoding::Signed(4) && header.valid_bits == 24;
        reader.end = header.data_bytes.map(|n| n.saturating_add(reader.data_at));
        match (header.data_bytes, reader.input.remaining()) {
            (_, None) => reader.unchecked = Some(header.container),
            (None, Some(_)) => warnings.push(Warning::NeverFinalised),
            (Some(declared), Some(_)) => {
                reader.input.skip(declared)?;
                reader.check_end(header.container, warnings)?;
                reader.input.seek(reader.data_at)?;
            }
        }
        Ok(reader)
    }

    /// The frames left to read, or `None` for a pipe.
    pub(super) fn frames(&self) -> Option<u64> {
        Some(self.input.remaining()?.min(self.bytes_to_end()) / self.format.frame_bytes() as u64)
    }

    /// Replaces `samples` with the next frames: as many as one read gives, and none at the end.
    pub(super) fn read(
        &mut self,
        samples: &mut Vec<f32>,
        warnings: &mut Vec<Warning>,
    ) -> io::Result<()> {
        let frame_bytes = self.format.frame_bytes();
        while self.held < frame_bytes && self.fill(warnings)? {}
        let whole = self.held - self.held % frame_bytes;
        if self.format.big_endian {
            self.format.encoding.swap_bytes(&mut self.stored[..whole]);
        }
        if self.may_be_low_justified {
            self.check_justification(whole, warnings);
        }
        samples.resize(whole / self.format.encoding.bytes(), 0.0);
        decode(self.format.encoding, &self.stored[..whole], samples);
        self.stored.copy_within(whole..self.held, 0);
        self.held -= whole;
        Ok(())
    }

    /// Passes over up to `frames` frames of a file without reading them, and returns how many.
    pub(super) fn seek_ahead(&mut self, frames: u64) -> io::Result<u64> {
        let frames = frames.min(self.frames().unwrap_or(0));
        self.input.skip(frames * self.format.frame_bytes() as u64)?;
        Ok(frames)
    }

    pub(super) fn has_random_access(&self) -> bool {
        self.input.remaining().is_some() && !self.may_be_low_justified
    }

    pub(super) fn read_at(&mut self, frames: Range<u64>, samples: &mut Vec<f32>) -> io::Result<()> {
        let frame_bytes = self.format.frame_bytes() as u64;
        let bytes = ((frames.end - frames.start) * frame_bytes) as usize;
        self.stored.resize(bytes.max(self.stored.len()), 0);
        self.input.seek(self.data_at + frames.start * frame_bytes)?;
        self.input.read_exact(&mut self.stored[..bytes])?;
        self.held = bytes;
        self.read(samples, &mut Vec::new())
    }

    fn bytes_to_end(&self) -> u64 {
        self.end.unwrap_or(u64::MAX) - self.input.position()
    }

    /// Reads once, and returns whether there may be more.
    fn fill(&mut self, warnings: &mut Vec<Warning>) -> io::Result<bool> {
        let limit = self.bytes_to_end();
        let mut audio = (&mut self.input).take(limit);
        match audio.read(&mut self.stored[self.held..]) {
            Ok(0) => match self.unchecked.take() {
                Some(container) => self.check_end(container, warnings)?,
                None => return Ok(false),
            },
            Ok(count) => self.held += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
        Ok(true)
    }

    /// Compares the declared end with the input, which is at that end or at its own.
    fn check_end(&mut self, container: Container, warnings: &mut Vec<Warning>) -> io::Result<()> {
        let Some(end) = self.end else { return Ok(()) };
        let (declared, found) = (end - self.data_at, self.input.position() - self.data_at);
        let bytes_per_s = self.format.frame_bytes() as f64 * f64::from(self.format.sample_rate_hz);
        let (declared_s, found_s) = (declared as f64 / bytes_per_s, found as f64 / bytes_per_s);
        let is_open_ended =
            self.input.remaining().is_none() && !(1..PLACEHOLDER_BYTES).contains(&declared);
        let warning = if found < declared {
            Warning::CutOff {
                declared_s,
                found_s,
            }
        } else if !container.audio_follows(&mut self.input, declared)? {
            return Ok(());
        } else if declared == 0 {
            Warning::NeverFinalised
        } else {
            Warning::StaleSize { declared_s }
        };
        self.end = None;
        warnings.extend((!is_open_ended).then_some(warning));
        Ok(())
    }

    /// WAV puts unused bits lowest, but arecord puts them highest. The first samples that are not zero tell which.
    fn check_justification(&mut self, bytes: usize, warnings: &mut Vec<Warning>) {
        let words = self.stored[..bytes].as_chunks::<4>().0;
        if words.len() < JUSTIFICATION_EVIDENCE || words.iter().all(|word| *word == [0; 4]) {
            return;
        }
        self.may_be_low_justified = false;
        let extends_sign = |word: &[u8; 4]| word[3] == 0 || word[3] == 0xFF && word[2] >= 0x80;
        if words.iter().any(|word| word[0] != 0) && words.iter().all(extends_sign) {
            self.format.encoding = Encoding::Low24In32;
            warnings.push(Warning::LowJustified);
        }
    }
}
