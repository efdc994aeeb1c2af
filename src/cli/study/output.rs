//! Where a study's results go.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;

use undertone_lab::study::Table;

/// The flags of a study whose result is one table.
#[derive(clap::Args)]
pub(super) struct TableArgs {
    /// Also save the table as a CSV file in this folder
    #[arg(short, long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// The same seed gives the same result
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

impl TableArgs {
    pub(super) fn tabulate<E: Into<anyhow::Error>>(
        &self,
        name: &str,
        study: impl FnOnce(u64) -> Result<Table, E>,
    ) -> anyhow::Result<()> {
        self.output.as_deref().map(prepare_folder).transpose()?;
        let table = study(self.seed).map_err(Into::into)?;
        if let Some(folder) = &self.output {
            table.save_csv(&folder.join(name).with_extension("csv"))?;
        }
        Ok(write!(io::stdout(), "{table}")?)
    }
}

/// Makes the folder and tries it, so that a long study does not fail at its end.
pub(super) fn prepare_folder(folder: &Path) -> anyhow::Result<()> {
    std::fs::create_dir_all(folder)
        .and_then(|()| tempfile::tempfile_in(folder).map(drop))
        .with_context(|| {
            format!(
                "cannot write in {}: choose another --output",
                folder.display()
            )
        })
}
