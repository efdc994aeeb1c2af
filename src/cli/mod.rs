//! The command line: one file for each command, and what only they share.

mod analyze;
mod calibrate;
mod completions;
mod demo;
mod janus;
mod janus_options;
mod keygen;
mod lines;
mod live;
mod logging;
mod message_output;
mod modes;
mod outcome;
mod progress;
mod recording_options;
mod rx;
mod signals;
mod simulate;
mod sounding;
mod study;
mod tx;
mod wav_output;

use std::io;
use std::path::Path;
use std::process::ExitCode;

use anyhow::Context;
use clap::{CommandFactory, Parser, Subcommand};

use outcome::Outcome;
use undertone_io::outlet::stdout;
use undertone_io::text::Shown;
use undertone_lab::output::printable;

/// A software-defined underwater acoustic modem
#[derive(Parser)]
#[command(name = "undertone", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    logging: logging::Args,
}

#[derive(Subcommand)]
enum Command {
    /// Send a message through a simulated sea, with no hardware
    Demo(demo::Args),
    /// Turn bytes into bursts in a WAV file
    Tx(tx::Args),
    /// Find and decode the bursts in recordings
    Rx(rx::Args),
    #[command(flatten)]
    Live(Box<live::Command>),
    /// Measure an array's rotation and its channels' delays, from bursts at known bearings
    Calibrate(calibrate::Args),
    /// Make a key for a network of stations
    Keygen(keygen::Args),
    /// List the modes, with their rates and the SNR that each needs
    Modes(modes::Args),
    /// Put a recording through a simulated channel
    Simulate(simulate::Args),
    /// Equalize a recording of another modem's PSK or QAM
    Analyze(analyze::Args),
    /// Measure a channel, and choose a band, from a recording of any known signal
    Sounding(sounding::Args),
    /// Speak JANUS (STANAG 4748), the open standard of other makers' modems
    Janus(janus::Args),
    /// Run experiments on the equalizers and the receiver
    Study(study::Args),
    /// Print a shell's completion script
    Completions(completions::Args),
    /// Print the man page
    Man,
}

impl Command {
    fn run(self) -> anyhow::Result<Outcome> {
        match self {
            Self::Demo(args) => demo::run(&args),
            Self::Tx(args) => tx::run(&args),
            Self::Rx(args) => rx::run(&args),
            Self::Live(command) => command.run(),
            Self::Calibrate(args) => calibrate::run(&args),
            Self::Keygen(args) => keygen::run(&args),
            Self::Modes(args) => modes::run(&args),
            Self::Simulate(args) => simulate::run(&args),
            Self::Analyze(args) => analyze::run(&args),
            Self::Sounding(args) => sounding::run(&args),
            Self::Janus(args) => janus::run(&args),
            Self::Study(args) => study::run(&args),
            Self::Completions(args) => completions::run(&args, Cli::command()),
            Self::Man => completions::man(Cli::command()),
        }
    }
}

/// The `undertone` binary's entry point. Not part of the library's interface.
pub fn run_command_line() -> ExitCode {
    let cli = parse();
    cli.logging.start();
    // A terminal that has hung up no longer says that it is one, so stdout is opened now.
    stdout();
    keep_freed_memory();
    match with_stdout_checked(cli.command.run()) {
        Ok(Outcome::Done) => ExitCode::SUCCESS,
        Ok(Outcome::Undelivered) => ExitCode::from(1),
        Err(error) => {
            tracing::error!("{error:#}");
            ExitCode::from(2)
        }
    }
}

/// A reader that leaves stdout early is no error. Any other failure to write it is one.
fn with_stdout_checked(result: anyhow::Result<Outcome>) -> anyhow::Result<Outcome> {
    let is_closed = |error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe;
    let fault = stdout().check().err();
    let is_readers_leaving = |cause: &io::Error| {
        signals::is_hang_up(cause) || (is_closed(cause) && fault.as_ref().is_some_and(is_closed))
    };
    let outcome = result.or_else(|error| match error.downcast_ref() {
        Some(cause) if is_readers_leaving(cause) => Ok(Outcome::Done),
        _ => Err(error),
    })?;
    match fault {
        Some(fault) if !is_closed(&fault) => Err(fault).context("cannot write stdout"),
        _ => Ok(outcome),
    }
}

/// A usage error quotes arguments, which may be any file's name, so it is made from escaped ones.
fn parse() -> Cli {
    Cli::try_parse().unwrap_or_else(|error| {
        let escape = |word: std::ffi::OsString| printable(&Path::new(&word).shown());
        let escaped = Cli::try_parse_from(std::env::args_os().map(escape));
        escaped.err().unwrap_or(error).exit()
    })
}

/// glibc hands a burst's buffers back to the system, and faulting them in again for the next takes
/// 5 % of `rx`'s time. Once it has seen a large block freed, it keeps twice that much: see
/// `M_MMAP_THRESHOLD` in mallopt(3). The block is never touched, so it costs no memory.
fn keep_freed_memory() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(4 << 20)));
}
