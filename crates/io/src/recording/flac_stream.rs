//! The frames of one FLAC stream, in a file that may go on with tags and further streams.
//!
//! A frame has no length: it ends where the next one starts. Whatever follows the last frame would
//! fail its check sum, so it is kept from the decoder.

use std::io::{self, Read};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::input::Input;

const ID3V1_BYTES: usize = 128;
/// The longest of the marks that [`ends_frames`] knows.
const MARK_BYTES: usize = 10;
/// The bytes looked through at a time. A pipe is waited on for this many.
const WINDOW_BYTES: usize = 8192;

/// The input, which the decoder owns while a stream lasts and its reader needs back.
#[derive(Clone)]
pub(super) struct SharedInput(Arc<Mutex<Input>>);

impl SharedInput {
    pub(super) fn new(input: Input) -> Self {
        Self(Arc::new(Mutex::new(input)))
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, Input> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Moves on to the start of the next stream, and returns whether there is one.
    pub(super) fn find_next_stream(&self) -> io::Result<bool> {
        let mut input = self.lock();
        loop {
            let window = input.peek(WINDOW_BYTES)?;
            let found = (0..window.len()).find(|&at| starts_stream(&window[at..]));
            if found.is_none() && window.len() < WINDOW_BYTES {
                return Ok(false);
            }
            input.skip(found.unwrap_or(WINDOW_BYTES - MARK_BYTES) as u64)?;
            if found.is_some() {
                return Ok(true);
            }
        }
    }
}

/// Reads up to the end of the stream's frames.
pub(super) struct Frames {
    input: SharedInput,
    /// The bytes ahead that are known to be frames.
    cleared: usize,
}

impl Frames {
    pub(super) fn new(input: SharedInput) -> Self {
        Self { input, cleared: 0 }
    }

    pub(super) fn has_more(&mut self) -> io::Result<bool> {
        if self.cleared == 0 {
            self.cleared = frame_bytes(self.input.lock().peek(WINDOW_BYTES)?);
        }
        Ok(self.cleared > 0)
    }
}

impl Read for Frames {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.has_more()? {
            return Ok(0);
        }
        let len = buffer.len().min(self.cleared);
        let count = self.input.lock().read(&mut buffer[..len])?;
        self.cleared -= count;
        Ok(count)
    }
}

/// How much of the window is surely frames. One that is not full ends the input.
fn frame_bytes(window: &[u8]) -> usize {
    let end = find_mark(window).or((window.len() < WINDOW_BYTES).then_some(window.len()));
    let Some(end) = end else {
        return WINDOW_BYTES - ID3V1_BYTES - MARK_BYTES;
    };
    // An ID3v1 tag has too short a mark to search for, but a fixed length.
    let tag_at = end.checked_sub(ID3V1_BYTES);
    tag_at
        .filter(|&at| window[at..].starts_with(b"TAG"))
        .unwrap_or(end)
}

fn find_mark(window: &[u8]) -> Option<usize> {
    /// A run is first searched for the marks' first two bytes, which vectorizes.
    const RUN: usize = 128;
    let is_likely = |(&a, &b): (&u8, &u8)| {
        (a == b'f') & (b == b'L') | (a == b'I') & (b == b'D') | (a == b'A') & (b == b'P')
    };
    let runs = window.chunks(RUN).zip(window.get(1..)?.chunks(RUN));
    (runs.zip((0..).step_by(RUN)))
        .filter(|((firsts, seconds), _)| {
            let pairs = firsts.iter().zip(*seconds);
            pairs.fold(false, |any, pair| any | is_likely(pair))
        })
        .flat_map(|((firsts, _), start)| start..start + firsts.len())
        .find(|&at| ends_frames(&window[at..]))
}

/// Whether another stream, an ID3v2 tag or an APE tag starts here.
fn ends_frames(bytes: &[u8]) -> bool {
    let is_id3 = matches!(*bytes, [b'I', b'D', b'3', 2..=4, 0, flags, 0, a, b, c, ..]
        if flags & 0xF == 0 && (a | b | c) < 0x80);
    is_id3 || starts_stream(bytes) || bytes.starts_with(b"APETAGEX")
}

/// The marker, and the label of the stream information.
fn starts_stream(bytes: &[u8]) -> bool {
    matches!(bytes, [b'f', b'L', b'a', b'C', 0 | 0x80, 0, 0, 34, ..])
}
