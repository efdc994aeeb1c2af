//! One streaming reader for every format. docs/recordings.md says why it is not hound's.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use num_complex::Complex32;

use super::array::{Array, ArrayReader, MAT_MAGIC, MatFile, NPY_MAGIC, SAVE_AS_V7, open_npy};
use super::baseband::Upmixer;
use super::clock::{self, Clock};
use super::encoding::Encoding;
use super::error::{ReadError, Warning};
use super::flac::FlacReader;
use super::format::{Format, check_limits};
use super::header::{self, Container};
use super::input::Input;
use super::pcm::PcmReader;
use super::sigmf;
use crate::text::Shown;

/// What the user must say about a file whose header does not.
#[derive(Clone, Debug, Default)]
pub struct Hints {
    /// The file is samples without a header, in this format.
    pub raw: Option<Format>,
    /// An array's sample rate.
    pub sample_rate_hz: Option<u32>,
    /// Which of a MAT-file's arrays is the recording.
    pub variable: Option<String>,
    /// The samples are complex baseband, centred here.
    pub baseband_hz: Option<f64>,
    /// A pipe ends once this is set.
    pub stop: Option<Arc<AtomicBool>>,
}

/// An open recording, read block by block in constant memory.
pub struct Recording {
    pub sample_rate_hz: u32,
    pub channels: usize,
    /// The length, where it is known ahead: not in a pipe, and only by the header in FLAC.
    pub frames: Option<u64>,
    pub clock: Clock,
    /// The largest sample that the format holds: 1, or a little less in the 8-bit formats.
    pub full_scale: f32,
    decoder: Decoder,
    block: Vec<f32>,
    warnings: Vec<Warning>,
}

enum Decoder {
    Pcm(PcmReader),
    Flac(Box<FlacReader>),
    Array(ArrayReader),
    Baseband(Box<Upmixer>),
}

impl Recording {
    /// Opens a WAV, RF64, W64 or FLAC file, told apart by content. `-` is stdin.
    pub fn open(path: &Path) -> Result<Self, ReadError> {
        Self::open_with(path, &Hints::default())
    }

    /// Opens those, and with the right hints a NumPy or MATLAB array, or bare samples.
    pub fn open_with(path: &Path, hints: &Hints) -> Result<Self, ReadError> {
        if hints.raw.is_none() && sigmf::is_sigmf(path) {
            return Self::from_sigmf(path, hints);
        }
        let mut input = Input::open(path)?;
        if let Some(stop) = &hints.stop {
            input = input.until(stop)?;
        }
        let mut recording = if let Some(format) = hints.raw {
            check_limits(format.sample_rate_hz, format.channels)?;
            Self::from_pcm(PcmReader::raw(input, format), format)
        } else {
            let other_array = unreadable_array(path, input.peek(12)?);
            Self::from_input(input, hints).map_err(|error| match error {
                ReadError::NotAudio => other_array.unwrap_or(error),
                error => error,
            })?
        };
        if recording.clock == Clock::default()
            && let Some((start, warning)) = clock::from_name(path)
        {
            recording.clock = Clock::starting_at(Some(start));
            recording.warnings.extend(warning);
        }
        recording.mixed_up(hints.baseband_hz)
    }

    /// Interleaved complex samples in memory, centred on `centre_hz`.
    pub fn of_baseband(
        samples: &[Complex32],
        sample_rate_hz: u32,
        channels: usize,
        centre_hz: f64,
    ) -> Result<Self, ReadError> {
        check_limits(sample_rate_hz, channels)?;
        let format = Format {
            sample_rate_hz,
            channels: 2 * channels,
            encoding: Encoding::Float32,
            big_endian: cfg!(target_endian = "big"),
        };
        let bytes: &[u8] = bytemuck::cast_slice(samples);
        let input = Input::seekable(std::io::Cursor::new(bytes.to_vec()), bytes.len() as u64);
        Self::from_pcm(PcmReader::raw(input, format), format).mixed_up(Some(centre_hz))
    }

    fn from_sigmf(path: &Path, hints: &Hints) -> Result<Self, ReadError> {
        let sigmf::Description {
            data,
            format,
            is_complex,
            centre_hz,
            start,
        } = sigmf::describe(path, hints.sample_rate_hz)?;
        check_limits(format.sample_rate_hz, format.channels)?;
        let input = Input::open(&data).map_err(|error| {
            ReadError::Unfit(format!(
                "its samples should be in {}: {error}",
                data.shown()
            ))
        })?;
        let mut recording = Self::from_pcm(PcmReader::raw(input, format), format);
        recording.clock = Clock::starting_at(start);
        match (is_complex, hints.baseband_hz.or(centre_hz)) {
            (true, None) => Err(ReadError::Complex),
            (true, centre_hz) => recording.mixed_up(centre_hz),
            (false, _) => recording.mixed_up(hints.baseband_hz),
        }
    }

    /// Takes pairs of channels for complex samples around a centre, if there is one.
    fn mixed_up(mut self, centre_hz: Option<f64>) -> Result<Self, ReadError> {
        let Some(centre_hz) = centre_hz else {
            return Ok(self);
        };
        let (clock, warnings) = (std::mem::take(&mut self.clock), self.take_warnings());
        let mixer = Upmixer::new(self, centre_hz)?;
        let (parts, factor) = (&mixer.parts, mixer.factor);
        let (rate_hz, channels) = (parts.sample_rate_hz * factor as u32, parts.channels / 2);
        let frames = parts.frames.map(|frames| frames * factor as u64);
        Ok(Self {
            clock,
            warnings,
            ..Self::new(
                Decoder::Baseband(Box::new(mixer)),
                rate_hz,
                channels,
                frames,
            )
        })
    }

    /// The rate in the file, which for complex baseband is below that of the samples read.
    pub fn stored_rate_hz(&self) -> u32 {
        match &self.decoder {
            Decoder::Baseband(mixer) => mixer.parts.sample_rate_hz,
            _ => self.sample_rate_hz,
        }
    }

    pub(super) fn from_input(mut input: Input, hints: &Hints) -> Result<Self, ReadError> {
        skip_id3_tag(&mut input)?;
        let start = input.peek(12)?;
        if start.starts_with(NPY_MAGIC) {
            return Self::from_array(open_npy(input)?, hints);
        }
        if start.starts_with(MAT_MAGIC) {
            let array = MatFile::open(input)?.array(hints.variable.as_deref(), "--variable")?;
            return Self::from_array(array, hints);
        }
        if start.starts_with(b"fLaC") {
            return Ok(Self::from_flac(FlacReader::new(input)?));
        }
        let container = Container::of(start).ok_or_else(|| unreadable(start))?;
        let mut header = header::parse(&mut input, container)?;
        let mut warnings = Vec::from_iter(header.warning.take());
        let reader = PcmReader::new(input, &header, &mut warnings)?;
        Ok(Self {
            clock: header.clock,
            warnings,
            ..Self::from_pcm(reader, header.format)
        })
    }

    fn new(decoder: Decoder, sample_rate_hz: u32, channels: usize, frames: Option<u64>) -> Self {
        Self {
            sample_rate_hz,
            channels,
            frames,
            clock: Clock::default(),
            full_scale: 1.0,
            decoder,
            block: Vec::new(),
            warnings: Vec::new(),
        }
    }

    fn from_pcm(reader: PcmReader, format: Format) -> Self {
        let (rate_hz, frames) = (format.sample_rate_hz, reader.frames());
        Self {
            full_scale: format.encoding.full_scale(),
            ..Self::new(Decoder::Pcm(reader), rate_hz, format.channels, frames)
        }
    }

    fn from_flac(reader: FlacReader) -> Self {
        let (rate_hz, channels, frames) = (reader.sample_rate_hz, reader.channels, reader.frames);
        Self::new(Decoder::Flac(Box::new(reader)), rate_hz, channels, frames)
    }

    fn from_array(array: Array, hints: &Hints) -> Result<Self, ReadError> {
        let sample_rate_hz = hints.sample_rate_hz.ok_or(ReadError::NoRate)?;
        match (array.is_complex(), hints.baseband_hz) {
            (true, None) => return Err(ReadError::Complex),
            (false, Some(_)) => return Err(ReadError::Unfit("its numbers are real, and --baseband takes complex ones: leave it out, or save I + 1j*Q".into())),
            _ => {}
        }
        let mut warnings = Vec::new();
        let reader = ArrayReader::new(array, sample_rate_hz, &mut warnings)?;
        let (channels, frames) = (reader.channels, Some(reader.frames));
        Ok(Self {
            warnings,
            ..Self::new(Decoder::Array(reader), sample_rate_hz, channels, frames)
        })
    }

    /// The next whole frames, interleaved, with full scale at ±1; `None` at the end.
    /// From a pipe it returns what has arrived, without waiting for a full block.
    pub fn next_block(&mut self) -> Result<Option<&[f32]>, ReadError> {
        match &mut self.decoder {
            Decoder::Pcm(reader) => reader.read(&mut self.block, &mut self.warnings)?,
            Decoder::Flac(reader) => reader.read(&mut self.block, &mut self.warnings)?,
            Decoder::Array(reader) => reader.read(&mut self.block)?,
            Decoder::Baseband(mixer) => {
                mixer.read(&mut self.block)?;
                self.warnings.extend(mixer.parts.take_warnings());
            }
        }
        Ok(Some(self.block.as_slice()).filter(|block| !block.is_empty()))
    }

    /// Passes over up to `frames` frames without reading them, and returns how many. That is
    /// none in a pipe, in FLAC or in complex baseband.
    pub fn seek_ahead(&mut self, frames: u64) -> Result<u64, ReadError> {
        match &mut self.decoder {
            Decoder::Pcm(reader) => Ok(reader.seek_ahead(frames)?),
            Decoder::Flac(_) | Decoder::Baseband(_) => Ok(0),
            Decoder::Array(reader) => Ok(reader.seek_ahead(frames)),
        }
    }

    /// Whether [`read_at`](Self::read_at) works, and reading will bring no further warning.
    pub fn has_random_access(&self) -> bool {
        match &self.decoder {
            Decoder::Pcm(reader) => reader.has_random_access(),
            Decoder::Flac(_) | Decoder::Baseband(_) => false,
            Decoder::Array(_) => true,
        }
    }

    /// Replaces `samples` with these frames, which must be among the recording's.
    pub fn read_at(&mut self, frames: Range<u64>, samples: &mut Vec<f32>) -> Result<(), ReadError> {
        match &mut self.decoder {
            Decoder::Pcm(reader) => Ok(reader.read_at(frames, samples)?),
            Decoder::Flac(_) | Decoder::Baseband(_) => {
                Err(ReadError::Io(std::io::ErrorKind::NotSeekable.into()))
            }
            Decoder::Array(reader) => reader.read_at(frames, samples),
        }
    }

    /// The damage found since the last call. Some shows only once the last block has been read.
    pub fn take_warnings(&mut self) -> Vec<Warning> {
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

/// How to save an array that is in one of NumPy's or MATLAB's other formats.
pub(super) fn unreadable_array(path: &Path, start: &[u8]) -> Option<ReadError> {
    let ending = path.extension()?.to_ascii_lowercase();
    let text = if ending == "mat" && !start.is_empty() {
        format!("it is not a MAT-file of version 5 to 7.3: {SAVE_AS_V7}")
    } else if ending == "npz" {
        "it is an archive of arrays: save the one that is needed with numpy.save".into()
    } else {
        return None;
    };
    Some(ReadError::Unfit(text))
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
