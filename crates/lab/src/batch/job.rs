//! One job: a file, or the consecutive files of one recording.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::anyhow;

use super::Plan;
use super::band::BandChoice;
use super::block::Block;
use super::event::{BUG, Event};
use super::inputs::{self, display_name, size_of};
use super::ordered::Outbox;
use super::splitter::Splitter;
use crate::output::rounded;
use undertone_io::recording::Recording;
use undertone_io::text::Shown;

/// The samples that are read from a file at a time: few enough to stay in the cache.
const BLOCK_SAMPLES: usize = 1 << 15;
/// A shorter file is read at once, so that the many files of a joined recording are not all open.
const MIN_DEFERRED_SAMPLES: u64 = 1 << 20;

/// Decodes the files as one recording. A bad file or a change of format starts another.
pub(super) fn run(plan: &Arc<Plan>, files: &[PathBuf], outbox: &Outbox<Event>) {
    let mut job = Job {
        plan,
        outbox,
        splitter: None,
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
    plan.finished.fetch_add(1, Relaxed);
}

struct Job<'a> {
    plan: &'a Arc<Plan>,
    outbox: &'a Outbox<Event>,
    splitter: Option<Splitter>,
}

impl Job<'_> {
    fn decode_file(&mut self, path: &Path, later: &[PathBuf]) -> anyhow::Result<()> {
        let plan = self.plan;
        if path.is_dir() {
            // The search of a folder passes on those that it could not list.
            path.read_dir()?;
        }
        let mut recording = inputs::open(path, &plan.hints)?;
        let splitter = self.start_file(path, &mut recording, later)?;

        let (length, is_file) = (recording.frames.unwrap_or(u64::MAX), path.is_file());
        let bytes_per_frame = size_of(path) as f64 / length.max(1) as f64;
        let mut is_interrupted = false;
        read(recording, path, splitter, |read| {
            plan.progress.inc((read as f64 * bytes_per_frame) as u64);
            // A pipe ends by itself, after what is in it.
            is_interrupted = is_file && plan.stop.load(Relaxed);
            !is_interrupted
        })?;
        if is_interrupted {
            self.outbox.send(Event::Interrupted);
        }
        Ok(())
    }

    /// Adds the file to the splitter that it joins, or to a new one.
    fn start_file(
        &mut self,
        path: &Path,
        recording: &mut Recording,
        later: &[PathBuf],
    ) -> anyhow::Result<&mut Splitter> {
        let can_join = |splitter: &Splitter| splitter.can_join(recording);
        if !self.splitter.as_ref().is_none_or(can_join) {
            self.end(path);
            let text = "not joined to the file before, whose sample rate or channels differ";
            self.outbox.send(Event::Warning(about(path, text)));
        }
        let mut choice = BandChoice::fixed(self.plan.settings.band);
        if self.plan.finds_band && self.splitter.is_none() {
            choice = BandChoice::search(self.plan, path, recording, later)?;
            let [carrier_hz, baud] =
                [choice.band.carrier_hz(), choice.band.baud()].map(|x| rounded(x, 3));
            if !choice.found_nothing {
                let text = format!("found the band: --carrier {carrier_hz} --baud {baud}");
                self.outbox.send(Event::Note(about(path, text)));
            }
        }
        let splitter = match self.splitter.take() {
            Some(splitter) => splitter,
            None => Splitter::new(self.plan, &choice, recording, self.outbox)?,
        };
        let splitter = self.splitter.insert(splitter);
        if let Some(jump_s) = splitter.clock_jump_s(recording) {
            let text = format!(
                "joined, though its clock is {jump_s:+.0} s from the end of the file before"
            );
            splitter.warn(about(path, text));
        }
        splitter.start_file(&path.shown(), recording);
        splitter.pass_over(choice.dropped_frames);
        for block in choice.held {
            splitter.push(block)?;
        }
        Ok(splitter)
    }

    fn end(&mut self, path: &Path) {
        if let Some(splitter) = self.splitter.take()
            && let Err(error) = guarded(|| splitter.finish())
        {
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
    splitter: &mut Splitter,
    mut goes_on: impl FnMut(u64) -> bool,
) -> anyhow::Result<()> {
    let (channels, gain) = (recording.channels, recording.full_scale.recip());
    let warn = |recording: &mut Recording, splitter: &mut Splitter| {
        for warning in recording.take_warnings() {
            splitter.warn(about(path, warning));
        }
    };
    warn(&mut recording, splitter);
    let length = recording.frames.unwrap_or(0);
    let skipped = recording.seek_ahead(splitter.frames_to_skip())?;
    splitter.pass_over(skipped);
    let mut frames = skipped;

    if path.is_file()
        && recording.has_random_access()
        && length * channels as u64 >= MIN_DEFERRED_SAMPLES
    {
        let mut rest = Block::in_file(recording, skipped..length, gain);
        while rest.len() > 0 && !splitter.is_past_range() && goes_on(frames) {
            let block = rest.take((BLOCK_SAMPLES / channels) as u64);
            frames = block.len();
            splitter.push(block)?;
        }
        return Ok(());
    }
    while !splitter.is_past_range() && goes_on(frames) {
        let samples = recording.next_block()?;
        let block = samples.map(|samples| Block::in_memory(samples, channels, gain));
        warn(&mut recording, splitter);
        let Some(block) = block else { break };
        frames = block.len();
        splitter.push(block)?;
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
