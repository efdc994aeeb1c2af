//! Where the jobs' events go: lines, messages, the report, and the closing summary.

use std::io::{self, Write};

use anyhow::bail;

use super::event::{Event, Found, FoundJanus};
use super::export::Exports;
use super::table;
use crate::cli::message_output::MessageOutput;
use crate::cli::outcome::Outcome;
use undertone_lab::output::janus::PacketLine;
use undertone_lab::output::{BurstLine, LineFormat};
use undertone_lab::report::Report;
use undertone_link::test_pattern::TestTally;
use undertone_phy::receive::{Burst, Failure};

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
            let found = Found {
                burst: Burst::new(Err(Failure::Header)),
                file: "".into(),
                recording_time_s: 0.0,
                clock: None,
                band: Default::default(),
                plots: None,
                export: None,
            };
            lines.write(&lines.line(&found).csv_header())?;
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
        let (name, overview) = match event {
            Event::Burst(found) => return self.take_burst(*found),
            Event::Janus(found) => return self.take_janus(&found),
            Event::Warning(text) => {
                self.warn(text);
                return Ok(());
            }
            Event::Note(text) => {
                tracing::info!("{text}");
                self.notes.push(text);
                return Ok(());
            }
            Event::Interrupted => {
                self.is_interrupted = true;
                return Ok(());
            }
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
                (name, overview)
            }
            Event::BadFile { name, cause } => {
                let text = format!("cannot read {name}: {cause}");
                tracing::error!("{text}");
                self.notes.push(text);
                self.bad_files.push(name.clone());
                (name, None)
            }
        };
        let notes = std::mem::take(&mut self.notes);
        let add = |report: &mut Report| report.add_recording(&name, overview.as_ref(), &notes);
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
        let printed = self.lines.print(&found);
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

    fn take_janus(&mut self, found: &FoundJanus) -> anyhow::Result<()> {
        self.delivered += u64::from(found.heard.is_ok());
        self.failed += u64::from(!found.heard.is_ok());
        let line = PacketLine {
            heard: &found.heard,
            file: self.lines.name_files.then_some(&found.file),
            clock: found.clock,
        };
        self.lines.write(&line.render(self.lines.format))?;
        let add = |report: &mut Report| report.add_entry(&table::janus_entry(found));
        self.report.as_mut().map_or(Ok(()), add)
    }

    /// Saves what arrived of unfinished messages, when the run cannot go on.
    pub(super) fn abandon(self) -> anyhow::Result<()> {
        self.messages
            .map(MessageOutput::finish)
            .transpose()
            .map(drop)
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

    fn print(&self, found: &Found) -> io::Result<()> {
        let line = self.line(found);
        if self.to_stderr {
            self.write(&line.render(self.format))
        } else {
            line.print(self.format)
        }
    }

    fn line<'a>(&self, found: &'a Found) -> BurstLine<'a> {
        let burst = &found.burst;
        let mut line = BurstLine::new(burst).clock(found.clock).test_score();
        if self.name_files {
            line = line.file(&found.file);
        }
        if self.best_guess {
            line = line.best_guess();
        }
        if self.name_band {
            line = line.band(found.band);
        }
        line
    }
}

// Only the live commands can send the test pattern.
#[cfg(all(test, feature = "audio"))]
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
        let found = Found {
            burst: bursts.remove(0),
            file: "a.wav".into(),
            recording_time_s: 0.0,
            clock: None,
            band: Default::default(),
            plots: None,
            export: None,
        };
        let lines = Lines {
            format: LineFormat::Json,
            to_stderr: false,
            name_files: true,
            name_band: false,
            best_guess: false,
        };
        let line = lines.line(&found).render(lines.format);
        let score = r#""test_number":7,"test_ber_before":0.0,"test_ber_after":0.0,"#;
        assert!(
            line.contains(r#""kind":"test""#) && line.contains(score),
            "{line}"
        );
    }
}
