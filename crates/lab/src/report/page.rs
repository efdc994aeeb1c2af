//! The HTML report: one file that needs no network.
//!
//! Each burst and recording becomes a block of JSON, spooled to disk as it comes. The page's
//! script draws only what is selected, so that thousands of bursts cost no more than reading them.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use serde::Serialize;
use serde_json::json;

use super::image::COLOUR_STOPS;
use super::plots::Plots;
use super::spectrogram::Overview;
use undertone_io::recording::{Recording, ensure_writable, write_file};
use undertone_io::text::Shown;

const HEAD: &str = concat!(
    include_str!("page.html"),
    "<style>\n",
    include_str!("page.css"),
    "</style>\n"
);
const TAIL: &str = concat!(
    "<script>\n",
    include_str!("chart.js"),
    include_str!("page.js"),
    "</script>\n</body>\n</html>\n"
);

/// One burst, or one transmission of another modem.
#[derive(Serialize)]
pub struct Entry {
    /// Its start, on the time axis of its recording's spectrogram.
    pub time_s: f64,
    pub duration_s: f64,
    /// Whether it is marked as good or as failed.
    pub ok: bool,
    /// The points of the trends.
    pub snr_in_db: Option<f32>,
    pub snr_out_db: Option<f32>,
    pub doppler_mps: Option<f32>,
    pub bearing_deg: Option<f64>,
    pub elevation_deg: Option<f64>,
    /// Its row of the table, as headings and texts. Every entry has the same headings.
    pub cells: Vec<(&'static str, String)>,
    #[serde(skip)]
    pub plots: Option<Plots>,
}

/// A report being written. Add a recording's entries, then the recording; repeat; finish.
pub struct Report {
    path: PathBuf,
    spool: BufWriter<File>,
    has_audio: bool,
}

impl Report {
    /// Checks that `path` can be written, but leaves it alone until [`finish`](Self::finish).
    /// The `subtitle` says what was run, such as the band.
    pub fn create(path: &Path, subtitle: &str) -> anyhow::Result<Self> {
        ensure!(path != "-", "the report cannot go to stdout: name a file");
        ensure!(
            !(path.is_file() && Recording::open(path).is_ok()),
            "{} is a recording, and the report would destroy it: name an .html file",
            path.shown()
        );
        ensure_writable(path)?;
        let spool =
            tempfile::tempfile().context("cannot create a temporary file for the report")?;
        let mut report = Self {
            path: path.into(),
            spool: BufWriter::new(spool),
            has_audio: false,
        };
        let run = json!({ "subtitle": subtitle, "colours": COLOUR_STOPS });
        report.block("run", &run)?;
        Ok(report)
    }

    /// Adds a burst of the recording that is added next.
    pub fn add_entry(&mut self, entry: &Entry) -> anyhow::Result<()> {
        self.block("entry", entry)?;
        (entry.plots.iter()).try_for_each(|plots| self.block("plots", plots))
    }

    /// Adds a recording, with any warnings and findings. One that could not be read has no
    /// overview.
    pub fn add_recording(
        &mut self,
        name: &str,
        overview: Option<&Overview>,
        notes: &[String],
    ) -> anyhow::Result<()> {
        self.has_audio |= overview.is_some();
        let recording = json!({ "name": name, "overview": overview, "notes": notes });
        self.block("recording", &recording)
    }

    /// Writes the page, unless no recording could be read.
    pub fn finish(self) -> anyhow::Result<()> {
        let name = self.path.shown();
        if !self.has_audio {
            tracing::warn!("no recording was read, so {name} is not written");
            return Ok(());
        }
        write_file(&self.path, |page| {
            let mut spool = self.spool.into_inner()?;
            spool.rewind()?;
            io::copy(
                &mut HEAD.as_bytes().chain(spool).chain(TAIL.as_bytes()),
                page,
            )
            .map(drop)
        })?;
        tracing::info!("wrote the report {name}");
        Ok(())
    }

    fn block(&mut self, class: &str, content: &impl Serialize) -> anyhow::Result<()> {
        // With no `<` in it, nothing in the text can close the element or open another.
        let content = serde_json::to_string(content)?.replace('<', "\\u003c");
        writeln!(
            self.spool,
            r#"<script type="application/json" class="{class}">{content}</script>"#
        )
        .context("cannot write the report's temporary file")
    }
}
