//! The commands that need a sound card.

use super::Outcome;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// List sound devices
    Devices,
}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<Outcome> {
        todo!()
    }
}
