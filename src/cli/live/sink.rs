//! Where `listen`'s bursts go, with or without the monitor.

use std::io::{self, Write};
use std::path::Path;

use super::reception::{self, Counts};
use crate::cli::message_output::MessageOutput;
use undertone_io::live::{TimedBurst, TimedPacket};
use undertone_io::outlet::stdout;
use undertone_lab::output::LineFormat;
use undertone_phy::receive::Burst;

pub(super) struct Sink {
    pub counts: Counts,
    format: LineFormat,
    pub messages: Option<MessageOutput>,
    stdout_has_messages: bool,
    /// Of those that were acknowledged.
    pub whole_messages: u64,
}

impl Sink {
    pub(super) fn new(json: bool, output: Option<&Path>) -> anyhow::Result<Self> {
        Ok(Self {
            counts: Counts::default(),
            format: LineFormat::json_if(json),
            messages: output.map(MessageOutput::new).transpose()?,
            stdout_has_messages: output.is_some_and(|path| path == "-"),
            whole_messages: 0,
        })
    }

    /// Counts a burst and keeps its part of a message.
    pub(super) fn take(&mut self, burst: &Burst) -> anyhow::Result<()> {
        self.counts.add(burst);
        (self.messages.iter_mut().zip(&burst.packet))
            .try_for_each(|(messages, packet)| messages.push(packet))
    }

    /// Stores a message that was sent to this station.
    pub(super) fn store(&mut self, message: &[u8]) -> anyhow::Result<()> {
        self.whole_messages += 1;
        (self.messages.iter_mut()).try_for_each(|messages| messages.store(message))
    }

    pub(super) fn print_line(&self, heard: &TimedBurst) -> io::Result<()> {
        let line = reception::line(heard);
        match self.format {
            LineFormat::Text => self.print_text(&line.render(LineFormat::Text)),
            format => line.print(format),
        }
    }

    pub(super) fn print_janus(&self, heard: &TimedPacket) -> io::Result<()> {
        let line = reception::janus_line(heard, reception::clock(heard.began), self.format);
        match self.format {
            LineFormat::Text => self.print_text(&line),
            _ => writeln!(stdout(), "{line}"),
        }
    }

    /// Readable text goes to the log when stdout carries JSON or messages.
    pub(super) fn print_text(&self, text: &str) -> io::Result<()> {
        if self.format == LineFormat::Text && !self.stdout_has_messages {
            return writeln!(stdout(), "{text}");
        }
        tracing::info!("{text}");
        Ok(())
    }
}
