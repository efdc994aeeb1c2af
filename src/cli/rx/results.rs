//! Where the jobs' events go: lines, messages, the report, and the closing summary.

use std::collections::BTreeSet;
use std::path::{self, PathBuf};

use anyhow::{bail, ensure};

use super::Args;
use crate::cli::lines::Lines;
use crate::cli::message_output::MessageOutput;
use crate::cli::outcome::Outcome;
use crate::options::Link;
use undertone_io::live::words;
use undertone_io::outlet::stdout;
use undertone_io::recording::ensure_not_input;
use undertone_lab::batch::{Event, Exports, Found, Place, inputs, table};
use undertone_lab::output::janus::PacketLine;
use undertone_lab::output::{BurstLine, LineFormat};
use undertone_lab::report::{Overview, Report};
use undertone_link::test_pattern::TestTally;
use undertone_link::{Overheard, Stranger};
use undertone_phy::janus::Detection;
use undertone_phy::receive::{Burst, Failure};
use undertone_phy::waveform::Band;

/// The bad files that the closing error names. Each has had an error of its own.
const NAMED_BAD_FILES: usize = 10;

pub(super) struct Results<'a> {
    args: &'a Args,
    lines: Lines,
    names_files: bool,
    has_array: bool,
    messages: Option<MessageOutput>,
    report: Option<Report>,
    exports: Option<Exports>,
    /// The warnings on the recording under way, for the report.
    notes: Vec<String>,
    overheard: Overheard,
    /// Those that have been warned of.
    strangers: BTreeSet<(u8, Stranger)>,
    totals: Totals,
    /// Whether Ctrl-C left any file unread.
    pub is_interrupted: bool,
}

#[derive(Default)]
struct Totals {
    tests: TestTally,
    delivered: usize,
    failed: usize,
    recordings: usize,
    audio_s: f64,
    bad_files: Vec<String>,
}

impl<'a> Results<'a> {
    /// Checks every output before any work is done, and changes none.
    pub(super) fn new(args: &'a Args, files: &[PathBuf], link: Link) -> anyhow::Result<Self> {
        let (band, array) = (link.band, args.receiver.array_file(&link).cloned());
        let (output, report) = (args.output.as_deref(), args.report.as_deref());
        for path in output.iter().chain(&report) {
            ensure_not_input(
                path,
                files
                    .iter()
                    .chain(&args.link.profile)
                    .chain(&args.link.key_file)
                    .chain(&array),
            )?;
        }
        if let (Some(output), Some(report)) = (output, report) {
            let same_name = path::absolute(output)? == path::absolute(report)?;
            ensure!(
                !same_name && ensure_not_input(output, [report]).is_ok(),
                "--output and --report are the same file: choose two"
            );
        }
        let subtitle = match args.band {
            Some(_) => "the band of each recording's first burst".into(),
            None => format!("{} Hz carrier, {} Bd", band.carrier_hz(), band.baud()),
        };
        let create_report = |path| Report::create(path, &subtitle);
        let results = Self {
            args,
            lines: Lines::new(args.json, args.csv, output)?,
            names_files: files.len() > 1 || args.json || args.csv,
            has_array: array.is_some(),
            messages: output.map(MessageOutput::new).transpose()?,
            report: report.map(create_report).transpose()?,
            exports: args.export().map(Exports::new).transpose()?,
            notes: Vec::new(),
            overheard: Overheard::new(link.key),
            strangers: BTreeSet::new(),
            totals: Totals::default(),
            is_interrupted: false,
        };
        if args.csv {
            let (burst, place) = (Burst::new(Err(Failure::Header)), Place::default());
            let columns = results.line(&burst, &place, band).fields(LineFormat::Csv);
            results.lines.print(&columns.csv_header());
        }
        Ok(results)
    }

    pub(super) fn take(&mut self, event: Event) -> anyhow::Result<()> {
        match event {
            Event::Burst(found) => self.take_burst(*found)?,
            Event::Janus(heard, place) => self.take_janus(&heard, &place)?,
            Event::Warning(text) => self.warn(text),
            Event::Note(text) => {
                tracing::info!("{text}");
                self.notes.push(text);
            }
            Event::Interrupted => self.is_interrupted = true,
            Event::Ended(ended) => {
                for finding in ended.findings {
                    self.warn(format!("{}: nothing decoded: {finding}", ended.name));
                }
                self.totals.recordings += 1;
                self.totals.audio_s += ended.duration_s;
                self.end_recording(&ended.name, ended.overview.as_ref())?;
            }
            Event::BadFile { name, cause } => {
                let text = format!("cannot read {name}: {cause}");
                tracing::error!("{text}");
                self.notes.push(text);
                self.end_recording(&name, None)?;
                self.totals.bad_files.push(name);
            }
        }
        Ok(())
    }

    fn end_recording(&mut self, name: &str, overview: Option<&Overview>) -> anyhow::Result<()> {
        let notes = std::mem::take(&mut self.notes);
        let add = |report: &mut Report| report.add_recording(name, overview, &notes);
        self.report.as_mut().map_or(Ok(()), add)
    }

    fn warn(&mut self, text: String) {
        tracing::warn!("{text}");
        self.notes.push(text);
    }

    fn line<'b>(&self, burst: &'b Burst, place: &'b Place, band: Band) -> BurstLine<'b> {
        BurstLine {
            burst,
            file: self.names_files.then_some(&place.file),
            clock: place.clock,
            band: self.args.band.is_some().then_some(band),
            best_guess: self.args.best_guess,
            has_array: self.has_array,
            contents: &[],
        }
    }

    fn take_burst(&mut self, mut found: Found) -> anyhow::Result<()> {
        if let Ok(packet) = &mut found.burst.packet
            && let Err(stranger) = self.overheard.open(packet)
        {
            if self.strangers.insert((packet.source, stranger)) {
                self.warn(words::stranger(packet.source, stranger));
            }
            // Under a key, only what it vouches for is reported.
            if stranger != Stranger::HasKey {
                return Ok(());
            }
        }
        self.totals.count(found.burst.packet.is_ok());
        self.totals.tests.add(&found.burst);
        let packet = found.burst.packet.as_ref().ok();
        let contents = packet.map_or(Vec::new(), |packet| self.overheard.push(packet));
        let mut line = self.line(&found.burst, &found.place, found.band);
        line.contents = &contents;
        self.lines.print(&line.render(self.lines.format));
        if let Some(messages) = &mut self.messages {
            (packet.into_iter().chain(&contents)).try_for_each(|packet| messages.push(packet))?;
        }
        if let (Some(exports), Some(draft)) = (&mut self.exports, found.export.take()) {
            exports.add(draft)?;
        }
        if let Some(report) = &mut self.report {
            report.add_entry(&table::entry(found))?;
        }
        Ok(())
    }

    fn take_janus(&mut self, heard: &Detection, place: &Place) -> anyhow::Result<()> {
        self.totals.count(heard.is_ok());
        let (file, clock) = (self.names_files.then_some(&*place.file), place.clock);
        let line = PacketLine { heard, file, clock };
        self.lines.print(&line.render(self.lines.format));
        let add = |report: &mut Report| report.add_entry(&table::janus_entry(heard, place));
        self.report.as_mut().map_or(Ok(()), add)
    }

    /// Whether the only output was a pipe that has closed, after a burst was delivered.
    pub(super) fn is_unwanted(&self) -> bool {
        let has_closed = match &self.messages {
            Some(messages) => messages.has_failed(),
            None => stdout().has_failed(),
        };
        has_closed && self.report.is_none() && self.exports.is_none() && self.totals.delivered > 0
    }

    /// Ends a run whose output nobody reads. A file that cannot be opened is still an error.
    pub(super) fn finish_unwanted(mut self, files: &[PathBuf]) -> anyhow::Result<Outcome> {
        for (name, cause) in inputs::unreadable(files, &self.args.input.hints()) {
            if !self.totals.bad_files.contains(&name) {
                self.take(Event::BadFile { name, cause })?;
            }
        }
        self.totals.check_files()?;
        (self.messages.as_ref()).map_or(Ok(Outcome::Done), MessageOutput::outcome)
    }

    /// Saves what arrived of unfinished messages, when the run cannot go on.
    pub(super) fn abandon(self) -> anyhow::Result<()> {
        self.messages.map(MessageOutput::finish).transpose()?;
        Ok(())
    }

    pub(super) fn finish(self) -> anyhow::Result<Outcome> {
        let messages = self.messages.map(MessageOutput::finish).transpose();
        self.report.map(Report::finish).transpose()?;
        let (messages, totals) = (messages?, self.totals);
        self.exports.into_iter().for_each(Exports::finish);
        if totals.recordings > 0 {
            let (failed, audio_s) = (totals.failed, totals.audio_s);
            let bursts = counted(totals.delivered, "burst");
            let recordings = counted(totals.recordings, "recording");
            tracing::info!(
                "{bursts} delivered and {failed} failed, in {recordings} of {audio_s:.1} s"
            );
        }
        match totals.tests.summary().map(|summary| summary.to_string()) {
            Some(summary) if self.lines.format == LineFormat::Text => self.lines.print(&summary),
            Some(summary) => tracing::info!("{summary}"),
            None => {}
        }
        totals.check_files()?;
        Ok(messages.unwrap_or(Outcome::done_if(totals.delivered > 0)))
    }
}

impl Totals {
    fn check_files(&self) -> anyhow::Result<()> {
        if let count @ 1.. = self.bad_files.len() {
            let names = self.bad_files[..count.min(NAMED_BAD_FILES)].join(", ");
            let more = if count > NAMED_BAD_FILES { ", ..." } else { "" };
            let files = counted(count, "file");
            bail!("{files} could not be read: {names}{more}");
        }
        Ok(())
    }

    fn count(&mut self, is_ok: bool) {
        self.delivered += usize::from(is_ok);
        self.failed += usize::from(!is_ok);
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
