//! One job: a file, or the consecutive files of one recording.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::anyhow;

use super::block::Block;
use super::event::{BUG, Event};
use super::ordered::Outbox;
use super::plan::Plan;
use super::stream::Stream;
use super::tuning::Tuning;
use crate::cli::inputs::display_name;
use undertone_io::recording::Recording;
use undertone_lab::output::rounded;

/// The samples that are read from a file at a time: few enough to stay in the cache.
const BLOCK_SAMPLES: usize = 1 << 15;
/// A shorter file is read at once, so that the many files of a joined recording are not all open.
const MIN_DEFERRED_SAMPLES: u64 = 1 << 20;

/// Decodes the files as one recording. A bad file or a change of format starts another.
pub(super) fn run(plan: &Arc<Plan>, files: &[PathBuf], outbox: &Outbox<Event>) {
    let mut job = Job {
        plan,
        outbox,
        stream: None,
    };
    for (index, path) in files.iter().enumerate() {
        if plan.stop.load(Relaxed) {
            outbox.send(Event::Interrupted);
            break;
        }
        if let Err(error) = guarded(|| job.decode_file(path, &files[index + 1..])) {
            job.end(path);
            job.report(path, &error);
        }
    }
    if let Some(last) = files.last() {
        job.end(last);
    }
    plan.unfinished.fetch_sub(1, Relaxed);
}

struct Job<'a> {
    plan: &'a Arc<Plan>,
    outbox: &'a Outbox<Event>,
    stream: Option<Stream>,
}

impl Job<'_> {
    fn decode_file(&mut self, path: &Path, later: &[PathBuf]) -> anyhow::Result<()> {
        let plan = self.plan;
        let mut meter = plan.progress.file(path);
        if path.is_dir() {
            // The search of a folder passes on those that it could not list.
            path.read_dir()?;
        }
        let mut recording = plan.input.open_until(path, Some(&plan.stop))?;
        let stream = self.start_file(path, &mut recording, later)?;

        let (length, is_file) = (recording.frames.unwrap_or(u64::MAX), path.is_file());
        let mut frames = 0;
        let mut is_interrupted = false;
        read(recording, path, stream, |read| {
            frames += read;
            meter.reach(frames as f64 / length as f64);
            // A pipe ends by itself, after what is in it.
            is_interrupted = is_file && plan.stop.load(Relaxed);
            !is_interrupted
        })?;
        if is_interrupted {
            self.outbox.send(Event::Interrupted);
        }
        Ok(())
    }

    /// Adds the file to the stream that it joins, or to a new one.
    fn start_file(
        &mut self,
        path: &Path,
        recording: &mut Recording,
        later: &[PathBuf],
    ) -> anyhow::Result<&mut Stream> {
        if self
            .stream
            .as_ref()
            .is_some_and(|stream| !stream.can_join(recording))
        {
            self.end(path);
            let text = "not joined to the file before, whose sample rate or channels differ";
            self.outbox.send(Event::Warning(about(path, text)));
        }
        let mut tuning = Tuning::fixed(self.plan.settings.band);
        if self.plan.finds_band && self.stream.is_none() {
            tuning = Tuning::search(self.plan, path, recording, later)?;
            let [carrier_hz, baud] =
                [tuning.band.carrier_hz(), tuning.band.baud()].map(|x| rounded(x, 3));
            if !tuning.is_blind {
                let text = format!("found the band: --carrier {carrier_hz} --baud {baud}");
                self.outbox.send(Event::Note(about(path, text)));
            }
        }
        let stream = match self.stream.take() {
            Some(stream) => stream,
            None => Stream::new(self.plan, &tuning, recording, self.outbox)?,
        };
        let stream = self.stream.insert(stream);
        if let Some(jump_s) = stream.clock_jump_s(recording) {
            let text = format!(
                "joined, though its clock is {jump_s:+.0} s from the end of the file before"
            );
            stream.warn(about(path, text));
        }
        stream.start_file(&path.to_string_lossy(), recording);
        stream.pass_over(tuning.dropped_frames);
        tuning
            .held
            .into_iter()
            .try_for_each(|block| stream.push(block))?;
        Ok(stream)
    }

    fn end(&mut self, path: &Path) {
        if let Some(Err(error)) = self.stream.take().map(|stream| guarded(|| stream.finish())) {
            self.report(path, &error);
        }
    }

    fn report(&self, path: &Path, error: &anyhow::Error) {
        self.outbox.send(Event::BadFile {
            name: display_name(path),
            cause: format!("{error:#}"),
        });
    }
}

/// Pushes a file's frames for as long as `goes_on`, which is told how many more were read.
fn read(
    mut recording: Recording,
    path: &Path,
    stream: &mut Stream,
    mut goes_on: impl FnMut(u64) -> bool,
) -> anyhow::Result<()> {
    let (channels, gain) = (recording.channels, recording.full_scale.recip());
    let warn = |recording: &mut Recording, stream: &mut Stream| {
        for warning in recording.take_warnings() {
            stream.warn(about(path, warning));
        }
    };
    warn(&mut recording, stream);
    let length = recording.frames.unwrap_or(0);
    let skipped = recording.seek_ahead(stream.frames_to_skip())?;
    stream.pass_over(skipped);
    let mut frames = skipped;

    if path.is_file()
        && recording.has_random_access()
        && length * channels as u64 >= MIN_DEFERRED_SAMPLES
    {
        let mut rest = Block::in_file(recording, skipped..length, gain);
        while rest.len() > 0 && !stream.is_past_range() && goes_on(frames) {
            let block = rest.take((BLOCK_SAMPLES / channels) as u64);
            frames = block.len();
            stream.push(block)?;
        }
        return Ok(());
    }
    while !stream.is_past_range() && goes_on(frames) {
        let block = recording
            .next_block()?
            .map(|samples| Block::in_memory(samples, channels, gain));
        warn(&mut recording, stream);
        let Some(block) = block else { break };
        frames = block.len();
        stream.push(block)?;
    }
    Ok(())
}

fn about(path: &Path, text: impl std::fmt::Display) -> String {
    format!("{}: {text}", display_name(path))
}

/// Turns a panic into an error, so that a bug that one file meets costs no other its results.
fn guarded(work: impl FnOnce() -> anyhow::Result<()>) -> anyhow::Result<()> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(anyhow!(BUG)))
}
