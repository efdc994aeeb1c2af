//! FLAC, through symphonia.

use std::io::{self, Cursor, Read};

use symphonia::core::codecs::audio::AudioDecoder;
use symphonia::core::errors::Error;
use symphonia::core::formats::FormatReader;
use symphonia::core::io::{MediaSourceStream, ReadOnlySource};
use symphonia::default::{codecs::FlacDecoder, formats};

use super::error::{ReadError, Warning};
use super::flac_stream::{Frames, SharedInput};
use super::format::check_limits;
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
/// Enough of a frame to know it again.
const FRAME_START_BYTES: usize = 8;

/// Reads one stream, or several of one format that were joined end to end.
pub(super) struct FlacReader {
    pub sample_rate_hz: u32,
    pub channels: usize,
    /// The first stream's length by its header, if that was finalised.
    pub frames: Option<u64>,
    input: SharedInput,
    /// `None` at the end.
    stream: Option<OpenStream>,
    /// The frames so far, of all streams.
    frames_read: u64,
    /// Decoded samples that wait until `silence_frames` have stood in for damage before them.
    decoded: Vec<f32>,
    silence_frames: u64,
    silence_allowance: u64,
}

struct OpenStream {
    /// `None` if it has no frames, as a segmenter's last file may not.
    decoding: Option<(formats::FlacReader<'static>, FlacDecoder)>,
    sample_rate_hz: u32,
    channels: usize,
    frames: Option<u64>,
    /// The bytes after the metadata, until a packet has been decoded.
    first_bytes: Option<Vec<u8>>,
    /// The stream's own number for the frame after the last one decoded.
    next_frame: u64,
}

impl OpenStream {
    fn new(input: &SharedInput) -> Result<Self, ReadError> {
        let mut start = read_start(&mut input.lock())?;
        let first_bytes = Some(input.lock().peek(FRAME_START_BYTES)?.to_vec());
        // 20 bits of rate, 3 of channels less one, 5 of depth and 36 of length.
        let shape = (start[RATE_AT..RATE_AT + 8].iter())
            .fold(0, |shape, &byte| shape << 8 | u64::from(byte));
        let sample_rate_hz = (shape >> 44) as u32;
        if sample_rate_hz > SYMPHONIA_MAX_RATE_HZ {
            // Frames at such rates do not repeat the rate, so any lower one decodes them.
            start[RATE_AT] = 1;
        }
        let channels = (shape >> 41 & 7) as usize + 1;
        check_limits(sample_rate_hz, channels)?;
        let mut frames = Frames::new(input.clone());
        let decoding = frames
            .has_more()?
            .then(|| Self::start_decoding(start, frames));
        Ok(Self {
            decoding: decoding.transpose()?,
            sample_rate_hz,
            channels,
            frames: Some(shape & ((1 << 36) - 1)).filter(|&frames| frames > 0),
            first_bytes,
            next_frame: 0,
        })
    }

    fn start_decoding(
        start: [u8; START_BYTES],
        frames: Frames,
    ) -> Result<(formats::FlacReader<'static>, FlacDecoder), ReadError> {
        let source = Box::new(ReadOnlySource::new(Cursor::new(start).chain(frames)));
        let source = MediaSourceStream::new(source, Default::default());
        let packets = formats::FlacReader::try_new(source, Default::default()).map_err(damaged)?;
        let track = packets.tracks().first().ok_or(ReadError::NotAudio)?;
        let codec = track.codec_params.as_ref().and_then(|codec| codec.audio());
        let codec = codec.ok_or(ReadError::NotAudio)?;
        let decoder = FlacDecoder::try_new(codec, &Default::default()).map_err(damaged)?;
        Ok((packets, decoder))
    }

    /// Replaces `samples` with the next packet's, and returns the frames that are missing before
    /// it; `None` at the end.
    fn decode(&mut self, samples: &mut Vec<f32>) -> Result<Option<u64>, ReadError> {
        let Some((packets, decoder)) = &mut self.decoding else {
            return Ok(None);
        };
        loop {
            let packet = match packets.next_packet() {
                Ok(Some(packet)) => packet,
                Err(Error::IoError(error)) if error.kind() != io::ErrorKind::UnexpectedEof => {
                    return Err(error.into());
                }
                Ok(None) | Err(_) => return Ok(None),
            };
            // A packet that does not decode shows as a gap before the next one.
            let Ok(audio) = decoder.decode(&packet) else {
                continue;
            };
            audio.copy_to_vec_interleaved(samples);
            let first = packet.pts.get().unsigned_abs();
            // A segmenter numbers on from the file before, and leaves the length open.
            if let Some(bytes) = self.first_bytes.take()
                && (packet.data.starts_with(&bytes) || self.frames.is_none())
            {
                self.next_frame = first;
            }
            let missing = first.saturating_sub(self.next_frame);
            self.next_frame = first + (samples.len() / self.channels) as u64;
            return Ok(Some(missing));
        }
    }
}

impl FlacReader {
    pub(super) fn new(input: Input) -> Result<Self, ReadError> {
        let input = SharedInput::new(input);
        let stream = OpenStream::new(&input)?;
        Ok(Self {
            sample_rate_hz: stream.sample_rate_hz,
            channels: stream.channels,
            frames: stream.frames,
            input,
            stream: Some(stream),
            frames_read: 0,
            decoded: Vec::new(),
            silence_frames: 0,
            silence_allowance: MAX_SILENCE_FRAMES,
        })
    }

    /// Replaces `samples` with the next frames, and with none at the end.
    pub(super) fn read(
        &mut self,
        samples: &mut Vec<f32>,
        warnings: &mut Vec<Warning>,
    ) -> Result<(), ReadError> {
        while let Some(stream) = self.stream.as_mut().filter(|_| self.decoded.is_empty()) {
            if let Some(missing) = stream.decode(&mut self.decoded)? {
                self.fill_gap(missing, warnings);
            } else {
                self.start_next_stream(warnings)?;
            }
        }
        samples.clear();
        let silence = self.silence_frames.min(SILENCE_BLOCK_FRAMES);
        if silence > 0 {
            self.silence_frames -= silence;
            samples.resize(silence as usize * self.channels, 0.0);
        } else {
            std::mem::swap(samples, &mut self.decoded);
        }
        self.frames_read += (samples.len() / self.channels) as u64;
        Ok(())
    }

    fn fill_gap(&mut self, frames: u64, warnings: &mut Vec<Warning>) {
        if frames > 0 && self.silence_allowance == MAX_SILENCE_FRAMES {
            let at_s = self.seconds(self.frames_read);
            warnings.push(Warning::DamagedFrames { at_s });
        }
        self.silence_frames = frames.min(self.silence_allowance);
        self.silence_allowance -= self.silence_frames;
    }

    fn start_next_stream(&mut self, warnings: &mut Vec<Warning>) -> Result<(), ReadError> {
        let short = |ended: OpenStream| ended.frames?.checked_sub(ended.next_frame);
        if let Some(missing @ 1..) = self.stream.take().and_then(short) {
            warnings.push(Warning::CutOff {
                declared_s: self.seconds(self.frames_read + missing),
                found_s: self.seconds(self.frames_read),
            });
        }
        if !self.input.find_next_stream()? {
            return Ok(());
        }
        let next = OpenStream::new(&self.input)?;
        if (next.sample_rate_hz, next.channels) != (self.sample_rate_hz, self.channels) {
            return Err(ReadError::Unfit(format!(
                "at {:.3} s a FLAC file of another sample rate or other channels is joined on: give the files one by one",
                self.seconds(self.frames_read)
            )));
        }
        self.stream = Some(next);
        Ok(())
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
