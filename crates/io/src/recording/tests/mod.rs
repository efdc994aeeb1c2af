//! Files built byte by byte, and read both as a file and as a pipe.

mod arrays;
mod damage;
mod flac;
mod formats;
mod writing;

use std::io::{self, Cursor, Read};

use super::error::{ReadError, Warning};
use super::input::Input;
use super::reader::{Hints, Recording};

const RATE_HZ: u32 = 8000;
const PCM: u16 = 1;

fn chunk_of_size(name: &[u8; 4], size: u32, body: &[u8]) -> Vec<u8> {
    [name, &size.to_le_bytes()[..], body].concat()
}

fn chunk(name: &[u8; 4], body: &[u8]) -> Vec<u8> {
    let mut chunk = chunk_of_size(name, body.len() as u32, body);
    chunk.resize(chunk.len().next_multiple_of(2), 0);
    chunk
}

fn riff(chunks: &[Vec<u8>]) -> Vec<u8> {
    chunk(b"RIFF", &[b"WAVE".to_vec(), chunks.concat()].concat())
}

fn fmt_body(tag: u16, channels: u16, sample_bytes: u16, bits: u16) -> Vec<u8> {
    let frame_bytes = channels * sample_bytes;
    let start = [tag, channels].map(u16::to_le_bytes).concat();
    let rates = [RATE_HZ, RATE_HZ * u32::from(frame_bytes)].map(u32::to_le_bytes);
    [
        start,
        rates.concat(),
        [frame_bytes, bits].map(u16::to_le_bytes).concat(),
    ]
    .concat()
}

fn mono_16() -> Vec<u8> {
    chunk(b"fmt ", &fmt_body(PCM, 1, 2, 16))
}

/// One second of 16-bit samples, stored and as they should be read.
fn second() -> (Vec<u8>, Vec<f32>) {
    let values = (0..RATE_HZ).map(|n| (n * 7919) as i16);
    (
        values.clone().flat_map(i16::to_le_bytes).collect(),
        values.map(|value| f32::from(value) / 32768.0).collect(),
    )
}

/// A pipe that gives at most so many bytes at a time.
struct Trickle(Cursor<Vec<u8>>, usize);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = buffer.len().min(self.1);
        self.0.read(&mut buffer[..count])
    }
}

fn open_file(bytes: &[u8]) -> Result<Recording, ReadError> {
    Recording::from_input(
        Input::seekable(Cursor::new(bytes.to_vec()), bytes.len() as u64),
        &hints(),
    )
}

fn open_pipe(bytes: &[u8], at_a_time: usize) -> Result<Recording, ReadError> {
    Recording::from_input(
        Input::pipe(Trickle(Cursor::new(bytes.to_vec()), at_a_time)),
        &hints(),
    )
}

fn hints() -> Hints {
    Hints {
        sample_rate_hz: Some(RATE_HZ),
        ..Hints::default()
    }
}

fn drain(mut recording: Recording) -> (Vec<f32>, Vec<Warning>) {
    let (mut samples, channels) = (Vec::new(), recording.channels);
    while let Some(block) = recording.next_block().unwrap() {
        assert_eq!(block.len() % channels, 0);
        samples.extend(block);
    }
    (samples, recording.take_warnings())
}

/// The samples and warnings from a file, once a pipe has given the same samples.
fn read(bytes: &[u8]) -> (Vec<f32>, Vec<Warning>) {
    let from_file = drain(open_file(bytes).unwrap());
    assert_eq!(drain(open_pipe(bytes, 1001).unwrap()).0, from_file.0);
    from_file
}

fn refusal(bytes: &[u8]) -> String {
    open_file(bytes).err().expect("a refusal").to_string()
}
