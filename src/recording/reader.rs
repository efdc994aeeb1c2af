//! One streaming reader for every format.

use std::path::Path;

use jiff::civil::DateTime;

use super::error::{ReadError, Warning};
use super::flac::FlacReader;
use super::header::{self, Container, Format};
use super::input::Input;
use super::pcm::PcmReader;

/// An open recording, read block by block in constant memory.
pub(crate) struct Recording {
    pub sample_rate_hz: u32,
    pub channels: usize,
    /// The length, where it is known ahead: not in a pipe, and only by the header in FLAC.
    pub frames: Option<u64>,
    /// When the first sample was taken, by the recorder's clock.
    pub start_clock: Option<DateTime>,
    /// The largest sample that the format holds: 1, or a little less in the 8-bit formats.
    pub full_scale: f32,
    decoder: Decoder,
    block: Vec<f32>,
    warnings: Vec<Warning>,
}

enum Decoder {
    Pcm(PcmReader),
    Flac(Box<FlacReader>),
}

impl Recording {
    /// Opens a WAV, RF64, W64 or FLAC file, told apart by content. `-` is stdin.
    pub(crate) fn open(path: &Path) -> Result<Self, ReadError> {
        Self::from_input(Input::open(path)?)
    }

    /// Opens samples that have no header. `-` is stdin.
    pub(crate) fn open_raw(path: &Path, format: Format) -> Result<Self, ReadError> {
        format.check_limits()?;
        let reader = PcmReader::raw(Input::open(path)?, format);
        Ok(Self::from_pcm(reader, format))
    }

    pub(super) fn from_input(mut input: Input) -> Result<Self, ReadError> {
        skip_id3_tag(&mut input)?;
        let start = input.peek(12)?;
        if start.starts_with(b"fLaC") {
            return Ok(Self::from_flac(FlacReader::new(input)?));
        }
        let container = Container::of(start).ok_or_else(|| unreadable(start))?;
        let mut header = header::parse(&mut input, container)?;
        let mut warnings = Vec::from_iter(header.warning.take());
        let reader = PcmReader::new(input, &header, &mut warnings)?;
        Ok(Self {
            start_clock: header.start_clock,
            warnings,
            ..Self::from_pcm(reader, header.format)
        })
    }

    fn from_pcm(reader: PcmReader, format: Format) -> Self {
        Self {
            sample_rate_hz: format.sample_rate_hz,
            channels: format.channels,
            frames: reader.frames(),
            start_clock: None,
            full_scale: format.encoding.full_scale(),
            decoder: Decoder::Pcm(reader),
            block: Vec::new(),
            warnings: Vec::new(),
        }
    }

    fn from_flac(reader: FlacReader) -> Self {
        Self {
            sample_rate_hz: reader.sample_rate_hz,
            channels: reader.channels,
            frames: reader.frames,
            start_clock: None,
            full_scale: 1.0,
            decoder: Decoder::Flac(Box::new(reader)),
            block: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The next whole frames, interleaved, with full scale at ±1; `None` at the end.
    /// From a pipe it returns what has arrived, without waiting for a full block.
    pub(crate) fn next_block(&mut self) -> Result<Option<&[f32]>, ReadError> {
        match &mut self.decoder {
            Decoder::Pcm(reader) => reader.read(&mut self.block, &mut self.warnings)?,
            Decoder::Flac(reader) => reader.read(&mut self.block, &mut self.warnings)?,
        }
        Ok(Some(self.block.as_slice()).filter(|block| !block.is_empty()))
    }

    /// Passes over up to `frames` frames without reading them, and returns how many. That is
    /// none in a pipe or in FLAC.
    pub(crate) fn seek_ahead(&mut self, frames: u64) -> Result<u64, ReadError> {
        match &mut self.decoder {
            Decoder::Pcm(reader) => Ok(reader.seek_ahead(frames)?),
            Decoder::Flac(_) => Ok(0),
        }
    }

    /// The damage found since the last call. Some shows only once the last block has been read.
    pub(crate) fn take_warnings(&mut self) -> Vec<Warning> {
        std::mem::take(&mut self.warnings)
    }
}

/// Taggers put an ID3v2 tag in front of FLAC files. Its size has seven bits to a byte.
fn skip_id3_tag(input: &mut Input) -> Result<(), ReadError> {
    if let [b'I', b'D', b'3', _, _, _, size @ ..] = input.peek(10)? {
        let size = size
            .iter()
            .fold(0, |size, &byte| size << 7 | u64::from(byte));
        input.skip(10 + size)?;
    }
    Ok(())
}

/// Names the kind of a file that starts with these bytes, as far as it can be told.
fn unreadable(start: &[u8]) -> ReadError {
    let kind = match start {
        [] => return ReadError::Empty,
        [b'F', b'O', b'R', b'M', ..] => "an AIFF file",
        [b'O', b'g', b'g', b'S', ..] => "an Ogg file",
        [b'c', b'a', b'f', b'f', ..] => "a CAF file",
        [b'.', b's', b'n', b'd', ..] => "an AU file",
        [_, _, _, _, b'f', b't', b'y', b'p', ..] => "an MP4 file",
        [0xFF, 0xFB | 0xF3, ..] => "an MP3 file",
        _ => return ReadError::NotAudio,
    };
    ReadError::Unsupported(kind.into())
}
