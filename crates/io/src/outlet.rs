//! stdout, stderr and named pipes, whose readers may leave or stall.
//!
//! Writing to an [`Outlet`] never fails, so a lost reader costs a command none of its other outputs
//! and does not change its outcome. The first fault is kept for [`Outlet::check`], and what is
//! written after it is dropped.

use std::fmt;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};
use std::thread;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

/// What a pipe holds on Linux.
pub(crate) const CHUNK_BYTES: usize = 1 << 16;
/// Once the process is stopping, a reader that takes no chunk for this long has stalled.
const PATIENCE: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(100);
/// What a terminal gives once it has hung up.
const EIO: i32 = 5;

static IS_STOPPING: AtomicBool = AtomicBool::new(false);

pub fn stdout() -> Outlet {
    static STDOUT: LazyLock<Outlet> = LazyLock::new(|| Outlet::new(io::stdout()));
    STDOUT.clone()
}

pub fn stderr() -> Outlet {
    static STDERR: LazyLock<Outlet> = LazyLock::new(|| Outlet::new(io::stderr()));
    STDERR.clone()
}

/// From now on no outlet waits long for its reader. Call it when the process is asked to stop.
pub fn stop_waiting() {
    IS_STOPPING.store(true, Relaxed);
}

/// A stream that is written on a thread of its own, so that a write can be abandoned.
#[derive(Clone)]
pub struct Outlet(Arc<Shared>);

struct Shared {
    to_thread: Mutex<Sender<Vec<u8>>>,
    /// The result of each chunk, for whoever holds `to_thread`.
    results: Receiver<io::Result<()>>,
    fault: OnceLock<io::Error>,
    is_terminal: bool,
}

impl Outlet {
    pub fn new(mut stream: impl Write + IsTerminal + Send + 'static) -> Self {
        let is_terminal = stream.is_terminal();
        let ((to_thread, chunks), (to_caller, results)) = (bounded::<Vec<u8>>(1), bounded(1));
        let started = thread::Builder::new().spawn(move || {
            for chunk in chunks {
                _ = to_caller.send(stream.write_all(&chunk).and_then(|()| stream.flush()));
            }
        });
        Self(Arc::new(Shared {
            to_thread: Mutex::new(to_thread),
            results,
            fault: started.err().map_or_else(OnceLock::new, OnceLock::from),
            is_terminal,
        }))
    }

    pub fn is_terminal(&self) -> bool {
        self.0.is_terminal
    }

    /// Fails unless all that was written has gone out. A reader that has left gives `BrokenPipe`.
    pub fn check(&self) -> io::Result<()> {
        match self.0.fault.get() {
            None => Ok(()),
            Some(fault) if self.0.is_terminal && fault.raw_os_error() == Some(EIO) => {
                Err(ErrorKind::BrokenPipe.into())
            }
            Some(fault) => Err(io::Error::new(fault.kind(), fault.to_string())),
        }
    }

    /// Whether writing has stopped, for any reason.
    pub fn has_failed(&self) -> bool {
        self.0.fault.get().is_some()
    }

    fn send(&self, chunk: &[u8]) {
        let to_thread = self
            .0
            .to_thread
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if self.has_failed() {
            return;
        }
        _ = to_thread.send(chunk.to_vec());
        let mut waited = Duration::ZERO;
        let fault = loop {
            match self.0.results.recv_timeout(POLL) {
                Ok(Ok(())) => return,
                Ok(Err(fault)) => break fault,
                Err(RecvTimeoutError::Timeout) if waited < PATIENCE => {
                    waited += POLL * IS_STOPPING.load(Relaxed).into();
                }
                Err(_) => break io::Error::other("the program that reads it has stalled"),
            }
        };
        _ = self.0.fault.set(fault);
    }
}

impl Write for Outlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        bytes.chunks(CHUNK_BYTES).for_each(|chunk| self.send(chunk));
        Ok(bytes.len())
    }

    /// A line goes out in one piece, so that those of several threads do not mix.
    fn write_fmt(&mut self, arguments: fmt::Arguments<'_>) -> io::Result<()> {
        self.write_all(arguments.to_string().as_bytes())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
