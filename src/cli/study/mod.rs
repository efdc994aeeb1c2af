//! The `study` command.

mod delivery;
mod output;
mod paper;

use super::outcome::Outcome;
use output::TableArgs;
use undertone_lab::study;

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
        Study::Delivery(args) => args
            .trials
            .table
            .tabulate("delivery", |seed| delivery::delivery(args, seed))?,
        Study::Stages(args) => args
            .trials
            .table
            .tabulate("stages", |seed| delivery::stages(args, seed))?,
        Study::Ceiling(args) => args
            .table
            .tabulate("ceiling", |seed| delivery::ceiling(args, seed))?,
        Study::Paper(args) => paper::run(args)?,
        Study::Theory(args) => args.tabulate("theory", study::theory::run)?,
        Study::WordLength(args) => args.tabulate("word-length", study::word_length::run)?,
    }
    Ok(Outcome::Done)
}
