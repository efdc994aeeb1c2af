//! The `janus` commands.

mod live;
mod output;
mod rx;
mod tx;

use super::outcome::Outcome;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Write a JANUS packet to a WAV file
    Tx(tx::Args),
    /// Find and decode the JANUS packets in recordings
    Rx(rx::Args),
    /// Play a JANUS packet on a sound device
    Send(live::SendArgs),
    /// Receive JANUS packets from a sound device
    Listen(live::ListenArgs),
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    match &args.command {
        Command::Tx(args) => tx::run(args),
        Command::Rx(args) => rx::run(args),
        Command::Send(args) => live::send(args),
        Command::Listen(args) => live::listen(args),
    }
}
