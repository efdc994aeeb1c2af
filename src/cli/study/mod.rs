//! The `study` command.

mod delivery;
mod paper;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::Outcome;
use crate::study::{self, Table};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    study: Study,
}

#[derive(clap::Subcommand)]
enum Study {
    /// Find the SNR at which 90 % of bursts are delivered, by channel and mode
    Delivery(delivery::Args),
    /// Measure what each stage of the receiver is worth, in decibels
    Stages(delivery::StageArgs),
    /// Repeat the six experiments of the paper that the equalizer comes from
    Paper(Box<paper::Args>),
    /// Compare the paper's EMSE formulas with a simulation
    Theory(TableArgs),
    /// Measure how many bits a fixed-point equalizer needs
    WordLength(TableArgs),
}

/// The flags of a study whose result is one table.
#[derive(clap::Args)]
struct TableArgs {
    /// Also save the table as a CSV file in this folder
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// The same seed gives the same result
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    match &args.study {
        Study::Delivery(args) => args
            .trials
            .table
            .tabulate("delivery", |seed| delivery::delivery(args, seed))?,
        Study::Stages(args) => args
            .trials
            .table
            .tabulate("stages", |seed| delivery::stages(args, seed))?,
        Study::Paper(args) => paper::run(args)?,
        Study::Theory(args) => args.tabulate("theory", study::theory::run)?,
        Study::WordLength(args) => args.tabulate("word-length", study::word_length::run)?,
    }
    Ok(Outcome::Done)
}

impl TableArgs {
    fn tabulate<E: Into<anyhow::Error>>(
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
fn prepare_folder(folder: &Path) -> anyhow::Result<()> {
    std::fs::create_dir_all(folder)
        .and_then(|()| tempfile::tempfile_in(folder).map(drop))
        .with_context(|| {
            format!(
                "cannot write in {}: choose another --output",
                folder.display()
            )
        })
}

/// A bar that shows on a terminal, unless `--quiet`, and is wiped when dropped.
fn progress_bar() -> ProgressBar {
    if !tracing::enabled!(tracing::Level::INFO) {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3} %, {eta} left");
    ProgressBar::no_length()
        .with_style(style.expect("the template is well formed"))
        .with_finish(ProgressFinish::AndClear)
}
