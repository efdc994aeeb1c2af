//! A numbered `.npz` file for each burst.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use tempfile::TempPath;

use undertone_io::recording::prepare_folder;
use undertone_io::text::Shown;

/// Writes a burst's file under a temporary name, so that it need not wait for its turn in memory.
pub(super) fn draft(folder: &Path, bytes: &[u8]) -> io::Result<TempPath> {
    // Made by hand, it gets the user's usual permissions.
    let mut file = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
    file.write_all(bytes)?;
    Ok(file.into_temp_path())
}

/// Numbers the files as their bursts are printed.
pub struct Exports {
    folder: PathBuf,
    count: u64,
}

impl Exports {
    pub fn new(folder: &Path) -> anyhow::Result<Self> {
        prepare_folder(folder)?;
        let folder = folder.into();
        Ok(Self { folder, count: 0 })
    }

    pub fn add(&mut self, draft: io::Result<TempPath>) -> anyhow::Result<()> {
        let path = self.next_path();
        self.count += 1;
        (draft.and_then(|draft| Ok(draft.persist(&path)?)))
            .with_context(|| format!("cannot write {}", path.shown()))
    }

    pub fn finish(self) {
        let (folder, next) = (self.folder.shown(), self.next_path());
        tracing::info!("wrote {} .npz file(s) to {folder}", self.count);
        if next.exists() {
            let next = next.shown();
            tracing::warn!("{next} and any after it are left from an earlier run");
        }
    }

    fn next_path(&self) -> PathBuf {
        self.folder.join(format!("{}.npz", self.count + 1))
    }
}
