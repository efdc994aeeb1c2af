//! One worker's job: a file, or the consecutive files of one recording.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::anyhow;
use jiff::civil::DateTime;

use super::progress::Meter;
use super::stream::Stream;
use super::time_range::TimeRange;
use crate::cli::burst_output::printable;
use crate::receive::{Burst, ReceiverSettings};
use crate::recording::{Format, ReadError, Recording};
use crate::report::{Overview, Plots};

/// What all jobs share.
pub(super) struct Plan {
    /// Its `detail` says whether there is a report.
    pub settings: ReceiverSettings,
    pub raw: Option<Format>,
    pub range: TimeRange,
    /// How many recordings share the report.
    pub recordings: usize,
    pub progress: Meter,
}

/// What a job tells the thread that prints. Texts name their file, and are safe to show.
pub(super) enum Event {
    Burst(Box<Found>),
    Warning(String),
    /// A recording is over, and all its bursts have been sent.
    Ended {
        name: String,
        duration_s: f64,
        overview: Option<Overview>,
        /// Why nothing was delivered, if nothing was.
        findings: Vec<String>,
    },
    /// A file could not be read, or not to its end.
    BadFile {
        name: String,
        cause: String,
    },
}

/// A burst, and where it was found.
pub(super) struct Found {
    /// Its `time_s` counts from the start of `file`.
    pub burst: Burst,
    /// The file in which it starts.
    pub file: Arc<str>,
    /// Its time in the joined recording.
    pub recording_time_s: f64,
    pub clock: Option<DateTime>,
    pub plots: Option<Plots>,
}

/// Decodes the files as one recording. A bad file or a change of format starts another.
pub(super) fn run(plan: &Plan, files: &[PathBuf], send: &dyn Fn(Event)) {
    let mut stream = None;
    for path in files {
        let outcome = guarded(|| decode_file(plan, path, &mut stream, send));
        if let Err(error) = outcome {
            end(&mut stream, path, send);
            send(bad_file(path, &error));
        }
    }
    if let Some(last) = files.last() {
        end(&mut stream, last, send);
    }
}

fn decode_file<'a>(
    plan: &'a Plan,
    path: &Path,
    stream: &mut Option<Stream<'a>>,
    send: &'a dyn Fn(Event),
) -> anyhow::Result<()> {
    let mut meter = plan.progress.file(path);
    let mut recording = open(path, plan.raw)?;
    let warn = |text: &str| send(Event::Warning(format!("{}: {text}", display_name(path))));
    if stream
        .as_ref()
        .is_some_and(|stream| !stream.can_join(&recording))
    {
        end(stream, path, send);
        warn("not joined to the file before, whose sample rate or channels differ");
    }
    let stream = match stream {
        Some(stream) => stream,
        None => stream.insert(Stream::new(plan, &recording, send)?),
    };
    if let Some(jump_s) = stream.clock_jump_s(&recording) {
        warn(&format!(
            "joined, though its clock is {jump_s:+.0} s from the end of the file before"
        ));
    }
    stream.start_file(&path.to_string_lossy(), &recording);

    let (channels, length) = (recording.channels, recording.frames.unwrap_or(u64::MAX));
    let mut frames = recording.seek_ahead(stream.frames_to_skip())?;
    stream.pass_over(frames);
    loop {
        for warning in recording.take_warnings() {
            warn(&warning.to_string());
        }
        if stream.is_past_range() {
            break;
        }
        let Some(block) = recording.next_block()? else {
            break;
        };
        stream.push(block);
        frames += (block.len() / channels) as u64;
        meter.reach(frames as f64 / length as f64);
    }
    recording
        .take_warnings()
        .iter()
        .for_each(|warning| warn(&warning.to_string()));
    Ok(())
}

fn open(path: &Path, raw: Option<Format>) -> anyhow::Result<Recording> {
    if path.is_dir() {
        // The search of a folder passes on those that it could not list.
        path.read_dir()?;
    }
    let opened = match raw {
        Some(format) => Recording::open_raw(path, format),
        None => Recording::open(path),
    };
    opened.map_err(|error| match error {
        ReadError::NotAudio => anyhow!("{error}; for bare samples, give --raw and --rate"),
        error => error.into(),
    })
}

fn end(stream: &mut Option<Stream<'_>>, path: &Path, send: &dyn Fn(Event)) {
    let finish = || {
        stream.take().into_iter().for_each(Stream::finish);
        Ok(())
    };
    if let Err(error) = guarded(finish) {
        send(bad_file(path, &error));
    }
}

/// Turns a panic into an error, so that a bug that one file meets costs no other its results.
fn guarded(work: impl FnOnce() -> anyhow::Result<()>) -> anyhow::Result<()> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(anyhow!("it met a bug in undertone; please report it")))
}

fn bad_file(path: &Path, error: &anyhow::Error) -> Event {
    Event::BadFile {
        name: display_name(path),
        cause: format!("{error:#}"),
    }
}

/// A file's name in a message.
pub(super) fn display_name(path: impl AsRef<Path>) -> String {
    match path.as_ref() {
        path if path == "-" => "stdin".into(),
        path => printable(&path.to_string_lossy()),
    }
}
