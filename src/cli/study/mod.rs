//! The `study` command.

mod curve;
mod delivery;
mod output;
mod paper;

use super::outcome::Outcome;
use output::TableArgs;
use undertone_lab::study::{theory, word_length};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    study: Study,
}

#[derive(clap::Subcommand)]
enum Study {
    /// Find the SNR at which 90 % of bursts are delivered, by channel and mode
    Delivery(delivery::Args),
    /// Measure packet and bit error rates against SNR, on presets or measured channels
    Curve(curve::Args),
    /// Measure what each stage of the receiver is worth, in decibels
    Stages(delivery::StageArgs),
    /// Set the output SNR on still channels beside an ideal equalizer's
    Ceiling(delivery::CeilingArgs),
    /// Repeat the six experiments of the paper that the equalizer comes from
    Paper(Box<paper::Args>),
    /// Compare the paper's EMSE formulas with a simulation
    Theory(TableArgs),
    /// Measure how many bits a fixed-point equalizer needs
    WordLength(TableArgs),
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    match &args.study {
        Study::Delivery(args) => delivery::delivery(args)?,
        Study::Curve(args) => curve::run(args)?,
        Study::Stages(args) => delivery::stages(args)?,
        Study::Ceiling(args) => delivery::ceiling(args)?,
        Study::Paper(args) => paper::run(args)?,
        Study::Theory(args) => args.print("theory", &theory::run(args.start()?)?)?,
        Study::WordLength(args) => args.print("word-length", &word_length::run(args.start()?)?)?,
    }
    Ok(Outcome::Done)
}
