//! Where `listen`'s bursts go, with or without the monitor.

use std::io::{self, Write};
use std::path::Path;

use super::reception::{self, Counts};
use crate::cli::burst_output::{LineFormat, MessageOutput};
use crate::link::live::{Heard, Listener};

pub(super) struct Sink {
    pub counts: Counts,
    format: LineFormat,
    pub messages: Option<MessageOutput>,
    stdout_has_messages: bool,
    wanted_bursts: Option<u64>,
}

impl Sink {
    pub(super) fn new(
        json: bool,
        output: Option<&Path>,
        wanted_bursts: Option<u64>,
    ) -> anyhow::Result<Self> {
        Ok(Self {
            counts: Counts::default(),
            format: LineFormat::json_if(json),
            messages: output.map(MessageOutput::new).transpose()?,
            stdout_has_messages: output.is_some_and(|path| path == "-"),
            wanted_bursts,
        })
    }

    /// Counts a burst and keeps its part of a message.
    pub(super) fn take(&mut self, heard: &Heard, listener: &Listener) -> anyhow::Result<()> {
        self.counts.add(&heard.burst);
        if Some(self.counts.delivered) == self.wanted_bursts {
            listener.stop();
        }
        self.messages
            .iter_mut()
            .try_for_each(|messages| messages.push(&heard.burst))
    }

    pub(super) fn print_line(&self, heard: &Heard) -> io::Result<()> {
        let line = reception::line(heard);
        match self.format {
            LineFormat::Text => self.print_text(&line.render(LineFormat::Text)),
            format => line.print(format),
        }
    }

    /// Readable text goes to the log when stdout carries JSON or messages.
    pub(super) fn print_text(&self, text: &str) -> io::Result<()> {
        if self.format == LineFormat::Text && !self.stdout_has_messages {
            return writeln!(io::stdout(), "{text}");
        }
        tracing::info!("{text}");
        Ok(())
    }
}
