//! Where the jobs' events go: lines, messages, the report, and the closing summary.

use std::io::{self, Write};

use anyhow::bail;

use crate::cli::message_output::MessageOutput;
use crate::cli::outcome::Outcome;
use undertone_lab::batch::{Event, Exports, Found, Place, table};
use undertone_lab::output::janus::PacketLine;
use undertone_lab::output::{BurstLine, LineFormat};
use undertone_lab::report::{Overview, Report};
use undertone_link::test_pattern::TestTally;
use undertone_phy::janus::Heard;
use undertone_phy::receive::{Burst, Failure};
use undertone_phy::waveform::Band;

/// The bad files that the closing error names. Each has had an error of its own.
const NAMED_BAD_FILES: usize = 10;

/// How bursts are printed.
pub(super) struct Lines {
    pub format: LineFormat,
    /// Set when stdout carries the message.
    pub to_stderr: bool,
    pub name_files: bool,
    pub name_band: bool,
    pub best_guess: bool,
}

pub(super) struct Results {
    lines: Lines,
    messages: Option<MessageOutput>,
    report: Option<Report>,
    exports: Option<Exports>,
    /// The warnings on the recording under way, for the report.
    notes: Vec<String>,
    tests: TestTally,
    delivered: u64,
    failed: u64,
    recordings: u64,
    audio_s: f64,
    bad_files: Vec<String>,
    /// Whether Ctrl-C left any file unread.
    pub is_interrupted: bool,
}

impl Results {
    pub(super) fn new(
        lines: Lines,
        messages: Option<MessageOutput>,
        report: Option<Report>,
        exports: Option<Exports>,
    ) -> anyhow::Result<Self> {
        if lines.format == LineFormat::Csv {
            let (burst, place) = (Burst::new(Err(Failure::Header)), Place::default());
            lines.write(&lines.line(&burst, &place, Band::default()).csv_header())?;
        }
        Ok(Self {
            lines,
            messages,
            report,
            exports,
            is_interrupted: false,
            notes: Vec::new(),
            tests: TestTally::default(),
            delivered: 0,
            failed: 0,
            recordings: 0,
            audio_s: 0.0,
            bad_files: Vec::new(),
        })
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
            Event::Ended {
                name,
                duration_s,
                overview,
                findings,
            } => {
                for finding in findings {
                    self.warn(format!("{name}: nothing decoded: {finding}"));
                }
                self.recordings += 1;
                self.audio_s += duration_s;
                self.end_recording(&name, overview.as_ref())?;
            }
            Event::BadFile { name, cause } => {
                let text = format!("cannot read {name}: {cause}");
                tracing::error!("{text}");
                self.notes.push(text);
                self.end_recording(&name, None)?;
                self.bad_files.push(name);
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

    fn take_burst(&mut self, mut found: Found) -> anyhow::Result<()> {
        match found.burst.packet {
            Ok(_) => self.delivered += 1,
            Err(_) => self.failed += 1,
        }
        self.tests.add(&found.burst);
        // A message is saved even if its line cannot be printed.
        let line = self.lines.line(&found.burst, &found.place, found.band);
        let printed = self.lines.write(&line.render(self.lines.format));
        if let Some(messages) = &mut self.messages {
            messages.push(&found.burst)?;
        }
        if let (Some(exports), Some(draft)) = (&mut self.exports, found.export.take()) {
            exports.add(draft)?;
        }
        if let Some(report) = &mut self.report {
            report.add_entry(&table::entry(found))?;
        }
        Ok(printed?)
    }

    fn take_janus(&mut self, heard: &Heard, place: &Place) -> anyhow::Result<()> {
        self.delivered += u64::from(heard.is_ok());
        self.failed += u64::from(!heard.is_ok());
        let line = PacketLine {
            heard,
            file: self.lines.name_files.then_some(&place.file),
            clock: place.clock,
        };
        self.lines.write(&line.render(self.lines.format))?;
        let add = |report: &mut Report| report.add_entry(&table::janus_entry(heard, place));
        self.report.as_mut().map_or(Ok(()), add)
    }

    /// Saves what arrived of unfinished messages, when the run cannot go on.
    pub(super) fn abandon(self) -> anyhow::Result<()> {
        self.messages.map(MessageOutput::finish).transpose()?;
        Ok(())
    }

    pub(super) fn finish(mut self) -> anyhow::Result<Outcome> {
        let messages = self.messages.take().map(MessageOutput::finish).transpose();
        self.report.take().map(Report::finish).transpose()?;
        let messages = messages?;
        self.exports.take().into_iter().for_each(Exports::finish);
        self.summarize()?;
        if let count @ 1.. = self.bad_files.len() {
            let names = self.bad_files[..count.min(NAMED_BAD_FILES)].join(", ");
            let more = if count > NAMED_BAD_FILES { ", ..." } else { "" };
            bail!(
                "{} could not be read: {names}{more}",
                counted(count as u64, "file")
            );
        }
        let any = if self.delivered > 0 {
            Outcome::Done
        } else {
            Outcome::Undelivered
        };
        Ok(messages.unwrap_or(any))
    }

    fn summarize(&self) -> io::Result<()> {
        if self.recordings > 0 {
            tracing::info!(
                "{} delivered and {} failed, in {} of {:.1} s",
                counted(self.delivered, "burst"),
                self.failed,
                counted(self.recordings, "recording"),
                self.audio_s
            );
        }
        match self.tests.summary() {
            Some(summary) if self.lines.format == LineFormat::Text => {
                self.lines.write(&summary.to_string())?
            }
            Some(summary) => tracing::info!("{summary}"),
            None => {}
        }
        Ok(())
    }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl Lines {
    fn write(&self, line: &str) -> io::Result<()> {
        if self.to_stderr {
            tracing::info!("{line}");
            return Ok(());
        }
        let mut out = io::stdout().lock();
        writeln!(out, "{line}")?;
        out.flush()
    }

    fn line<'a>(&self, burst: &'a Burst, place: &'a Place, band: Band) -> BurstLine<'a> {
        let mut line = BurstLine::new(burst).clock(place.clock).test_score();
        if self.name_files {
            line = line.file(&place.file);
        }
        if self.best_guess {
            line = line.best_guess();
        }
        if self.name_band {
            line = line.band(band);
        }
        line
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Receiver, Transmitter};
    use undertone_link::test_pattern::test_packet;

    #[test]
    fn a_test_burst_gets_its_number_and_true_error_rates() {
        let transmitter = Transmitter::new(&Default::default(), 48_000).unwrap();
        let mut receiver = Receiver::new(&Default::default(), 48_000, 1).unwrap();
        let mut bursts = receiver.push(&transmitter.modulate(&test_packet(7, 64)));
        bursts.extend(receiver.finish());
        let place = Place::default();
        let lines = Lines {
            format: LineFormat::Json,
            to_stderr: false,
            name_files: true,
            name_band: false,
            best_guess: false,
        };
        let line = lines
            .line(&bursts[0], &place, Band::default())
            .render(lines.format);
        let score = r#""test_number":7,"test_ber_before":0.0,"test_ber_after":0.0,"#;
        assert!(
            line.contains(r#""kind":"test""#) && line.contains(score),
            "{line}"
        );
    }
}
