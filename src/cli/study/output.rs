//! Where a study's results go.

use std::io::Write;
use std::path::PathBuf;

use undertone_io::outlet::stdout;
use undertone_io::recording::prepare_folder;
use undertone_lab::study::Table;

/// The flags of a study whose result is one table.
#[derive(clap::Args)]
pub(super) struct TableArgs {
    /// Also save the table as a CSV file in this folder, with any plot
    #[arg(short, long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// The same seed gives the same result
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

impl TableArgs {
    /// Tries the folder, so that a long study does not fail at its end, and returns the seed.
    pub(super) fn start(&self) -> anyhow::Result<u64> {
        self.output.as_deref().map(prepare_folder).transpose()?;
        Ok(self.seed)
    }

    pub(super) fn print(&self, name: &str, table: &Table) -> anyhow::Result<()> {
        if let Some(folder) = &self.output {
            table.save_csv(&folder.join(name).with_extension("csv"))?;
        }
        Ok(write!(stdout(), "{table}")?)
    }
}
