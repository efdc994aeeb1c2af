//! Printing a line for each burst or packet.

use std::io::Write;
use std::path::Path;

use anyhow::ensure;

use undertone_io::outlet::stdout;
use undertone_lab::output::LineFormat;

pub(super) struct Lines {
    pub format: LineFormat,
    /// Set when stdout carries the received bytes.
    to_stderr: bool,
}

impl Lines {
    /// Takes the values of `--json`, `--csv` and `--output`.
    pub(super) fn new(json: bool, csv: bool, output: Option<&Path>) -> anyhow::Result<Self> {
        let to_stderr = output.is_some_and(|output| output == "-");
        ensure!(
            !(to_stderr && (json || csv)),
            "stdout cannot take both the received bytes and JSON or CSV: give --output a file"
        );
        let format = LineFormat::chosen(json, csv);
        Ok(Self { format, to_stderr })
    }

    pub(super) fn print(&self, line: &str) {
        if self.to_stderr {
            tracing::info!("{line}");
        } else {
            _ = writeln!(stdout(), "{line}");
        }
    }
}
