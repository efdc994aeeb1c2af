//! WAV to a file or a pipe.
//!
//! hound encodes the header and the samples. Its `WavWriter` cannot write to a pipe, leaves out the
//! pad byte after a chunk of odd length and assigns channels to loudspeakers, so the lengths and the
//! channel mask are set here.

use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::Path;

use anyhow::{Context, ensure};
use hound::{Sample, SampleFormat};

use super::overwrite::{cannot_write, output_name};
use crate::outlet::{CHUNK_BYTES, Outlet, stdout};

/// WAV counts bytes in 32 bits, and the header takes a few of them.
const MAX_DATA_BYTES: u64 = u32::MAX as u64 - 128;
/// Where an extensible header has its channel mask.
const MASK_AT: usize = 40;

/// How written samples are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
pub enum Depth {
    /// 16-bit PCM
    S16,
    /// 24-bit PCM
    S24,
    /// 32-bit float
    F32,
}

impl Depth {
    fn bits(self) -> u16 {
        match self {
            Self::S16 => 16,
            Self::S24 => 24,
            Self::F32 => 32,
        }
    }

    /// The nearest integer sample, held within full scale.
    fn quantize(self, sample: f32) -> i32 {
        let full_scale = (1_u32 << (self.bits() - 1)) as f32;
        let nearest = (sample * full_scale).round();
        nearest.clamp(-full_scale, full_scale - 1.0) as i32
    }
}

/// The shape of a WAV file to write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WavSpec {
    pub sample_rate_hz: u32,
    pub channels: usize,
    pub depth: Depth,
}

impl WavSpec {
    /// The most frames that stay below WAV's limit of 4 GiB.
    pub fn max_frames(self) -> u64 {
        MAX_DATA_BYTES / self.frame_bytes()
    }

    fn frame_bytes(self) -> u64 {
        self.channels as u64 * u64::from(self.depth.bits() / 8)
    }

    /// The header of so many bytes of audio, or with the marks for "unknown".
    fn header(self, data_bytes: Option<u64>) -> Vec<u8> {
        let spec = hound::WavSpec {
            channels: self.channels as u16,
            sample_rate: self.sample_rate_hz,
            bits_per_sample: self.depth.bits(),
            sample_format: match self.depth {
                Depth::F32 => SampleFormat::Float,
                Depth::S16 | Depth::S24 => SampleFormat::Int,
            },
        };
        let mut header = spec.into_header_for_infinite_file();
        let len = header.len();
        let mut set =
            |at: usize, word: u64| header[at..at + 4].copy_from_slice(&(word as u32).to_le_bytes());
        if len > MASK_AT + 4 && self.channels != 2 {
            // One channel is the centre. More are hydrophones, of which a player must not filter
            // the fourth as a subwoofer's.
            set(MASK_AT, if self.channels == 1 { 0b100 } else { 0 });
        }
        if let Some(bytes) = data_bytes {
            set(4, len as u64 - 8 + bytes.next_multiple_of(2));
            set(len - 4, bytes);
        }
        header
    }
}

/// A WAV file being written. Dropping it completes it too, but hides any error.
pub struct WavWriter {
    out: BufWriter<Box<dyn Write + Send>>,
    /// A second handle on a regular file, to update its header with. A pipe has none.
    file: Option<File>,
    /// A second handle on a pipe, which holds any error in writing it.
    pipe: Option<Outlet>,
    /// The length in a pipe's header, until that much has been written.
    declared_bytes: Option<u64>,
    spec: WavSpec,
    data_bytes: u64,
}

impl WavWriter {
    /// Creates the file; `-` is stdout. Give `frames` if the exact length is known: a pipe then
    /// gets a true header, and a file that would pass 4 GiB is refused before it is touched.
    pub fn create(path: &Path, spec: WavSpec, frames: Option<u64>) -> anyhow::Result<Self> {
        let (name, rate_hz) = (output_name(path), spec.sample_rate_hz);
        ensure!(
            (1..=MAX_DATA_BYTES).contains(&(u64::from(rate_hz) * spec.frame_bytes())),
            "a WAV file cannot have a sample rate of {rate_hz} Hz: check the input's"
        );
        let is_pipe = path == "-" || (path.exists() && !path.is_file());
        if !is_pipe {
            ensure_room(spec, frames.unwrap_or(0))?;
        }
        let file = (path != "-").then(|| File::create(path)).transpose();
        let file = file.with_context(|| format!("cannot create {name}"))?;
        let (out, file, pipe): (Box<dyn Write + Send>, _, _) = match file {
            Some(file) if !is_pipe => (Box::new(file.try_clone()?), Some(file), None),
            pipe => {
                let pipe = pipe.map_or_else(stdout, Outlet::new);
                (Box::new(pipe.clone()), None, Some(pipe))
            }
        };
        ensure!(
            !pipe.as_ref().is_some_and(Outlet::is_terminal),
            "the output {name} is a terminal, which is no place for audio: pipe it, or name a file"
        );
        let frames = if is_pipe { frames } else { Some(0) };
        let mut writer = Self {
            out: BufWriter::with_capacity(CHUNK_BYTES, out),
            file,
            pipe,
            declared_bytes: (frames.filter(|&frames| frames <= spec.max_frames()))
                .map(|frames| frames * spec.frame_bytes()),
            spec,
            data_bytes: 0,
        };
        writer.out.write_all(&spec.header(writer.declared_bytes))?;
        Ok(writer)
    }

    /// Appends interleaved samples. Integer formats clip at ±1.
    pub fn write(&mut self, samples: &[f32]) -> anyhow::Result<()> {
        let (depth, sample_bytes) = (self.spec.depth, usize::from(self.spec.depth.bits() / 8));
        let data_bytes = self.data_bytes + (samples.len() * sample_bytes) as u64;
        if self.file.is_some() {
            ensure_room(self.spec, data_bytes / self.spec.frame_bytes())?;
        }
        for &sample in samples {
            let written = match depth {
                Depth::F32 => sample.write(&mut self.out, depth.bits()),
                _ => depth.quantize(sample).write(&mut self.out, depth.bits()),
            };
            written.map_err(|error| match error {
                hound::Error::IoError(error) => error,
                error => io::Error::other(error),
            })?;
            self.data_bytes += sample_bytes as u64;
        }
        Ok(self.pipe.iter().try_for_each(Outlet::check)?)
    }

    /// Writes out what is buffered, with the pad byte that a chunk of odd length needs, and brings
    /// a file's header up to date.
    pub fn flush(&mut self) -> anyhow::Result<()> {
        let ended = self
            .declared_bytes
            .take_if(|bytes| *bytes == self.data_bytes);
        if self.file.is_some() || ended.is_some() {
            self.out.write_all(&[0][..self.data_bytes as usize % 2])?;
        }
        self.out.flush()?;
        if let Some(file) = &mut self.file {
            let header = self.spec.header(Some(self.data_bytes));
            file.rewind()?;
            file.write_all(&header)?;
            file.seek(SeekFrom::Start(header.len() as u64 + self.data_bytes))?;
        }
        Ok(self.pipe.iter().try_for_each(Outlet::check)?)
    }

    /// Completes the file.
    pub fn finish(mut self) -> anyhow::Result<()> {
        self.flush()
    }
}

impl Drop for WavWriter {
    fn drop(&mut self) {
        let _ = self.flush();
    }
}

/// Writes a whole file of so many frames. An error names the file.
pub fn write_wav(
    path: &Path,
    spec: WavSpec,
    frames: u64,
    mut blocks: impl Iterator<Item: AsRef<[f32]>>,
) -> anyhow::Result<()> {
    let mut writer = WavWriter::create(path, spec, Some(frames))?;
    let written = blocks.try_for_each(|block| writer.write(block.as_ref()));
    (written.and_then(|()| writer.finish())).with_context(|| cannot_write(path))
}

fn ensure_room(spec: WavSpec, frames: u64) -> anyhow::Result<()> {
    ensure!(
        frames <= spec.max_frames(),
        "the audio would pass WAV's limit of 4 GiB, which is {} s at these settings: make it \
         shorter, lower the sample rate, or write to - and pipe it",
        spec.max_frames() / u64::from(spec.sample_rate_hz)
    );
    Ok(())
}
