//! The header of a WAV file and its kin: RIFF, big-endian RIFX, RF64, BW64 and Sony's W64.
//!
//! No size in a header is trusted: at most 64 KiB of a chunk are held, or 4 MiB of a HARP's.

use jiff::civil::DateTime;

use super::clock::{self, Clock};
use super::encoding::Encoding;
use super::error::{ReadError, Warning};
use super::format::{Format, check_limits};
use super::harp;
use super::input::Input;

/// The most that is looked at of a chunk of metadata.
const MAX_HELD_BYTES: u64 = 1 << 16;
/// More chunks than any recorder writes; bounds the work on a hostile file.
const MAX_CHUNKS: usize = 1000;
/// What follows a W64 chunk's name, to make it a GUID.
const W64_SUFFIX: [u8; 12] = *b"\xF3\xAC\xD3\x11\x8C\xD1\x00\xC0\x4F\x8E\xDB\x8A";
/// A pipe has no length to check a chunk's size against, so its metadata must be below this.
const MAX_PIPED_METADATA_BYTES: u64 = 1 << 20;

/// What a header says of the audio after it.
#[derive(Debug)]
pub(super) struct Header {
    pub container: Container,
    pub format: Format,
    /// The bits of a stored sample that are said to be in use.
    pub valid_bits: u64,
    /// The length of the audio, unless the writer marked it as unknown.
    pub data_bytes: Option<u64>,
    pub clock: Clock,
    pub warning: Option<Warning>,
}

/// The ways to lay out chunks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Container {
    Riff,
    Rifx,
    W64,
}

impl Container {
    /// The container of a file that starts with these 12 bytes.
    pub(super) fn of(start: &[u8]) -> Option<Self> {
        match (start.get(..4)?, start.get(8..12)?) {
            (b"RIFF" | b"RF64" | b"BW64", b"WAVE") => Some(Self::Riff),
            (b"RIFX", b"WAVE") => Some(Self::Rifx),
            (b"riff", b"\xA5\xD6\x28\xDB") => Some(Self::W64),
            _ => None,
        }
    }

    /// The bytes of a chunk's name and size.
    fn label_bytes(self) -> usize {
        if self == Self::W64 { 24 } else { 8 }
    }

    fn padding(self, size: u64) -> usize {
        (size.wrapping_neg() % if self == Self::W64 { 8 } else { 2 }) as usize
    }

    fn number(self, bytes: &[u8]) -> u64 {
        let push = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        match self {
            Self::Rifx => bytes.iter().fold(0, push),
            Self::Riff | Self::W64 => bytes.iter().rfold(0, push),
        }
    }

    /// The name and the body's size of the chunk that starts these bytes.
    fn label(self, bytes: &[u8]) -> Option<([u8; 4], u64)> {
        let label = bytes.get(..self.label_bytes())?;
        let size = match self {
            Self::W64 => self.number(&label[16..]).saturating_sub(24),
            Self::Riff | Self::Rifx => self.number(&label[4..]),
        };
        Some((*label.first_chunk()?, size))
    }

    /// Whether the input, at the declared end of `data_bytes` of audio, goes on with yet more
    /// audio, and not with metadata or nothing.
    pub(super) fn audio_follows(self, input: &mut Input, data_bytes: u64) -> std::io::Result<bool> {
        let room = input.remaining().unwrap_or(MAX_PIPED_METADATA_BYTES);
        let padding = self.padding(data_bytes);
        let next = input.peek(padding + self.label_bytes())?;
        let is_metadata = |bytes: &[u8]| {
            self.label(bytes).is_none_or(|(name, size)| match &name {
                b"LIST" | b"iXML" | b"bext" | b"cue " | b"id3 " | b"JUNK" => true,
                // A second file, joined on with `cat`.
                b"RIFF" => false,
                [b'I', b'D', b'3', 2..=4] => true,
                [b'T', b'A', b'G', _] if room <= 129 => true,
                _ if self == Self::W64 => bytes[4..16] == W64_SUFFIX || &name == b"list",
                _ => is_name(name) && (1..=room).contains(&size),
            })
        };
        // Some writers leave the padding out.
        Ok(!is_metadata(next) && !is_metadata(next.get(padding..).unwrap_or_default()))
    }
}

fn is_name(name: [u8; 4]) -> bool {
    name.iter()
        .all(|byte| byte.is_ascii_alphanumeric() || b" _".contains(byte))
}

/// The chunks that matter, as far as they were found.
#[derive(Default)]
struct Chunks {
    fmt: Option<Vec<u8>>,
    bext: Vec<u8>,
    harp: Vec<u8>,
    /// The start, by GUANO and by a comment.
    guano_clock: Option<DateTime>,
    comment_clock: Option<DateTime>,
    /// RF64's 64-bit length of the audio.
    long_data_bytes: Option<u64>,
    /// Where the audio starts, and its declared length.
    data: Option<(u64, Option<u64>)>,
}

/// Reads a header, and leaves the input at the first sample.
pub(super) fn parse(input: &mut Input, container: Container) -> Result<Header, ReadError> {
    input.skip(if container == Container::W64 { 40 } else { 12 })?;
    let chunks = find_chunks(input, container)?;
    let damaged = |text: &str| ReadError::Damaged(text.into());
    let (data_at, data_bytes) = chunks
        .data
        .ok_or_else(|| damaged("it ends before any audio (no data chunk)"))?;
    let fmt = chunks
        .fmt
        .ok_or_else(|| damaged("it does not say how the audio is stored (no fmt chunk)"))?;
    if input.position() != data_at {
        input.seek(data_at)?;
    }
    let mut header = parse_fmt(&fmt, container)?;
    header.data_bytes = data_bytes;
    let start = clock::from_bext(&chunks.bext, header.format.sample_rate_hz)
        .or(chunks.guano_clock)
        .or(chunks.comment_clock);
    header.clock = Clock::starting_at(start);
    if let Some((rate_hz, clock)) = harp::parse(&chunks.harp, header.format) {
        check_limits(rate_hz, header.format.channels)?;
        (header.format.sample_rate_hz, header.clock) = (rate_hz, clock);
    }
    Ok(header)
}

/// Walks the chunks: in a pipe up to the audio, and in a file past it too.
fn find_chunks(input: &mut Input, container: Container) -> std::io::Result<Chunks> {
    let mut chunks = Chunks::default();
    for _ in 0..MAX_CHUNKS {
        let Some((name, mut size)) = container.label(input.peek(container.label_bytes())?) else {
            break;
        };
        input.skip(container.label_bytes() as u64)?;
        let held = size.min(MAX_HELD_BYTES) as usize;
        match &name {
            b"fmt " if chunks.fmt.is_none() => chunks.fmt = Some(input.peek(held)?.to_vec()),
            b"bext" if chunks.bext.is_empty() => chunks.bext = input.peek(held)?.to_vec(),
            b"harp" if chunks.harp.is_empty() => {
                chunks.harp = input
                    .peek(size.min(harp::MAX_CHUNK_BYTES) as usize)?
                    .to_vec();
            }
            b"guan" => chunks.guano_clock = clock::from_guano(input.peek(held)?),
            b"LIST" if chunks.comment_clock.is_none() => {
                chunks.comment_clock = clock::from_comment(input.peek(held)?);
            }
            b"ds64" => {
                let field = input.peek(held)?.get(8..16);
                chunks.long_data_bytes = field.map(|field| container.number(field));
            }
            b"data" if chunks.data.is_none() => {
                let is_marker = container != Container::W64 && size == u64::from(u32::MAX);
                let declared = if is_marker {
                    chunks.long_data_bytes
                } else {
                    Some(size)
                };
                chunks.data = Some((input.position(), declared));
                size = declared.unwrap_or(u64::MAX);
                if input.remaining().is_none() {
                    break;
                }
            }
            _ => {}
        }
        input.skip(size)?;
        // Some writers leave the padding out.
        if !matches!(
            input.peek(4)?,
            b"fmt " | b"data" | b"bext" | b"LIST" | b"iXML" | b"guan"
        ) {
            input.skip(container.padding(size) as u64)?;
        }
    }
    Ok(chunks)
}

fn parse_fmt(fmt: &[u8], container: Container) -> Result<Header, ReadError> {
    const EXTENSIBLE: u64 = 0xFFFE;
    let field = |at: usize, len: usize| {
        let short = || ReadError::Damaged("its fmt chunk is too short".into());
        Ok::<_, ReadError>(container.number(fmt.get(at..at + len).ok_or_else(short)?))
    };
    let (channels, frame_bytes, bits) = (field(2, 2)?, field(12, 2)?, field(14, 2)?);
    let (tag, valid_bits) = match field(0, 2)? {
        // The tag is the first field of a GUID, which big-endian writers order either way.
        EXTENSIBLE => (field(24, 2)?.max(field(26, 2)?), field(18, 2)?),
        tag => (tag, bits),
    };
    let stored_bytes = frame_bytes.checked_div(channels).unwrap_or(0);
    let needed_bytes = bits.div_ceil(8);
    let fits = stored_bytes * channels == frame_bytes
        && (stored_bytes == needed_bytes || (stored_bytes, needed_bytes) == (4, 3));
    let format = Format {
        sample_rate_hz: field(4, 4)? as u32,
        channels: channels as usize,
        encoding: encoding_of(tag, if fits { stored_bytes } else { needed_bytes })?,
        big_endian: container == Container::Rifx,
    };
    check_limits(format.sample_rate_hz, format.channels)?;
    Ok(Header {
        container,
        format,
        valid_bits,
        data_bytes: None,
        clock: Clock::default(),
        warning: (!fits).then_some(Warning::FrameSize),
    })
}

fn encoding_of(tag: u64, sample_bytes: u64) -> Result<Encoding, ReadError> {
    const PCM: u64 = 1;
    const FLOAT: u64 = 3;
    const A_LAW: u64 = 6;
    const MU_LAW: u64 = 7;
    match (tag, sample_bytes) {
        (PCM, 1) => Ok(Encoding::Unsigned8),
        (PCM, 2..=8) => Ok(Encoding::Signed(sample_bytes as usize)),
        (FLOAT, 4) => Ok(Encoding::Float32),
        (FLOAT, 8) => Ok(Encoding::Float64),
        (A_LAW, 1) => Ok(Encoding::ALaw),
        (MU_LAW, 1) => Ok(Encoding::MuLaw),
        (PCM | FLOAT | A_LAW | MU_LAW, _) => Err(ReadError::Damaged(format!(
            "it gives samples of {sample_bytes} bytes"
        ))),
        _ => Err(ReadError::Unsupported(format!(
            "compressed audio (WAV format {tag:#06x})"
        ))),
    }
}
