//! Stdin and stdout as one client, which stays for as long as stdout is read.

use std::io::{self, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

/// Stdin, which then ends its last line and waits for ever: events go on after the last request.
pub(super) fn input() -> impl Read {
    io::stdin().chain(&b"\n"[..]).chain(Silence)
}

struct Silence;

impl Read for Silence {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        loop {
            thread::park();
        }
    }
}

/// Stdout, which sets the flag once it cannot be written.
pub(super) struct Output(pub Arc<AtomicBool>);

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = io::stdout().write_all(bytes).and_then(|()| self.flush());
        self.0.fetch_or(written.is_err(), Relaxed);
        written.map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}
