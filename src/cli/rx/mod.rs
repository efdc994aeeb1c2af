//! The `rx` command.

use std::path::PathBuf;

use anyhow::Context;

use super::Outcome;
use super::burst_output::{BurstLine, LineFormat};
use super::link_options::LinkOptions;
use super::receiver_options::ReceiverOptions;
use crate::receive::{Burst, Receiver};
use crate::recording::Recording;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Recordings; - is stdin
    #[arg(required = true, value_name = "FILE")]
    inputs: Vec<PathBuf>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    link: LinkOptions,
    #[command(flatten)]
    receiver: ReceiverOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let settings = args.receiver.settings(&args.link.resolve()?);
    let mut outcome = Outcome::Undelivered;
    for path in &args.inputs {
        let name = path.to_string_lossy();
        let mut recording = Recording::open(path).with_context(|| format!("cannot read {name}"))?;
        let mut receiver = Receiver::new(&settings, recording.sample_rate_hz, recording.channels)?;
        let mut print = |bursts: Vec<Burst>| {
            bursts.iter().try_for_each(|burst| {
                if burst.packet.is_ok() {
                    outcome = Outcome::Done;
                }
                BurstLine::new(burst)
                    .file(&name)
                    .print(LineFormat::json_if(args.json))
            })
        };
        while let Some(block) = recording.next_block()? {
            print(receiver.push(block))?;
        }
        print(receiver.finish())?;
        for warning in recording.take_warnings() {
            tracing::warn!("{name}: {warning}");
        }
    }
    Ok(outcome)
}
