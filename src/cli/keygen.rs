//! The `keygen` command.

use std::path::PathBuf;

use anyhow::ensure;

use super::outcome::Outcome;
use undertone_io::key_file;
use undertone_io::text::Shown;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The new file, to copy to every station and give to --key-file
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    ensure!(
        args.output != *"-",
        "a key is never printed: give --output a file"
    );
    key_file::generate(&args.output)?;
    tracing::info!("wrote a new key to {}", args.output.shown());
    Ok(Outcome::Done)
}
