//! Where received packets go: a line each, their cargo to a file, and the closing count.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};

use crate::cli::lines::Lines;
use crate::cli::outcome::Outcome;
use undertone_io::outlet::stdout;
use undertone_io::recording::{cannot_write, ensure_not_input, ensure_writable};
use undertone_lab::output::janus::{PacketLine, csv_header};

#[derive(clap::Args)]
pub(super) struct PrintOptions {
    /// Print one JSON object for each packet
    #[arg(long)]
    json: bool,
    /// Print one CSV row for each packet
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Write the cargoes that were received, one after another, to this file; - is stdout
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) struct Output<'a> {
    pub lines: Lines,
    /// The file is not touched before the first cargo.
    cargo_path: Option<&'a Path>,
    cargo_file: Option<File>,
    pub delivered: u64,
    pub failed: u64,
}

impl PrintOptions {
    /// Checks the output before any work is done.
    pub(super) fn open(&self, inputs: &[PathBuf]) -> anyhow::Result<Output<'_>> {
        let lines = Lines::new(self.json, self.csv, self.output.as_deref())?;
        match self.output.as_deref() {
            Some(path) if path == "-" => ensure!(
                !stdout().is_terminal(),
                "stdout is a terminal, which is no place for received bytes: pipe it, or name a file"
            ),
            Some(path) => ensure_not_input(path, inputs).and_then(|()| ensure_writable(path))?,
            None => {}
        }
        if self.csv {
            lines.print(&csv_header());
        }
        Ok(Output {
            lines,
            cargo_path: self.output.as_deref(),
            cargo_file: None,
            delivered: 0,
            failed: 0,
        })
    }
}

impl Output<'_> {
    pub(super) fn take(&mut self, line: &PacketLine) -> anyhow::Result<()> {
        self.delivered += u64::from(line.heard.is_ok());
        self.failed += u64::from(!line.heard.is_ok());
        self.lines.print(&line.render(self.lines.format));
        if let (Some(path), Some(payload)) = (self.cargo_path, &line.heard.payload) {
            self.save(path, payload)
                .with_context(|| cannot_write(path))?;
        }
        Ok(())
    }

    /// Whether stdout was the only output and has closed, after a packet that makes the run a success.
    pub(super) fn is_unwanted(&self) -> bool {
        self.cargo_path.is_none_or(|path| path == "-")
            && self.delivered > 0
            && stdout().has_failed()
    }

    fn save(&mut self, path: &Path, payload: &[u8]) -> io::Result<()> {
        if path == "-" {
            return stdout().write_all(payload);
        }
        match &mut self.cargo_file {
            Some(file) => file.write_all(payload),
            none => none.insert(File::create(path)?).write_all(payload),
        }
    }

    pub(super) fn finish(self, duration_s: f64) -> Outcome {
        let (delivered, failed) = (self.delivered, self.failed);
        tracing::info!(
            "JANUS packets in {duration_s:.1} s: delivered {delivered}, failed {failed}"
        );
        if delivered + failed == 0 {
            tracing::warn!(
                "no JANUS preamble was found: check that --centre, --bandwidth and --chip-len-exp are the sender's"
            );
        }
        Outcome::done_if(delivered > 0)
    }
}
