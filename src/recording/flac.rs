//! FLAC, through symphonia.

use std::io::{self, Cursor, Read};

use symphonia::core::codecs::audio::AudioDecoder;
use symphonia::core::errors::Error;
use symphonia::core::formats::FormatReader;
use symphonia::core::io::{MediaSourceStream, ReadOnlySource};
use symphonia::default::{codecs::FlacDecoder, formats};

use super::error::{ReadError, Warning};
use super::input::Input;

/// The marker, a block label and the stream information, with which every FLAC file starts.
const START_BYTES: usize = 42;
const LAST_BLOCK: u8 = 0x80;
/// Where the 20 bits of the sample rate start.
const RATE_AT: usize = 18;
/// Symphonia refuses higher rates, which the format allows.
const SYMPHONIA_MAX_RATE_HZ: u32 = 655_350;
/// The most silence, in frames, that stands in for damage. A frame's number sizes the gap, so
/// this bounds the work on a hostile file; past it, later times are early.
const MAX_SILENCE_FRAMES: u64 = 1 << 24;
const SILENCE_BLOCK_FRAMES: u64 = 4096;

pub(super) struct FlacReader {
    packets: formats::FlacReader<'static>,
    decoder: FlacDecoder,
    pub sample_rate_hz: u32,
    pub channels: usize,
    /// The length by the header, if it was finalised.
    pub frames: Option<u64>,
    /// The number of the frame after the last one decoded.
    next_frame: u64,
    /// Decoded samples that wait until `silence_frames` have stood in for damage before them.
    decoded: Vec<f32>,
    silence_frames: u64,
    silence_allowance: u64,
    ended: bool,
}

impl FlacReader {
    pub(super) fn new(mut input: Input) -> Result<Self, ReadError> {
        let mut start = read_start(&mut input)?;
        let rate_field = &mut start[RATE_AT..RATE_AT + 3];
        let sample_rate_hz =
            u32::from_be_bytes([0, rate_field[0], rate_field[1], rate_field[2]]) >> 4;
        if sample_rate_hz > SYMPHONIA_MAX_RATE_HZ {
            // Frames at such rates do not repeat the rate, so any lower one decodes them.
            rate_field[0] = 1;
        }
        let source = Box::new(ReadOnlySource::new(Cursor::new(start).chain(input)));
        let stream = MediaSourceStream::new(source, Default::default());
        let packets = formats::FlacReader::try_new(stream, Default::default()).map_err(damaged)?;
        let track = packets.tracks().first().ok_or(ReadError::NotAudio)?;
        let codec = track.codec_params.as_ref().and_then(|codec| codec.audio());
        let codec = codec.ok_or(ReadError::NotAudio)?;
        Ok(Self {
            decoder: FlacDecoder::try_new(codec, &Default::default()).map_err(damaged)?,
            sample_rate_hz,
            channels: codec.channels.as_ref().map_or(1, |all| all.count()),
            frames: track.num_frames,
            packets,
            next_frame: 0,
            decoded: Vec::new(),
            silence_frames: 0,
            silence_allowance: MAX_SILENCE_FRAMES,
            ended: false,
        })
    }

    /// Replaces `samples` with the next frames, and with none at the end.
    pub(super) fn read(
        &mut self,
        samples: &mut Vec<f32>,
        warnings: &mut Vec<Warning>,
    ) -> Result<(), ReadError> {
        while self.decoded.is_empty() && !self.ended {
            self.decode_packet(warnings)?;
        }
        samples.clear();
        let silence = self.silence_frames.min(SILENCE_BLOCK_FRAMES);
        if silence > 0 {
            self.silence_frames -= silence;
            samples.resize(silence as usize * self.channels, 0.0);
        } else {
            std::mem::swap(samples, &mut self.decoded);
        }
        Ok(())
    }

    fn decode_packet(&mut self, warnings: &mut Vec<Warning>) -> Result<(), ReadError> {
        let packet = match self.packets.next_packet() {
            Ok(Some(packet)) => packet,
            Err(Error::IoError(error)) if error.kind() != io::ErrorKind::UnexpectedEof => {
                return Err(error.into());
            }
            Ok(None) | Err(_) => {
                self.ended = true;
                warnings.extend(self.shortfall());
                return Ok(());
            }
        };
        // A packet that does not decode shows as a gap before the next one.
        let Ok(audio) = self.decoder.decode(&packet) else {
            return Ok(());
        };
        audio.copy_to_vec_interleaved(&mut self.decoded);
        let first = packet.pts.get().unsigned_abs();
        let expected = self.next_frame;
        if first > expected && self.silence_allowance == MAX_SILENCE_FRAMES {
            let at_s = self.seconds(expected);
            warnings.push(Warning::DamagedFrames { at_s });
        }
        self.silence_frames = first.saturating_sub(expected).min(self.silence_allowance);
        self.silence_allowance -= self.silence_frames;
        self.next_frame = first + (self.decoded.len() / self.channels) as u64;
        Ok(())
    }

    fn shortfall(&self) -> Option<Warning> {
        let (declared, found) = (self.frames?, self.next_frame);
        (found < declared).then(|| Warning::CutOff {
            declared_s: self.seconds(declared),
            found_s: self.seconds(found),
        })
    }

    fn seconds(&self, frames: u64) -> f64 {
        frames as f64 / f64::from(self.sample_rate_hz)
    }
}

/// Passes all metadata, and returns the start of a file that has none. Symphonia would allocate
/// whatever size a tag or a picture claims.
fn read_start(input: &mut Input) -> Result<[u8; START_BYTES], ReadError> {
    let mut read = |bytes: &mut [u8], skip: u64| {
        input.skip(skip)?;
        input
            .read_exact(bytes)
            .map_err(|error| damaged(error.into()))
    };
    let mut start = [0; START_BYTES];
    read(&mut start, 0)?;
    if start[4] & !LAST_BLOCK != 0 {
        return Err(ReadError::Damaged("it has no stream information".into()));
    }
    let (mut label, mut size) = ([start[4], 0, 0, 0], 0);
    while label[0] & LAST_BLOCK == 0 {
        read(&mut label, size)?;
        size = u32::from_be_bytes([0, label[1], label[2], label[3]]).into();
    }
    input.skip(size)?;
    start[4] = LAST_BLOCK;
    Ok(start)
}

fn damaged(error: Error) -> ReadError {
    match error {
        Error::IoError(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            ReadError::Damaged("it ends before any audio".into())
        }
        Error::IoError(error) => error.into(),
        error => ReadError::Damaged(error.to_string()),
    }
}
