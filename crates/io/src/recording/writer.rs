//! WAV to a file or a pipe.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Seek, SeekFrom, Write};
use std::path::Path;

use anyhow::{Context, ensure};

/// WAV counts bytes in 32 bits, and the header takes a few of them.
const MAX_DATA_BYTES: u64 = u32::MAX as u64 - 128;
/// What follows the format's tag, to make it a GUID.
const GUID_SUFFIX: &[u8] = b"\0\0\0\0\x10\0\x80\0\0\xAA\0\x38\x9B\x71";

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
        const EXTENSIBLE: u16 = 0xFFFE;
        let (bits, frame_bytes) = (self.depth.bits(), self.frame_bytes() as u16);
        let tag: u16 = if self.depth == Depth::F32 { 3 } else { 1 };
        let is_plain = self.channels <= 2 && bits == 16;
        let mut fmt = Vec::new();
        fmt.extend(if is_plain { tag } else { EXTENSIBLE }.to_le_bytes());
        fmt.extend((self.channels as u16).to_le_bytes());
        fmt.extend(self.sample_rate_hz.to_le_bytes());
        fmt.extend((self.sample_rate_hz.saturating_mul(frame_bytes.into())).to_le_bytes());
        fmt.extend([frame_bytes, bits].map(u16::to_le_bytes).as_flattened());
        if !is_plain {
            // Hydrophones are no loudspeakers: a player would filter a "3.1" file's fourth.
            let speakers: u32 = match self.channels {
                1 => 0b100,
                2 => 0b11,
                _ => 0,
            };
            fmt.extend([22, bits].map(u16::to_le_bytes).as_flattened());
            fmt.extend(speakers.to_le_bytes());
            fmt.extend(tag.to_le_bytes());
            fmt.extend(GUID_SUFFIX);
        }
        let size = |bytes: Option<u64>| bytes.map_or(u32::MAX, |bytes| bytes as u32).to_le_bytes();
        let riff_bytes = data_bytes.map(|bytes| 20 + fmt.len() as u64 + bytes.next_multiple_of(2));
        let parts: [&[u8]; 7] = [
            b"RIFF",
            &size(riff_bytes),
            b"WAVEfmt ",
            &size(Some(fmt.len() as u64)),
            &fmt,
            b"data",
            &size(data_bytes),
        ];
        parts.concat()
    }
}

/// A WAV file being written. Dropping it completes it too, but hides any error.
pub struct WavWriter {
    sink: Sink,
    spec: WavSpec,
    data_bytes: u64,
}

enum Sink {
    File(BufWriter<File>),
    /// With the length that its header gave, which is never revisited.
    Pipe(BufWriter<Box<dyn Write + Send>>, Option<u64>),
}

impl WavWriter {
    /// Creates the file; `-` is stdout. Give `frames` if the exact length is known: a pipe then
    /// gets a true header, and a file that would pass 4 GiB is refused before it is touched.
    pub fn create(path: &Path, spec: WavSpec, frames: Option<u64>) -> anyhow::Result<Self> {
        let open =
            || File::create(path).with_context(|| format!("cannot create {}", path.display()));
        let declared = frames
            .filter(|&frames| frames <= spec.max_frames())
            .map(|frames| frames * spec.frame_bytes());
        let (sink, declared) = if path == "-" {
            (Sink::pipe(io::stdout(), "stdout", declared)?, declared)
        } else if path.exists() && !path.is_file() {
            (
                Sink::pipe(open()?, &path.to_string_lossy(), declared)?,
                declared,
            )
        } else {
            ensure_room(spec, frames.unwrap_or(0))?;
            (Sink::File(BufWriter::new(open()?)), Some(0))
        };
        let mut writer = Self {
            sink,
            spec,
            data_bytes: 0,
        };
        writer.sink.write_all(&spec.header(declared))?;
        Ok(writer)
    }

    /// Appends interleaved samples. Integer formats clip at ±1.
    pub fn write(&mut self, samples: &[f32]) -> anyhow::Result<()> {
        let (depth, sample_bytes) = (self.spec.depth, usize::from(self.spec.depth.bits() / 8));
        let data_bytes = self.data_bytes + (samples.len() * sample_bytes) as u64;
        if let Sink::File(_) = self.sink {
            ensure_room(self.spec, data_bytes / self.spec.frame_bytes())?;
        }
        for &sample in samples {
            let bytes = match depth {
                Depth::F32 => sample.to_le_bytes(),
                Depth::S16 | Depth::S24 => depth.quantize(sample).to_le_bytes(),
            };
            self.sink.write_all(&bytes[..sample_bytes])?;
            self.data_bytes += sample_bytes as u64;
        }
        Ok(())
    }

    /// Writes out what is buffered, with the pad byte that a chunk of odd length needs, and brings
    /// a file's header up to date.
    pub fn flush(&mut self) -> anyhow::Result<()> {
        let pad = &[0][..self.data_bytes as usize % 2];
        match &mut self.sink {
            Sink::File(file) => {
                let header = self.spec.header(Some(self.data_bytes));
                file.write_all(pad)?;
                file.rewind()?;
                file.write_all(&header)?;
                file.seek(SeekFrom::Start(header.len() as u64 + self.data_bytes))?;
                Ok(())
            }
            Sink::Pipe(pipe, declared) => {
                if declared
                    .take_if(|bytes| *bytes == self.data_bytes)
                    .is_some()
                {
                    pipe.write_all(pad)?;
                }
                Ok(pipe.flush()?)
            }
        }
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

impl Sink {
    fn pipe(
        out: impl Write + IsTerminal + Send + 'static,
        name: &str,
        data_bytes: Option<u64>,
    ) -> anyhow::Result<Self> {
        ensure!(
            !out.is_terminal(),
            "{name} is a terminal, which is no place for audio: pipe it, or name a file"
        );
        Ok(Self::Pipe(BufWriter::new(Box::new(out)), data_bytes))
    }

    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::File(file) => file.write_all(bytes),
            Self::Pipe(pipe, _) => pipe.write_all(bytes),
        }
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
