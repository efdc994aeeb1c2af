//! The `janus` commands.

#[cfg(feature = "audio")]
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
    #[cfg(feature = "audio")]
    Send(live::SendArgs),
    /// Receive JANUS packets from a sound device
    #[cfg(feature = "audio")]
    Listen(live::ListenArgs),
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    match &args.command {
        Command::Tx(args) => tx::run(args),
        Command::Rx(args) => rx::run(args),
        #[cfg(feature = "audio")]
        Command::Send(args) => live::send(args),
        #[cfg(feature = "audio")]
        Command::Listen(args) => live::listen(args),
    }
}
