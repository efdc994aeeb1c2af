//! Stdin and stdout as one client, which stays for as long as stdout is read.

use std::io::{self, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

/// Stdin, which then ends its last line and waits for ever: events go on after the last request.
/// The flag is set if stdout is closed meanwhile, so that an idle station does not outlive its client.
pub(super) fn input(has_closed: Arc<AtomicBool>) -> impl Read {
    io::stdin().chain(&b"\n"[..]).chain(Silence(has_closed))
}

struct Silence(Arc<AtomicBool>);

impl Read for Silence {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.fetch_or(await_hang_up(), Relaxed);
        loop {
            thread::park();
        }
    }
}

/// Waits until stdout's reader has gone. Returns false at once if the system cannot tell.
#[cfg(unix)]
fn await_hang_up() -> bool {
    use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
    use std::os::fd::AsFd;
    let stdout = io::stdout();
    let mut watched = [PollFd::new(stdout.as_fd(), PollFlags::empty())];
    while poll(&mut watched, PollTimeout::NONE) == Err(nix::Error::EINTR) {}
    let gone = PollFlags::POLLERR | PollFlags::POLLHUP;
    (watched[0].revents()).is_some_and(|events| events.intersects(gone))
}

#[cfg(not(unix))]
fn await_hang_up() -> bool {
    false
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
