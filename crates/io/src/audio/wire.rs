//! The `tcp:` device: little-endian `f32` frames each way, and one frame out for each frame in.
//!
//! The frames are the clock. They are handed on in blocks of one size, and what is queued for
//! playing changes only between blocks, so a run does not depend on how TCP cuts the stream.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream, ToSocketAddrs};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};

use super::format::{Format, Request};
use super::output::{Output, PlayQueue};
use super::source::{Reading, Source};

const PREFIX: &str = "tcp:";
const DEFAULT_RATE_HZ: u32 = 48_000;
const MAX_CHANNELS: usize = 1024;
const SAMPLE_BYTES: usize = size_of::<f32>();
/// The audio in one block. Less answers a burst sooner, and takes more system calls.
const BLOCK_S: f64 = 0.01;
/// How long a read or a write waits for the peer before the caller may look for Ctrl-C.
const PEER_WAIT: Duration = Duration::from_millis(100);
/// How long a port that refuses is tried, for a peer that was started at the same moment.
const CONNECT_PATIENCE: Duration = Duration::from_secs(3);
const CLOSE_PATIENCE: Duration = Duration::from_secs(1);
/// A peer that has read nothing for this many waits is warned of.
const STALLED_WAITS: u32 = 50;

/// The address in a request for a `tcp:` device.
pub(super) fn address_in(request: &Request) -> Option<&str> {
    request.device.as_deref()?.strip_prefix(PREFIX)
}

pub struct Wire {
    stream: TcpStream,
    id: String,
    format: Format,
    /// For each channel of an outgoing frame, whether it carries the signal.
    used: Vec<bool>,
    queue: PlayQueue,
    /// The block that is arriving, and how many of its bytes have.
    incoming: Vec<u8>,
    filled: usize,
    /// What is owed for the frames read.
    outgoing: Vec<u8>,
    waits_to_write: u32,
    /// The frames handed on.
    position: u64,
}

impl Wire {
    /// Connects to the `request`'s peer, to play on `output_channels` (empty is one).
    pub(super) fn connect(request: &Request, output_channels: &[usize]) -> anyhow::Result<Self> {
        let address = address_in(request).unwrap_or_default();
        let id = format!("{PREFIX}{address}");
        let width = |channels: &[usize]| channels.iter().max().map_or(1, |last| last + 1);
        let format = Format {
            rate_hz: request.rate_hz.unwrap_or(DEFAULT_RATE_HZ),
            channels: request.tcp_channels.unwrap_or(width(&request.channels)),
            sample: super::SampleFormat::F32,
        };
        request.band.check_sample_rate(format.rate_hz.into())?;
        ensure!(
            format.channels.max(width(output_channels)) <= MAX_CHANNELS,
            "a tcp: device has up to {MAX_CHANNELS} channels: ask for fewer"
        );
        let stream = dial(address).with_context(|| {
            format!(
                "cannot connect to {id} (start the peer first, such as `undertone water`, and give \
                 its address as in tcp:127.0.0.1:7300)"
            )
        })?;
        let is_used = |channel| output_channels.is_empty() || output_channels.contains(&channel);
        let block_frames = format.frames_in(BLOCK_S).max(1) as usize;
        Ok(Self {
            stream,
            id,
            format,
            used: (0..width(output_channels)).map(is_used).collect(),
            queue: PlayQueue::default(),
            incoming: vec![0; block_frames * format.channels * SAMPLE_BYTES],
            filled: 0,
            outgoing: Vec::new(),
            waits_to_write: 0,
            position: 0,
        })
    }

    /// The output that plays as this input is read.
    pub(super) fn output(&self) -> Output {
        let format = Format {
            channels: self.used.len(),
            ..self.format
        };
        Output::new(self.id.clone(), format, self.queue.clone())
    }

    fn frame_bytes(&self) -> usize {
        self.format.channels * SAMPLE_BYTES
    }

    /// Takes `count` more bytes of the block, and owes a frame for each frame that they complete.
    fn answer(&mut self, count: usize) {
        let answered = self.filled / self.frame_bytes();
        self.filled += count;
        let mut queued = self.queue.lock();
        for _ in answered..self.filled / self.frame_bytes() {
            let sample = queued.samples.pop_front().unwrap_or(0.0);
            for &used in &self.used {
                self.outgoing
                    .extend((if used { sample } else { 0.0 }).to_le_bytes());
            }
        }
    }

    /// Writes what is owed, and returns whether reading may go on.
    fn flush(&mut self) -> bool {
        while !self.outgoing.is_empty() {
            match self.stream.write(&self.outgoing) {
                Ok(count) => drop(self.outgoing.drain(..count)),
                Err(error) if is_wait(&error) => {
                    self.waits_to_write += 1;
                    if self.waits_to_write == STALLED_WAITS {
                        tracing::warn!("waiting for {} to read the frames sent to it", self.id);
                    }
                    return false;
                }
                // What a closed peer has sent can still be read.
                Err(_) => self.outgoing.clear(),
            }
        }
        true
    }

    /// Moves the whole frames that have arrived into `block`.
    fn hand_on(&mut self, block: &mut Vec<f32>) {
        let frames = std::mem::take(&mut self.filled) / self.frame_bytes();
        let (samples, _) = self.incoming[..frames * self.frame_bytes()].as_chunks();
        block.extend(samples.iter().map(|&bytes| f32::from_le_bytes(bytes)));
        self.position += frames as u64;
    }
}

impl Source for Wire {
    fn format(&self) -> Format {
        self.format
    }

    fn device_id(&self) -> &str {
        &self.id
    }

    fn read(&mut self, block: &mut Vec<f32>) -> Reading {
        block.clear();
        while self.flush() {
            if self.filled == self.incoming.len() {
                self.hand_on(block);
                break;
            }
            match self.stream.read(&mut self.incoming[self.filled..]) {
                Err(error) if is_wait(&error) => break,
                Ok(0) | Err(_) => {
                    let mid_frame = !self.filled.is_multiple_of(self.frame_bytes());
                    self.hand_on(block);
                    let mut queue = self.queue.lock();
                    (queue.is_away, queue.is_cut) = (true, true);
                    return Reading::Ended { mid_frame };
                }
                Ok(count) => self.answer(count),
            }
        }
        self.queue.lock().is_stalled = block.is_empty();
        Reading::Samples
    }

    fn instant_of(&self, time_s: f64) -> Instant {
        let (now, ago_s) = (
            Instant::now(),
            self.format.duration_s(self.position) - time_s,
        );
        now.checked_sub(Duration::from_secs_f64(ago_s.max(0.0)))
            .unwrap_or(now)
    }

    fn waits_for_reader(&self) -> bool {
        true
    }
}

/// Closing with input unread would reset the connection, and the peer could lose the last frames.
impl Drop for Wire {
    fn drop(&mut self) {
        _ = self.stream.shutdown(Shutdown::Write);
        let began = Instant::now();
        while began.elapsed() < CLOSE_PATIENCE {
            match self.stream.read(&mut self.incoming) {
                Err(error) if is_wait(&error) => {}
                Ok(0) | Err(_) => break,
                Ok(_) => {}
            }
        }
    }
}

fn is_wait(error: &io::Error) -> bool {
    use ErrorKind::{Interrupted, TimedOut, WouldBlock};
    matches!(error.kind(), WouldBlock | TimedOut | Interrupted)
}

/// Connects to `HOST:PORT`, or to a port of this computer.
fn dial(address: &str) -> io::Result<TcpStream> {
    let addresses: Vec<_> = match address.parse::<u16>() {
        Ok(port) => ("127.0.0.1", port).to_socket_addrs()?.collect(),
        Err(_) => address.to_socket_addrs()?.collect(),
    };
    let began = Instant::now();
    let mut failure = io::Error::from(ErrorKind::AddrNotAvailable);
    loop {
        for address in &addresses {
            match TcpStream::connect_timeout(address, CONNECT_PATIENCE) {
                Ok(stream) => {
                    stream.set_nodelay(true)?;
                    stream.set_read_timeout(Some(PEER_WAIT))?;
                    stream.set_write_timeout(Some(PEER_WAIT))?;
                    return Ok(stream);
                }
                Err(error) => failure = error,
            }
        }
        if began.elapsed() > CONNECT_PATIENCE {
            return Err(failure);
        }
        thread::sleep(PEER_WAIT);
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use proptest::prelude::*;

    use super::*;

    fn connect(channels: Vec<usize>, output_channels: &[usize]) -> (Wire, TcpStream) {
        let server = TcpListener::bind("127.0.0.1:0").unwrap();
        let request = Request {
            device: Some(format!("tcp:{}", server.local_addr().unwrap())),
            channels,
            ..Request::default()
        };
        let wire = Wire::connect(&request, output_channels).unwrap();
        let peer = server.accept().unwrap().0;
        peer.set_nodelay(true).unwrap();
        (wire, peer)
    }

    /// The blocks that the wire hands on, and how it ends.
    fn read_all(mut wire: Wire) -> (Vec<Vec<f32>>, Reading) {
        let (mut blocks, mut block) = (Vec::new(), Vec::new());
        loop {
            let reading = wire.read(&mut block);
            blocks.extend((!block.is_empty()).then(|| block.clone()));
            if reading != Reading::Samples {
                return (blocks, reading);
            }
        }
    }

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(32))]
        #[test]
        fn each_frame_is_answered_at_once_however_the_stream_is_cut(
            cuts in prop::collection::vec(1..3000_usize, 1..12),
        ) {
            let (wire, mut peer) = connect(vec![1], &[2]);
            wire.queue.lock().samples.extend([0.5; 100]);
            let reader = thread::spawn(move || read_all(wire));
            let samples: Vec<f32> = (0..10_000_u16).map(f32::from).collect();
            let bytes: Vec<u8> = samples.iter().flat_map(|x| x.to_le_bytes()).collect();
            let (mut sent, mut answer) = (0, Vec::new());
            for cut in cuts {
                peer.write_all(&bytes[sent..sent + cut]).unwrap();
                sent += cut;
                let had = answer.len();
                answer.resize(sent / 8 * 12, 0);
                peer.read_exact(&mut answer[had..]).unwrap();
            }
            peer.shutdown(Shutdown::Write).unwrap();
            prop_assert_eq!(peer.read(&mut [0]).unwrap(), 0);
            for (index, &bytes) in answer.as_chunks().0.iter().enumerate() {
                let expected = if index % 3 == 2 && index < 300 { 0.5 } else { 0.0 };
                prop_assert_eq!(f32::from_le_bytes(bytes), expected);
            }
            let (blocks, end) = reader.join().unwrap();
            prop_assert!(blocks.iter().eq(samples[..sent / 8 * 2].chunks(960)));
            prop_assert_eq!(end, Reading::Ended { mid_frame: sent % 8 != 0 });
        }
    }
}
