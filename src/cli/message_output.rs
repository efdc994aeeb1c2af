//! `--output`: received messages to files or stdout.

use std::collections::HashSet;
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use tempfile::NamedTempFile;

use super::outcome::Outcome;
use undertone_io::outlet::{Outlet, stdout};
use undertone_io::recording::{cannot_write, ensure_writable, output_name};
use undertone_io::text::Shown;
use undertone_lab::output::escaped;
use undertone_phy::message::{Message, Reassembler};
use undertone_phy::waveform::Packet;

/// The gaps that one warning lists.
const GAPS_PER_LINE: usize = 8;

/// Writes each message as soon as it is whole, and the unfinished ones at the end.
///
/// A file takes one message: the first. Other messages get new files beside it, numbered from 2,
/// and a repeat that was not acknowledged is not written again. Stdout or a pipe takes them all in
/// turn. An earlier file is replaced only by a whole message, once that is on the disk.
pub(in crate::cli) struct MessageOutput {
    path: PathBuf,
    stream: Option<Outlet>,
    reassembler: Reassembler,
    /// The id and length of each complete message.
    completed: HashSet<(u32, usize)>,
    /// Hashes of the same messages. Among thousands, ids of 24 bits would collide.
    contents: HashSet<u64>,
    /// The number in the last file's name, which is 1 for the path itself.
    number: usize,
    incomplete: bool,
}

impl MessageOutput {
    /// Checks that `path` can be written; `-` is stdout.
    pub(in crate::cli) fn new(path: &Path) -> anyhow::Result<Self> {
        let stream = if path == "-" {
            Some(stdout())
        } else {
            ensure_writable(path)?;
            let pipe = (path.exists() && !path.is_file()).then(|| File::create(path));
            let pipe = pipe.transpose().with_context(|| cannot_write(path))?;
            pipe.map(Outlet::new)
        };
        Ok(Self {
            path: path.into(),
            stream,
            reassembler: Reassembler::new(),
            completed: HashSet::new(),
            contents: HashSet::new(),
            number: 0,
            incomplete: false,
        })
    }

    pub(in crate::cli) fn push(&mut self, packet: &Packet) -> anyhow::Result<()> {
        let messages = self.reassembler.push(packet);
        messages.iter().try_for_each(|message| self.keep(message))
    }

    /// Writes what arrived of the unfinished messages. `Done` means that there was a message, and
    /// that every one is complete.
    pub(in crate::cli) fn finish(mut self) -> anyhow::Result<Outcome> {
        for message in std::mem::take(&mut self.reassembler).finish() {
            self.keep(&message)?;
        }
        self.outcome()
    }

    /// Whether the output is a pipe that takes nothing more.
    pub(in crate::cli) fn has_failed(&self) -> bool {
        self.stream.as_ref().is_some_and(Outlet::has_failed)
    }

    /// The outcome by the messages that have been written.
    pub(in crate::cli) fn outcome(&self) -> anyhow::Result<Outcome> {
        // The command line checks stdout itself, whose reader is allowed to leave.
        if self.path != *"-" {
            self.check_stream()?;
        }
        if self.incomplete {
            return Ok(Outcome::Undelivered);
        }
        if self.number == 0 {
            tracing::warn!(
                "no message arrived, so nothing is written to {}",
                self.name()
            );
            return Ok(Outcome::Undelivered);
        }
        Ok(Outcome::Done)
    }

    /// Writes a message that is about to be acknowledged. A file is on the disk when this returns.
    pub(in crate::cli) fn store(&mut self, bytes: &[u8]) -> anyhow::Result<()> {
        // An earlier run may have acknowledged the message that is there.
        if self.number == 0 && self.path.is_file() {
            let earlier = File::open(&self.path).and_then(|file| draft(&self.path, file));
            let name = place_beside(
                earlier.with_context(|| cannot_write(&self.path))?,
                &self.path,
                "old.",
                &mut 0,
            )?;
            tracing::info!("kept the earlier {} as {name}", self.name());
        }
        self.write_whole(bytes)?;
        self.check_stream()
    }

    /// The error holds only the text of its cause, so that it is never taken for a reader's leaving.
    fn check_stream(&self) -> anyhow::Result<()> {
        (self.stream.iter().try_for_each(Outlet::check))
            .map_err(|error| anyhow!("{}: {error}", cannot_write(&self.path)))
    }

    /// Takes a message that was put together elsewhere.
    pub(in crate::cli) fn keep(&mut self, message: &Message) -> anyhow::Result<()> {
        let (bytes, key) = (message.bytes(), (message.id(), message.bytes().len()));
        if message.is_complete() {
            let mut hasher = DefaultHasher::new();
            hasher.write(bytes);
            self.completed.insert(key);
            if self.contents.insert(hasher.finish()) || self.stream.is_some() {
                self.write_whole(bytes)?;
            }
        } else if !self.completed.contains(&key) {
            self.incomplete = true;
            warn_of_gaps(message, &self.write(bytes, false)?);
        }
        Ok(())
    }

    fn write_whole(&mut self, bytes: &[u8]) -> anyhow::Result<()> {
        let name = self.write(bytes, true)?;
        if !self.has_failed() {
            tracing::info!("wrote a message of {} B to {name}", bytes.len());
        }
        Ok(())
    }

    /// Writes one message, and returns the name of where it went.
    fn write(&mut self, bytes: &[u8], is_whole: bool) -> anyhow::Result<String> {
        let written = match &mut self.stream {
            Some(out) if out.is_terminal() => bytes
                .split(|&byte| byte == b'\n')
                .try_for_each(|line| writeln!(out, "{}", escaped(line))),
            Some(out) => out.write_all(bytes),
            None if self.number == 0 && (is_whole || !self.path.exists()) => {
                replace(&self.path, bytes)
            }
            None => {
                let file = draft(&self.path, bytes).with_context(|| cannot_write(&self.path))?;
                self.number = self.number.max(1);
                return place_beside(file, &self.path, "", &mut self.number);
            }
        };
        written.with_context(|| cannot_write(&self.path))?;
        self.number = 1;
        Ok(self.name())
    }

    fn name(&self) -> String {
        output_name(&self.path)
    }
}

/// A temporary file beside `path`, with these bytes on the disk.
fn draft(path: &Path, mut bytes: impl io::Read) -> io::Result<NamedTempFile> {
    let mut file =
        tempfile::Builder::new().make_in(folder_of(path), |name| File::create_new(name))?;
    io::copy(&mut bytes, &mut file)?;
    sync(file.as_file()).map(|()| file)
}

/// Puts the bytes at `path` in one step, so that a failure leaves what was there.
fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let file = draft(&target, bytes)?;
    if let Ok(earlier) = fs::metadata(&target) {
        _ = file.as_file().set_permissions(earlier.permissions());
    }
    file.persist(&target)?;
    sync_folder_of(&target)
}

/// Gives the file the next free name of `out.2.bin`, `out.3.bin` and so on, and returns that.
fn place_beside(
    mut file: NamedTempFile,
    path: &Path,
    mark: &str,
    number: &mut usize,
) -> anyhow::Result<String> {
    loop {
        *number += 1;
        let path = (path.with_extension(format!("{mark}{number}")))
            .with_added_extension(path.extension().unwrap_or_default());
        match file.persist_noclobber(&path) {
            Err(refusal) if refusal.error.kind() == io::ErrorKind::AlreadyExists => {
                file = refusal.file
            }
            placed => {
                let synced = placed
                    .map_err(io::Error::from)
                    .and_then(|_| sync_folder_of(&path));
                return synced.map(|()| path.shown()).context(cannot_write(&path));
            }
        }
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| *folder != "")
        .unwrap_or(".".as_ref())
}

/// Makes a file's new name outlive a power cut, where the system can open a folder.
fn sync_folder_of(path: &Path) -> io::Result<()> {
    File::open(folder_of(path)).map_or(Ok(()), |folder| sync(&folder))
}

/// Not every file system can be asked to.
fn sync(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|error| match error.kind() {
        io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput => Ok(()),
        _ => Err(error),
    })
}

fn warn_of_gaps(message: &Message, name: &str) {
    let missing: usize = message.gaps().map(|gap| gap.len()).sum();
    if missing == 0 {
        tracing::warn!("{name} fails the message's check sum: it mixes pieces of two messages");
        return;
    }
    let len = message.bytes().len();
    tracing::warn!(
        "{name} is incomplete: {missing} of its {len} bytes did not arrive, and are zeros"
    );
    if let Some(short) = message.packets_short() {
        tracing::warn!("{name} was sent with repair: any {short} more of its bursts complete it");
    }
    let gaps: Vec<_> = message
        .gaps()
        .map(|gap| format!("{}-{}", gap.start, gap.end - 1))
        .collect();
    for line in gaps.chunks(GAPS_PER_LINE) {
        tracing::warn!("{name}: missing bytes {}", line.join(", "));
    }
}
