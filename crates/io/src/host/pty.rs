//! A pseudo-terminal, for programs that want a serial port. They may open and close it at will.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, thread};

use crate::text::Shown;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};

/// How often a terminal that no program holds open is looked at.
const LOOK_INTERVAL: Duration = Duration::from_millis(20);

pub struct Pty {
    master: Session,
    /// The name by which programs open it.
    path: PathBuf,
    pub(super) link: Option<Link>,
}

impl Pty {
    /// Makes a terminal that passes every byte as it is, with a symbolic `link` unless that is empty.
    pub(super) fn open(link: &str) -> io::Result<Self> {
        let pair = nix::pty::openpty(None, None)?;
        let mut modes = tcgetattr(&pair.slave)?;
        cfmakeraw(&mut modes);
        tcsetattr(&pair.slave, SetArg::TCSANOW, &modes)?;
        fcntl(&pair.master, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        let device = nix::unistd::ttyname(&pair.slave)?;
        let link = (!link.is_empty()).then(|| Link::make(link.as_ref(), &device));
        let link = link.transpose()?;
        Ok(Self {
            master: Session(Arc::new(pair.master.into())),
            path: link.as_ref().map_or(device, |link| link.0.clone()),
            link,
        })
    }

    /// Waits until a program holds the terminal open, or has left something in it.
    pub(super) fn await_client(&self) -> Session {
        let is_unused = || {
            let found = self.master.wait(PollFlags::POLLIN, PollTimeout::ZERO);
            found.contains(PollFlags::POLLHUP) && !found.contains(PollFlags::POLLIN)
        };
        while is_unused() {
            thread::sleep(LOOK_INTERVAL);
        }
        self.master.clone()
    }
}

impl fmt::Display for Pty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.shown().fmt(f)
    }
}

/// A symbolic link or a socket's file, which is removed with this value.
pub struct Link(pub(super) PathBuf);

impl Link {
    /// Replaces only a link that a killed server has left: one to nothing, or to `device` itself.
    fn make(path: &Path, device: &Path) -> io::Result<Self> {
        if fs::read_link(path).is_ok_and(|target| target == device || !path.exists()) {
            fs::remove_file(path)?;
        }
        std::os::unix::fs::symlink(device, path)?;
        Ok(Self(path.into()))
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.0);
    }
}

/// The master's side. Reading and writing wait, and fail once the program has closed its side.
#[derive(Clone)]
pub(super) struct Session(Arc<File>);

impl Session {
    fn wait(&self, wanted: PollFlags, timeout: PollTimeout) -> PollFlags {
        let mut polled = [PollFd::new(self.0.as_fd(), wanted)];
        let found = poll(&mut polled, timeout).ok().and(polled[0].revents());
        found.unwrap_or(PollFlags::empty())
    }
}

impl Read for Session {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            self.wait(PollFlags::POLLIN, PollTimeout::NONE);
            match (&*self.0).read(buffer) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                read => return read,
            }
        }
    }
}

impl Write for Session {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        while !(self.wait(PollFlags::POLLOUT, PollTimeout::NONE)).contains(PollFlags::POLLHUP) {
            match (&*self.0).write(bytes) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                written => return written,
            }
        }
        Err(ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
