//! The `janus` commands.

mod band_options;
mod packet_options;
mod tx;

use super::Outcome;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Write a JANUS packet to a WAV file
    Tx(tx::Args),
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    match &args.command {
        Command::Tx(args) => tx::run(args),
    }
}
