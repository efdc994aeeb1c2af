//! WAV to a file or a pipe, through hound.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::Path;

use anyhow::{Context, ensure};
use hound::{Sample, SampleFormat};

/// WAV counts bytes in 32 bits, and the header takes a few of them.
const MAX_DATA_BYTES: u64 = u32::MAX as u64 - 128;

/// How written samples are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Depth {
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
pub(crate) struct WavSpec {
    pub sample_rate_hz: u32,
    pub channels: usize,
    pub depth: Depth,
}

impl WavSpec {
    /// The most frames that stay below WAV's limit of 4 GiB.
    pub(crate) fn max_frames(self) -> u64 {
        MAX_DATA_BYTES / self.frame_bytes()
    }

    fn frame_bytes(self) -> u64 {
        self.channels as u64 * u64::from(self.depth.bits() / 8)
    }

    fn for_hound(self) -> hound::WavSpec {
        hound::WavSpec {
            channels: self.channels as u16,
            sample_rate: self.sample_rate_hz,
            bits_per_sample: self.depth.bits(),
            sample_format: match self.depth {
                Depth::F32 => SampleFormat::Float,
                Depth::S16 | Depth::S24 => SampleFormat::Int,
            },
        }
    }

    /// A header that is never revisited: with the true sizes, or else the marks for "unknown".
    fn header_for_pipe(self, frames: Option<u64>) -> Vec<u8> {
        let mut header = self.for_hound().into_header_for_infinite_file();
        if let Some(frames) = frames.filter(|&frames| frames <= self.max_frames()) {
            let (data_bytes, end) = ((frames * self.frame_bytes()) as u32, header.len());
            header[4..8].copy_from_slice(&(data_bytes + end as u32 - 8).to_le_bytes());
            header[end - 4..].copy_from_slice(&data_bytes.to_le_bytes());
        }
        header
    }
}

/// A WAV file being written.
pub(crate) struct WavWriter {
    sink: Sink,
    spec: WavSpec,
}

enum Sink {
    File(hound::WavWriter<BufWriter<File>>),
    Pipe(BufWriter<Box<dyn Write + Send>>),
}

impl WavWriter {
    /// Creates the file; `-` is stdout. Give `frames` if the exact length is known: a pipe then
    /// gets a true header, and a file that would pass 4 GiB is refused before it is touched.
    pub(crate) fn create(path: &Path, spec: WavSpec, frames: Option<u64>) -> anyhow::Result<Self> {
        let open =
            || File::create(path).with_context(|| format!("cannot create {}", path.display()));
        let mut pipe: BufWriter<Box<dyn Write + Send>> = if path == "-" {
            ensure!(
                !io::stdout().is_terminal(),
                "stdout is a terminal, which is no place for audio: pipe it, or name a file"
            );
            BufWriter::new(Box::new(io::stdout()))
        } else if path.exists() && !path.is_file() {
            BufWriter::new(Box::new(open()?))
        } else {
            ensure_room(spec, frames.unwrap_or(0))?;
            let file = hound::WavWriter::new(BufWriter::new(open()?), spec.for_hound());
            let sink = Sink::File(file.map_err(plain)?);
            return Ok(Self { sink, spec });
        };
        pipe.write_all(&spec.header_for_pipe(frames))?;
        let sink = Sink::Pipe(pipe);
        Ok(Self { sink, spec })
    }

    /// Appends interleaved samples. Integer formats clip at ±1.
    pub(crate) fn write(&mut self, samples: &[f32]) -> anyhow::Result<()> {
        if let Sink::File(file) = &self.sink {
            let total = u64::from(file.len()) + samples.len() as u64;
            ensure_room(self.spec, total / self.spec.channels as u64)?;
        }
        match self.spec.depth {
            Depth::F32 => self.write_each(samples.iter().copied()),
            depth => self.write_each(samples.iter().map(|&sample| depth.quantize(sample))),
        }
    }

    fn write_each(&mut self, mut samples: impl Iterator<Item: Sample>) -> anyhow::Result<()> {
        let bits = self.spec.depth.bits();
        match &mut self.sink {
            Sink::File(file) => samples.try_for_each(|sample| file.write_sample(sample)),
            Sink::Pipe(pipe) => samples.try_for_each(|sample| sample.write(pipe, bits)),
        }
        .map_err(plain)
    }

    /// Writes out what is buffered and brings a file's header up to date.
    pub(crate) fn flush(&mut self) -> anyhow::Result<()> {
        match &mut self.sink {
            Sink::File(file) => file.flush().map_err(plain),
            Sink::Pipe(pipe) => Ok(pipe.flush()?),
        }
    }

    /// Completes the file.
    pub(crate) fn finish(mut self) -> anyhow::Result<()> {
        self.flush()
    }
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

/// Unwraps an I/O error, so that a closed pipe is recognised and its text is not said twice.
fn plain(error: hound::Error) -> anyhow::Error {
    match error {
        hound::Error::IoError(error) => error.into(),
        error => error.into(),
    }
}
