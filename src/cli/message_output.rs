//! `--output`: received messages to files or stdout.

use std::collections::HashSet;
use std::fs::File;
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;

use super::outcome::Outcome;
use undertone_io::recording::ensure_writable;
use undertone_lab::output::escaped;
use undertone_phy::message::{Message, Reassembler};
use undertone_phy::receive::Burst;

/// The gaps that one warning lists.
const GAPS_PER_LINE: usize = 8;

/// Writes each message as soon as it is whole, and the unfinished ones at the end.
///
/// A file takes one message: the first. Other messages get new files beside it, numbered from 2,
/// and a repeat is not written again. Stdout or a pipe takes them all in turn, repeats included.
/// Until a message arrives, nothing is created or changed.
pub(in crate::cli) struct MessageOutput {
    path: PathBuf,
    stream: Option<Box<dyn Write + Send>>,
    /// Whether the stream is a terminal, by whatever name.
    is_terminal: bool,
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
        let is_terminal;
        let stream: Option<Box<dyn Write + Send>> = if path == "-" {
            is_terminal = io::stdout().is_terminal();
            Some(Box::new(io::stdout()))
        } else {
            ensure_writable(path)?;
            let pipe = (path.exists() && !path.is_file()).then(|| File::create(path));
            let pipe = pipe.transpose().with_context(|| cannot_write(path))?;
            is_terminal = pipe.as_ref().is_some_and(File::is_terminal);
            pipe.map(|pipe| Box::new(pipe) as _)
        };
        Ok(Self {
            path: path.into(),
            stream,
            is_terminal,
            reassembler: Reassembler::new(),
            completed: HashSet::new(),
            contents: HashSet::new(),
            number: 0,
            incomplete: false,
        })
    }

    /// Takes every burst, delivered or not.
    pub(in crate::cli) fn push(&mut self, burst: &Burst) -> anyhow::Result<()> {
        let Ok(packet) = &burst.packet else {
            return Ok(());
        };
        let messages = self.reassembler.push(packet);
        messages.iter().try_for_each(|message| self.keep(message))
    }

    /// Writes what arrived of the unfinished messages. `Done` means that there was a message, and
    /// that every one is complete.
    pub(in crate::cli) fn finish(mut self) -> anyhow::Result<Outcome> {
        for message in std::mem::take(&mut self.reassembler).finish() {
            self.keep(&message)?;
        }
        if self.incomplete {
            return Ok(Outcome::Undelivered);
        }
        if self.completed.is_empty() {
            tracing::warn!(
                "no message arrived, so nothing is written to {}",
                self.name()
            );
            return Ok(Outcome::Undelivered);
        }
        Ok(Outcome::Done)
    }

    /// Takes a message that was put together elsewhere. A file is on the disk when this returns.
    pub(in crate::cli) fn keep(&mut self, message: &Message) -> anyhow::Result<()> {
        let (bytes, key) = (message.bytes(), (message.id(), message.bytes().len()));
        if message.is_complete() {
            let mut hasher = DefaultHasher::new();
            hasher.write(bytes);
            self.completed.insert(key);
            if self.contents.insert(hasher.finish()) || self.stream.is_some() {
                let name = self.write(bytes)?;
                tracing::info!("wrote a message of {} B to {name}", bytes.len());
            }
        } else if !self.completed.contains(&key) {
            self.incomplete = true;
            warn_of_gaps(message, &self.write(bytes)?);
        }
        Ok(())
    }

    /// Writes one message, and returns the name of where it went.
    fn write(&mut self, bytes: &[u8]) -> anyhow::Result<String> {
        let written = match &mut self.stream {
            Some(out) if self.is_terminal => bytes
                .split(|&byte| byte == b'\n')
                .try_for_each(|line| writeln!(out, "{}", escaped(line))),
            Some(out) => out.write_all(bytes).and_then(|()| out.flush()),
            None if self.number == 0 => File::create(&self.path).and_then(|file| save(file, bytes)),
            None => return self.write_beside(bytes),
        };
        written.with_context(|| cannot_write(&self.path))?;
        self.number = 1;
        Ok(self.name())
    }

    /// Writes to the next free name of `out.2.bin`, `out.3.bin` and so on.
    fn write_beside(&mut self, bytes: &[u8]) -> anyhow::Result<String> {
        loop {
            self.number += 1;
            let path = (self.path.with_extension(self.number.to_string()))
                .with_added_extension(self.path.extension().unwrap_or_default());
            match File::create_new(&path).and_then(|file| save(file, bytes)) {
                Ok(()) => return Ok(path.display().to_string()),
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                Err(error) => return Err(error).context(cannot_write(&path)),
            }
        }
    }

    fn name(&self) -> String {
        if self.path.as_os_str() == "-" {
            "stdout".into()
        } else {
            self.path.display().to_string()
        }
    }
}

fn save(mut file: File, bytes: &[u8]) -> io::Result<()> {
    file.write_all(bytes)?;
    // Not every file system can be asked to.
    file.sync_all().or_else(|error| match error.kind() {
        io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput => Ok(()),
        _ => Err(error),
    })
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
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
    let gaps: Vec<_> = message
        .gaps()
        .map(|gap| format!("{}-{}", gap.start, gap.end - 1))
        .collect();
    for line in gaps.chunks(GAPS_PER_LINE) {
        tracing::warn!("{name}: missing bytes {}", line.join(", "));
    }
}
