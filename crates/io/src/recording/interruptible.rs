//! A pipe that ends on request, even while its writer keeps it open and silent.

use std::io::{self, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, bounded};

/// What a pipe holds on Linux.
const CHUNK_BYTES: usize = 1 << 16;
const CHUNKS_AHEAD: usize = 4;
/// The reads that are still made after the request: the chunks ahead, the one that waits to join
/// them, and what is left in the pipe.
const READS_IN_FLIGHT: usize = CHUNKS_AHEAD + 2;
/// How often a silent pipe looks for the request.
const POLL: Duration = Duration::from_millis(100);

pub(super) struct Interruptible {
    chunks: Receiver<io::Result<Vec<u8>>>,
    chunk: Cursor<Vec<u8>>,
    stop: Arc<AtomicBool>,
    /// Counts down once `stop` is set, so that a writer that never pauses is cut off too.
    reads_left: usize,
}

impl Interruptible {
    /// Reads on a thread, which is left waiting on the pipe if that never ends.
    pub(super) fn new(
        mut pipe: impl Read + Send + 'static,
        stop: Arc<AtomicBool>,
    ) -> io::Result<Self> {
        let (sender, chunks) = bounded(CHUNKS_AHEAD);
        thread::Builder::new().spawn(move || {
            let mut buffer = vec![0; CHUNK_BYTES];
            loop {
                let chunk = match pipe.read(&mut buffer) {
                    Ok(0) => return,
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                    read => read.map(|count| buffer[..count].to_vec()),
                };
                if sender.send(chunk).is_err() {
                    return;
                }
            }
        })?;
        Ok(Self {
            chunks,
            chunk: Cursor::default(),
            stop,
            reads_left: READS_IN_FLIGHT,
        })
    }
}

impl Read for Interruptible {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.position() == self.chunk.get_ref().len() as u64 && self.reads_left > 0 {
            let is_stopping = self.stop.load(Relaxed);
            self.reads_left -= usize::from(is_stopping);
            match self.chunks.recv_timeout(POLL) {
                Ok(chunk) => self.chunk = Cursor::new(chunk?),
                Err(RecvTimeoutError::Timeout) if !is_stopping => {}
                Err(_) => self.reads_left = 0,
            }
        }
        self.chunk.read(buffer)
    }
}
