//! The bytes of a file or a pipe, with a look ahead.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::interruptible::Interruptible;

pub(super) trait ReadSeek: Read + Seek + Send + Sync {}
impl<T: Read + Seek + Send + Sync> ReadSeek for T {}

enum Source {
    Seekable { bytes: Box<dyn ReadSeek>, len: u64 },
    Pipe(Box<dyn Read + Send + Sync>),
}

/// A source of bytes that knows its position.
pub(super) struct Input {
    source: Source,
    /// Bytes that were peeked at and not yet read.
    ahead: Vec<u8>,
    position: u64,
}

impl Input {
    /// Opens a file, a named pipe, or stdin for `-`.
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        if path == "-" {
            return Ok(Self::pipe(io::stdin()));
        }
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        let file = BufReader::new(file);
        Ok(if metadata.is_file() {
            Self::seekable(file, metadata.len())
        } else {
            Self::pipe(file)
        })
    }

    pub(super) fn seekable(bytes: impl ReadSeek + 'static, len: u64) -> Self {
        let bytes = Box::new(bytes);
        Self::new(Source::Seekable { bytes, len })
    }

    pub(super) fn pipe(bytes: impl Read + Send + Sync + 'static) -> Self {
        Self::new(Source::Pipe(Box::new(bytes)))
    }

    fn new(source: Source) -> Self {
        Self {
            source,
            ahead: Vec::new(),
            position: 0,
        }
    }

    /// Makes a pipe end when `stop` is set. A file needs no such help, since it never blocks.
    pub(super) fn until(mut self, stop: &Arc<AtomicBool>) -> io::Result<Self> {
        if let Source::Pipe(pipe) = self.source {
            self.source = Source::Pipe(Box::new(Interruptible::new(pipe, Arc::clone(stop))?));
        }
        Ok(self)
    }

    /// A file as it is, or up to `max_bytes` more of a pipe in a temporary file.
    pub(super) fn into_seekable(self, max_bytes: u64) -> io::Result<Self> {
        if self.remaining().is_some() {
            return Ok(self);
        }
        let (mut file, mut rest) = (tempfile::tempfile()?, self.take(max_bytes));
        let len = io::copy(&mut rest, &mut file)?;
        // A decompressor compares its check sum once the end is read.
        io::copy(&mut rest.into_inner().take(64), &mut io::sink())?;
        file.rewind()?;
        Ok(Self::seekable(BufReader::new(file), len))
    }

    pub(super) fn position(&self) -> u64 {
        self.position
    }

    /// The bytes left to read, or `None` for a pipe.
    pub(super) fn remaining(&self) -> Option<u64> {
        match self.source {
            Source::Seekable { len, .. } => Some(len.saturating_sub(self.position)),
            Source::Pipe(_) => None,
        }
    }

    /// The next `count` bytes, or fewer at the end, left in place.
    pub(super) fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let missing = count.saturating_sub(self.ahead.len()) as u64;
        let mut source = self.source.bytes().take(missing);
        source.read_to_end(&mut self.ahead)?;
        Ok(&self.ahead[..count.min(self.ahead.len())])
    }

    /// Moves on by `count` bytes, or to the end, and returns how far that was.
    pub(super) fn skip(&mut self, count: u64) -> io::Result<u64> {
        let Some(remaining) = self.remaining() else {
            return io::copy(&mut self.take(count), &mut io::sink());
        };
        let count = count.min(remaining);
        self.seek(self.position + count)?;
        Ok(count)
    }

    /// Moves to `position`, which a pipe cannot do.
    pub(super) fn seek(&mut self, position: u64) -> io::Result<()> {
        let Source::Seekable { bytes, .. } = &mut self.source else {
            return Err(io::ErrorKind::NotSeekable.into());
        };
        self.position = bytes.seek(SeekFrom::Start(position))?;
        self.ahead.clear();
        Ok(())
    }
}

impl Source {
    fn bytes(&mut self) -> &mut dyn Read {
        match self {
            Self::Seekable { bytes, .. } => bytes,
            Self::Pipe(bytes) => bytes,
        }
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = if self.ahead.is_empty() {
            self.source.bytes().read(buffer)?
        } else {
            let count = self.ahead.as_slice().read(buffer)?;
            self.ahead.drain(..count);
            count
        };
        self.position += count as u64;
        Ok(count)
    }
}
