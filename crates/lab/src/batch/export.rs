//! A numbered file for each burst.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use tempfile::TempPath;

use undertone_io::recording::prepare_folder;
use undertone_io::text::Shown;
use undertone_io::{measured_file, response_file};
use undertone_phy::dsp::Pulse;
use undertone_phy::receive::{Burst, ReceiverSettings};
use undertone_phy::waveform::Band;

/// Where the files go, and whether they are uwa-channels files and not `.npz`.
#[derive(Clone)]
pub struct Export {
    pub folder: PathBuf,
    pub is_mat: bool,
}

impl Export {
    /// Writes a burst's file under a temporary name, so that it need not wait for its turn in memory.
    /// A uwa-channels file of a burst with no response is empty.
    pub(super) fn draft(
        &self,
        burst: &Burst,
        file: &str,
        settings: &ReceiverSettings,
    ) -> io::Result<TempPath> {
        if !self.is_mat {
            return draft(&self.folder, &response_file::write(burst, file, settings)?);
        }
        let pulse = Pulse::RootRaisedCosine(Band::ROLL_OFF);
        let measured = (burst.detail.as_ref()).and_then(|detail| {
            response_file::measured(detail, settings.band, pulse, settings.sound_speed_mps)
        });
        let bytes = measured.as_ref().map(measured_file::to_bytes).transpose();
        draft(
            &self.folder,
            &bytes.map_err(io::Error::other)?.unwrap_or_default(),
        )
    }
}

fn draft(folder: &Path, bytes: &[u8]) -> io::Result<TempPath> {
    // Made by hand, it gets the user's usual permissions.
    let mut file = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
    file.write_all(bytes)?;
    Ok(file.into_temp_path())
}

/// Numbers the files as their bursts are printed.
pub struct Exports {
    folder: PathBuf,
    ending: &'static str,
    count: u64,
    written: u64,
}

impl Exports {
    pub fn new(Export { folder, is_mat }: Export) -> anyhow::Result<Self> {
        prepare_folder(&folder)?;
        let ending = if is_mat { "mat" } else { "npz" };
        Ok(Self {
            folder,
            ending,
            count: 0,
            written: 0,
        })
    }

    pub fn add(&mut self, draft: io::Result<TempPath>) -> anyhow::Result<()> {
        let path = self.next_path();
        self.count += 1;
        let keep = |draft: TempPath| {
            if draft.metadata()?.len() == 0 {
                tracing::warn!(
                    "{} is left out, since that burst gave no response",
                    path.shown()
                );
                return Ok(());
            }
            self.written += 1;
            Ok(draft.persist(&path)?)
        };
        draft
            .and_then(keep)
            .with_context(|| format!("cannot write {}", path.shown()))
    }

    pub fn finish(self) {
        let (folder, next) = (self.folder.shown(), self.next_path());
        tracing::info!(
            "wrote {} .{} file(s) to {folder}",
            self.written,
            self.ending
        );
        if next.exists() {
            let next = next.shown();
            tracing::warn!("{next} and any after it are left from an earlier run");
        }
    }

    fn next_path(&self) -> PathBuf {
        self.folder
            .join(format!("{}.{}", self.count + 1, self.ending))
    }
}
